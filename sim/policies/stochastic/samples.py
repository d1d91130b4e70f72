"""Approximates many functions of one variable by their chords, and refines the approximation near given amounts.

Between two sample points a concave function lies above its chord, and below the extensions of the chords on either
side. So the chords understate it by no more than the height at which those extensions meet.
"""

from collections.abc import Callable

import numpy as np

from sim.policies.stochastic.segments import Segments, chords, pick
from solver.base import Floats, Integers

_NARROWEST = 1e-7
"""The slope of a narrower chord would be mostly rounding error."""


class SampledEarnings:
    """Samples one function for each entry of `upper_bounds`, from 0 to that bound.

    Points are stored as shares of it.
    """

    def __init__(self, function: Callable[[Floats], Floats], upper_bounds: Floats, intervals: int) -> None:
        self._function, self._upper_bounds = function, upper_bounds[..., None]
        self._points = np.tile(np.linspace(0, 1, intervals + 1), (*upper_bounds.shape, 1))
        self._values = function(self._points * self._upper_bounds)

    def chords(self) -> Segments:
        return chords(self._points * self._upper_bounds, self._values)

    def concave_chords(self, amounts: Floats) -> Segments:
        """Return chords that are concave even where the functions are not.

        They are exact at `amounts`, and too low elsewhere.
        """
        width, slope = self.chords()
        after = np.arange(width.shape[-1]) - self._interval(self._shares(amounts))
        onwards = np.minimum.accumulate(np.where(after >= 0, slope, np.inf), axis=-1)
        backwards = np.maximum.accumulate(np.where(after <= 0, slope, -np.inf)[..., ::-1], axis=-1)[..., ::-1]
        return Segments(width, np.where(after >= 0, onwards, backwards))

    def at(self, amounts: Floats) -> Floats:
        """Return the value of each function's piecewise linear approximation at its amount."""
        shares = self._shares(amounts)
        ends = self._interval(shares) + np.arange(2)
        points, values = pick(self._points, ends), pick(self._values, ends)
        return (values[..., :1] + np.diff(values) * (shares - points[..., :1]) / np.diff(points))[..., 0]

    def error_bound(self, amounts: Floats) -> Floats:
        """The most by which the chords around `amounts` can understate each function."""
        intervals = self._around(amounts)
        before, after = self._slope_changes(intervals)
        with np.errstate(divide="ignore"):
            return (pick(np.diff(self._points), intervals) / (1 / before + 1 / after)).max(axis=-1)

    def refine(self, amounts: Floats) -> None:
        """Sample the two intervals around each amount at their thirds, and where a single kink in them would have to
        be.
        """
        widths, intervals = np.diff(self._points), self._around(amounts)
        too_narrow = (pick(widths, intervals) < _NARROWEST).any(axis=-1)
        intervals[too_narrow] = np.argsort(widths[too_narrow])[:, -2:]
        before, after = self._slope_changes(intervals)
        with np.errstate(invalid="ignore"):
            kink = after / (before + after)
            kink = np.where(np.abs(3 * kink - np.round(3 * kink)) > 1e-3, kink, 0.5)
        start, width = pick(self._points, intervals), pick(widths, intervals)
        added = np.concatenate([start + share * width for share in (1 / 3, kink, 2 / 3)], axis=-1)
        points = np.concatenate((self._points, added), axis=-1)
        values = np.concatenate((self._values, self._function(added * self._upper_bounds)), axis=-1)
        order = np.argsort(points)
        self._points, self._values = pick(points, order), pick(values, order)

    def _shares(self, amounts: Floats) -> Floats:
        shares = np.divide(
            amounts[..., None], self._upper_bounds, out=np.zeros_like(self._upper_bounds), where=self._upper_bounds > 0
        )
        return np.minimum(shares, 1.0)

    def _interval(self, shares: Floats) -> Integers:
        return (self._points[..., 1:-1] <= shares + 1e-12).sum(axis=-1, keepdims=True)

    def _around(self, amounts: Floats) -> Integers:
        """The two intervals that meet at the inner point nearest to each amount."""
        return np.abs(self._points[..., 1:-1] - self._shares(amounts)).argmin(axis=-1, keepdims=True) + np.arange(2)

    def _slope_changes(self, intervals: Integers) -> tuple[Floats, Floats]:
        """The change of slope at the start and at the end of these intervals. At the outer ends it may be any."""
        changes = np.full(self._points.shape, np.inf)
        changes[..., 1:-1] = np.abs(np.diff(np.diff(self._values) / np.diff(self._points)))
        return pick(changes, intervals), pick(changes, intervals + 1)
