"""Simulating a zoned network over time.

Names are imported on first use, so that the command line starts without loading numba or pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sim import demand, disturbances, mobility, plots, policies
    from sim.cli.script import main
    from sim.description.scenario import Manager, Meter, Network, Population, Provider, Scenario
    from sim.engine.clock import Process, ProcessError
    from sim.engine.crowd import Crowd, Level
    from sim.engine.streams import Stream
    from sim.engine.user import User
    from sim.results import Results
    from sim.simulation import Simulation, run
    from sim.studies import Study, sweep
    from solver.errors import InputError

_HOMES = {
    "sim.cli.script": ("main",),
    "sim.description.scenario": ("Manager", "Meter", "Network", "Population", "Provider", "Scenario"),
    "sim.engine.clock": ("Process", "ProcessError"),
    "sim.engine.crowd": ("Crowd", "Level"),
    "sim.engine.streams": ("Stream",),
    "sim.engine.user": ("User",),
    "sim.results": ("Results",),
    "sim.simulation": ("Simulation", "run"),
    "sim.studies": ("Study", "sweep"),
    "solver.errors": ("InputError",),
}

__all__ = [
    "Crowd",
    "InputError",
    "Level",
    "Manager",
    "Meter",
    "Network",
    "Population",
    "Process",
    "ProcessError",
    "Provider",
    "Results",
    "Scenario",
    "Simulation",
    "Stream",
    "Study",
    "User",
    "demand",
    "disturbances",
    "main",
    "mobility",
    "plots",
    "policies",
    "run",
    "sweep",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home), name)
    if name in __all__:
        return import_module(f"sim.{name}")
    raise AttributeError(f"module 'sim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
