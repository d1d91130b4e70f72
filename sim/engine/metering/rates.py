"""Sorts the rates of one reading into the bins of the histogram of users' rates."""

import numpy as np

from sim.engine.histogram import BINS, Rates, bins_of
from solver import Users
from solver.base import Floats


def rates_of(users: Users, served: Floats) -> Rates:
    """Bin the users' rates. A user at level m counts as m users, who share what it is served equally."""
    present = np.flatnonzero((users.zone >= 0) & (users.level > 0))
    level, served = users.level[present], served[present]
    cell = bins_of(served / level) + BINS * users.group[present]
    weights = np.bincount(cell, level)
    used = np.flatnonzero(weights)
    return Rates(used, weights[used].astype(float), np.bincount(cell, served)[used].astype(float))
