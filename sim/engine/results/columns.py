"""The metrics of many intervals, worked out at once from their measurements and the plans in force."""

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from sim.engine.metering.denied import is_congested
from sim.engine.plan import DeliveredCapacity
from sim.storage.metrics import CAUSES
from sim.world.supply import Supply
from solver import Curves
from solver.base import Floats, Integers

Columns = dict[str, np.ndarray]

_NOTICEABLE = 1e-3
"""A premium under this share of the price is within the solver's tolerance of none."""


class Interval(NamedTuple):
    """A span of time that one sample stands for."""

    start: float
    end: float
    delivery: DeliveredCapacity
    repeats: bool
    """Whether nothing has changed since the interval before, whose measurement then holds for this one too."""


class IntervalMetrics:
    """Computes the columns of the result tables for consecutive intervals, each as a rate per hour.

    `measured` is `Measurements.values` for these intervals. The attributes `zones`, `offers`, `providers`,
    `populations` and `trace` hold the columns, with a row per interval.
    """

    def __init__(self, intervals: Sequence[Interval], measured: Columns, supply: Supply, threshold: float) -> None:
        self._measured, self._supply = measured, supply
        # Several intervals in a row usually have one delivery, so what follows from that is worked out once.
        changes = [at == 0 or each.delivery is not intervals[at - 1].delivery for at, each in enumerate(intervals)]
        self._deliveries = [each.delivery for each, changed in zip(intervals, changes, strict=True) if changed]
        self._delivery_of = np.cumsum(changes) - 1

        base, own, bought, factor = supply.base, self._each("own"), self._each("bought"), self._each("price_factor")
        own_cost = _values(base.zones.cost, own)
        purchase_cost = _values(base.providers.cost, bought) * factor
        self.offers = self._by_interval({"amount": bought, "cost": purchase_cost})
        self.providers = self._providers(bought, purchase_cost, factor)
        self.zones = self._zones(own, bought, own_cost + self._by_zone(purchase_cost), threshold)
        self.populations = self._populations()
        totals = {"own": own, "purchased": bought, "own_cost": own_cost, "purchase_cost": purchase_cost}
        self.trace = self._trace(self._by_interval({name: values.sum(axis=1) for name, values in totals.items()}))

    def _zones(self, own: Floats, bought: Floats, costs: Floats, threshold: float) -> Columns:
        supply, measured = self._supply, self._measured
        pool, capacity = self._each("pool"), self._each("capacities.zones.capacity")
        failed = own < self._each("active_plan.own") * (1 - 1e-12)
        failed |= self._by_zone(bought < self._each("active_plan.bought")) > 0
        in_service = capacity + (pool - own)
        planned = {
            "own": own,
            "bought": pool - own,
            "capacity": capacity,
            "pool": np.where(pool > 0, pool, 1),
            "in_service": np.where((in_service > 0) & (in_service < np.inf), in_service, np.nan),
            "failed": failed,
            "binds": self._each("active_plan.binds") | failed,
            "price": self._each("active_plan.prices"),
            # Just above the amount, so that at a break in a tariff this is the cost of the next unit.
            "marginal": _values(supply.base.zones.cost, np.minimum(own * (1 + 1e-7), capacity), "marginal"),
            "costs": supply.charges.by_zone(supply.base) + costs,
        }
        planned = self._by_interval(planned)
        # Where part of the plan has failed, its price no longer holds, and the meter's takes its place.
        price, marginal = np.where(planned["failed"], measured["prices"], planned["price"]), planned["marginal"]
        scarce = (price * (1 - _NOTICEABLE) > marginal) & planned["binds"]
        sums = {name: self._summed(name, 1) for name in ("users", "wanted", "served", "used", "fees", "penalties")}
        parts = {f"denied_{cause}": measured[f"denied_{cause}"] for cause in CAUSES}
        denied, occupancy = np.add.reduce(list(parts.values())), np.minimum(sums["used"] / planned["in_service"], 1)
        return {
            **{name: sums[name] for name in ("users", "wanted", "served")},
            **{name: planned[name] for name in ("own", "bought", "capacity")},
            "price": price,
            "premium": np.subtract(price, marginal, out=np.zeros(price.shape), where=scarce),
            "metered_price": measured["prices"],
            "utilisation": np.minimum(sums["used"] / planned["pool"], 1),
            "occupancy": occupancy,
            "peak_occupancy": occupancy,
            "profit": sums["fees"] - sums["penalties"] - planned["costs"],
            "denied": denied,
            "congested": is_congested(denied, sums["served"], threshold),
            **parts,
        }

    def _populations(self) -> Columns:
        summed = "users", "wanted", "served", "fees", "shortfall", "penalties", "guaranteed"
        sums = {name: self._summed(name, 2) for name in summed}
        satisfied = self._summed("satisfied", 2) / np.where(sums["guaranteed"] > 0, sums["guaranteed"], np.nan)
        return sums | {"satisfied": satisfied, "fairness": self._measured["fairness"]}

    def _providers(self, bought: Floats, cost: Floats, factor: Floats) -> Columns:
        supply, count = self._supply, len(self._supply.names)
        columns = {
            "amount": _sums(bought, supply.seller, count),
            "cost": _sums(cost, supply.seller, count) + supply.charges.fixed_costs,
            "price": _sums(supply.first_prices * factor, supply.seller, count) / np.bincount(supply.seller),
        }
        return self._by_interval(columns)

    def _trace(self, supplied: Columns) -> Columns:
        """The network-wide columns. `moved` and `reallocation_cost` are added when the table is built."""
        charges, base, measured = self._supply.charges, self._supply.base, self._measured
        paid = {name: self.populations[name].sum(axis=1) for name in ("fees", "shortfall", "penalties")}
        metered = paid["fees"] - paid["penalties"] - supplied["own_cost"] - supplied["purchase_cost"]
        best, bound, capacity_charges = (
            measured["oracle_profit"],
            measured["oracle_bound"],
            charges.total(base),
        )
        # What was metered is feasible too, and within the solver's gap it may be the better answer.
        best = np.where((best < metered) & (metered <= bound + 1e-12 * measured["oracle_gross"]), metered, best)
        planned = {
            "planned_profit": self._each("active_plan.profit") - capacity_charges,
            "capacity": self._each("capacities.capacity"),
            "lambda": self._each("active_plan.lam"),
            "share_of_b": self._each("share_of_b"),
        }
        return {
            **{name: self.zones[name].sum(axis=1) for name in ("users", "wanted", "served", "denied")},
            **paid,
            **supplied,
            **self._by_interval(planned),
            "profit": metered - capacity_charges,
            "oracle_profit": best - capacity_charges,
            "oracle_bound": np.maximum(bound, best) - capacity_charges,
            **{
                name: measured[name]
                for name in ("oracle_gap", "oracle_denied", "denied_refused", "uncovered", "present", "most_needed")
            },
            "oracle_lambda": measured["oracle_lam"],
            "purchase_cost": supplied["purchase_cost"] + charges.fixed_costs.sum(),
            "capacity_cost": np.full(len(metered), charges.capacity_cost(base)),
        }

    def _each(self, attribute: str) -> np.ndarray:
        """Return a dotted attribute of the distinct deliveries, with a row for each."""
        return np.array(list(map(attrgetter(attribute), self._deliveries)))

    def _by_interval(self, by_delivery: Columns) -> Columns:
        """Repeat rows that were computed once for each delivery, to give a row for each interval."""
        if len(self._deliveries) == len(self._delivery_of):
            return by_delivery
        return {name: values.take(self._delivery_of, axis=0) for name, values in by_delivery.items()}

    def _summed(self, account: str, axis: int) -> Floats:
        """An account summed over the populations (axis 1) or over the zones (axis 2)."""
        values = self._measured[account]
        return values.squeeze(axis) if values.shape[axis] == 1 else values.sum(axis=axis)

    def _by_zone(self, offers: np.ndarray) -> Floats:
        """Add up values by offer to values by zone."""
        return _sums(offers, self._supply.base.providers.zone, len(self._supply.base.zones))


def _values(curves: Curves, amounts: Floats, method: str = "value") -> Floats:
    """The curves' values, or their marginal values, at each row of amounts."""
    if len(amounts) > 1:
        curves = curves.take(np.tile(np.arange(len(curves)), len(amounts)))
    return getattr(curves, method)(amounts.ravel()).reshape(amounts.shape)


def _sums(values: np.ndarray, group: Integers, count: int) -> Floats:
    """Each row's values added up by group."""
    cells = (np.arange(len(values))[:, None] * count + group).ravel()
    return np.bincount(cells, values.ravel(), len(values) * count).reshape(len(values), count).astype(float)
