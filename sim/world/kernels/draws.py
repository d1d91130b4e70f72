"""Random numbers for compiled loops. They equal those of `sim.world.random.Stream`, bit for bit."""

import numpy as np

from solver.base import Floats
from solver.internal import jit_inline

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@jit_inline
def uniform(key: np.uint64, identity: int, count: int) -> float:
    """Return draw number `count` of the user `identity` from the stream `key`, strictly between 0 and 1."""
    bits = _mix(np.uint64(identity) * _GOLDEN + key) + np.uint64(count) * _GOLDEN
    return (float(np.int64(_mix(bits) >> np.uint64(12))) + 0.5) * 2.0**-52


@jit_inline
def first_at_least(rising: Floats, value: float, low: int, high: int) -> int:
    """Find by binary search the first index from `low` whose entry is at least `value`, or else return `high`."""
    while low < high:
        middle = (low + high) >> 1
        if rising[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


@jit_inline
def _mix(bits: np.uint64) -> np.uint64:
    """Scramble 64 bits with the finaliser of SplitMix64."""
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND
    return bits ^ (bits >> np.uint64(31))
