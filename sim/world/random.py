"""Random numbers that do not depend on who looks, or when."""

from __future__ import annotations

import hashlib

import numpy as np
from numpy.typing import ArrayLike

from solver.base import Floats


class Draws:
    """Whether a stream or any of its relatives has been drawn from."""

    def __init__(self) -> None:
        self.made = False
        self._generators: list[tuple[np.random.Generator, object]] = []

    def watch(self, generator: np.random.Generator) -> None:
        # The latest is tried first, so that a generator for each of many users is not kept.
        if self._generators and not self.made:
            self.made = _has_advanced(*self._generators[-1])
        if not self.made:
            self._generators.append((generator, generator.bit_generator.state))

    def any(self) -> bool:
        return self.made or any(_has_advanced(*each) for each in self._generators)


def _has_advanced(generator: np.random.Generator, state: object) -> bool:
    return generator.bit_generator.state != state


class Stream:
    """A named source of randomness. A draw is a pure function of the stream, a user's id and a counter."""

    def __init__(self, *names: str | int) -> None:
        self._names = names
        self._key = int.from_bytes(hashlib.blake2b(repr(names).encode(), digest_size=8).digest())
        self.key = np.uint64(self._key)
        """What kernels draw with."""
        self.draws = Draws()

    def child(self, name: str | int) -> Stream:
        """An independent stream."""
        child = Stream(*self._names, name)
        child.draws = self.draws
        return child

    def generator(self) -> np.random.Generator:
        """A NumPy generator, for a model that draws at fixed simulated times."""
        generator = np.random.default_rng(self._key)
        self.draws.watch(generator)
        return generator

    def uniform(self, ids: ArrayLike, count: ArrayLike = 0) -> Floats:
        """For each id, its draw number `count`, strictly between 0 and 1."""
        # Each id seeds a SplitMix64 sequence, which can be entered at any position.
        bits = _mix(_spread(ids) + self.key)
        bits += _spread(count)
        self.draws.made |= bits.size > 0
        return ((_mix(bits) >> 12).view(np.int64) + 0.5) * 2.0**-52

    def exponential(self, ids: ArrayLike, count: ArrayLike = 0) -> Floats:
        return -np.log(self.uniform(ids, count))

    def normal(self, ids: ArrayLike, count: ArrayLike = 0) -> Floats:
        from scipy.special import ndtri

        return ndtri(self.uniform(ids, count))

    def choice(self, shares: Floats, ids: ArrayLike, count: ArrayLike = 0) -> np.ndarray:
        """For each id, an index drawn in proportion to `shares`."""
        ends = np.cumsum(shares)
        return np.searchsorted(ends, self.uniform(ids, count) * ends[-1])


def _spread(numbers: ArrayLike) -> np.ndarray:
    return np.atleast_1d(numbers).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)


def _mix(bits: np.ndarray) -> np.ndarray:
    bits ^= bits >> 30
    bits *= np.uint64(0xBF58476D1CE4E5B9)
    bits ^= bits >> 27
    bits *= np.uint64(0x94D049BB133111EB)
    bits ^= bits >> 31
    return bits
