"""Counter-based random numbers, which do not depend on the order in which they are drawn.

This is why the users behave the same under every policy, epoch and meter setting.
"""

from __future__ import annotations

import hashlib

import numpy as np
from numpy.typing import ArrayLike

from solver.base import Floats


class DrawTracker:
    """Records whether a stream, or any stream derived from it, has been drawn from.

    A sweep uses this to tell that the seed made no difference to a run.
    """

    def __init__(self) -> None:
        self.made = False
        self._generators: list[tuple[np.random.Generator, object]] = []

    def watch(self, generator: np.random.Generator) -> None:
        """Remember a NumPy generator's state, so that a later draw from it can be detected."""
        # Once one generator has been used, the rest need not be kept. That matters when every user has one.
        if self._generators and not self.made:
            self.made = _has_advanced(*self._generators[-1])
        if not self.made:
            self._generators.append((generator, generator.bit_generator.state))

    def any(self) -> bool:
        return self.made or any(_has_advanced(*each) for each in self._generators)


def _has_advanced(generator: np.random.Generator, state: object) -> bool:
    return generator.bit_generator.state != state


class Stream:
    """A named source of random numbers. A draw is a pure function of the stream, a user's id and a counter."""

    def __init__(self, *names: str | int) -> None:
        self._names = names
        self._key = int.from_bytes(hashlib.blake2b(repr(names).encode(), digest_size=8).digest())
        self.key = np.uint64(self._key)
        """The key that compiled loops pass to `sim.world.kernels.draws.uniform`."""
        self.draws = DrawTracker()

    def child(self, name: str | int) -> Stream:
        """Return an independent stream, which is always the same for the same name."""
        child = Stream(*self._names, name)
        child.draws = self.draws
        return child

    def generator(self) -> np.random.Generator:
        """Return a NumPy generator, for a model that draws at fixed simulated times."""
        generator = np.random.default_rng(self._key)
        self.draws.watch(generator)
        return generator

    def uniform(self, ids: ArrayLike, count: ArrayLike = 0) -> Floats:
        """Return draw number `count` of each id, uniformly distributed strictly between 0 and 1."""
        # Each id seeds a SplitMix64 sequence, which can be entered at any position.
        bits = _mix(_times_golden_ratio(ids) + self.key)
        bits += _times_golden_ratio(count)
        self.draws.made |= bits.size > 0
        return ((_mix(bits) >> 12).view(np.int64) + 0.5) * 2.0**-52

    def exponential(self, ids: ArrayLike, count: ArrayLike = 0) -> Floats:
        """Return draw number `count` of each id, exponentially distributed with mean 1."""
        return -np.log(self.uniform(ids, count))

    def normal(self, ids: ArrayLike, count: ArrayLike = 0) -> Floats:
        """Return draw number `count` of each id, from the standard normal distribution."""
        from scipy.special import ndtri

        return ndtri(self.uniform(ids, count))

    def choice(self, shares: Floats, ids: ArrayLike, count: ArrayLike = 0) -> np.ndarray:
        """Return for each id an index into `shares`, drawn in proportion to them."""
        ends = np.cumsum(shares)
        return np.searchsorted(ends, self.uniform(ids, count) * ends[-1])


def _times_golden_ratio(numbers: ArrayLike) -> np.ndarray:
    return np.atleast_1d(numbers).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)


def _mix(bits: np.ndarray) -> np.ndarray:
    """Scramble an array of 64-bit numbers in place, with the finaliser of SplitMix64."""
    bits ^= bits >> 30
    bits *= np.uint64(0xBF58476D1CE4E5B9)
    bits ^= bits >> 27
    bits *= np.uint64(0x94D049BB133111EB)
    bits ^= bits >> 31
    return bits
