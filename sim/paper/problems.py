"""The test problems: the paper's EXP and LOG series, and CON, which is ours.

The paper gives only the ranges of a_i, b_k and c_j and names the two spreads, so those formulas are ours.
Indices count from 1, and j runs across all zones.
"""

import numpy as np
from scipy.special import ndtri

from solver import Curves, Problem, Providers, Users, Zones
from solver.base import Floats, Integers


def build(series: str, users: int, zones: int, providers: int, spread: str = "uniform") -> Problem:
    """Return a problem of the series EXP, LOG or CON, with this many `providers` in each zone."""
    i, k, j = (np.arange(1.0, count + 1) for count in (users, zones, zones * providers))
    first_bid = 1 + _sin(i + 2)
    capacity, own, offered = 1000.0, 1 + 50 * _sin(k), 1 + 9 * _sin(j)
    if series == "EXP":
        own_cost = Curves.exponential(1 + _cos(2 * k + 2), 3 + _cos(k + 1))
        provider_cost = Curves.exponential(1 + _sin(2 * j + 2), 3 + _sin(j + 1))
    elif series == "LOG":
        own_cost = Curves.log(1, 1 + 2 * _cos(2 * k + 2), 1 + _cos(k + 1))
        provider_cost = Curves.log(1, 1 + 2 * _sin(2 * j + 2), 1 + _sin(j + 1))
    else:
        # Supply grows with the users, so that the network is as congested at one size as at another.
        crowd = users / zones
        first_bid = 4 + 6 * _sin(i + 2)
        capacity, own, offered = 0.3 * users, crowd * (1 + _sin(k)), 0.02 * crowd * (1 + _sin(j))
        own_cost = Curves.quadratic(1 + _cos(2 * k + 2), 2 / own)
        provider_cost = Curves.quadratic(2 + 2 * _sin(2 * j + 2), 4 / offered)
    fee = Curves.quadratic(first_bid, -3 - 3 * _cos(2 * i + 1))
    return Problem(
        capacity,
        Zones(own, own_cost),
        Providers(np.repeat(np.arange(zones), providers), offered, provider_cost),
        Users(_place(users, zones, spread), 1 + _sin(i), fee),
    )


def _place(users: int, zones: int, spread: str) -> Integers:
    """Return each user's zone: in turn, or at the quantiles of a normal distribution whose ±3σ span the zones."""
    if spread == "uniform":
        return np.arange(users) % zones
    deviations = ndtri((np.arange(users) + 0.5) / users)
    return np.clip(zones * (0.5 + deviations / 6), 0, zones - 1).astype(int)


def _sin(angle: Floats) -> Floats:
    return np.abs(np.sin(angle))


def _cos(angle: Floats) -> Floats:
    return np.abs(np.cos(angle))
