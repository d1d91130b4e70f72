"""Gathers every demand curve and cost curve of a run, and the capacity that limits each.

The curves form a table with a row per reading. Its columns are the zones' demand, the zones' own supply, and the
providers' offers. A zone's fees are negated, so that every curve is a cost to be minimised.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sim.studies.sizing.capacities import CapacityVector, Range
from sim.studies.sizing.curves.piecewise_quadratic import CurveSamples
from sim.studies.sizing.curves.supply import Costs, valid_amounts
from sim.studies.sizing.readings import RunSamples, in_each
from solver import Curves
from solver.base import Floats, Integers
from solver.internal import respond


class Limit(NamedTuple):
    """An upper bound on amounts, which is `factor` times the capacity with the index `source`."""

    source: Integers
    factor: Floats

    def at(self, sizes: Floats) -> Floats:
        """Return the bounds for these capacities."""
        # A bound that is constant has as its source an extra last capacity, which is always 1.
        return np.where(self.factor == 0, 0.0, np.append(sizes, 1.0)[self.source]) * self.factor

    def needed(self, amounts: Floats, count: int) -> Floats:
        """Return the smallest `count` capacities under which all these amounts fit."""
        sizes = np.zeros(count + 1)
        np.maximum.at(sizes, self.source.ravel(), (amounts / np.where(self.factor > 0, self.factor, np.inf)).ravel())
        return sizes[:-1]


class RunCurves:
    """The table of curves. `demand`, `own` and `supply` are slices of its columns, and `supply` includes `own`."""

    def __init__(self, readings: RunSamples, capacities: CapacityVector, allowed: Range) -> None:
        self._readings, base = readings, capacities.base
        self.hours, self.zones = readings.hours, len(base.zones)
        self.demand, self.own = slice(0, self.zones), slice(self.zones, 2 * self.zones)
        self.supply = slice(self.zones, None)
        self.zone = np.concatenate((np.arange(self.zones), np.arange(self.zones), base.providers.zone))
        """The zone of each column."""
        self.total, self.limit = _limits(readings, capacities)
        """The limits on the total own supply at each reading, and on each supplier there."""
        wanted, self._total_fees = self._respond(np.zeros((len(readings), self.zones)))
        useful = wanted[:, self.zone[self.supply]]
        curves = Curves.join((base.zones.cost, base.providers.cost))
        self.allowed = self._narrowed(allowed, useful, curves)

        reach = np.minimum(useful, self.limit.at(self.allowed.high))
        reach[:, : self.zones] = np.minimum(reach[:, : self.zones], self.total.at(self.allowed.high)[:, None])
        price_factors = in_each([effect.price_factor for effect in readings.effects], len(base.providers))
        curves = curves.take(np.tile(np.arange(len(curves)), len(readings)))
        curves = curves.scaled(np.hstack((np.ones_like(wanted), price_factors)).ravel())
        # No supplier is paid more than its zone's fees. Cutting steep costs off far above that keeps numbers in scale.
        budget = 100 * self._total_fees[:, self.zone[self.supply]]
        reach = valid_amounts(curves, np.where(budget > 0, reach, 0).ravel(), budget.ravel()).reshape(reach.shape)
        self.costs = Costs(curves, reach.ravel())
        supplied = reach[:, : self.zones].copy()
        np.add.at(supplied.T, base.providers.zone, reach[:, self.zones :].T)
        self.reach = np.hstack((np.where(supplied > 0, wanted, 0.0), reach))
        """The largest amount of each curve that an optimal allocation can use."""
        self.slack_bound = 0.0
        """A bound on the error of the latest `sample`, in money over the whole run."""

    def ends(self) -> tuple[CurveSamples, CurveSamples]:
        """Return the first and the last point of each curve."""
        supply, served = self.reach[:, self.supply].ravel(), self.reach[:, self.demand] > 0
        nothing = np.zeros(self.reach.size)
        first = CurveSamples(nothing, nothing, self.joined(-np.inf, self.costs.least_slope))
        last = CurveSamples(
            self.reach.ravel(), self.joined(-self._total_fees * served, self.costs.of(supply)), self.joined(0.0, np.inf)
        )
        return first, last

    def sample(self, slope: Floats) -> CurveSamples:
        """Return the point of each curve that minimises cost − slope · amount."""
        table, served = slope.reshape(self.reach.shape), self.reach[:, self.demand] > 0
        prices = -table[:, self.demand]
        taken, surplus = self._respond(prices)
        offered = self.costs.offered(table[:, self.supply].ravel())
        self.slack_bound = offered.slack_bound * float(self.hours.max())
        fees = (surplus + prices * taken) * served
        return CurveSamples(self.joined(taken * served, offered.amount), self.joined(-fees, offered.cost), slope)

    def joined(self, demand: Floats | float, supply: Floats | float) -> Floats:
        """Join values for the demand columns and for the supply columns into one flat array with a value per curve."""
        table = np.empty(self.reach.shape)
        table[:, self.demand] = demand
        table[:, self.supply] = np.reshape(supply, (len(table), -1)) if np.ndim(supply) else supply
        return table.ravel()

    def _respond(self, prices: Floats) -> tuple[Floats, Floats]:
        """Return what the users of each zone take at these prices, and their surplus, at every reading."""
        taken, surplus = np.empty_like(prices), np.empty_like(prices)
        for index, problem in enumerate(self._readings):
            taken[index], surplus[index] = respond(problem, np.ascontiguousarray(prices[index]))
        return taken, surplus

    def _narrowed(self, allowed: Range, useful: Floats, curves: Curves) -> Range:
        """Lower the capacities' upper bounds to what users ever want, and to where their cost curves are valid."""
        count = len(allowed.low)
        needed = self.limit.needed(useful, count)
        needed = np.maximum(needed, self.total.needed(useful[:, : self.zones].sum(axis=1), count))
        high = np.where(allowed.high > allowed.low, np.minimum(allowed.high, needed), 0.0)
        high[1:] = valid_amounts(curves, high[1:])
        return Range(allowed.low, np.maximum(high, allowed.low))


def _limits(readings: RunSamples, capacities: CapacityVector) -> tuple[Limit, Limit]:
    """Express the disturbances' effects, as `SupplyChange.apply` defines them, as limits linear in the capacities."""
    effects, base, one = readings.effects, capacities.base, len(capacities.now)
    total = Limit(
        np.array([0 if effect.capacity is None else one for effect in effects]),
        np.array([each.capacity_factor and each.capacity_factor * _or_one(each.capacity) for each in effects], float),
    )
    zones = in_each([effect.zone_factor for effect in effects], len(base.zones))
    factor = np.hstack((zones, in_each([effect.offer_factor for effect in effects], len(base.providers))))
    source = np.tile(np.arange(1, one, dtype=np.int32), (len(effects), 1))
    reading, zone = np.nonzero(np.isinf(base.zones.capacity) & (zones > 0) & (zones < 1))
    source[reading, zone] = total.source[reading]
    factor[reading, zone] *= total.factor[reading]
    return total, Limit(source, factor)


def _or_one(capacity: float | None) -> float:
    return 1.0 if capacity is None else capacity
