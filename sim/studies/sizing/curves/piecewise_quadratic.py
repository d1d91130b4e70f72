"""Models many convex curves at once as piecewise quadratic functions through sampled points.

Between two points the model is a parabola through both, with the most curvature that their slopes allow. That is exact
for linear and quadratic curves after a point or two. Sampling at the slope of a chord finds any kink under it, so
tiered tariffs become exact too.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from solver.base import Floats, Integers


class CurveSamples(NamedTuple):
    """Points on curves, each with the slope of a tangent there."""

    amount: Floats
    cost: Floats
    slope: Floats


class Pieces(NamedTuple):
    """The pieces of the model. Taking x, from 0 to `width`, of a piece of `curve` costs slope·x + ½·curvature·x²."""

    curve: Integers
    width: Floats
    slope: Floats
    curvature: Floats


class PiecewiseQuadratic:
    """The samples of all curves, sorted by curve and then by slope. It starts with each curve's two ends."""

    def __init__(self, first: CurveSamples, last: CurveSamples) -> None:
        self._samples = CurveSamples(*(np.column_stack(ends).ravel() for ends in zip(first, last, strict=True)))
        self._start = np.arange(0, 2 * len(first.amount) + 1, 2)

    def pieces(self) -> Pieces:
        # From the end of one curve to the start of the next the amount does not rise.
        below = np.flatnonzero(np.diff(self._samples.amount) > 0)
        return Pieces(self._curves()[below], *self._between(below))

    def chords(self, slope: Floats, side: int) -> Floats:
        """Return for each curve the slope of the chord just below (side -1) or just above (side 1) the given slope."""
        width, first, curvature = self._between(self._below(np.nextafter(slope, np.inf) if side > 0 else slope))
        return np.where(width > 0, first + curvature * width / 2, slope)

    def add(self, new: CurveSamples, negligible: float) -> bool:
        """Add a sample to each curve whose model it improves by more than `negligible`.

        Return whether any was added.
        """
        known, below = self._samples, self._below(new.slope)
        width, first, curvature = self._between(below)
        along = np.clip(new.amount - known.amount[below], 0, width)
        rise, margin = new.cost - known.cost[below], new.slope - first
        chosen = np.clip(
            np.divide(margin, curvature, out=np.where(margin > 0, width, 0.0), where=curvature > 0), 0, width
        )
        wrong_cost = np.abs((first + curvature * along / 2) * along - rise)
        wrong_gain = np.abs((margin - curvature * chosen / 2) * chosen - (new.slope * along - rise))
        noise = 1e-13 * (np.abs(new.cost) + np.abs(new.slope * new.amount))
        inside = (known.slope[below] < new.slope) & (new.slope < known.slope[below + 1]) & (width > 0)
        added = inside & (wrong_cost + wrong_gain > negligible + noise)
        if added.any():
            new = new._replace(amount=np.clip(new.amount, known.amount[below], known.amount[below + 1]))
            places = below[added] + 1
            self._samples = CurveSamples(
                *(np.insert(old, places, more[added]) for old, more in zip(known, new, strict=True))
            )
            self._start[1:] += np.cumsum(added)
        return bool(added.any())

    def _curves(self) -> Integers:
        return np.repeat(np.arange(len(self._start) - 1), np.diff(self._start))

    def _below(self, slope: Floats) -> Integers:
        """Return for each curve the index of the last sample whose slope is below the given one."""
        lower = np.add.reduceat(self._samples.slope < slope[self._curves()], self._start[:-1], dtype=int)
        return np.clip(self._start[:-1] + lower - 1, self._start[:-1], self._start[1:] - 2)

    def _between(self, below: Integers) -> tuple[Floats, Floats, Floats]:
        """Return the width, the first slope and the curvature of the pieces that start at these samples."""
        amount, cost, slope = self._samples
        width, low, high = amount[below + 1] - amount[below], slope[below], slope[below + 1]
        divisor = np.where(width > 0, width, np.inf)
        chord = np.clip((cost[below + 1] - cost[below]) / divisor, low, high)
        spread = np.minimum(chord - low, high - chord)
        return width, chord - spread, 2 * spread / divisor
