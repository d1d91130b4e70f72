"""The meter's second stage: solving for what the users in a batch of samples get, and what they could have got."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sim.description.scenario import Scenario
from sim.engine.histogram import Rates
from sim.engine.metering.denied import IdealNetworks, IdealTraffic, Starts, split_denied
from sim.engine.metering.rates import rates_of
from sim.engine.metering.tracing import Traced, measure_traced
from sim.engine.plan import DeliveredCapacity
from sim.world.supply import Capacities
from solver import Problem, Users
from solver.internal import Grouped, Grouping, Optima, Shared, Stack, WarmStart, solved_together, stackable

_MOST_SAMPLES, _MOST_USERS = 160, 950_000
"""The size of a batch. A zone or an offer takes about as much memory as `_USERS_PER_SUPPLIER` users."""
_USERS_PER_SUPPLIER = 8


class Sample(NamedTuple):
    """The users and the supply at one instant. Nothing that happens later changes it."""

    problem: Problem
    delivery: DeliveredCapacity
    traced: Traced | None
    refused: np.ndarray | None
    """A mask of the users who were refused admission, or None if nobody was."""

    def repeats(self, earlier: Sample) -> bool:
        """Whether nothing has changed since the earlier sample, so that its measurement holds for this one too."""
        if self.problem is not earlier.problem or self.delivery is not earlier.delivery:
            return False
        return self.refused is earlier.refused or np.array_equal(self.refused, earlier.refused)  # type: ignore[arg-type]

    def can_join(self, other: Sample) -> bool:
        """Whether both can be in one batch: they have the same users, wherever those are, and the same supply."""
        ours, theirs = self.problem, other.problem
        return (
            ours.zones is theirs.zones
            and ours.providers is theirs.providers
            and ours.capacity == theirs.capacity
            and (self.refused is None) == (other.refused is None)
            and stackable(ours.users, theirs.users)
        )


def batch_size(problem: Problem) -> int:
    """How many such samples to evaluate together. Those that are solved one by one gain nothing by waiting."""
    if not solved_together(problem.zones, problem.providers, problem.users):
        return 1
    size = len(problem.users) + _USERS_PER_SUPPLIER * (len(problem.zones) + len(problem.providers))
    return max(min(_MOST_USERS // size, _MOST_SAMPLES), 1)


class Measurements(NamedTuple):
    """What was found for some samples, with a row or an item for each."""

    values: dict[str, np.ndarray]
    """The fields of `Accounts`, the metered `prices`, the parts of what is denied, and the oracle's results."""
    traced: list[dict[str, Any] | None]
    """The columns of the `users` table."""
    rates: list[Rates | None]

    @classmethod
    def join(cls, parts: Sequence[Measurements]) -> Measurements:
        if len(parts) == 1:
            return parts[0]
        values = {name: np.concatenate([part.values[name] for part in parts]) for name in parts[0].values}
        traced, rates = ([item for part in parts for item in part[field]] for field in (1, 2))
        return cls(values, traced, rates)  # type: ignore[arg-type]

    def take(self, rows: Sequence[int]) -> Measurements:
        values = {name: column.take(rows, axis=0) for name, column in self.values.items()}
        return Measurements(values, [self.traced[row] for row in rows], [self.rates[row] for row in rows])


class ZoneResults(NamedTuple):
    """A batch after the first half of its evaluation."""

    samples: Sequence[Sample]
    stack: Stack
    shared: Shared
    ideal: IdealTraffic


class Evaluator:
    """Evaluates batches in order of time. Each solve starts from the prices of the sample before.

    The work has two halves with separate warm starts, so that they can run on different threads.
    """

    def __init__(self, scenario: Scenario, base: Capacities) -> None:
        self._settings, self._max_nodes = scenario.meter, scenario.manager.max_nodes
        self._populations, self._base, self._ideal = len(scenario.populations), base, IdealNetworks(base)
        self._may_lack_coverage = bool(scenario.network.radio) or any(
            each.efficiency not in (None, 1) for each in scenario.populations
        )
        # The warm starts, and the users' grouping by zone, are all that one batch hands on to the next.
        self._starts: Starts = {}
        self._grouped: dict[str, Grouped | None] = {}

    def state(self) -> dict[str, Any]:
        return {"starts": dict(self._starts), "grouped": dict(self._grouped)}

    def restore(self, state: dict[str, Any]) -> None:
        """Go back to a `state`, in which JSON may have made lists of the tuples."""
        self._starts = {name: start and WarmStart(*start) for name, start in state["starts"].items()}
        self._grouped = {
            name: each and Grouped(each[0], each[1], Grouping(*each[2])) for name, each in state["grouped"].items()
        }

    def evaluate_aside(self, sample: Sample) -> Measurements:
        """Measure one sample without affecting the results of later ones."""
        before = self.state()
        try:
            return self.solve_network(self.solve_zones([sample]))
        finally:
            self.restore(before)

    def solve_zones(self, samples: Sequence[Sample]) -> ZoneResults:
        """The first half, in which zones are independent: the sharing of each pool, and the networks without B."""
        first, starts = samples[0], self._starts
        stack = admitted = self._stack("all", [sample.problem.users for sample in samples])
        refused = [sample.refused for sample in samples if sample.refused is not None]
        if refused:
            admitted = self._stack(
                "admitted", [_admitted(users, mask) for users, mask in zip(stack.users, refused, strict=True)]
            )
        pools = np.array([sample.delivery.pool for sample in samples])
        shared = admitted.share(pools, self._populations, starts.get("shared"))
        starts["shared"] = shared.start
        ideal = self._ideal.serve(stack, first.delivery.capacities, starts, refused)
        return ZoneResults(samples, stack, shared, ideal)

    def solve_network(self, zones: ZoneResults) -> Measurements:
        """The second half, in which the zones share B: the oracle, and with it the parts of what is denied."""
        samples, stack, shared, ideal = zones
        capacity, usual = samples[0].problem.capacity, self._base.capacity
        oracle = self._optima(zones, "oracle", capacity, always=self._settings.oracle)
        lost = lost_anyway = ideal.lost_to_b(capacity, oracle.served)
        if capacity < usual:
            lost_anyway = ideal.lost_to_b(usual, self._optima(zones, "usual_b", usual, always=False).served)
        parts = split_denied(ideal, shared.accounts.served.sum(axis=1), lost, lost_anyway)

        values = {**shared.accounts._asdict(), "prices": shared.prices}
        values |= {f"denied_{cause}": part for cause, part in parts.items()}
        values["oracle_denied"] = ideal.lost_to_zones() + lost
        values["most_needed"] = ideal.most_needed
        values["denied_refused"] = np.broadcast_to(ideal.refused, stack.shape).sum(axis=1)
        heads = np.array(
            [_coverage(each.problem.users) if self._may_lack_coverage else (0, 0) for each in samples], float
        )
        values["uncovered"], values["present"] = heads.T
        for name in ("profit", "bound", "gap", "gross", "lam"):
            values[f"oracle_{name}"] = getattr(oracle, name) if self._settings.oracle else np.full(len(samples), np.nan)
        traced = [
            sample.traced and measure_traced(sample.traced, sample.problem.users, users, shared.rates()[row])
            for row, (sample, users) in enumerate(zip(samples, shared.users, strict=True))
        ]
        rates = [
            rates_of(sample.problem.users, shared.rates()[row]) if self._settings.rates else None
            for row, sample in enumerate(samples)
        ]
        return Measurements(values, traced, rates)

    def _optima(self, zones: ZoneResults, name: str, capacity: float, always: bool) -> Optima:
        """The optimum with this B. Unless `always`, it is found only where B is less than the zones would use."""
        problem, asked = zones.samples[0].problem, (zones.ideal.own_needed > capacity) | always
        optima = zones.stack.solve(capacity, problem.zones, problem.providers, self._starts.get(name), asked)
        self._starts[name] = optima.start
        return optima

    def _stack(self, name: str, users: Sequence[Users]) -> Stack:
        """Combine the users of several samples into one problem, reusing their grouping by zone from the last batch."""
        stack = Stack(users, len(self._base.zones), self._max_nodes, self._grouped.get(name))
        self._grouped[name] = stack.grouped
        return stack


def _coverage(users: Users) -> tuple[float, float]:
    """Return the sum of the levels of the users who are out of coverage, and that of all who are present."""
    present = np.where(users.zone >= 0, users.level, 0.0)
    return present.sum(where=users.efficiency == 0), present.sum()


def _admitted(users: Users, refused: np.ndarray) -> Users:
    """Return the users with an efficiency of 0 for those refused admission, so that they still want and get nothing."""
    return users.moved(efficiency=np.where(refused, 0.0, users.efficiency))
