"""Arrays of piecewise linear functions that start at 0, stored as the width and the slope of each segment."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solver.base import Floats, Integers


class Segments(NamedTuple):
    """Piecewise linear functions. The last axis runs along each function, and a segment may have zero width."""

    width: Floats
    slope: Floats

    def part(self, *index: int | slice | Integers) -> Segments:
        """Select some of the functions."""
        return Segments(self.width[index], self.slope[index])

    def steepest_first(self) -> Integers:
        """Return the indexes that sort each function's segments by falling slope."""
        return np.argsort(-self.slope, kind="stable")

    def reordered(self, order: Integers) -> Segments:
        return Segments(pick(self.width, order), pick(self.slope, order))

    def filled(self, amounts: Floats | float) -> Floats:
        """Return how much of each segment lies between 0 and the function's amount."""
        return np.clip(np.expand_dims(amounts, -1) - (self.width.cumsum(axis=-1) - self.width), 0, self.width)

    def plus(self, other: Segments) -> Segments:
        """Return the sum of these functions and `other`, over the domain of these."""
        ends = np.concatenate((self.width.cumsum(axis=-1), other.width.cumsum(axis=-1)), axis=-1)
        order = np.argsort(ends, kind="stable")
        mine = order < self.width.shape[-1]
        slope = sum(
            pick(part.slope, np.minimum(ending.cumsum(axis=-1) - ending, part.slope.shape[-1] - 1))
            for part, ending in ((self, mine), (other, ~mine))
        )
        ends = np.minimum(pick(ends, order), self.width.sum(axis=-1, keepdims=True))
        return Segments(np.diff(ends, prepend=0), np.asarray(slope))

    def coarsened(self, amounts: Floats) -> Segments:
        """Keep the segments near `amounts`, and merge ever more of those further away into single chords."""
        ends = np.insert(self.width.cumsum(axis=-1), 0, 0, axis=-1)
        heights = np.insert((self.width * self.slope).cumsum(axis=-1), 0, 0, axis=-1)
        real = self.width > 1e-12 * ends[..., -1:]
        corners = np.insert(1 + np.argsort(~real, kind="stable"), 0, 0, axis=-1)
        steps = np.array([1, 2, 3, 5, 9, 17, real.shape[-1]])
        nearest = (real & (ends[..., 1:] - self.width / 2 < amounts[..., None])).sum(axis=-1, keepdims=True)
        kept = np.clip(nearest + np.concatenate((-steps[::-1], [0], steps)), 0, real.sum(axis=-1, keepdims=True))
        return chords(pick(ends, pick(corners, kept)), pick(heights, pick(corners, kept)))


def chords(points: Floats, values: Floats) -> Segments:
    """Return the piecewise linear functions through the given points and values."""
    width = np.diff(points)
    return Segments(width, np.divide(np.diff(values), width, out=np.zeros_like(width), where=width > 0))


def pick(array: np.ndarray, index: Integers) -> np.ndarray:
    return np.take_along_axis(array, index, axis=-1)
