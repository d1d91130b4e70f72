"""Many problems solved together: the same users at several moments, under one supply.

Convex problems are solved by a few calls of the kernels, however many they are. Each starts from the prices of the
one before, so the answers do not depend on how a series of problems is divided into stacks. Problems with costs that
are not convex, or with Python functions, are solved one by one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple, cast

import numpy as np

from solver.base.arrays import Floats, frozen
from solver.base.threads import run_on_threads
from solver.kernels import accounts as account_kernels
from solver.kernels.market import HUGE
from solver.kernels.search import zone_price
from solver.kernels.search.allocation import FINAL_PRICE, serve_zones
from solver.kernels.search.convex_solve import LAMBDA
from solver.methods import dual
from solver.methods.accounts import Accounts, account_stack, is_plain
from solver.methods.dual import WarmStart
from solver.methods.pools import free_supply, share
from solver.methods.solution import Settings, Solution
from solver.methods.solving import solve
from solver.problem.curves import Curves
from solver.problem.layout import Grouped, ProblemLayout, UserLayout, next_grouping
from solver.problem.problem import NO_PROVIDERS, Problem
from solver.problem.suppliers import Providers, Zones
from solver.problem.users import Users

_TOLERANCE = 1e-9
_NEWTON = Settings("newton", _TOLERANCE, 300, 1, math.inf, 0.0, 0.0)
_ZONE_TOLERANCE = 0.01 * _TOLERANCE
"""What the search for λ asks of each zone's price."""


class Shared(NamedTuple):
    """What the users make of fixed pools. Each array has a first axis for the problem."""

    accounts: Accounts
    prices: Floats
    rates: Callable[[], Floats]
    """Gives each user's rate."""
    users: Sequence[Users]
    """Each problem's users, with tariffs in place of any Python functions."""
    start: WarmStart
    """For the next stack."""


class Cleared(NamedTuple):
    """The optimum with B unlimited. Each array has a row per problem."""

    own: Floats
    bought: Floats
    served: Floats
    """The total rate in each zone."""
    rates: Callable[[], Floats]
    """Gives each user's rate."""
    start: WarmStart | None
    """For the next stack."""
    exact: bool
    """Whether the amounts are as exact as the profit. Branch and bound finds them to about three digits."""
    search: _ZonePrices | None = None


class Optima(NamedTuple):
    """The optimum of each problem. Those that were not asked for have NaN."""

    profit: Floats
    bound: Floats
    gap: Floats
    gross: Floats
    """Fees plus costs, to which the rounding of the profit and the bound is proportional."""
    lam: Floats
    served: Floats
    """The total rate in each zone."""
    start: WarmStart | None
    """For the next stack."""


class _ZonePrices(NamedTuple):
    """The state and the offers that `clear_zones` leaves."""

    state: Floats
    offers: Floats


class Stack:
    """Users that are `stackable` and have finite limits, in a network of so many zones.

    Attributes:
        grouped: how they stand by zone after the last problem. A later stack that is given it moves only the users
            who have changed zone since.
    """

    def __init__(self, users: Sequence[Users], zones: int, max_nodes: int, grouped: Grouped | None = None) -> None:
        self.users, self.shape, self._max_nodes = users, (len(users), zones), max_nodes
        self.grouped = None
        if users[0].fee.has_functions:
            return
        self.grouped = next_grouping(users[0], zones, grouped)
        if self.grouped is None and len(users) == 1:
            self._laid_out = UserLayout.of(users[0], zones)
        else:
            self._laid_out = UserLayout(users, zones, self.grouped and self.grouped.grouping)

    def share(self, pools: Floats, groups: int, start: WarmStart | None) -> Shared:
        """The users of each zone share its pool so as to maximise profit. `pools` has a row per problem."""
        if self.users[0].fee.has_functions:
            problem = Problem(math.inf, Zones(pools[0], Curves.linear(0)), users=self.users[0])
            solution = share(problem, pools[0], cast(Solution, start))
            users, amounts, prices = solution._layout.users, solution._outcome.served, solution._outcome.prices[None]
        else:
            users = self._laid_out
            layout = ProblemLayout(free_supply(self.shape[1]), frozen(pools.flatten()), NO_PROVIDERS, users)
            search = self._clear_in_sequence(layout, start)
            amounts, prices = self._amounts(layout, search), search.state[:, zone_price.PRICE].reshape(self.shape)
        rates = cache(partial(users.rates, amounts))
        accounts = account_stack(users, amounts, None if is_plain(users) else rates(), groups)
        shown = np.where(prices < 0.5 * HUGE, prices, np.inf)
        return Shared(accounts, shown, rates, users.stack, WarmStart(0.0, prices[-1].copy()))

    def clear(self, zones: Zones, providers: Providers, start: WarmStart | None) -> Cleared:
        """The optimum with B unlimited, at which each zone is a market of its own."""
        if (layout := self._convex_layout(zones, providers)) is None:
            solutions = []
            for users in self.users:
                solutions.append(self._solve_one(users, math.inf, zones, providers, start))
                start = _start_of(solutions[-1])
            own, bought, rates = (np.array([getattr(each, name) for each in solutions]) for name in _AMOUNTS)
            exact = all(each._layout.convex for each in solutions)
            return Cleared(own, bought, self._by_zone(rates), lambda: rates, start, exact)
        return self._cleared(layout, self._clear_in_sequence(layout, start))

    def restrict(self, cleared: Cleared, zones: Zones, providers: Providers, start: WarmStart | None) -> Cleared:
        """The same with lower capacities at the same costs. A zone whose amounts still fit keeps them exactly."""
        over = cleared.own > zones.capacity
        problem, offer = (cleared.bought > providers.capacity).nonzero()
        over[problem, providers.zone[offer]] = True
        if not over.any():
            return cleared
        layout = self._convex_layout(zones, providers)
        if cleared.search is None or layout is None:
            return self._restrict_one_by_one(cleared, zones, providers, over)
        return self._cleared(layout, self._clear_in_sequence(layout, start, cleared.search, over))

    def solve(
        self, capacity: float, zones: Zones, providers: Providers, start: WarmStart | None, asked: np.ndarray
    ) -> Optima:
        """The optimum of each problem for which `asked` is true."""
        chosen, (count, width) = np.flatnonzero(asked), self.shape
        optima = Optima._make((*np.full((5, count), np.nan), np.full((count, width), np.nan), start))
        layout = self._convex_layout(zones, providers) if len(chosen) else None
        if layout is None:
            for row in chosen.tolist():
                solution = self._solve_one(self.users[row], capacity, zones, providers, start)
                self._store_solution(optima, row, solution)
                start = _start_of(solution)
            return optima._replace(start=start)

        outputs = dual.solve_stack(layout, layout.market, capacity, _NEWTON, start, chosen)
        fees, costs, dual_value, _ = np.add.reduce(outputs.sums, 2).T
        lam, prices = outputs.searches[:, LAMBDA], outputs.sums[:, FINAL_PRICE]
        base = np.array(layout.users.bases) - layout.fixed_costs
        profit, gross = base + fees - costs, fees + costs + np.abs(base)
        bound = np.maximum(base + dual_value + (lam * capacity if capacity < math.inf else 0.0), profit)
        gap = (bound - profit) / np.maximum(np.maximum(np.abs(profit), 1e-4 * gross), 1e-300)
        worth = dual.lambda_at_zero_capacity(layout.market, prices) if capacity == 0 else lam
        served = self._served(layout, outputs.supplied, lambda: outputs.served)
        found = profit, bound, gap, gross, np.where(worth < 0.5 * HUGE, worth, np.inf), served
        for column, values in zip(optima[:-1], found, strict=True):
            column[chosen] = values[chosen]
        for row in np.flatnonzero(optima.gap > _TOLERANCE).tolist():
            # One search has not proven this one, which happens when the profit is far smaller than the turnover.
            near = WarmStart(lam[row], prices[row])
            self._store_solution(optima, row, self._solve_one(self.users[row], capacity, zones, providers, near))
        return optima._replace(start=WarmStart(float(lam[chosen[-1]]), prices[chosen[-1]].copy()))

    def _convex_layout(self, zones: Zones, providers: Providers) -> ProblemLayout | None:
        if not solved_together(zones, providers, self.users[0]):
            return None
        return ProblemLayout(zones.packed, zones.capacity, providers, self._laid_out)

    def _clear_in_sequence(
        self,
        layout: ProblemLayout,
        start: WarmStart | None,
        known: _ZonePrices | None = None,
        outdated: np.ndarray | None = None,
    ) -> _ZonePrices:
        """Clear every zone, or only those in which what is `known` is `outdated`."""
        (count, zones), market = self.shape, layout.market
        # The rows to start from are those of the results, one problem earlier.
        rows = layout.users.empty(((count + 1) * zones, zone_price.COLUMNS))
        rows[:zones, zone_price.PRICE] = -1.0 if start is None or start.prices is None else start.prices
        search, slack = _ZonePrices(rows[zones:], layout.users.empty((4, len(market.suppliers)))), 0.0
        if known is not None and outdated is not None:
            search.state[:], search.offers[zone_price.AMOUNT] = known.state, known.offers[zone_price.AMOUNT]
            search.state[:, zone_price.RESIDUAL], slack = outdated.ravel(), zone_price.ONLY_UNFINISHED
        arguments = market, 0.0, rows[:-zones], 0.0, _ZONE_TOLERANCE, slack, *search
        run_on_threads(zone_price.clear_zones, count * zones, layout.users.parallel_size, *arguments)
        return search

    def _amounts(self, layout: ProblemLayout, search: _ZonePrices) -> Floats:
        """The capacity that each part in the market takes."""
        amounts = layout.users.empty_per_part()
        run_on_threads(serve_zones, len(search.state), layout.users.parallel_size, layout.market, search.state, amounts)
        return amounts

    def _cleared(self, layout: ProblemLayout, search: _ZonePrices) -> Cleared:
        supplied, amounts = search.offers[zone_price.AMOUNT], cache(partial(self._amounts, layout, search))
        by_problem = supplied.reshape(self.shape[0], -1)
        return Cleared(
            own=layout.own(by_problem),
            bought=layout.bought(by_problem),
            served=self._served(layout, supplied, amounts),
            rates=lambda: layout.users.rates(amounts()),
            start=WarmStart(0.0, search.state[-self.shape[1] :, zone_price.PRICE].copy()),
            exact=True,
            search=search,
        )

    def _served(self, layout: ProblemLayout, supplied: Floats, amounts: Callable[[], Floats]) -> Floats:
        """The total rate in each zone, which is all that is supplied there unless users have efficiencies."""
        market = layout.market
        if layout.users.users._efficiencies is None:
            return np.add.reduceat(supplied, market.first[:-1]).reshape(self.shape)
        served = np.empty(len(market.zones))
        run_on_threads(
            account_kernels.rates_of_zones, len(served), layout.users.parallel_size, market, amounts(), served
        )
        return served.reshape(self.shape)

    def _restrict_one_by_one(self, cleared: Cleared, zones: Zones, providers: Providers, over: np.ndarray) -> Cleared:
        own, bought, rates = cleared.own.copy(), cleared.bought.copy(), cleared.rates().copy()
        for row in np.flatnonzero(over.any(axis=1)).tolist():
            users, solution = self.users[row], self._solve_one(self.users[row], math.inf, zones, providers, None)
            np.copyto(own[row], solution.own, where=over[row])
            np.copyto(bought[row], solution.bought, where=over[row, providers.zone])
            np.copyto(rates[row], solution.served, where=over[row, users.zone])
        return Cleared(own, bought, self._by_zone(rates), lambda: rates, None, cleared.exact)

    def _solve_one(
        self, users: Users, capacity: float, zones: Zones, providers: Providers, start: WarmStart | None
    ) -> Solution:
        # A warm start needs only the λ and the prices of a solution.
        problem, warm_start = Problem(capacity, zones, providers, users), cast(Solution, start)
        return solve(problem, "newton", warm_start, max_nodes=self._max_nodes)

    def _store_solution(self, optima: Optima, row: int, solution: Solution) -> None:
        served = sum_by_zone(self.users[row], solution.served, self.shape[1])
        found: Any = solution.profit, solution.bound, solution.gap, solution._outcome.gross, solution.lam, served
        for column, value in zip(optima[:-1], found, strict=True):
            column[row] = value

    def _by_zone(self, rates: Floats) -> Floats:
        return np.array([sum_by_zone(users, row, self.shape[1]) for users, row in zip(self.users, rates, strict=True)])


_AMOUNTS = "own", "bought", "served"


def solved_together(zones: Zones, providers: Providers, users: Users) -> bool:
    """Whether a stack of such problems goes to the kernels whole: they are convex, and hold no Python function."""
    if zones.cost.has_functions or providers.cost.has_functions or users.fee.has_functions:
        return False
    return zones.packed.convex and providers.packed.convex


def sum_by_zone(users: Users, values: Floats, zones: int) -> Floats:
    """A value for each user, added up over those present in each zone."""
    return np.bincount(users.zone + 1, values, zones + 1)[1:].astype(float)


def _start_of(solution: Solution) -> WarmStart:
    return WarmStart(solution.lam, solution.prices)
