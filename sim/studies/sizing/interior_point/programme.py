"""States the sizing of a whole run as one quadratic programme: minimise the cost, with A·x ≤ `rhs` and 0 ≤ x ≤ `width`.

The variables are the pieces of all demand and cost curves, followed by the excess of each free capacity over its lower
bound. The rows of A are of three kinds:

    balances   in each zone at each reading, demand is at most supply
    links      a supplier gives at most its share of a free capacity
    totals     at each reading, own supply is at most B
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sim.studies.sizing.curves.piecewise_quadratic import Pieces
from sim.studies.sizing.curves.run_curves import RunCurves
from solver.base import Floats, Integers


class Links(NamedTuple):
    """The link rows: the amount of `curve` is at most `factor` times `capacity`."""

    curve: Integers
    capacity: Integers
    """The capacity's index among those that are free to change."""
    factor: Floats


class ConstraintRows:
    """The matrix A, as its columns `on_curves` and `on_capacities`, and the right-hand side.

    `balances`, `linking` and `totals` are slices of its rows.
    """

    def __init__(self, run_curves: RunCurves) -> None:
        (low, high), reach, zones = run_curves.allowed, run_curves.reach, run_curves.zones
        self.readings, self.columns = reach.shape
        self.free = np.flatnonzero(high > low)
        place = np.full(len(low) + 1, -1)
        place[self.free] = np.arange(len(self.free))
        # A fixed capacity needs no link, as it has already cut the curve's reach.
        least = run_curves.limit.at(low)
        reading, supplier = np.nonzero(reach[:, run_curves.supply] > least)
        self.links = Links(
            curve=reading * self.columns + zones + supplier,
            capacity=place[run_curves.limit.source[reading, supplier]],
            factor=run_curves.limit.factor[reading, supplier],
        )
        self.total_factor = np.where(place[run_curves.total.source] >= 0, run_curves.total.factor, 0.0)
        """What a unit of B, if it is free, adds to each reading's total."""
        self.own = run_curves.own
        self.sign = run_curves.joined(1.0, -1.0)
        """Each curve's coefficient in its balance row: 1 for demand, and -1 for supply."""
        self.cell = (np.arange(self.readings)[:, None] * zones + run_curves.zone).ravel()
        """The balance row of each curve."""
        cells = self.readings * zones
        self.balances, self.linking = slice(0, cells), slice(cells, cells + len(reading))
        self.totals = slice(self.linking.stop, self.linking.stop + self.readings)

        wanted, owned = reach[:, run_curves.demand].ravel(), reach[:, run_curves.own].sum(axis=1)
        # A row that is empty or unlimited gets a finite right-hand side that can never bind.
        typical = float(wanted.mean()) or 1.0
        totals = np.where(owned > 0, np.minimum(run_curves.total.at(low), 2 * owned), typical)
        self.rhs = np.concatenate((np.where(wanted > 0, 0.0, typical), least[reading, supplier], totals))
        self.on_curves, self.on_capacities = self._matrices(reach.size, zones)

    def _matrices(self, curves: int, zones: int) -> tuple[sparse.csr_array, sparse.csr_array]:
        rows, every = np.arange(len(self.rhs)), np.arange(curves)
        own = every.reshape(self.readings, -1)[:, self.own].ravel()
        values = np.concatenate((self.sign, np.ones(len(self.links.curve) + len(own))))
        row = np.concatenate((self.cell, rows[self.linking], np.repeat(rows[self.totals], zones)), dtype=np.int32)
        on_curves = sparse.csr_array(
            (values, (row, np.concatenate((every, self.links.curve, own), dtype=np.int32))), (len(rows), curves)
        )
        tied = np.flatnonzero(self.total_factor)
        values = -np.concatenate((self.links.factor, self.total_factor[tied]))
        row = np.concatenate((rows[self.linking], rows[self.totals][tied]))
        column = np.concatenate((self.links.capacity, np.zeros(len(tied), int)))
        return on_curves, sparse.csr_array((values, (row, column)), (len(rows), len(self.free)))


class QuadraticProgramme:
    """The objective, slope·x + ½·curvature·x² in money over the run, with the constraints `rows`."""

    def __init__(self, rows: ConstraintRows, run_curves: RunCurves, pieces: Pieces, prices: Floats) -> None:
        self.rows, self.curve, self.pieces = rows, pieces.curve, len(pieces.curve)
        hours, (low, high) = run_curves.hours[pieces.curve // rows.columns], run_curves.allowed
        self.width = np.append(pieces.width, high[rows.free] - low[rows.free])
        self.slope = np.append(hours * pieces.slope, run_curves.hours.sum() * prices[rows.free])
        self.curvature = np.append(hours * pieces.curvature, np.zeros(len(rows.free)))

    def cost(self, x: Floats) -> float:
        return float((self.slope + self.curvature * x / 2) @ x)

    def by_curve(self, values: Floats) -> Floats:
        """Add up values by variable over the pieces of each curve."""
        return np.bincount(self.curve, values[: self.pieces], len(self.rows.cell)).astype(float, copy=False)

    def used(self, x: Floats) -> Floats:
        """Return A·x."""
        return self.rows.on_curves @ self.by_curve(x) + self.rows.on_capacities @ x[self.pieces :]

    def dual_prices(self, multipliers: Floats) -> Floats:
        """Return Aᵀ·multipliers: what the constraints charge for a unit of each variable."""
        return np.append((multipliers @ self.rows.on_curves)[self.curve], multipliers @ self.rows.on_capacities)
