"""The whole run as one quadratic programme: the least cost, with rows·x ≤ `room` and 0 ≤ x ≤ `width`.

The variables are the pieces of all curves, and then what each free capacity has above its lowest. The rows are:

    balances   in each zone at each reading, demand is at most supply
    links      a supplier gives at most its share of a free capacity
    totals     at each reading, own supply is at most B
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sim.studies.sizing.ladders import Pieces
from sim.studies.sizing.market import RunCurves
from solver.base import Floats, Integers


class Links(NamedTuple):
    curve: Integers
    capacity: Integers
    """Counted among the free ones."""
    factor: Floats


class ConstraintRows:
    """The constraints, on the amounts of the curves and on the free capacities."""

    def __init__(self, market: RunCurves) -> None:
        (low, high), reach, zones = market.allowed, market.reach, market.zones
        self.readings, self.columns = reach.shape
        self.free = np.flatnonzero(high > low)
        place = np.full(len(low) + 1, -1)
        place[self.free] = np.arange(len(self.free))
        # A fixed capacity needs no link, as it has already cut the curve's reach.
        least = market.limit.at(low)
        reading, supplier = np.nonzero(reach[:, market.supply] > least)
        self.links = Links(
            curve=reading * self.columns + zones + supplier,
            capacity=place[market.limit.source[reading, supplier]],
            factor=market.limit.factor[reading, supplier],
        )
        self.total_factor = np.where(place[market.total.source] >= 0, market.total.factor, 0.0)
        """What a unit of B, if it is free, adds to each reading's total."""
        self.own = market.own
        self.sign = market.joined(1.0, -1.0)
        """Of each curve in its balance."""
        self.cell = (np.arange(self.readings)[:, None] * zones + market.zone).ravel()
        """The balance of each curve."""
        cells = self.readings * zones
        self.balances, self.linking = slice(0, cells), slice(cells, cells + len(reading))
        self.totals = slice(self.linking.stop, self.linking.stop + self.readings)

        wanted, owned = reach[:, market.demand].ravel(), reach[:, market.own].sum(axis=1)
        # A row with nothing in it, or with unlimited room, is given room that can never run out.
        typical = float(wanted.mean()) or 1.0
        totals = np.where(owned > 0, np.minimum(market.total.at(low), 2 * owned), typical)
        self.room = np.concatenate((np.where(wanted > 0, 0.0, typical), least[reading, supplier], totals))
        self.on_curves, self.on_capacities = self._matrices(reach.size, zones)

    def _matrices(self, curves: int, zones: int) -> tuple[sparse.csr_array, sparse.csr_array]:
        rows, every = np.arange(len(self.room)), np.arange(curves)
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
    """The cost is slope·x + ½·bend·x², in money over the run."""

    def __init__(self, rows: ConstraintRows, market: RunCurves, pieces: Pieces, prices: Floats) -> None:
        self.rows, self.curve, self.pieces = rows, pieces.curve, len(pieces.curve)
        hours, (low, high) = market.hours[pieces.curve // rows.columns], market.allowed
        self.width = np.append(pieces.width, high[rows.free] - low[rows.free])
        self.slope = np.append(hours * pieces.slope, market.hours.sum() * prices[rows.free])
        self.bend = np.append(hours * pieces.bend, np.zeros(len(rows.free)))

    def cost(self, x: Floats) -> float:
        return float((self.slope + self.bend * x / 2) @ x)

    def by_curve(self, values: Floats) -> Floats:
        """The sum over each curve's pieces."""
        return np.bincount(self.curve, values[: self.pieces], len(self.rows.cell)).astype(float, copy=False)

    def used(self, x: Floats) -> Floats:
        """rows·x"""
        return self.rows.on_curves @ self.by_curve(x) + self.rows.on_capacities @ x[self.pieces :]

    def tolls(self, multipliers: Floats) -> Floats:
        """What the rows' multipliers charge for a unit of each variable."""
        return np.append((multipliers @ self.rows.on_curves)[self.curve], multipliers @ self.rows.on_capacities)
