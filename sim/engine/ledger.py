"""What the manager and the meter write down as the run goes."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sim.base import limits
from sim.base.durations import HOUR
from sim.base.errors import under
from sim.engine.means import Means, Purchases
from sim.engine.orders import Order
from sim.engine.scene import Scene
from sim.policies import Observation
from sim.storage.metrics import TABLES, averaged
from solver import Problem, Solution
from solver.base import Floats
from solver.hosting import Accounts

NOTICEABLE = 1e-3
"""A premium under this share of the price is within the solver's tolerance of none."""


class Delivery(NamedTuple):
    """What arrives of the order in force, and what it costs."""

    order: Order
    own: Floats
    bought: Floats
    pool: Floats
    own_cost: float
    costs: Floats
    marginal: Floats


class Ledger:
    """Everything is recorded under the names in `metrics`."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.world = world = scene.world
        self.solves: list[dict[str, Any]] = []
        self.trace: dict[str, array] = {name: array("d") for name in TABLES["trace"]}
        self.zones = Means(scene.epochs, averaged("zones"), len(world.geography))
        self.purchases = Purchases(scene.epochs, len(world.supply.providers))
        self.providers = Means(scene.epochs, averaged("providers"), len(world.supply.names))
        self._first_offers = np.searchsorted(world.supply.seller, np.arange(len(world.supply.names)))
        self.populations = Means(scene.epochs, averaged("populations"), len(world.crowds))
        self.users: list[dict[str, Any]] = []
        self.oracle_gap = self.moved = 0.0
        self._earned = self._rate = self._since = 0.0
        traced = sum(len(population.trace) for population in scene.scenario.populations)
        readings = world.duration / scene.scenario.reading_interval
        limits.check("rows in the users table", traced * readings, "trace fewer users")
        self._traced: list[tuple[int, str, int]] = []

    def find_traced_users(self) -> None:
        for index, crowd in enumerate(self.world.crowds):
            if names := self.scene.scenario.populations[index].trace:
                with under(f"populations[{index}].trace"):
                    self._traced += [(index, *user) for user in zip(names, crowd.identify(names), strict=True)]

    def earned(self, time: float) -> float:
        return self._earned + self._rate * (time - self._since) / HOUR

    def record_plan(
        self, seen: Observation, order: Order, solutions: Sequence[Solution], latency: float, triggered: bool
    ) -> None:
        users = seen.problem.users
        self.solves.append(
            {
                "time": seen.time,
                "users": int(np.count_nonzero((users.zone >= 0) & (users.level > 0))),
                "lambda": order.lam,
                "planned_profit": order.profit,
                "own": order.own.sum(),
                "purchased": order.bought.sum(),
                "iterations": sum(each.iterations for each in solutions),
                "passes": sum(each.passes for each in solutions),
                "nodes": sum(each.nodes for each in solutions),
                "gap": solutions[-1].gap if solutions else math.nan,
                "status": solutions[-1].status if solutions else "not_solved",
                "triggered": triggered,
                "latency_ms": 1000 * latency,
            }
        )

    def record(
        self,
        problem: Problem,
        delivery: Delivery,
        shared: Solution,
        accounts: Accounts,
        profit: float,
        oracle: float,
        moved: float,
    ) -> None:
        time, order, pool = self.world.now, delivery.order, delivery.pool
        self._earned, self._rate, self._since = self.earned(time), profit, time
        self.moved += moved
        users, wanted, served = (each.sum(axis=0) for each in (accounts.users, accounts.wanted, accounts.served))
        # Where part of the plan has failed, its price no longer holds, and the meter's takes its place.
        failed = delivery.own < order.own
        failed[problem.providers.zone[delivery.bought < order.bought]] = True
        price = np.where(failed, shared.prices, order.prices)
        congested = (price * (1 - NOTICEABLE) > delivery.marginal) & (order.binds | failed)
        zones = {
            "users": users,
            "own": delivery.own,
            "bought": pool - delivery.own,
            "price": price,
            "premium": np.subtract(price, delivery.marginal, out=np.zeros(len(pool)), where=congested),
            "metered_price": shared.prices,
            "wanted": wanted,
            "served": served,
            "utilisation": np.minimum(served / np.where(pool > 0, pool, 1), 1),
            "congested": congested,
        }
        self.zones.hold(time, zones)
        offers = np.array((delivery.bought, delivery.costs))
        self.purchases.hold(time, offers)
        amount, cost = np.add.reduceat(offers, self._first_offers, axis=1)
        self.providers.hold(time, {"amount": amount, "cost": cost})
        populations = {name: getattr(accounts, name).sum(axis=1) for name in ("users", "wanted", "served")}
        self.populations.hold(time, populations | {"fees": accounts.fees, "fairness": accounts.fairness})
        self._record_users(problem, shared, accounts)
        trace = {
            "time": time,
            "users": users.sum(),
            "profit": profit,
            "planned_profit": order.profit,
            "oracle_profit": oracle,
            "fees": shared.profit,
            "own_cost": delivery.own_cost,
            "purchased": delivery.bought.sum(),
            "purchase_cost": delivery.costs.sum(),
            "wanted": wanted.sum(),
            "served": served.sum(),
            "moved": moved,
            "own": delivery.own.sum(),
            "capacity": problem.capacity,
            "lambda": order.lam,
        }
        for name, value in trace.items():
            self.trace[name].append(value)

    def _record_users(self, problem: Problem, shared: Solution, accounts: Accounts) -> None:
        world, users = self.world, problem.users
        for index, name, identity in self._traced:
            crowd = world.crowds[index]
            for row in self.scene.snapshots.first[index] + np.flatnonzero((crowd.id == identity) & (crowd.zone >= 0)):
                level, served = users.level[row], shared.served[row]
                self.users.append(
                    {
                        "time": world.now,
                        "population": crowd.name,
                        "user": name,
                        "zone": world.geography.names[users.zone[row]],
                        "level": level,
                        "wanted": accounts.wanted_by_place[accounts.place[row]],
                        "served": served,
                        "fee": level * users.fee.take(np.array([row])).value(served / level)[0] if level else 0.0,
                    }
                )
