"""Branch and bound over the zones' own supply.

With λ fixed the zones are independent, and `kernels.branching` solves each one globally. That gives an
upper bound for every λ. Bisection finds the lowest. If a gap remains, some zone's own supply jumps across
what B leaves for it; that zone's range is split there, and both halves are bounded in the same way.

Zones that are exactly alike can swap their amounts, so only allocations in which the earlier has no less are searched.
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
from solver.kernels import supply, zone_price
from solver.kernels.branch_and_bound import COLUMNS, HEADER, NODES, OWN, VALUE, VISITS, search_zones
from solver.kernels.market import HUGE, TYPICAL
from solver.methods.climbing import Climber
from solver.methods.likeness import first_alike
from solver.methods.solution import Outcome, Settings
from solver.problem.layout import ProblemLayout

Limits = dict[int, tuple[float, float]]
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
            layout.users.blank(),
        )
        self.best, self.supplied = chords.profit - self.base, chords.supplied
        self.ceiling = chords.bound - self.base
        self.nodes, self.work = 1, 0.0
        self.typical, self.climber = float(market.zones[:, TYPICAL].max()), Climber(layout, capacity, settings, chords)
        # Every node halves the same interval of λ, so most of what it needs is already here.
        self.whole: dict[float, ZoneOptima] = {}
        self.narrowed: dict[tuple[float, int, float, float], tuple[Floats, Floats]] = {}

    @lazy
    def _alike(self) -> Integers:
        return first_alike(self.climber.layout.market)

    def explore(self) -> float:
        """Search until the gap closes or the budget ends. Returns the proven bound.

        Nodes are dropped when they cannot beat the best by the allowance, so that is the least it claims.
        """
        ticket = itertools.count()
        queue: list[tuple[float, int, Limits]] = [(-self.ceiling, next(ticket), {})]
        closed = -math.inf
        while queue and -queue[0][0] > self.best + self._allowance() and not self.spent():
            inherited, _, limits = heapq.heappop(queue)
            bound, split = self._bound(limits, -inherited)
            if split is None:
                closed = max(closed, bound)
                continue
            for child in self._halves(limits, *split):
                if sum(least for least, _ in child.values()) <= self.capacity:
                    heapq.heappush(queue, (-bound, next(ticket), child))
        return max(closed, self.best + self._allowance(), -queue[0][0] if queue else -math.inf)

    def _halves(self, limits: Limits, zone: int, amount: float) -> tuple[Limits, Limits]:
        """If a zone has at most `amount`, so have later ones like it. If it has at least that, so have earlier ones."""
        less, more = dict(limits), dict(limits)
        for other in np.flatnonzero(self._alike == self._alike[zone]).tolist():
            low, high = self._range(limits, other)
            if other >= zone:
                less[other] = low, min(high, amount)
            if other <= zone:
                more[other] = max(low, amount), high
        return less, more

    def _allowance(self) -> float:
        """The gap to aim for. It holds for any profit between the best so far and the ceiling."""
        low, high = self.best + self.base, self.ceiling + self.base
        size = 0.0 if low < 0 < high else min(abs(low), abs(high))
        return 0.9 * self.settings.tolerance * max(size, 1e-4 * abs(self.base))

    def spent(self) -> bool:
        return self.nodes >= self.settings.max_nodes or time.perf_counter() > self.settings.deadline

    def _range(self, limits: Limits, zone: int) -> tuple[float, float]:
        return limits.get(zone) or (0.0, float(self.ranges[self.market.first[zone], 1]))

    def _bound(self, limits: Limits, bound: float) -> tuple[float, tuple[int, float] | None]:
        """A node's upper bound, and where to split it, unless it is settled."""
        low, high, lam = 0.0, math.inf, 0.0
        over = under = None
        while not self.spent():
            fresh, work = lam not in self.whole, self.work
            point = self._point(lam, limits)
            dual, value, own = point.zones[:, : OWN + 1].sum(axis=0).tolist()
            bound = min(bound, dual + (lam * self.capacity if lam else 0.0))
            self.ceiling = self.ceiling if limits else bound
            if own <= self.capacity * (1 + 1e-14):
                high, under = lam, point
                self._offer(value, point.supplied)
            else:
                low, over = lam, point
            if fresh and self.settings.history:
                self.settings.history.note(lam, low, high, own - self.capacity, self.work - work)
            if bound <= self.best + self._allowance() or over is None or lam >= HUGE:
                break
            if under is None:
                lam = min(max(self.typical, 4 * lam * lam / self.typical), HUGE)
                continue
            # No λ can bring the bound under `mixed`. Once that is close, splitting gains more than halving.
            mixed, taken, zone, amount = self._mix(over, under)
            exhausted = high - low <= 1e-15 * high
            if exhausted or bound - mixed <= 0.25 * (bound - self.best):
                self._round(over, under, taken, zone, amount)
                if not limits and bound > self.best + self._allowance():
                    self._share_evenly(over, under)
                if bound <= self.best + self._allowance():
                    break
                if exhausted or bound - mixed <= 0.25 * (bound - self.best):
                    least, most = self._range(limits, zone)
                    margin = 0.02 * (most - least)
                    cut = min(max(amount, least + margin), most - margin)
                    return bound, (zone, cut) if least < cut < most and mixed > self.best else None
            lam = 0.5 * (low + high)
        if self.spent() and not limits and over and under:
            self._share_evenly(over, under)
        return bound, None

    def _mix(self, over: ZoneOptima, under: ZoneOptima) -> tuple[float, np.ndarray, int, float]:
        """Fill B by moving zones from `under` to `over`, best return first.

        Gives the profit if the last zone could be blended, the zones moved whole, and that zone with its amount.
        """
        gain, extra = (over.zones - under.zones)[:, [VALUE, OWN]].T
        order = _by_return(gain, extra, 0.0)
        _, value, own = under.zones[:, : OWN + 1].sum(axis=0).tolist()
        whole = min(int(np.searchsorted(np.cumsum(extra[order]), self.capacity - own)), len(order) - 1)
        taken, zone = order[:whole], int(order[whole])
        left = max(self.capacity - own - extra[taken].sum(), 0.0)
        mixed = value + gain[taken].sum() + gain[zone] * left / extra[zone]
        return mixed, taken, zone, float(under.zones[zone, OWN] + left)

    def _round(self, over: ZoneOptima, under: ZoneOptima, taken: np.ndarray, zone: int, amount: float) -> None:
        """Make a feasible point of a mix, by solving its last zone within what is left of B."""
        point = self._moved(over, under, taken)
        self._search(zone, zone + 1, 0.0, point, (0.0, amount))
        self._offer(float(point.zones[:, VALUE].sum()), point.supplied)

    def _moved(self, over: ZoneOptima, under: ZoneOptima, zones: Integers) -> ZoneOptima:
        moved = np.zeros(self.count, bool)
        moved[zones] = True
        return ZoneOptima(
            np.where(moved[:, None], over.zones, under.zones),
            np.where(np.repeat(moved, np.diff(self.market.first)), over.supplied, under.supplied),
        )

    def _share_evenly(self, over: ZoneOptima, under: ZoneOptima) -> None:
        """Rounding leaves one zone with the remainder of B. Among many like zones it is better spread over them all.

        So move some number of the zones that jump, let the amounts settle, and walk to the best such number.
        """
        gain, extra = (over.zones - under.zones)[:, [VALUE, OWN]].T
        order = _by_return(gain, extra, 0.25 * extra.max())
        fitting = int(np.searchsorted(np.cumsum(extra[order]), self.capacity - under.zones[:, OWN].sum()))

        @cache
        def profit(number: int) -> float:
            if not 0 <= number <= len(order) or time.perf_counter() > self.settings.deadline:
                return -math.inf
            top = self.climber.climb(self._moved(over, under, order[:number]).supplied, self._allowance())
            self._offer(top.profit - self.base, top.supplied)
            return top.profit

        number, stride = min(fitting, len(order)), 1
        while stride:
            better = max((number, number + stride, number - stride), key=profit)
            stride = stride // 2 if better == number else 2 * stride
            number = better

    def _offer(self, value: float, supplied: Floats) -> None:
        if value > self.best:
            self.best, self.supplied = value, supplied

    def _point(self, lam: float, limits: Limits) -> ZoneOptima:
        if lam not in self.whole:
            self.whole[lam] = ZoneOptima(np.empty((self.count, COLUMNS)), np.zeros(len(self.ranges)))
            self._search(0, self.count, lam, self.whole[lam])
        else:
            self.nodes += self.count
        point = ZoneOptima(self.whole[lam].zones.copy(), self.whole[lam].supplied.copy())
        for zone, (low, high) in limits.items():
            if not low <= point.zones[zone, OWN] <= high:
                rows, key = slice(*self.market.first[zone : zone + 2]), (lam, int(self._alike[zone]), low, high)
                if key not in self.narrowed:
                    self._search(zone, zone + 1, lam, point, (low, high))
                    self.narrowed[key] = point.zones[zone].copy(), point.supplied[rows].copy()
                point.zones[zone], point.supplied[rows] = self.narrowed[key]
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
            share = 1 if self.spent() else min((self.settings.max_nodes - self.nodes) // (last - zone), 300_000)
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
    """The zones that take more than `least` extra, those that gain most for it first."""
    zones = np.flatnonzero(extra > least)
    return zones[np.argsort(-gain[zones] / extra[zones], kind="stable")]
