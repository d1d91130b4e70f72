"""Fee and cost curves, held as arrays with a row per user or supplier."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.base.arrays import Floats, Integers, common_size, frozen, numbers, stretch
from solver.base.errors import InputError, suggest
from solver.kernels.market import EXPONENTIAL, FUNCTION, LINEAR, LOG, POWER, QUADRATIC, TIERED

PARAMETERS = {
    "linear": ("slope",),
    "quadratic": ("slope", "curvature"),
    "exponential": ("scale", "rate"),
    "log": ("scale", "offset", "rate"),
    "power": ("scale", "exponent"),
    "tiered": ("breaks", "slopes"),
    "function": ("value",),
}
KINDS = tuple(PARAMETERS)


@dataclass(frozen=True, eq=False)
class Tiers:
    """A piecewise linear curve: `slopes[i]` applies from `starts[i]` up to the next start."""

    starts: Floats
    slopes: Floats
    base: float = 0.0

    @cached_property
    def gains(self) -> Floats:
        """The rise of the curve from 0 to each start."""
        return np.concatenate(([0.0], np.cumsum(np.diff(self.starts) * self.slopes[:-1])))

    def value(self, amount: Floats) -> Floats:
        tier = np.searchsorted(self.starts[1:], amount, side="right")
        return self.base + self.gains[tier] + self.slopes[tier] * (amount - self.starts[tier])

    def marginal(self, amount: Floats) -> Floats:
        return self.slopes[np.searchsorted(self.starts[1:], amount, side="right")]


class FunctionError(InputError):
    """The Python function `call` is not a valid curve. `place` is where in a problem it is used."""

    def __init__(self, cause: str, call: object = None, place: str = "") -> None:
        super().__init__(f"{place}: {cause}" if place else cause)
        self.cause, self.call = cause, call


@dataclass(frozen=True, eq=False)
class Function:
    """A curve given as a Python function of one number."""

    call: Callable[[float], float]

    def value(self, amount: Floats) -> Floats:
        distinct, where = np.unique(amount, return_inverse=True)
        values = np.empty(len(distinct))
        for index, point in enumerate(distinct.tolist()):
            try:
                values[index] = self.call(point)
            except Exception as error:
                raise FunctionError(f"the curve's function failed at {point:g}: {error!r}", self.call) from error
            if not np.isfinite(values[index]):
                cause = f"the curve's function gives {values[index]} at {point:g}; it must be finite"
                raise FunctionError(cause, self.call)
        return values[where]

    def marginal(self, amount: Floats) -> Floats:
        # The difference looks backwards where it can, as the function may end at the capacity.
        step = np.where(amount > 0, -1e-6 * amount, 1e-9)
        return (self.value(amount + step) - self.value(amount)) / step


@dataclass(frozen=True, eq=False)
class Curves:
    """A curve per row. Build them with the class methods; each parameter is a number or an array."""

    kind: NDArray[np.int8]
    parameters: Floats
    """Shape (3, rows). A tiered or function row holds a scale and an index into `shapes`."""
    shapes: tuple[Tiers | Function, ...] = ()

    @classmethod
    def linear(cls, slope: ArrayLike) -> Curves:
        """slope·v"""
        return cls._formula(LINEAR, slope)

    @classmethod
    def quadratic(cls, slope: ArrayLike, curvature: ArrayLike) -> Curves:
        """slope·v + ½·curvature·v²"""
        return cls._formula(QUADRATIC, slope, curvature)

    @classmethod
    def exponential(cls, scale: ArrayLike, rate: ArrayLike) -> Curves:
        """scale·exp(rate·v)"""
        return cls._formula(EXPONENTIAL, scale, rate)

    @classmethod
    def log(cls, scale: ArrayLike, offset: ArrayLike, rate: ArrayLike) -> Curves:
        """scale·ln(offset + rate·v)"""
        return cls._formula(LOG, scale, offset, rate)

    @classmethod
    def power(cls, scale: ArrayLike, exponent: ArrayLike) -> Curves:
        """scale·v^exponent"""
        return cls._formula(POWER, scale, exponent)

    @classmethod
    def tiered(cls, breaks: Sequence[float], slopes: Sequence[float]) -> Curves:
        """One tariff: `slopes[0]` a unit up to `breaks[0]`, then `slopes[1]`, and so on."""
        starts, prices = np.append(0.0, numbers(breaks, "breaks")), numbers(slopes, "slopes")
        if len(prices) != len(starts):
            raise InputError(f"{len(starts) - 1} breaks need {len(starts)} slopes, not {len(prices)}")
        if not (np.isfinite(starts).all() and np.isfinite(prices).all() and (np.diff(starts) > 0).all()):
            raise InputError("breaks must be positive and rising, and breaks and slopes must be finite")
        return cls(np.array([TIERED], np.int8), np.array([[1.0], [0.0], [0.0]]), (Tiers(starts, prices),))

    @classmethod
    def function(cls, value: Callable[[float], float]) -> Curves:
        """One concave fee or convex cost as a Python function. No derivative is needed."""
        if not callable(value):
            raise InputError("a function curve needs a Python function; a file cannot hold one")
        return cls(np.array([FUNCTION], np.int8), np.array([[1.0], [0.0], [0.0]]), (Function(value),))

    @classmethod
    def of(cls, kind: str, parameters: Mapping[str, Any]) -> Curves:
        """Curves of the kind with this name."""
        check_keys(kind, parameters)
        return getattr(cls, kind)(**parameters)

    @classmethod
    def join(cls, parts: Iterable[Curves]) -> Curves:
        """The rows of all parts, in order. This is how kinds are mixed."""
        kinds, columns = [np.empty(0, np.int8)], [np.empty((3, 0))]
        shapes: list[Tiers | Function] = []
        for part in parts:
            kinds.append(part.kind)
            columns.append(part.parameters.copy())
            columns[-1][1, part.kind >= TIERED] += len(shapes)
            shapes += part.shapes
        return cls(np.concatenate(kinds), np.concatenate(columns, axis=1), tuple(shapes))

    @classmethod
    def _formula(cls, kind: int, *values: ArrayLike) -> Curves:
        names = PARAMETERS[KINDS[kind]]
        columns = [numbers(value, name) for value, name in zip(values, names, strict=True)]
        parameters = np.zeros((3, common_size(*map(len, columns))))
        for index, column in enumerate(columns):
            parameters[index] = stretch(column, parameters.shape[1], names[index])
        return cls(np.full(parameters.shape[1], kind, np.int8), parameters)

    def __len__(self) -> int:
        return len(self.kind)

    def take(self, rows: Integers) -> Curves:
        """The curves of these rows."""
        return Curves(self.kind[rows], self.parameters[:, rows], self.shapes)

    def scaled(self, factor: ArrayLike) -> Curves:
        """The curves multiplied by a factor, or by a factor each."""
        parameters = self.parameters.copy()
        parameters[0] *= np.asarray(factor)
        parameters[1] *= np.where(self.kind == QUADRATIC, factor, 1.0)
        return Curves(self.kind, parameters, self.shapes)

    def value(self, amount: ArrayLike) -> Floats:
        """Each curve's value at its amount."""
        return self._evaluate(amount, "value", _VALUES)

    def marginal(self, amount: ArrayLike) -> Floats:
        """Each curve's slope at its amount; at a break, the slope of the tier that starts there."""
        return self._evaluate(amount, "marginal", _MARGINALS)

    @cached_property
    def has_functions(self) -> bool:
        return bool(self.shapes) and bool((self.kind == FUNCTION).any())

    @cached_property
    def by_kind(self) -> list[tuple[int, slice | Integers]]:
        """The formula kinds present, each with its rows."""
        present = np.flatnonzero(np.bincount(self.kind)).tolist()
        return [
            (kind, slice(None) if len(present) == 1 else np.flatnonzero(self.kind == kind))
            for kind in present
            if kind < TIERED
        ]

    @cached_property
    def by_shape(self) -> list[tuple[Tiers | Function, Integers]]:
        """The tariffs and functions present, each with its rows."""
        if not self.shapes:
            return []
        rows = np.flatnonzero(self.kind >= TIERED)
        rows = rows[np.argsort(self.parameters[1, rows], kind="stable")]
        used, first = np.unique(self.parameters[1, rows], return_index=True)
        return [(self.shapes[int(i)], part) for i, part in zip(used, np.split(rows, first)[1:], strict=True)]

    def _evaluate(self, amount: ArrayLike, method: str, formulas: Sequence[Callable[..., Floats]]) -> Floats:
        amounts, result = np.empty(len(self.kind)), np.empty(len(self.kind))
        amounts[:] = amount
        with np.errstate(all="ignore"):
            for kind, rows in self.by_kind:
                result[rows] = formulas[kind](*self.parameters[:, rows], amounts[rows])
        for shape, rows in self.by_shape:
            result[rows] = self.parameters[0, rows] * getattr(shape, method)(amounts[rows])
        return result


def count_curves(curves: Any) -> int:
    if not isinstance(curves, Curves):
        raise InputError(f"a fee or cost must be Curves, such as Curves.linear(2), not {type(curves).__name__}")
    return len(curves)


def broadcast_curves(curves: Curves, size: int, name: str) -> Curves:
    """`curves` with `size` rows, for a table to keep."""
    if count_curves(curves) != size:
        curves = curves.take(stretch(np.arange(len(curves)), size, name))
    frozen(curves.parameters)
    return curves


def check_keys(kind: Any, keys: Iterable[str]) -> None:
    """Refuse an unknown kind of curve, and parameters that are not exactly the kind's."""
    if not isinstance(kind, str) or kind not in PARAMETERS:
        raise InputError(f"unknown curve kind {kind!r}. {suggest(str(kind), KINDS[:-1])}")
    for key in keys:
        if key not in PARAMETERS[kind]:
            raise InputError(f"a {kind} curve has no {key!r}. {suggest(str(key), PARAMETERS[kind])}")
    if missing := [key for key in PARAMETERS[kind] if key not in keys]:
        raise InputError(f"a {kind} curve needs {' and '.join(map(repr, missing))}")


_VALUES: Sequence[Callable[..., Floats]] = (
    lambda slope, _, __, v: slope * v,
    lambda slope, curvature, _, v: (slope + 0.5 * curvature * v) * v,
    lambda scale, rate, _, v: np.where(scale == 0, 0.0, scale * np.exp(rate * v)),
    lambda scale, offset, rate, v: scale * (np.log(offset) + np.log1p(rate * v / offset)),
    lambda scale, exponent, _, v: scale * v**exponent,
)
_MARGINALS: Sequence[Callable[..., Floats]] = (
    lambda slope, _, __, v: slope,
    lambda slope, curvature, _, v: slope + curvature * v,
    lambda scale, rate, _, v: np.where(scale == 0, 0.0, scale * rate * np.exp(rate * v)),
    lambda scale, offset, rate, v: scale * rate / (offset + rate * v),
    lambda scale, exponent, _, v: np.where(scale * exponent == 0, 0.0, scale * exponent * v ** (exponent - 1)),
)
