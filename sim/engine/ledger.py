"""What the manager and the meter write down as the run goes."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sim import limits
from sim.durations import HOUR
from sim.engine.inputs import under
from sim.engine.orders import Order
from sim.engine.tally import Means, Purchases
from sim.engine.world import World
from sim.policies import Observation
from solver import Problem, Solution
from solver.accounts import Accounts
from solver.curves import Floats

TRACE = (
    *("time", "users", "profit", "planned_profit", "oracle_profit", "fees", "own_cost", "purchased"),
    *("purchase_cost", "wanted", "served", "moved", "own", "capacity", "lambda"),
)
ZONES = (
    "users",
    "own",
    "bought",
    "price",
    "premium",
    "metered_price",
    "wanted",
    "served",
    "utilisation",
    "congested",
)
POPULATIONS = ("users", "wanted", "served", "fees", "fairness", "active")

NOTICEABLE = 1e-3
"""A premium under this share of the price is within the solver's tolerance of none."""


class Solve(NamedTuple):
    """A row of the epochs table."""

    time: float
    users: int
    lam: float
    planned_profit: float
    own: float
    purchased: float
    iterations: int
    passes: float
    nodes: int
    gap: float
    status: str
    triggered: bool
    latency_ms: float

    @classmethod
    def of(
        cls, seen: Observation, order: Order, solutions: Sequence[Solution], latency: float, triggered: bool
    ) -> Solve:
        users = seen.problem.users
        return cls(
            time=seen.time,
            users=int(np.count_nonzero((users.zone >= 0) & (users.level > 0))),
            lam=order.lam,
            planned_profit=order.profit,
            own=order.own.sum(),
            purchased=order.bought.sum(),
            iterations=sum(each.iterations for each in solutions),
            passes=sum(each.passes for each in solutions),
            nodes=sum(each.nodes for each in solutions),
            gap=solutions[-1].gap if solutions else math.nan,
            status=solutions[-1].status if solutions else "not_solved",
            triggered=triggered,
            latency_ms=1000 * latency,
        )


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
    def __init__(self, world: World, readings: float) -> None:
        self.world = world
        self.solves: list[Solve] = []
        self.trace = array("d")
        self.zones = Means(world.epochs, len(ZONES), len(world.geography))
        self.purchases = Purchases(world.epochs, len(world.supply.providers))
        self.providers = Means(world.epochs, 2, len(world.supply.names))
        self._first_offers = np.searchsorted(world.supply.seller, np.arange(len(world.supply.names)))
        self.populations = Means(world.epochs, len(POPULATIONS), len(world.crowds))
        self.users: list[tuple[Any, ...]] = []
        self.oracle_gap = self.moved = 0.0
        self._earned = self._rate = self._since = 0.0
        traced = sum(len(crowd.population.trace) for crowd in world.crowds)
        limits.check("rows in the users table", traced * readings, "trace fewer users")
        self._traced: list[tuple[int, str, int]] = []

    def find_traced_users(self) -> None:
        for index, crowd in enumerate(self.world.crowds):
            if names := crowd.population.trace:
                with under(f"populations[{index}].trace"):
                    self._traced += [(index, *user) for user in zip(names, crowd.identify(names), strict=True)]

    def earned(self, time: float) -> float:
        return self._earned + self._rate * (time - self._since) / HOUR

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
        premium = np.subtract(price, delivery.marginal, out=np.zeros(len(pool)), where=congested)
        used = np.minimum(served / np.where(pool > 0, pool, 1), 1)
        columns = (
            users,
            delivery.own,
            pool - delivery.own,
            price,
            premium,
            shared.prices,
            wanted,
            served,
            used,
            congested,
        )
        self.zones.hold(time, np.array(columns))
        offers = np.array((delivery.bought, delivery.costs))
        self.purchases.hold(time, offers)
        self.providers.hold(time, np.add.reduceat(offers, self._first_offers, axis=1))
        by_population = [each.sum(axis=1) for each in (accounts.users, accounts.wanted, accounts.served)]
        active = ~np.isnan(accounts.fairness)
        self.populations.hold(
            time, np.array((*by_population, accounts.fees, np.where(active, accounts.fairness, 0), active))
        )
        self._record_users(problem, shared, accounts)
        money = (
            profit,
            order.profit,
            oracle,
            shared.profit,
            delivery.own_cost,
            delivery.bought.sum(),
            delivery.costs.sum(),
        )
        amounts = wanted.sum(), served.sum(), moved, delivery.own.sum(), problem.capacity, order.lam
        self.trace.extend((time, users.sum(), *money, *amounts))

    def _record_users(self, problem: Problem, shared: Solution, accounts: Accounts) -> None:
        world, users = self.world, problem.users
        for index, name, identity in self._traced:
            crowd = world.crowds[index]
            for row in world.census.first[index] + np.flatnonzero((crowd.id == identity) & (crowd.zone >= 0)):
                level, served = users.level[row], shared.served[row]
                fee = level * users.fee.take(np.array([row])).value(served / level)[0] if level else 0.0
                zone, wanted = (
                    world.geography.names[users.zone[row]],
                    accounts.wanted_by_place[accounts.place[row]],
                )
                self.users.append((world.now, crowd.population.name, name, zone, level, wanted, served, fee))
