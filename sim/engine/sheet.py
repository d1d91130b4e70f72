"""From readings to metrics. Many are worked out at once, as NumPy is slow on a handful of zones."""

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from sim.engine.delivery import Delivery
from sim.engine.gauge import Reading
from sim.storage.metrics import CAUSES
from sim.world.supply import Supply
from solver import Curves
from solver.base import Floats, Integers

Columns = dict[str, np.ndarray]

NOTICEABLE = 1e-3
"""A premium under this share of the price is within the solver's tolerance of none."""

_ROUNDING = 1e-7
"""Likewise for what is denied, as a share of what would be taken."""

_NEARLY = 1 - 1e-6


class Entry(NamedTuple):
    start: float
    end: float
    delivery: Delivery
    reading: Reading


class Sheet:
    """Each method gives the columns of a table, as rates, with a row per entry."""

    def __init__(self, entries: Sequence[Entry], supply: Supply, threshold: float) -> None:
        self._entries, self._supply, self._threshold = entries, supply, threshold
        self._stacked: Columns = {}
        self._own, self._bought = self._each("delivery.own"), self._each("delivery.bought")
        self._own_cost = _values(supply.base.zones.cost, self._own)
        self._purchase_cost = _values(supply.base.providers.cost, self._bought) * self._each("delivery.price_factor")

    def zones(self) -> Columns:
        pool, marginal, metered_price = (
            self._each("delivery.pool"),
            self._each("delivery.marginal"),
            self._each("reading.prices"),
        )
        failed = self._own < self._each("delivery.order.own") * (1 - 1e-12)
        failed |= self._by_zone(self._bought < self._each("delivery.order.bought")) > 0
        # Where part of the plan has failed, its price no longer holds, and the meter's takes its place.
        price = np.where(failed, metered_price, self._each("delivery.order.prices"))
        dear = (price * (1 - NOTICEABLE) > marginal) & (self._each("delivery.order.binds") | failed)
        sums = {name: self._account(name, 1) for name in ("users", "wanted", "served")}
        costs = self._supply.charges.by_zone(self._supply.base) + self._own_cost + self._by_zone(self._purchase_cost)
        return sums | {
            "own": self._own,
            "bought": pool - self._own,
            "price": price,
            "premium": np.subtract(price, marginal, out=np.zeros(pool.shape), where=dear),
            "metered_price": metered_price,
            "utilisation": np.minimum(self._account("used", 1) / np.where(pool > 0, pool, 1), 1),
            "profit": self._account("fees", 1) - self._account("penalties", 1) - costs,
            **self._congestion(sums["served"], failed),
        }

    def populations(self) -> Columns:
        summed = "users", "wanted", "served", "fees", "shortfall", "penalties", "guaranteed"
        sums = {name: self._account(name, 2) for name in summed}
        satisfied = self._account("satisfied", 2) / np.where(sums["guaranteed"] > 0, sums["guaranteed"], np.nan)
        return sums | {"satisfied": satisfied, "fairness": self._each("reading.accounts.fairness")}

    def offers(self) -> Columns:
        return {"amount": self._bought, "cost": self._purchase_cost}

    def providers(self) -> Columns:
        supply, count = self._supply, len(self._supply.names)
        return {
            "amount": _sums(self._bought, supply.seller, count),
            "cost": _sums(self._purchase_cost, supply.seller, count) + supply.charges.fixed_costs,
            "price": _sums(self._first_prices(), supply.seller, count) / np.bincount(supply.seller),
        }

    def trace(self, zones: Columns, populations: Columns) -> Columns:
        """But for what comes of moving capacity, which the ledger knows."""
        charges, base = self._supply.charges, self._supply.base
        own_cost, purchase_cost = self._own_cost.sum(axis=1), self._purchase_cost.sum(axis=1)
        metered, standing = self._each("reading.income") - own_cost - purchase_cost, charges.standing(base)
        best, bound = self._each("reading.oracle.profit"), self._each("reading.oracle.bound")
        # What was metered is feasible too, and within the solver's gap it may be the better answer.
        best = np.where((best < metered) & (metered <= bound + self._each("reading.oracle.rounding")), metered, best)
        return {
            **{name: zones[name].sum(axis=1) for name in ("users", "own", "wanted", "served", "denied")},
            **{name: populations[name].sum(axis=1) for name in ("fees", "shortfall", "penalties")},
            "profit": metered - standing,
            "planned_profit": self._each("delivery.order.profit") - standing,
            "oracle_profit": best - standing,
            "oracle_bound": np.maximum(bound, best) - standing,
            "oracle_gap": self._each("reading.oracle.gap"),
            "own_cost": own_cost,
            "purchased": self._bought.sum(axis=1),
            "purchase_cost": purchase_cost + charges.fixed_costs.sum(),
            "capacity_cost": np.full(len(metered), charges.capacity_cost(base)),
            "capacity": self._each("delivery.stock.capacity"),
            "lambda": self._each("delivery.order.lam"),
        }

    def _congestion(self, served: Floats, failed: np.ndarray) -> Columns:
        demand = self._each("reading.demand")
        denied = np.where(demand * (1 - _ROUNDING) > served, demand - served, 0.0)
        columns = {"denied": denied, "congested": denied > self._threshold * (denied + served)}
        holds, unexplained = self._causes(failed), denied
        for cause in CAUSES:
            columns[f"denied_{cause}"] = unexplained * holds[cause]
            unexplained = unexplained - columns[f"denied_{cause}"]
        return columns

    def _causes(self, failed: np.ndarray) -> dict[str, np.ndarray | bool]:
        base, total = self._supply.base, self._each("delivery.stock.capacity")[:, None]
        limit, offered = self._each("delivery.stock.zones.capacity"), self._each("delivery.stock.providers.capacity")
        used_up = self._own.sum(axis=1, keepdims=True) >= _NEARLY * total
        # A provider that nobody would have bought from is not missed.
        worthwhile = self._first_prices() < self._each("reading.prices")[:, base.providers.zone]
        lowered = (limit < base.zones.capacity) | (self._by_zone((offered < base.providers.capacity) & worthwhile) > 0)
        return {
            "outage": failed | lowered | (used_up & (total < base.capacity)),
            "zone_capacity": self._own >= _NEARLY * limit,
            "total_capacity": used_up,
            "plan": True,
        }

    def _first_prices(self) -> Floats:
        return self._supply.first_prices * self._each("delivery.price_factor")

    def _each(self, name: str) -> np.ndarray:
        if name not in self._stacked:
            self._stacked[name] = np.array(list(map(attrgetter(name), self._entries)))
        return self._stacked[name]

    def _account(self, name: str, over: int) -> Floats:
        """Summed over the populations (1) or over the zones (2)."""
        return self._each(f"reading.accounts.{name}").sum(axis=over)

    def _by_zone(self, offers: np.ndarray) -> Floats:
        return _sums(offers, self._supply.base.providers.zone, len(self._supply.base.zones))


def _values(curves: Curves, amounts: Floats) -> Floats:
    rows = np.tile(np.arange(len(curves)), len(amounts))
    return curves.take(rows).value(amounts.ravel()).reshape(amounts.shape)


def _sums(values: np.ndarray, group: Integers, count: int) -> Floats:
    """Each row's values added up by group."""
    cells = (np.arange(len(values))[:, None] * count + group).ravel()
    return np.bincount(cells, values.ravel(), len(values) * count).reshape(len(values), count).astype(float)
