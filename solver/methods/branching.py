"""The global optimum when some costs are not convex.

With λ fixed the zones are independent, and `kernels.branching` solves each one globally. That gives an
upper bound for every λ. Bisection finds the lowest. If a gap remains, some zone's own supply jumps across
what B leaves for it; that zone's range is split there, and both halves are bounded in the same way.
"""

from __future__ import annotations

import heapq
import itertools
import math
import time
from typing import NamedTuple

import numpy as np

from solver.base.arrays import Floats
from solver.kernels import clearing, supply
from solver.kernels.branching import COLUMNS, HEADER, NODES, OWN, VALUE, VISITS, search_zones
from solver.kernels.market import HUGE, TYPICAL
from solver.methods import dual
from solver.methods.dual import Start
from solver.methods.solution import Outcome, Settings
from solver.problem.layout import Layout

Limits = dict[int, tuple[float, float]]
"""A node of the tree: the zones whose own supply has been narrowed, and their ranges."""


class Point(NamedTuple):
    """The zones' best points for one λ."""

    zones: Floats
    supplied: Floats


def solve(layout: Layout, capacity: float, settings: Settings, start: Start | None) -> Outcome:
    exact = settings._replace(tolerance=min(settings.tolerance, 1e-11), deadline=math.inf, max_iterations=300)
    chords = dual.solve(layout, layout.market, capacity, exact, start)
    if chords.gap <= settings.tolerance:
        return chords._replace(nodes=1)
    exact = exact._replace(history=None)
    tree = Tree(layout, capacity, settings, chords)
    bound = tree.explore()

    first = layout.market.first
    volume = np.repeat(np.add.reduceat(tree.supplied, first[:-1]), np.diff(first))

    def solve_near(margin: float) -> Outcome:
        rows = layout.market.suppliers
        bent, reach = rows[:, supply.BENT] > 0, margin * np.where(volume > 0, volume, 1e-6 * rows[:, supply.HIGH])
        low = np.where(bent, np.maximum(tree.supplied - reach, 0), rows[:, supply.LOW])
        market = layout.within(low, np.minimum(np.where(bent, tree.supplied + reach, np.inf), rows[:, supply.HIGH]))
        return dual.solve(layout, market, capacity, exact, Start(chords.lam, chords.prices))

    # Fixing the bent amounts gives the allocation. Letting them move a little gives the marginal prices.
    fixed, loose = solve_near(0.0), solve_near(2e-3)
    best = max(fixed, chords, key=lambda outcome: outcome.profit)
    if best.gross == 0 and not tree.spent():
        # The search has ended and selling nothing is best. Rounding in the bound needs some scale other than 0.
        offered = np.add.reduceat(layout.market.suppliers[:, supply.HIGH], first[:-1])
        best = best._replace(gross=float(layout.market.zones[:, TYPICAL] @ offered))
    return best._replace(
        prices=loose.prices,
        lam=loose.lam,
        bound=bound + layout.base,
        iterations=chords.iterations + len(tree.whole),
        work=chords.work + tree.work + fixed.work + loose.work,
        status="time_limit" if time.perf_counter() > settings.deadline else "node_limit",
        nodes=tree.nodes,
    )


class Tree:
    """Best-first branch and bound over the zones' own supply. Its profits leave out the values at 0."""

    def __init__(self, layout: Layout, capacity: float, settings: Settings, chords: Outcome) -> None:
        self.capacity, self.settings, self.base = capacity, settings, layout.base
        self.market = market = layout.market._replace(suppliers=layout.market.suppliers.copy())
        self.ranges = market.suppliers[:, [supply.LOW, supply.HIGH]].copy(order="C")
        self.ranges[market.first[:-1], 1] = np.minimum(self.ranges[market.first[:-1], 1], capacity)
        self.count, members = len(market.zones), int(np.diff(market.first).max())
        self.scratch = (
            np.empty((300 + 4 * members, HEADER + 2 * members)),
            np.empty((self.count, clearing.COLUMNS)),
            np.empty((4, len(self.ranges))),
            layout.users.blank(),
        )
        self.best, self.supplied = chords.profit - self.base, chords.supplied
        self.ceiling = chords.bound - self.base
        self.nodes, self.work = 1, 0.0
        # Every node halves the same interval of λ, so most of what it needs is already here.
        self.whole: dict[float, Point] = {}
        self.narrowed: dict[tuple[float, int, float, float], tuple[Floats, Floats]] = {}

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
            zone, amount = split
            low, high = self._range(limits, zone)
            for half in ((low, amount), (amount, high)):
                child = {**limits, zone: half}
                if sum(least for least, _ in child.values()) <= self.capacity:
                    heapq.heappush(queue, (-bound, next(ticket), child))
        return max(closed, self.best + self._allowance(), -queue[0][0] if queue else -math.inf)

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
            point = self._point(lam, limits)
            dual, value, own = point.zones[:, : OWN + 1].sum(axis=0).tolist()
            bound = min(bound, dual + (lam * self.capacity if lam else 0.0))
            self.ceiling = self.ceiling if limits else bound
            if own <= self.capacity * (1 + 1e-14):
                high, under = lam, point
                self._offer(value, point.supplied)
            else:
                low, over = lam, point
            if bound <= self.best + self._allowance() or over is None or lam >= HUGE:
                break
            if under is None:
                typical = float(self.market.zones[:, TYPICAL].max())
                lam = min(max(typical, 4 * lam * lam / typical), HUGE)
                continue
            # No λ can bring the bound under `mixed`. Once that is close, splitting gains more than halving.
            mixed, taken, zone, amount = self._mix(over, under)
            exhausted = high - low <= 1e-15 * high
            if exhausted or bound - mixed <= 0.25 * (bound - self.best):
                self._round(over, under, taken, zone, amount)
                if bound <= self.best + self._allowance():
                    break
                if exhausted or bound - mixed <= 0.25 * (bound - self.best):
                    least, most = self._range(limits, zone)
                    margin = 0.02 * (most - least)
                    cut = min(max(amount, least + margin), most - margin)
                    return bound, (zone, cut) if least < cut < most and mixed > self.best else None
            lam = 0.5 * (low + high)
        return bound, None

    def _mix(self, over: Point, under: Point) -> tuple[float, np.ndarray, int, float]:
        """Fill B by moving zones from `under` to `over`, best return first.

        Gives the profit if the last zone could be blended, the zones moved whole, and that zone with its amount.
        """
        gain, extra = (over.zones - under.zones)[:, [VALUE, OWN]].T
        order = np.flatnonzero(extra > 0)
        order = order[np.argsort(-gain[order] / extra[order], kind="stable")]
        _, value, own = under.zones[:, : OWN + 1].sum(axis=0).tolist()
        whole = min(int(np.searchsorted(np.cumsum(extra[order]), self.capacity - own)), len(order) - 1)
        taken, zone = order[:whole], int(order[whole])
        left = max(self.capacity - own - extra[taken].sum(), 0.0)
        mixed = value + gain[taken].sum() + gain[zone] * left / extra[zone]
        return mixed, taken, zone, float(under.zones[zone, OWN] + left)

    def _round(self, over: Point, under: Point, taken: np.ndarray, zone: int, amount: float) -> None:
        """Make a feasible point of a mix, by solving its last zone within what is left of B."""
        moved = np.zeros(self.count, bool)
        moved[taken] = True
        point = Point(
            np.where(moved[:, None], over.zones, under.zones),
            np.where(np.repeat(moved, np.diff(self.market.first)), over.supplied, under.supplied),
        )
        self._search(zone, zone + 1, 0.0, point, (0.0, amount))
        self._offer(float(point.zones[:, VALUE].sum()), point.supplied)

    def _offer(self, value: float, supplied: Floats) -> None:
        if value > self.best:
            self.best, self.supplied = value, supplied

    def _point(self, lam: float, limits: Limits) -> Point:
        if lam not in self.whole:
            self.whole[lam] = Point(np.empty((self.count, COLUMNS)), np.zeros(len(self.ranges)))
            self._search(0, self.count, lam, self.whole[lam])
        else:
            self.nodes += self.count
        point = Point(self.whole[lam].zones.copy(), self.whole[lam].supplied.copy())
        for zone, (low, high) in limits.items():
            if not low <= point.zones[zone, OWN] <= high:
                rows, key = slice(*self.market.first[zone : zone + 2]), (lam, zone, low, high)
                if key not in self.narrowed:
                    self._search(zone, zone + 1, lam, point, (low, high))
                    self.narrowed[key] = point.zones[zone].copy(), point.supplied[rows].copy()
                point.zones[zone], point.supplied[rows] = self.narrowed[key]
        return point

    def _search(self, first: int, last: int, lam: float, point: Point, own: tuple[float, float] | None = None) -> None:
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
