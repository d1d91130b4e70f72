"""How users move. Each model is one SimPy process for a whole population."""

from sim.mobility.arrivals import Arrivals
from sim.mobility.base import Mobility
from sim.mobility.commuter import Commuter
from sim.mobility.gauss_markov import GaussMarkov
from sim.mobility.markov import Markov
from sim.mobility.sessions import Sessions
from sim.mobility.static import Static
from sim.mobility.trace import Trace
from sim.mobility.waypoint import RandomWaypoint

__all__ = [
    "Arrivals",
    "Commuter",
    "GaussMarkov",
    "Markov",
    "Mobility",
    "RandomWaypoint",
    "Sessions",
    "Static",
    "Trace",
]
