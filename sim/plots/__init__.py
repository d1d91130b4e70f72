"""Figures of a run, a sweep, a sizing or a solve. Each draws on `ax`, or on a new figure that needs no display."""

from sim.plots.coverage_map import coverage
from sim.plots.download_times import downloads
from sim.plots.heat_maps import congestion, congestion_by_hour, reallocation
from sim.plots.lambda_search import convergence
from sim.plots.maps import animate, zone_map
from sim.plots.reallocation_trace import allocation
from sim.plots.run_comparison import zone_changes
from sim.plots.series import demand, denied, latency, prices, profit, purchases
from sim.plots.service import blocking, guarantees, populations, rates
from sim.plots.sizing import capacities, growth, profit_against_capacity, upgrades
from sim.plots.sweeps import comparison

__all__ = [
    "allocation",
    "animate",
    "blocking",
    "capacities",
    "comparison",
    "congestion",
    "congestion_by_hour",
    "convergence",
    "coverage",
    "demand",
    "denied",
    "downloads",
    "growth",
    "guarantees",
    "latency",
    "populations",
    "prices",
    "profit",
    "profit_against_capacity",
    "purchases",
    "rates",
    "reallocation",
    "upgrades",
    "zone_changes",
    "zone_map",
]
