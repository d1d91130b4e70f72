"""Evaluates what plans would earn over many problems, as a sum of functions of one amount each.

A *period* is the time for which one plan holds. The problems of a period that have the same capacities make up a
*state*. In a state, profit is a sum of *terms*: minus the cost of each supplier (first the zones' own supply, then the
providers' offers), and what the users of each zone pay for its pool. Arrays of amounts have a row per state and a
column per term.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sim.policies.user_tables import concatenate_users
from solver import Curves, Problem, Solution, Users, Zones
from solver.base import Floats
from solver.internal import Accounts, account, is_convex, share

_BATCH = 100_000
"""The number of users and zones that are solved for at once."""
_KEPT = 1_500_000
"""Up to this many users and zones are kept in memory. Beyond that the cases are generated again for each pass."""


class Case(NamedTuple):
    """A problem that holds for some hours of a period. Each period, counted from 0, has one plan."""

    period: int
    hours: float
    problem: Problem


class _State(NamedTuple):
    period: int
    capacity: float
    limits: bytes


class _Entry(NamedTuple):
    state: int
    hours: float
    users: Users


class _Batch:
    """The users of several cases as one problem, in which each case has zones of its own and supply is free."""

    def __init__(self, entries: list[_Entry], zones: int) -> None:
        self.states = np.array([entry.state for entry in entries])
        self.hours = np.array([entry.hours for entry in entries])
        self.size = sum(len(entry.users) + zones for entry in entries)
        users = entries[0].users
        if len(entries) > 1:
            users = concatenate_users([entry.users for entry in entries])
            first = np.repeat(zones * np.arange(len(entries)), [len(entry.users) for entry in entries])
            users = users.moved(np.where(users.zone < 0, -1, first + users.zone))
        self._free = Problem(math.inf, Zones(np.zeros(zones * len(entries)), Curves.linear(0)), users=users)
        self._groups = int(users.group.max(initial=0)) + 1
        self._last: Solution | None = None

    def used(self, pools: Floats) -> Floats:
        """How much the users take of these pools, which have a row per case."""
        return self._accounts(pools).used.sum(axis=0).reshape(pools.shape)

    def earnings(self, pools: Floats) -> Floats:
        """Their fees less the penalties, per hour."""
        accounts = self._accounts(pools)
        return (accounts.fees - accounts.penalties).sum(axis=0).reshape(pools.shape)

    def _accounts(self, pools: Floats) -> Accounts:
        self._last = share(self._free, pools.ravel(), self._last)
        return account(self._last, self._groups)


class Objective:
    """The earnings of each term in each state. `cases` is called once per pass, so that they need not fit in memory.

    The attributes `own`, `offers`, `suppliers` and `pools` are slices that select those terms.
    """

    def __init__(self, cases: Callable[[], Iterable[Case]]) -> None:
        self._cases = cases
        self._states: dict[_State, int] = {}
        self._supplies: list[Floats] = []
        self._own_costs: dict[Curves, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        self._offer_costs: dict[Curves, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        self._kept: list[_Batch] = []
        self.convex = True
        self.needs = self._first_pass()
        """Per state and zone, the largest pool that can be had and is of any use."""
        self.period = np.array([state.period for state in self._states])
        self.capacity = np.array([state.capacity for state in self._states])
        self.limits = np.array([np.frombuffer(state.limits) for state in self._states])
        """Per state, the suppliers' capacities."""
        self.hours = np.zeros(len(self._states))
        for hours in self._own_costs.values():
            self.hours[list(hours)] += list(hours.values())
        self.own, self.offers = slice(self.zones), slice(self.zones, len(self.zone))
        self.suppliers, self.pools = slice(len(self.zone)), slice(len(self.zone), None)

    def earnings(self, amounts: Floats) -> Floats:
        """What each term adds to the profit over its state's hours, at each of the amounts along the last axis."""
        earned = np.zeros_like(amounts)
        for terms, costs in ((self.own, self._own_costs), (self.offers, self._offer_costs)):
            for cost, hours in costs.items():
                supplied = amounts[list(hours), terms]
                curves = cost.take(np.indices(supplied.shape)[1].ravel())
                rates = curves.value(supplied.ravel()).reshape(supplied.shape)
                earned[list(hours), terms] -= np.reshape(list(hours.values()), (-1, 1, 1)) * rates
        for batch in self._kept or self._batches(self._cases()):
            pools = np.moveaxis(amounts[batch.states, self.pools], -1, 0)
            rates = np.stack([batch.earnings(each) for each in pools], axis=-1)
            np.add.at(earned[:, self.pools], batch.states, batch.hours[:, None, None] * rates)
        return earned

    def delivered(self, plans: Floats) -> Floats:
        """Return each term's amount in each state, given a plan for each period.

        If B is short, all zones lose equal shares.
        """
        supplied = np.minimum(plans[self.period], self.limits)
        total = supplied[:, self.own].sum(axis=1)
        short = total > self.capacity
        supplied[short, self.own] *= (self.capacity[short] / total[short])[:, None]
        pools = np.zeros((len(supplied), self.zones))
        np.add.at(pools.T, self.zone, supplied.T)
        return np.hstack((supplied, pools))

    def _first_pass(self) -> Floats:
        """Find the states, and return the largest useful pool for each state and zone."""
        needs: dict[int, Floats] = defaultdict(lambda: np.zeros(self.zones))
        kept: list[_Batch] = []
        size = 0
        for batch in self._batches(map(self._note, self._cases())):
            used = batch.used(np.array([self._supplies[state] for state in batch.states]))
            for state, need in zip(batch.states.tolist(), used, strict=True):
                needs[state] = np.maximum(needs[state], need)
            size += batch.size
            kept = [*kept, batch] if size <= _KEPT else []
        self._kept = kept
        return np.array([needs[state] for state in range(len(needs))])

    def _note(self, case: Case) -> Case:
        """Register a case's state and costs, and pass the case on."""
        zones, providers = case.problem.zones, case.problem.providers
        if not self._states:
            self.zones = len(zones)
            self.zone = np.append(np.arange(len(zones)), providers.zone)
            """The zone of each supplier."""
        state = self._states.setdefault(_state(case), len(self._states))
        if state == len(self._supplies):
            own = np.minimum(zones.capacity, case.problem.capacity)
            self._supplies.append(own + np.bincount(providers.zone, providers.capacity, len(zones)))
        self._own_costs[zones.cost][state] += case.hours
        self._offer_costs[providers.cost][state] += case.hours
        self.convex &= is_convex(case.problem)
        return case

    def _batches(self, cases: Iterable[Case]) -> Iterator[_Batch]:
        entries: list[_Entry] = []
        size = 0
        for case in cases:
            entries.append(_Entry(self._states[_state(case)], case.hours, case.problem.users))
            size += len(case.problem.users) + self.zones
            if size >= _BATCH:
                yield _Batch(entries, self.zones)
                entries, size = [], 0
        if entries:
            yield _Batch(entries, self.zones)


def _state(case: Case) -> _State:
    problem = case.problem
    return _State(
        case.period, problem.capacity, np.append(problem.zones.capacity, problem.providers.capacity).tobytes()
    )
