"""Finds profitable capacities with which no zone is denied more than a target share of its traffic.

Whether a target is met depends on the policy, so it is decided by real runs. The steps are:

1. Find the least capacity that each zone needs under any policy, and the most profitable capacities above those. Their
   bound holds for all capacities that meet the target.
2. If a run misses the target, raise the zones that miss it even with ample B, and then B, each by bisection.
3. Choose the capacities again above what was found, and keep them if a run meets the target.

A tighter target for the zones lets B be smaller, so on small problems steps 2 and 3 are repeated with such targets.
Where only a few capacities are chosen, all in modules, those that would earn more are then tried, best first.
"""

import heapq
import itertools
from collections.abc import Callable

import numpy as np

from sim.description.scenario import Scenario
from sim.engine.metering.denied import IdealNetworks, Starts
from sim.storage.metrics import CAUSES
from sim.storage.traffic import denied_share
from sim.studies.sizing.capacities import CapacityVector, Range
from sim.studies.sizing.curves.supply import valid_amounts
from sim.studies.sizing.modules import ModuleGrid
from sim.studies.sizing.readings import DisturbedSupply, RunSamples
from sim.studies.sizing.search import SearchResult
from sim.studies.sizing.trials import Trial
from solver import InputError
from solver.base import Floats
from solver.internal import Stack

_AMPLE = 8
"""A capacity counts as ample at this multiple of the most that users ever want."""
_PRECISION = 5e-4
"""A bisection by real runs ends when its bracket is this share of the capacity."""
_LARGE_TOLERANCE = 1e-3
"""On a large run, the second choice of capacities is made only to this gap."""
_FEW, _MOST_TRIALS, _TRIAL_BUDGET = 5, 100, 20_000
"""So few modular capacities are tried in turn, in at most so many runs, and until their sizes reach the budget."""


class TargetSearch:
    """One search for the `target` share. `best` finds the most profitable capacities within given bounds.

    Its second argument, if given, loosens the tolerance.
    """

    def __init__(
        self,
        seeds: list[Scenario],
        readings: RunSamples,
        capacities: CapacityVector,
        grid: ModuleGrid,
        best: Callable[..., SearchResult],
        target: float,
        held: np.ndarray,
    ) -> None:
        self._held = held
        self._seeds, self._readings, self._capacities = seeds, readings, capacities
        self._grid, self._best, self._target = grid, best, target
        self._tried: dict[bytes, tuple[Floats, float]] = {}
        self._profits: dict[bytes, float] = {}

    def run(self, allowed: Range, tolerance: float) -> SearchResult:
        allowed = self._grid.narrowed(allowed._replace(low=np.clip(self._capacities.fixed_plan(), *allowed)))
        if (allowed.low > allowed.high).any():
            raise InputError("the fixed plan does not fit in whole modules under the most that is allowed")
        ample = self._ample(allowed)
        least = self._least_needed(allowed, ample)
        relaxed = self._best(allowed._replace(low=least))
        if self._meets(relaxed.sizes):
            return relaxed
        ample = np.maximum(ample, relaxed.sizes)
        if not self._meets(ample):
            sizes = self._sharing_b(allowed, least, ample, relaxed.sizes)
        else:
            sizes = self._between(relaxed.sizes, allowed, ample)
        if self._profit(today := self._today(allowed)) > self._profit(sizes) and self._meets(today):
            sizes = today
        sizes = self._best_of_few(sizes, relaxed.sizes, Range(least, ample))
        return relaxed.restricted(sizes, self._profit(sizes), relaxed.bound, tolerance)

    def _between(self, start: Floats, allowed: Range, ample: Floats) -> Floats:
        """Return capacities that meet the target, given that `ample` ones do and the best, `start`, do not."""
        sizes, profit = ample, -np.inf
        for tightness in (1,) if self._readings.is_large else (1, 0.8, 0.5):
            raised = self._raised(start, ample, tightness * self._target)
            if (earned := self._profit(raised)) <= profit:
                break
            sizes, profit = raised, earned
        # With the B that is now paid for anyway, some zones may earn more with more capacity.
        again = self._best(Range(sizes, allowed.high), _LARGE_TOLERANCE if self._readings.is_large else 0)
        if again.profit > profit and self._profit(raised := self._with_enough_b(again.sizes, ample)) > profit:
            return raised
        return sizes

    def _sharing_b(self, allowed: Range, least: Floats, ample: Floats, best: Floats) -> Floats:
        """Return capacities that meet a target which `ample` ones miss, or raise an `InputError` that says why none do.

        With a limited B, ample zones let those that pay most take all of it. Smaller zones leave some for the others.
        """
        trials = (Trial.of(self._capacities.scenario(ample, each)) for each in self._seeds)
        worst = max(trials, key=lambda each: each.shares.max())
        if not worst.summary["denied_by"]["total_capacity"]:
            raise self._unreachable(worst)
        zones, sizes = self._capacities.of_zones, ample.copy()
        sizes[zones] = least[zones]
        for _ in range(3):
            sizes = self._raise_zones(sizes, ample, self._target)
        if not (found := [each for each in (sizes, self._today(allowed)) if self._meets(each)]):
            raise self._unreachable(worst)
        # Profit is concave, so it rises on the way to the most profitable capacities. Go as far as the target allows.
        sizes = start = max(found, key=self._profit)
        below, above, differ = 0.0, 1.0, start != best
        for _ in range(8 if np.isfinite(start[differ]).all() else 0):
            trial, middle = start.copy(), (below + above) / 2
            trial[differ] = _rounded_up(start[differ] + middle * (best[differ] - start[differ]))
            if self._meets(trial := np.clip(self._grid.nearest(trial), *allowed)):
                sizes, below = max(sizes, trial, key=self._profit), middle
            else:
                above = middle
        return sizes

    def _best_of_few(self, found: Floats, start: Floats, bounds: Range) -> Floats:
        """Walk the grid of modules from `start` in order of profit, and return the first point that meets the target.

        That is `found`, if no better point is reached or the capacities are too many for this.
        """
        free = np.flatnonzero(bounds.low < bounds.high)
        if len(free) > _FEW or not self._grid.modular[free].all():
            return found
        steps = np.zeros((3 ** len(free), len(found)))
        steps[:, free] = np.array([*itertools.product((-1, 0, 1), repeat=len(free))]) * self._grid.size[free]
        steps = steps[np.count_nonzero(steps, axis=1) <= 2]
        queue, seen, enough = [(-self._profit(start), tuple(start))], {tuple(start)}, self._profit(found)
        for _ in range(min(_TRIAL_BUDGET // self._readings.size, _MOST_TRIALS)):
            if not queue or -queue[0][0] <= enough + 1e-9 * abs(enough):
                break
            if self._meets(sizes := np.array(heapq.heappop(queue)[1])):
                return sizes
            for point in {tuple(np.clip(self._grid.nearest(sizes + step), *bounds)) for step in steps} - seen:
                seen.add(point)
                heapq.heappush(queue, (-self._profit(np.array(point)), point))
        return found

    def _today(self, allowed: Range) -> Floats:
        """Return the allowed capacities that are nearest to today's, from below."""
        return np.clip(self._grid.down(self._capacities.now), *allowed)

    def _ample(self, allowed: Range) -> Floats:
        """Return capacities beyond which more would not help, within the bounds."""
        capacities, wanted = self._capacities, self._readings.most_wanted
        sizes = _AMPLE * np.append(wanted.max(axis=0).sum(), wanted.max(axis=0)[capacities.zone_index[1:]])
        for rows, table in (
            (capacities.of_zones, capacities.base.zones),
            (capacities.of_offers, capacities.base.providers),
        ):
            sizes[rows] = valid_amounts(table.cost, sizes[rows])
        return np.clip(self._grid.down(np.where(sizes >= self._grid.size, sizes, self._grid.up(sizes))), *allowed)

    def _least_needed(self, allowed: Range, ample: Floats) -> Floats:
        """Return lower bounds under which some zone misses the target, even if all its capacity is always given."""
        capacities, readings = self._capacities, self._readings
        zones, low = capacities.of_zones, allowed.low.copy()
        networks, starts = IdealNetworks(capacities.as_supply(low)), Starts()
        supply, ideal = DisturbedSupply(capacities.as_supply(low)), []
        for problem, effect in zip(readings, readings.effects, strict=True):
            stack = Stack([problem.users], len(problem.zones), readings.max_nodes)
            ideal.append(networks.serve(stack, supply.under(effect), starts).without_limits[0])

        def fits(own: Floats) -> np.ndarray:
            sizes = ample.copy()
            sizes[0], sizes[zones] = np.inf, own
            served = readings.served_from_all(capacities.as_supply(sizes))
            denied = np.maximum(np.array(ideal) * (1 - 1e-7) - served, 0)
            totals = (readings.by_replication(each) for each in (denied, served))
            return denied_share(*totals).max(axis=0) <= self._target * (1 - 1e-5)

        below, above = low[zones].copy(), ample[zones].copy()
        open_rows = np.isfinite(above) & (below < above)
        if open_rows.any():
            below, above = (np.where(open_rows, each, low[zones]) for each in (below, above))
            above = np.where(fits(below) | ~fits(above), below, above)
            for _ in range(26 if (below < above).any() else 0):
                middle = np.where(open_rows, (below + above) / 2, below)
                enough = fits(middle)
                below, above = np.where(enough, below, middle), np.where(enough, middle, above)
            low[zones] = np.where(above > low[zones], _rounded_up(above), low[zones])
        return np.minimum(self._grid.up(low), allowed.high)

    def _raised(self, start: Floats, ample: Floats, target: float) -> Floats:
        """Raise zones until they meet `target` with ample B, and then B. Try own capacity first, and reservations."""
        rows = np.arange(len(start))
        own, reserved = (
            np.isin(rows, rows[each]) & (start < ample)
            for each in (self._capacities.of_zones, self._capacities.of_offers)
        )
        orders = [(own, reserved), (reserved, own)] if own.any() and reserved.any() else [(own | reserved,)]
        found = []
        for order in orders:
            sizes = np.append(ample[0], start[1:])
            for chosen in order:
                sizes = self._raise_zones(sizes, np.where(chosen, ample, sizes), target)
            sizes[0] = start[0]
            found.append(self._with_enough_b(sizes, ample))
        return max(found, key=self._profit)

    def _raise_zones(self, start: Floats, top: Floats, target: float) -> Floats:
        """Raise the capacities of each zone that misses `target` towards `top`, all zones in the same runs."""
        zone = np.maximum(self._capacities.zone_index, 0)
        missing = self._shares(start) > target
        if not (missing[zone] & (start < top)).any():
            return start
        goal = np.maximum(target, np.minimum(self._shares(top), self._target))

        def at(shares: Floats) -> Floats:
            span = np.subtract(top, start, out=np.zeros(len(top)), where=start < top)
            sizes = np.where(shares[zone] * span > 0, _rounded_up(start + shares[zone] * span), start)
            return np.minimum(self._grid.up(sizes), top)

        below, above = np.zeros(len(missing)), missing.astype(float)
        for _ in range(14):
            middle = np.where(below > 0, (below + above) / 2, above / 4)
            # A bracket of one module cannot be narrowed.
            if np.allclose(at(below), at(above), rtol=_PRECISION, atol=1.001 * self._grid.size):
                break
            enough = self._shares(at(middle)) <= goal
            below, above = np.where(enough, below, middle), np.where(enough, middle, above)
        return at(above)

    def _with_enough_b(self, sizes: Floats, ample: Floats) -> Floats:
        """Return capacities that a run shows to meet the target: these with the least B that does, if any does."""

        def at(total: float) -> Floats:
            return np.append(min(self._grid.up(np.full(len(sizes), _rounded_up(total)))[0], ample[0]), sizes[1:])

        if self._meets(sizes):
            return sizes
        # Zones that share a limited B affect each other, so some may need more than their own bisection found.
        for step in 2.0 ** np.arange(-8, 1):
            if (shares := self._shares(np.append(ample[0], sizes[1:]))).max() <= self._target:
                break
            rows = np.append(False, (shares > self._target)[self._capacities.zone_index[1:]]) & (sizes < ample)
            sizes = sizes.copy()
            sizes[rows] = np.minimum(
                self._grid.up(
                    _rounded_up(sizes + step * np.subtract(ample, sizes, out=np.zeros(len(sizes)), where=rows))
                ),
                ample,
            )[rows]
        if not self._meets(np.append(ample[0], sizes[1:])):
            sizes = np.append(sizes[0], ample[1:])
        below, above = sizes[0], ample[0]
        if below == above:
            return sizes
        trial = min(self._tried[np.append(above, sizes[1:]).tobytes()][1], above / 2)
        for _ in range(40):
            if below < (trial := at(trial)[0]) < above:
                below, above = (below, trial) if self._meets(at(trial)) else (trial, above)
            trial = (below + above) / 2
            if above - below <= max(_PRECISION * above, 1.5 * self._grid.size[0]):
                break
        return np.append(above, sizes[1:])

    def _unreachable(self, worst: Trial) -> InputError:
        """Return the error that says why the target is missed in this run with ample capacities."""
        zones = [zone for zone in np.argsort(-worst.shares) if worst.shares[zone] > self._target]
        names = [f"{self._capacities.base.zones.name[zone]} ({100 * worst.shares[zone]:.3g}%)" for zone in zones[:3]]
        others = f" and {len(zones) - 3:,} more" * (len(zones) > 3)
        why = self._why(worst, zones[0])
        return InputError(
            f"max_denied: the target of {100 * self._target:g}% cannot be met under the policy "
            f"{worst.summary['policy']}. Even with every capacity that may be chosen at its most, or far above all "
            f"demand, more is denied in {', '.join(names)}{others}. The main reason there is that {why}"
        )

    def _why(self, trial: Trial, zone: int) -> str:
        """Say why a zone is denied most of what it is, although all capacities that may be chosen are ample."""
        cause = CAUSES[trial.parts[:, zone].argmax()]
        if cause == "outage":
            return "outages deny it, whatever the capacities"
        if cause == "plan":
            remedy = _remedy(trial.summary["policy"], bool(self._seeds[0].manager.delay))
            return f"the policy does not give it the capacity in time; {remedy}"
        row, name = (0, "B") if cause == "total_capacity" else (1 + zone, "the zone's capacity")
        if not self._capacities.price[row]:
            return f"{name} has no price, and so is not chosen"
        return f"{name} is held" if self._held[row] else f"{name} is at the most that is allowed"

    def _meets(self, sizes: Floats) -> bool:
        return bool(self._shares(sizes).max() <= self._target)

    def _shares(self, sizes: Floats) -> Floats:
        """Return the share of each zone's traffic that the policy denies, on the seed that is worst for it."""
        if (key := sizes.tobytes()) not in self._tried:
            trials = [Trial.of(self._capacities.scenario(sizes, each)) for each in self._seeds]
            self._tried[key] = np.max([each.shares for each in trials], axis=0), max(each.most_own for each in trials)
        return self._tried[key][0]

    def _profit(self, sizes: Floats) -> float:
        if (key := sizes.tobytes()) not in self._profits:
            self._profits[key] = self._readings.profit(self._capacities, sizes)
        return self._profits[key]


def _remedy(policy: str, delayed: bool) -> str:
    """Return what may help a policy to provide capacity in time."""
    if policy == "fixed":
        return "raise the amounts in its fixed plan"
    if policy in ("static", "best_static", "proportional"):
        return "try a policy that plans for the demand in every epoch, such as `reactive` with `headroom`"
    other = "give it `headroom`" if policy == "reactive" else "`reactive` with `headroom`"
    return f"try a shorter epoch{' or delay' * delayed}, or {other}"


def _rounded_up(values: Floats | float) -> Floats:
    """Round capacities up to six digits."""
    values = np.asarray(values, float)
    plain = (values > 0) & np.isfinite(values)
    unit = 10.0 ** (np.floor(np.log10(np.where(plain, values, 1))) - 5)
    rounded = (np.ceil(values / unit - 1e-6) * unit).ravel().tolist()
    return np.where(plain, np.reshape([float(f"{each:.6g}") for each in rounded], values.shape), values)
