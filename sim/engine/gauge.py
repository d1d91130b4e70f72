"""One reading: the solves that tell what the users seen get, and what the oracle would have made of them."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import solver
from sim.description.scenario import Scenario
from sim.engine.delivery import Delivery
from sim.engine.rates import Rates, rates_of
from sim.engine.sharing import Sharing, loaded_start, saved_start
from sim.engine.tracing import Traced, measure_traced
from solver.base import Floats
from solver.hosting import Accounts, account, demand_at, rounding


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
    rounding: float = 0.0


class Reading(NamedTuple):
    accounts: Accounts
    income: float
    """Fees less penalties."""
    prices: Floats
    """At which each zone's users share its pool."""
    demand: Floats
    """What they would take at the marginal cost of own capacity."""
    oracle: Oracle
    users: dict[str, Any] | None
    rates: Rates | None

    @classmethod
    def of(cls, fields: dict[str, Any]) -> Reading:
        """From `_asdict`, after JSON has made lists of its tuples."""
        tuples: dict[str, Any] = {"accounts": Accounts, "oracle": Oracle, "rates": Rates}
        return cls(**fields | {name: fields[name] and kind(*fields[name]) for name, kind in tuples.items()})


class Gauge:
    """All that it keeps is a warm start for `oracle` and one for `read`, so the two may run on different threads."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._share = Sharing()
        self._best: solver.Solution | None = None

    def state(self) -> dict[str, Any]:
        return {"shared": saved_start(self._share.last), "best": saved_start(self._best)}

    def restore(self, state: dict[str, Any]) -> None:
        self._share.last, self._best = loaded_start(state["shared"]), loaded_start(state["best"])

    def read(self, view: View, oracle: Oracle) -> Reading:
        problem, settings = view.problem, self._scenario.meter
        shared = self._share(_without(problem, view.refused), view.delivery.pool)
        return Reading(
            accounts=account(shared, len(self._scenario.populations)),
            income=shared.profit,
            prices=shared.prices,
            demand=demand_at(problem, view.delivery.marginal),
            oracle=oracle,
            users=view.traced and measure_traced(view.traced, problem.users, shared),
            rates=rates_of(problem.users, shared.served) if settings.rates else None,
        )

    def oracle(self, problem: solver.Problem) -> Oracle:
        if not self._scenario.meter.oracle:
            return Oracle()
        best = self._best = solver.solve(problem, "newton", self._best, max_nodes=self._scenario.manager.max_nodes)
        return Oracle(best.profit, best.bound, best.gap, rounding(best))


def _without(problem: solver.Problem, refused: np.ndarray | None) -> solver.Problem:
    """Users who were refused still want, and get nothing, as if they were out of coverage."""
    if refused is None or not refused.any():
        return problem
    return replace(problem, users=problem.users.moved(efficiency=np.where(refused, 0.0, problem.users.efficiency)))
