"""Validates the fees, costs and capacities in a problem's tables. Every error names the row at fault."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from solver.base.arrays import Floats, extremes
from solver.base.errors import InputError
from solver.kernels.market import EXPONENTIAL, FUNCTION, LOG, POWER, QUADRATIC
from solver.problem.curves import KINDS, PARAMETERS, Curves, Tiers

LARGEST = 1e60
"""Products of two such numbers, summed over many users, stay far from overflow."""

Mask = NDArray[np.bool_]


class RowError(InputError):
    """An invalid row. Callers that have a better name for the row use `row` and `cause`."""

    def __init__(self, message: str, row: int = 0, cause: str = "") -> None:
        super().__init__(message)
        self.row, self.cause = row, cause


class RowChecks:
    """The checks on one table of a problem."""

    def __init__(self, table: str, names: tuple[str, ...] = ()) -> None:
        self.table, self.names = table, names

    def refuse(self, bad: Mask, cause: Callable[[int], str]) -> None:
        if bad.any():
            row = int(bad.argmax())
            name = f" ({self.names[row]!r})" if self.names else ""
            raise RowError(f"{self.table}[{row}]{name}: {cause(row)}", row, cause(row))

    def amounts(self, values: Floats, key: str, *, unlimited: bool = True) -> None:
        if not len(values) or 0 <= values.min() <= values.max() <= LARGEST:
            return
        fine = ((values >= 0) & (values <= LARGEST)) | (np.isposinf(values) & unlimited)
        self.refuse(~fine, lambda row: f"{key} is {values[row]:g}; it must be a number from 0 to {LARGEST:g}")

    def extremes(self, values: Floats, key: str) -> tuple[float, float]:
        """The least and the most of values that must be finite amounts; 1 if there are none."""
        if not len(values):
            return 1.0, 1.0
        least, most = values.tolist() * 2 if len(values) == 1 else extremes(values)
        if not 0 <= least <= most <= LARGEST:
            self.amounts(values, key, unlimited=False)
        return least, most

    def fees(self, fee: Curves, limit: Floats) -> None:
        self._domain(fee, limit, "fee")
        rises, _ = slope_changes(fee)
        remedy = "a fee must be concave, so that each further unit is worth no more than the last"
        self._curves(rises, fee, "fee", f"is not concave; {remedy}")

    def costs(self, cost: Curves, capacity: Floats) -> None:
        self._domain(cost, capacity, "cost")
        a, b, c = cost.parameters
        falls = a * np.select([cost.kind == EXPONENTIAL, cost.kind == LOG, cost.kind == POWER], [b, c, b], 1) < 0
        with np.errstate(invalid="ignore"):
            falls |= (cost.kind == QUADRATIC) & (a + b * capacity < -1e-12 * a)
        for shape, rows in cost.by_shape:
            if isinstance(shape, Tiers):
                falls[rows] |= shape.starts[shape.slopes < 0].min(initial=np.inf) < capacity[rows]
        bends = falls & (cost.kind == QUADRATIC) & (a > 0)
        self.refuse(
            bends,
            lambda row: (
                f"cost {_describe(cost, row)} falls beyond {-a[row] / b[row]:g}, and a cost must not fall; "
                "keep the capacity at or below that"
            ),
        )
        self._curves(falls, cost, "cost", "falls between 0 and the capacity; a cost must not fall")

    def _domain(self, curves: Curves, end: Floats, key: str) -> None:
        _, b, c = curves.parameters
        finite = np.abs(curves.parameters).max(axis=0) <= LARGEST
        self._curves(~finite, curves, key, f"needs finite parameters, of a size up to {LARGEST:g}")
        with np.errstate(invalid="ignore"):
            outside = (curves.kind == LOG) & ((b <= 0) | (b + c * end <= 0))
        self._curves(outside, curves, key, "is outside its domain; offset + rate·v must stay above 0")
        self._curves((curves.kind == POWER) & (b < 0), curves, key, "is infinite at 0; use an exponent above 0")
        self._curves((curves.kind == FUNCTION) & np.isinf(end), curves, key, "needs a finite limit or capacity")

    def _curves(self, bad: Mask, curves: Curves, key: str, cause: str) -> None:
        self.refuse(bad, lambda row: f"the {key} {_describe(curves, row)} {cause}")


def valid_up_to(cost: Curves) -> Floats:
    """Return the greatest capacity that each cost allows, since a cost must not fall.

    Python functions are not examined.
    """
    a, b, c = cost.parameters
    with np.errstate(all="ignore"):
        peaks = (cost.kind == QUADRATIC) & (b < 0), (cost.kind == LOG) & (c < 0)
        most = np.select(peaks, (-a / b, -b / c * (1 - 1e-9)), np.inf)
    for shape, rows in cost.by_shape:
        if isinstance(shape, Tiers):
            most[rows] = shape.starts[shape.slopes < 0].min(initial=np.inf)
    return np.where(most > LARGEST, np.inf, most)


def slope_changes(curves: Curves) -> tuple[Mask, Mask]:
    """Return masks of the curves whose slope rises somewhere, and of those whose slope falls.

    Functions are in neither.
    """
    sign = np.zeros(len(curves))
    for kind, rows in curves.by_kind:
        a, b, c = np.sign(curves.parameters[:, rows])
        if kind == QUADRATIC:
            sign[rows] = b
        elif kind == EXPONENTIAL:
            sign[rows] = a * b * b
        elif kind == LOG:
            sign[rows] = -a * c * c
        elif kind == POWER:
            sign[rows] = a * b * np.sign(curves.parameters[1, rows] - 1)
    rises, falls = sign > 0, sign < 0
    for shape, rows in curves.by_shape:
        if isinstance(shape, Tiers):
            steps, live = np.diff(shape.slopes), curves.parameters[0, rows] > 0
            rises[rows], falls[rows] = live & (steps > 0).any(), live & (steps < 0).any()
    return rises, falls


def _describe(curves: Curves, row: int) -> str:
    kind = KINDS[curves.kind[row]]
    if kind in ("tiered", "function"):
        return f"({kind})"
    pairs = zip(PARAMETERS[kind], curves.parameters[:, row], strict=False)
    return f"({kind}, {', '.join(f'{name} = {value:g}' for name, value in pairs)})"
