"""Branch and bound over the zones' own supply, for costs that are not convex.

With λ fixed the zones are independent, and `kernels.search.branch_and_bound` solves each one globally. That gives an
upper bound for every λ, and bisection finds the lowest. If a gap remains, some zone's own supply jumps across what B
leaves for it. That zone's range is split there, and both halves are bounded in the same way.

Identical zones can swap their amounts, so only allocations in which the earlier has at least as much are searched.
"""

from __future__ import annotations

import heapq
import itertools
import math
import time
from functools import cache
from typing import NamedTuple

import numpy as np

from solver.base.arrays import Floats, Integers
from solver.base.lazy import lazy
from solver.kernels.curves import supply
from solver.kernels.market import HUGE, PRICE_SCALE
from solver.kernels.search import zone_price
from solver.kernels.search.branch_and_bound import COLUMNS, HEADER, NODES, OWN, VALUE, VISITS, search_zones
from solver.methods.nonconvex.local_search import LocalSearch
from solver.methods.nonconvex.symmetry import first_identical_zone
from solver.methods.solution import Outcome, Settings
from solver.problem.layout import ProblemLayout

NodeLimits = dict[int, tuple[float, float]]
"""A node of the tree: the zones whose own supply has been narrowed, and their ranges."""


class ZoneOptima(NamedTuple):
    """The zones' best points for one λ."""

    zones: Floats
    supplied: Floats


class BranchAndBound:
    """Best-first branch and bound over the zones' own supply. Its profits leave out the values at 0."""

    def __init__(self, layout: ProblemLayout, capacity: float, settings: Settings, chords: Outcome) -> None:
        self.capacity, self.settings, self.base = capacity, settings, layout.base
        self.market = market = layout.market._replace(suppliers=layout.market.suppliers.copy())
        self.ranges = market.suppliers[:, [supply.LOW, supply.HIGH]].copy(order="C")
        self.ranges[market.first[:-1], 1] = np.minimum(self.ranges[market.first[:-1], 1], capacity)
        self.count, members = len(market.zones), int(np.diff(market.first).max())
        self.scratch = (
            np.empty((300 + 4 * members, HEADER + 2 * members)),
            np.empty((self.count, zone_price.COLUMNS)),
            np.empty((4, len(self.ranges))),
            layout.users.empty_per_part(),
        )
        self.best, self.supplied = chords.profit - self.base, chords.supplied
        self.upper_bound = chords.bound - self.base
        self.nodes, self.work = 1, 0.0
        self.price_scale, self.local_search = (
            float(market.zones[:, PRICE_SCALE].max()),
            LocalSearch(layout, capacity, settings, chords),
        )
        # Every node halves the same interval of λ, so most of what it needs is already here.
        self.unrestricted: dict[float, ZoneOptima] = {}
        self.restricted: dict[tuple[float, int, float, float], tuple[Floats, Floats]] = {}

    @lazy
    def _first_identical(self) -> Integers:
        return first_identical_zone(self.local_search.layout.market)

    def explore(self) -> float:
        """Search until the gap closes or the budget ends. Returns the proven bound.

        Nodes are dropped when they cannot beat the best by the allowance, so that is the least it claims.
        """
        tie_breaker = itertools.count()
        queue: list[tuple[float, int, NodeLimits]] = [(-self.upper_bound, next(tie_breaker), {})]
        closed = -math.inf
        while queue and -queue[0][0] > self.best + self._allowance() and not self.budget_spent():
            inherited, _, limits = heapq.heappop(queue)
            bound, split = self._bound(limits, -inherited)
            if split is None:
                closed = max(closed, bound)
                continue
            for child in self._children(limits, *split):
                if sum(least for least, _ in child.values()) <= self.capacity:
                    heapq.heappush(queue, (-bound, next(tie_breaker), child))
        return max(closed, self.best + self._allowance(), -queue[0][0] if queue else -math.inf)

    def _children(self, limits: NodeLimits, zone: int, amount: float) -> tuple[NodeLimits, NodeLimits]:
        """Split a node at `amount` of a zone's supply.

        Later identical zones get the upper limit too, and earlier ones the lower.
        """
        less, more = dict(limits), dict(limits)
        for other in np.flatnonzero(self._first_identical == self._first_identical[zone]).tolist():
            low, high = self._range(limits, other)
            if other >= zone:
                less[other] = low, min(high, amount)
            if other <= zone:
                more[other] = max(low, amount), high
        return less, more

    def _allowance(self) -> float:
        """Return the absolute gap to aim for, which is valid for any profit between the best so far and the upper
        bound.
        """
        low, high = self.best + self.base, self.upper_bound + self.base
        size = 0.0 if low < 0 < high else min(abs(low), abs(high))
        return 0.9 * self.settings.tolerance * max(size, 1e-4 * abs(self.base))

    def budget_spent(self) -> bool:
        return self.nodes >= self.settings.max_nodes or time.perf_counter() > self.settings.deadline

    def _range(self, limits: NodeLimits, zone: int) -> tuple[float, float]:
        return limits.get(zone) or (0.0, float(self.ranges[self.market.first[zone], 1]))

    def _bound(self, limits: NodeLimits, bound: float) -> tuple[float, tuple[int, float] | None]:
        """Return a node's upper bound, and the zone and amount at which to split it, or None if it needs no split."""
        low, high, lam = 0.0, math.inf, 0.0
        over = under = None
        while not self.budget_spent():
            fresh, work = lam not in self.unrestricted, self.work
            point = self._zone_optima(lam, limits)
            dual, value, own = point.zones[:, : OWN + 1].sum(axis=0).tolist()
            bound = min(bound, dual + (lam * self.capacity if lam else 0.0))
            self.upper_bound = self.upper_bound if limits else bound
            if own <= self.capacity * (1 + 1e-14):
                high, under = lam, point
                self._update_incumbent(value, point.supplied)
            else:
                low, over = lam, point
            if fresh and self.settings.history:
                self.settings.history.record(lam, low, high, own - self.capacity, self.work - work)
            if bound <= self.best + self._allowance() or over is None or lam >= HUGE:
                break
            if under is None:
                lam = min(max(self.price_scale, 4 * lam * lam / self.price_scale), HUGE)
                continue
            # No λ can bring the bound under `mixed`. Once that is close, splitting gains more than halving.
            mixed, taken, zone, amount = self._fractional_fill(over, under)
            exhausted = high - low <= 1e-15 * high
            if exhausted or bound - mixed <= 0.25 * (bound - self.best):
                self._round(over, under, taken, zone, amount)
                if not limits and bound > self.best + self._allowance():
                    self._spread_remainder(over, under)
                if bound <= self.best + self._allowance():
                    break
                if exhausted or bound - mixed <= 0.25 * (bound - self.best):
                    least, most = self._range(limits, zone)
                    margin = 0.02 * (most - least)
                    cut = min(max(amount, least + margin), most - margin)
                    return bound, (zone, cut) if least < cut < most and mixed > self.best else None
            lam = 0.5 * (low + high)
        if self.budget_spent() and not limits and over and under:
            self._spread_remainder(over, under)
        return bound, None

    def _fractional_fill(self, over: ZoneOptima, under: ZoneOptima) -> tuple[float, np.ndarray, int, float]:
        """Fill B by moving zones from `under` to `over`, best return first.

        Gives the profit if the last zone could be blended, the zones moved whole, and that zone with its amount.
        """
        gain, extra = (over.zones - under.zones)[:, [VALUE, OWN]].T
        order = _by_return(gain, extra, 0.0)
        _, value, own = under.zones[:, : OWN + 1].sum(axis=0).tolist()
        fitting = min(int(np.searchsorted(np.cumsum(extra[order]), self.capacity - own)), len(order) - 1)
        taken, zone = order[:fitting], int(order[fitting])
        left = max(self.capacity - own - extra[taken].sum(), 0.0)
        mixed = value + gain[taken].sum() + gain[zone] * left / extra[zone]
        return mixed, taken, zone, float(under.zones[zone, OWN] + left)

    def _round(self, over: ZoneOptima, under: ZoneOptima, taken: np.ndarray, zone: int, amount: float) -> None:
        """Make a fractional fill feasible, by solving its last zone within what is left of B."""
        point = self._moved(over, under, taken)
        self._search(zone, zone + 1, 0.0, point, (0.0, amount))
        self._update_incumbent(float(point.zones[:, VALUE].sum()), point.supplied)

    def _moved(self, over: ZoneOptima, under: ZoneOptima, zones: Integers) -> ZoneOptima:
        moved = np.zeros(self.count, bool)
        moved[zones] = True
        return ZoneOptima(
            np.where(moved[:, None], over.zones, under.zones),
            np.where(np.repeat(moved, np.diff(self.market.first)), over.supplied, under.supplied),
        )

    def _spread_remainder(self, over: ZoneOptima, under: ZoneOptima) -> None:
        """Improve on rounding, which leaves one zone with the remainder of B, by spreading that over similar zones.

        It switches some number of the zones that jump, runs the local search from there, and searches for the best such
        number.
        """
        gain, extra = (over.zones - under.zones)[:, [VALUE, OWN]].T
        order = _by_return(gain, extra, 0.25 * extra.max())
        fitting = int(np.searchsorted(np.cumsum(extra[order]), self.capacity - under.zones[:, OWN].sum()))

        @cache
        def profit(number: int) -> float:
            if not 0 <= number <= len(order) or time.perf_counter() > self.settings.deadline:
                return -math.inf
            found = self.local_search.improve(self._moved(over, under, order[:number]).supplied, self._allowance())
            self._update_incumbent(found.profit - self.base, found.supplied)
            return found.profit

        number, stride = min(fitting, len(order)), 1
        while stride:
            better = max((number, number + stride, number - stride), key=profit)
            stride = stride // 2 if better == number else 2 * stride
            number = better

    def _update_incumbent(self, value: float, supplied: Floats) -> None:
        if value > self.best:
            self.best, self.supplied = value, supplied

    def _zone_optima(self, lam: float, limits: NodeLimits) -> ZoneOptima:
        """Return each zone's global optimum at this λ within a node's limits, using cached results where possible."""
        if lam not in self.unrestricted:
            self.unrestricted[lam] = ZoneOptima(np.empty((self.count, COLUMNS)), np.zeros(len(self.ranges)))
            self._search(0, self.count, lam, self.unrestricted[lam])
        else:
            self.nodes += self.count
        point = ZoneOptima(self.unrestricted[lam].zones.copy(), self.unrestricted[lam].supplied.copy())
        for zone, (low, high) in limits.items():
            if not low <= point.zones[zone, OWN] <= high:
                rows, key = (
                    slice(*self.market.first[zone : zone + 2]),
                    (lam, int(self._first_identical[zone]), low, high),
                )
                if key not in self.restricted:
                    self._search(zone, zone + 1, lam, point, (low, high))
                    self.restricted[key] = point.zones[zone].copy(), point.supplied[rows].copy()
                point.zones[zone], point.supplied[rows] = self.restricted[key]
        return point

    def _search(
        self, first: int, last: int, lam: float, point: ZoneOptima, own: tuple[float, float] | None = None
    ) -> None:
        ranges, allowance = self.ranges, 0.2 * self._allowance() / self.count
        if own is not None:
            ranges = ranges.copy()
            ranges[self.market.first[first]] = own
        for zone in range(first, last):
            # A zone gets a share of what is left, and never so much that the clock goes unwatched for long.
            share = 1 if self.budget_spent() else min((self.settings.max_nodes - self.nodes) // (last - zone), 300_000)
            search_zones(
                zone,
                zone + 1,
                self.market,
                lam,
                ranges,
                allowance,
                max(share, 1),
                self.scratch,
                point.supplied,
                point.zones,
            )
            self.nodes += int(point.zones[zone, NODES])
            self.work += point.zones[zone, VISITS]


def _by_return(gain: Floats, extra: Floats, least: float) -> Integers:
    """Return the zones that take more than `least` extra capacity, sorted by falling gain per unit."""
    zones = np.flatnonzero(extra > least)
    return zones[np.argsort(-gain[zones] / extra[zones], kind="stable")]
