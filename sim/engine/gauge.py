"""One reading: what the users seen get and pay, and what the oracle would have made of them."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import solver
from sim.description.scenario import Scenario
from sim.engine.bills import Bills
from sim.engine.delivery import Delivery
from sim.engine.rates import Rates, rates_of
from sim.engine.sharing import Sharing, loaded_start, saved_start
from sim.engine.tracing import Traced, measure_traced
from sim.storage.metrics import CAUSES
from sim.world.supply import Supply
from solver.base import Floats
from solver.hosting import Accounts, account, demand_at, rounding

NOTICEABLE = 1e-3
"""A premium under this share of the price is within the solver's tolerance of none."""

_ROUNDING = 1e-7
"""Likewise for what is denied, as a share of what would be taken."""


class View(NamedTuple):
    """What the meter saw. Nothing that happens later changes it."""

    problem: solver.Problem
    delivery: Delivery
    traced: Traced | None
    refused: np.ndarray | None
    """The users who were not admitted."""


class Oracle(NamedTuple):
    profit: float = math.nan
    bound: float = math.nan
    gap: float = 0.0


class Reading(NamedTuple):
    """The rates at one instant, by the names that `metrics` gives them in each table."""

    trace: dict[str, float]
    zones: dict[str, np.ndarray]
    offers: dict[str, np.ndarray]
    providers: dict[str, np.ndarray]
    populations: dict[str, np.ndarray]
    users: dict[str, Any] | None
    rates: Rates | None
    oracle: Oracle

    @classmethod
    def of(cls, fields: dict[str, Any]) -> Reading:
        """From `_asdict`, after JSON has made lists of its tuples."""
        return cls(**fields)._replace(
            rates=fields["rates"] and Rates(*fields["rates"]), oracle=Oracle(*fields["oracle"])
        )


class Gauge:
    """All that it keeps from one reading to the next is warm starts."""

    def __init__(self, scenario: Scenario, supply: Supply) -> None:
        self._scenario, self._bills = scenario, Bills(supply)
        self._share = Sharing()
        self._best: solver.Solution | None = None

    def state(self) -> dict[str, Any]:
        return {"shared": saved_start(self._share.last), "best": saved_start(self._best)}

    def restore(self, state: dict[str, Any]) -> None:
        self._share.last, self._best = loaded_start(state["shared"]), loaded_start(state["best"])

    def read(self, view: View) -> Reading:
        problem, delivery = view.problem, view.delivery
        shared = self._share(_without(problem, view.refused), delivery.pool)
        accounts = account(shared, len(self._scenario.populations))
        zones = self._zones(problem, delivery, shared, accounts)
        own_cost, purchase_cost = delivery.own_cost.sum(), delivery.purchase_cost.sum()
        standing = self._bills.standing
        profit = shared.profit - own_cost - purchase_cost
        oracle = self._oracle(problem, profit) if self._scenario.meter.oracle else Oracle()
        populations = _populations(accounts)
        trace = {name: zones[name].sum() for name in ("users", "own", "wanted", "served", "denied")}
        trace |= {
            "profit": profit - standing,
            "planned_profit": delivery.order.profit - standing,
            "oracle_profit": oracle.profit,
            "fees": populations["fees"].sum(),
            "shortfall": populations["shortfall"].sum(),
            "penalties": populations["penalties"].sum(),
            "own_cost": own_cost,
            "purchased": delivery.bought.sum(),
            "purchase_cost": purchase_cost + self._bills.fixed_cost,
            "capacity_cost": self._bills.capacity_cost,
            "capacity": problem.capacity,
            "lambda": delivery.order.lam,
        }
        offers = {"amount": delivery.bought, "cost": delivery.purchase_cost}
        users = view.traced and measure_traced(view.traced, problem.users, shared)
        rates = rates_of(problem.users, shared.served) if self._scenario.meter.rates else None
        return Reading(trace, zones, offers, self._bills.by_provider(delivery), populations, users, rates, oracle)

    def _zones(
        self, problem: solver.Problem, delivery: Delivery, shared: solver.Solution, accounts: Accounts
    ) -> dict[str, np.ndarray]:
        order, pool = delivery.order, delivery.pool
        zones = {name: getattr(accounts, name).sum(axis=0) for name in ("users", "wanted", "served")}
        # Where part of the plan has failed, its price no longer holds, and the meter's takes its place.
        price = np.where(delivery.failed, shared.prices, order.prices)
        dear = (price * (1 - NOTICEABLE) > delivery.marginal) & (order.binds | delivery.failed)
        return zones | {
            "profit": (accounts.fees - accounts.penalties).sum(axis=0) - self._bills.by_zone(delivery),
            "own": delivery.own,
            "bought": pool - delivery.own,
            "price": price,
            "premium": np.subtract(price, delivery.marginal, out=np.zeros(len(pool)), where=dear),
            "metered_price": shared.prices,
            "utilisation": np.minimum(accounts.used.sum(axis=0) / np.where(pool > 0, pool, 1), 1),
            **self._congestion(demand_at(problem, delivery.marginal), zones["served"], delivery.cause),
        }

    def _congestion(self, demand: Floats, served: Floats, cause: np.ndarray) -> dict[str, np.ndarray]:
        denied = np.where(demand * (1 - _ROUNDING) > served, demand - served, 0.0)
        return {
            "denied": denied,
            "congested": denied > self._scenario.meter.threshold * (denied + served),
            **{f"denied_{name}": denied * (cause == index) for index, name in enumerate(CAUSES)},
        }

    def _oracle(self, problem: solver.Problem, metered: float) -> Oracle:
        best = self._best = solver.solve(problem, "newton", self._best, max_nodes=self._scenario.manager.max_nodes)
        # What was metered is feasible too, and within the solver's gap it may be the better answer.
        profit = metered if best.profit < metered <= best.bound + rounding(best) else best.profit
        return Oracle(profit - self._bills.standing, max(best.bound, profit) - self._bills.standing, best.gap)


def _without(problem: solver.Problem, refused: np.ndarray | None) -> solver.Problem:
    """Users who were refused still want, and get nothing, as if they were out of coverage."""
    if refused is None or not refused.any():
        return problem
    return replace(problem, users=problem.users.moved(efficiency=np.where(refused, 0.0, problem.users.efficiency)))


def _populations(accounts: Accounts) -> dict[str, np.ndarray]:
    summed = "users", "wanted", "served", "fees", "shortfall", "penalties", "guaranteed", "satisfied"
    sums = {name: getattr(accounts, name).sum(axis=1) for name in summed}
    satisfied = sums["satisfied"] / np.where(sums["guaranteed"] > 0, sums["guaranteed"], np.nan)
    return sums | {"satisfied": satisfied, "fairness": accounts.fairness}
