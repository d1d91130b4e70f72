from . import demand, disturbances, mobility, plots, policies
from .base.errors import InputError, ProcessError
from .cli.script import main
from .comparison import Comparison, compare
from .description.population import Guarantee, Population
from .description.scenario import Manager, Meter, Network, Provider, Scenario
from .results import Results
from .simulation import Simulation, run
from .sizing import Sizing, size
from .study import Study, sweep
from .world.clock import Process
from .world.radio import Radio
from .world.random import Stream
from .world.users.crowd import Crowd, Level
from .world.users.user import User

__all__ = [
    "Comparison",
    "Crowd",
    "Guarantee",
    "InputError",
    "Level",
    "Manager",
    "Meter",
    "Network",
    "Population",
    "Process",
    "ProcessError",
    "Provider",
    "Radio",
    "Results",
    "Scenario",
    "Simulation",
    "Sizing",
    "Stream",
    "Study",
    "User",
    "compare",
    "demand",
    "disturbances",
    "main",
    "mobility",
    "plots",
    "policies",
    "run",
    "size",
    "sweep",
]
