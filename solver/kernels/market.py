"""A problem as the kernels see it: users and suppliers in arrays, grouped by zone."""

from typing import NamedTuple

import numpy as np

LINEAR, QUADRATIC, EXPONENTIAL, LOG, POWER, TIERED, FUNCTION = range(7)
"""The kinds of curve. A function is replaced by a tariff before any kernel sees it."""

HUGE = 1e150
"""Stands for an infinite price."""


class Market(NamedTuple):
    users: np.ndarray
    """Shape (3, users): `height`, `width` and `limit`, by block and then by zone."""
    start: np.ndarray
    """Block g of zone k holds the users from start[g, k] up to start[g, k + 1]."""
    kinds: np.ndarray
    """Each block's kind of curve."""
    suppliers: np.ndarray
    """A row per supplier, by zone, the zone's own supply first."""
    first: np.ndarray
    """Zone k has the suppliers from first[k] up to first[k + 1]."""
    tiers: np.ndarray
    """The (start, slope, gain) rows of all tariffs."""
    zones: np.ndarray
    """A row per zone, with the columns below."""


TOP = 0  # a price at which nobody buys; HUGE if some fee has an infinite slope
TYPICAL = 1  # a finite price of the zone's order of size
WANTED = 2  # demand at price 0
HEADS = 3  # the number of users
