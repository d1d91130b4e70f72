"""Figures of a run or a sweep. Each draws on `ax`, or on a new figure that needs no display."""

from sim.plots.heat import congestion, reallocation
from sim.plots.maps import animate, zone_map
from sim.plots.series import demand, latency, populations, prices, profit, purchases
from sim.plots.sweeps import comparison

__all__ = [
    "animate",
    "comparison",
    "congestion",
    "demand",
    "latency",
    "populations",
    "prices",
    "profit",
    "purchases",
    "reallocation",
    "zone_map",
]
