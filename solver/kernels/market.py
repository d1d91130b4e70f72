"""`Market` is a problem in the form that the compiled kernels read: users and suppliers in arrays, grouped by zone.

All amounts here are in capacity, and all prices are per unit of capacity. Users are further grouped into *blocks*, each
of one kind of fee, so that a loop over a block needs only one formula.
"""

from typing import Any, NamedTuple

import numpy as np

LINEAR, QUADRATIC, EXPONENTIAL, LOG, POWER, TIERED, FUNCTION, PIECE = range(8)
"""The kinds of curve. A function is replaced by a tariff before any kernel sees it. For PIECE, see `pieces`."""

HUGE = 1e150
"""Stands for an infinite price."""

NEAR_BOUND = 1e-7
"""An amount within this share of a bound may be on it but for rounding, so its slope proves nothing."""

index: Any = np.uint64
"""Indices are unsigned, because numba's check for a negative index stops a loop from vectorising."""


class Market(NamedTuple):
    users: np.ndarray
    """The rows `height`, `width` and `limit` of each user's fee, and its efficiency if any is not 1.

    The columns are sorted by block and then by zone.
    """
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
    pieces: np.ndarray
    """The table of `kernels.curves.pieces`."""
    zones: np.ndarray
    """A row per zone, with the columns below."""


CHOKE_PRICE = 0  # a price at which nobody buys; HUGE if some fee has an infinite slope
PRICE_SCALE = 1  # the highest bid, or with an infinite slope some price of the zone's order of size
WANTED = 2  # demand at price 0
USER_COUNT = 3  # the number of users
