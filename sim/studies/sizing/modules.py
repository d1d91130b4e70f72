"""Finds the best capacities when some of them must be whole numbers of modules.

The continuous optimum is a bound, and rounding it is a start. A local search then moves many zones by one module at
once, choosing the moves by what each gains at the current price of B. Where the problem is small, branch and bound on
the continuous search closes the gap that is left.
"""

import heapq
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sim.studies.sizing.capacities import CapacityVector, Range
from sim.studies.sizing.readings import DisturbedSupply, RunSamples
from sim.studies.sizing.search import SearchResult
from sim.world.supply import Capacities
from solver import Solution
from solver.base import Floats
from solver.internal import account

_SLACK = 1e-6
"""An amount within this share of a module of a whole number counts as whole."""
_MOST_ROUNDS = 30
_MOST_NODES, _NODE_BUDGET = 400, 60_000
"""Branch and bound stops after so many nodes, or when the nodes times the size of the run reach the budget."""


class ModuleGrid(NamedTuple):
    """The allowed values of each capacity: `origin` plus whole multiples of `size`. A size of 0 allows any value."""

    origin: Floats
    size: Floats

    @property
    def modular(self) -> np.ndarray:
        return self.size > 0

    def down(self, sizes: Floats) -> Floats:
        return self._snapped(sizes, lambda counts: np.floor(counts + _SLACK))

    def up(self, sizes: Floats) -> Floats:
        return self._snapped(sizes, lambda counts: np.ceil(counts - _SLACK))

    def nearest(self, sizes: Floats) -> Floats:
        return self._snapped(sizes, np.round)

    def narrowed(self, allowed: Range) -> Range:
        """Return the bounds moved inwards to whole modules."""
        return Range(self.up(allowed.low), self.down(allowed.high))

    def _snapped(self, sizes: Floats, whole: Callable[[Floats], Floats]) -> Floats:
        snapped, rows = sizes.copy(), self.modular & np.isfinite(sizes)
        origin, size = self.origin[rows], self.size[rows]
        counts = whole((sizes[rows] - origin) / size)
        # Three modules of 0.1 should read 0.3.
        tidy = [float(f"{each:.13g}") for each in (origin + size * counts).tolist()]
        snapped[rows] = np.where(counts == 0, origin, tidy)
        return snapped


class _Evaluation(NamedTuple):
    """Capacities and the oracle's profit with them. `lam` is the price of B at each reading."""

    sizes: Floats
    profit: float
    lam: Floats
    zone_values: Floats
    """Each zone's profit after its own charges, if it had to pay `lam` for its share of B."""


class ModuleSearch:
    """One search on a grid. `relaxed` finds the continuous optimum within given bounds.

    The local search ends when its moves gain less than the share `least_gain` of the profit.
    """

    def __init__(
        self,
        readings: RunSamples,
        capacities: CapacityVector,
        grid: ModuleGrid,
        relaxed: Callable[[Range], SearchResult],
        tolerance: float,
        least_gain: float,
    ) -> None:
        self._readings, self._capacities, self._grid = readings, capacities, grid
        self._relaxed, self._tolerance, self._least_gain = relaxed, tolerance, least_gain

    def run(self, allowed: Range) -> SearchResult:
        allowed = self._grid.narrowed(allowed)
        root = self._relaxed(allowed)
        self._scale = root.scale
        sizes, profit = self._with_continuous(self._improved(root.sizes, allowed), allowed)
        return root.restricted(*self._branch_and_bound(root, allowed, sizes, profit), self._tolerance)

    def _improved(self, start: Floats, allowed: Range) -> _Evaluation:
        """Round capacities, and improve them. B moves in doubling steps, and after each the zones adjust to it."""
        grid = self._grid
        best = self._move_zones(self._evaluate(grid.nearest(start)), allowed)
        for direction in (1, -1) if grid.modular[0] else ():
            step = 1
            while step:
                sizes = best.sizes.copy()
                sizes[0] += direction * step * grid.size[0]
                sizes = np.clip(grid.nearest(sizes), *allowed)
                trial = best if sizes[0] == best.sizes[0] else self._move_zones(self._evaluate(sizes), allowed)
                step = 2 * step if self._beats(trial.profit, best.profit, self._least_gain) else step // 2
                best = trial if self._beats(trial.profit, best.profit) else best
        return best

    def _move_zones(self, best: _Evaluation, allowed: Range) -> _Evaluation:
        """Make the best move of a module in as many zones as pays, until none does.

        The gains are exact only while λ stays as it is, so the moves are tried together, and halved until they pay.
        """
        zone_of = self._capacities.zone_index
        for _ in range(_MOST_ROUNDS):
            gains, targets = np.zeros(len(best.zone_values)), best.sizes.copy()
            for sizes in self._neighbours(best.sizes, allowed):
                gain = self._evaluate(sizes, at=best.lam).zone_values - best.zone_values
                changed = np.bincount(zone_of[1:], sizes[1:] != best.sizes[1:], len(gains)) > 0
                better = changed & (gain > gains)
                gains[better] = gain[better]
                targets[1:] = np.where(better[zone_of[1:]], sizes[1:], targets[1:])
            order, count = np.argsort(-gains, kind="stable"), int(self._beats(gains, 0).sum())
            while count:
                moved = np.append(False, np.isin(zone_of[1:], order[:count]))
                if self._beats((trial := self._evaluate(np.where(moved, targets, best.sizes))).profit, best.profit):
                    break
                count //= 2
            if not count:
                break
            best, before = trial, best
            if not self._beats(best.profit, before.profit, self._least_gain):
                break
        return best

    def _neighbours(self, sizes: Floats, allowed: Range) -> Iterator[Floats]:
        """Yield the capacities with one module more or less of one key in every zone, or one swapped between keys."""
        capacities, grid = self._capacities, self._grid
        steps = [step for key in capacities.keys[1:] if (step := grid.size * (capacities.key == key)).any()]
        swaps = [one - other for one, other in itertools.permutations(steps, 2)]
        for change in (*steps, *(-step for step in steps), *swaps):
            if ((moved := np.clip(grid.nearest(sizes + change), *allowed)) != sizes).any():
                yield moved

    def _evaluate(self, sizes: Floats, at: Floats | None = None) -> _Evaluation:
        """Solve every reading. With `at`, B is priced at those values of λ, and is unlimited where they are 0."""
        readings, capacities = self._readings, self._capacities
        supply, solution, profit = DisturbedSupply(capacities.as_supply(sizes)), None, 0.0
        lam, values = np.zeros(len(readings)), np.zeros(len(capacities.base.zones))
        for index, problem in enumerate(readings):
            available, hours = supply.under(readings.effects[index]), readings.hours[index]
            if at is not None and at[index] == 0:
                available = available._replace(capacity=max(available.capacity, readings.most_wanted[index].sum()))
            solution = readings.solve(problem, available, solution)
            profit, lam[index] = profit + hours * solution.profit, min(solution.lam, 1e100)
            values += hours * (
                _zone_profits(solution, available, readings.groups) - (lam if at is None else at)[index] * solution.own
            )
        charges = np.where(capacities.price > 0, sizes, 0.0) * capacities.price * readings.hours.sum()
        values -= np.bincount(capacities.zone_index[1:], charges[1:], len(values))
        return _Evaluation(sizes, profit - readings.hours.sum() * capacities.charges(sizes), lam, values)

    def _with_continuous(self, found: _Evaluation, allowed: Range) -> tuple[Floats, float]:
        """Choose the capacities that have no modules again, with the others as they were found."""
        pinned = Range(*(np.where(self._grid.modular, found.sizes, each) for each in allowed))
        again = self._relaxed(pinned) if (pinned.low < pinned.high).any() else None
        return (again.sizes, again.profit) if again and again.profit > found.profit else (found.sizes, found.profit)

    def _branch_and_bound(
        self, root: SearchResult, allowed: Range, sizes: Floats, profit: float
    ) -> tuple[Floats, float, float]:
        """Return the best capacities, their profit and a bound, given the best that are known so far."""
        grid, order, closed = self._grid, itertools.count(), -np.inf
        nodes = [(-root.bound, next(order), root, allowed)]
        for _ in range(min(_NODE_BUDGET // self._readings.size, _MOST_NODES) // 2):
            if not nodes or not self._beats(-nodes[0][0], profit, self._tolerance):
                break
            _, _, node, bounds = heapq.heappop(nodes)
            whole = grid.nearest(node.sizes)
            distance = np.abs(np.where(grid.modular, node.sizes, 0) - np.where(grid.modular, whole, 0))
            if (distance <= _SLACK * grid.size).all():
                if self._beats(earned := self._readings.profit(self._capacities, whole), profit):
                    sizes, profit = whole, earned
                closed = max(closed, node.bound)
                continue
            row = int(np.where(distance > _SLACK * grid.size, distance * self._capacities.price, 0).argmax())
            for child in _split(bounds, row, grid.down(node.sizes)[row], grid.up(node.sizes)[row]):
                found = self._relaxed(child)
                heapq.heappush(nodes, (-min(found.bound, node.bound), next(order), found, child))
        return sizes, profit, max(closed, profit, -nodes[0][0] if nodes else -np.inf)

    def _beats(self, one: Floats | float, other: float, share: float = 1e-9) -> np.ndarray:
        return np.greater(one, other + share * self._scale)


def _split(bounds: Range, row: int, below: float, above: float) -> tuple[Range, Range]:
    high, low = bounds.high.copy(), bounds.low.copy()
    high[row], low[row] = below, above
    return bounds._replace(high=high), bounds._replace(low=low)


def _zone_profits(solution: Solution, available: Capacities, groups: int) -> Floats:
    """Return each zone's fees less its penalties and running costs, per hour."""
    accounts, offers = account(solution, groups), available.providers
    bought = np.bincount(offers.zone, offers.cost.value(solution.bought), len(available.zones))
    return (accounts.fees - accounts.penalties).sum(axis=0) - available.zones.cost.value(solution.own) - bought
