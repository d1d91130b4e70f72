"""Figures of a run or a sweep. Each draws on `ax`, or on a new figure that needs no display."""

from sim.plots.convergence import convergence
from sim.plots.coverage import coverage
from sim.plots.heat import congestion, congestion_by_hour, reallocation
from sim.plots.maps import animate, zone_map
from sim.plots.series import demand, denied, latency, prices, profit, purchases
from sim.plots.service import blocking, guarantees, populations, rates
from sim.plots.sweeps import comparison

__all__ = [
    "animate",
    "blocking",
    "comparison",
    "congestion",
    "congestion_by_hour",
    "convergence",
    "coverage",
    "demand",
    "denied",
    "guarantees",
    "latency",
    "populations",
    "prices",
    "profit",
    "purchases",
    "rates",
    "reallocation",
    "zone_map",
]
