"""Finds the best plans for weighted problems by successive piecewise linear approximation.

Each round approximates all fees and costs by chords, finds the best plans for those, and samples the functions more
finely around these plans. With convex costs and one B in each period, the approximation's error bounds what any other
plans could gain. Otherwise each round improves on the last, and the search ends at a local optimum.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from sim.policies.stochastic import formulation, greedy, nonconvex_start
from sim.policies.stochastic.constraints import PlanConstraints
from sim.policies.stochastic.objective import Case, Objective
from sim.policies.stochastic.samples import SampledEarnings
from sim.policies.stochastic.segments import Segments
from sim.world.supply import Capacities
from solver.base import Floats

_MOST_ROUNDS = 25
_ROUGH = 1e-5
"""The loosest tolerance, which is used for large problems because their last rounds would take longest."""


class Choice(NamedTuple):
    """The plan for one period, and its mean profit per hour before the cost of moving."""

    own: Floats
    bought: Floats
    profit: float


class _Candidate(NamedTuple):
    """The plans of one round, and their `value` after the cost of moving."""

    plans: Floats
    earned: Floats
    """What the plans earn in each state."""
    value: float


def choose(
    cases: Callable[[], Iterable[Case]],
    move_cost: float,
    in_force: Floats | None,
    tolerance: float = 1e-7,
    supply: Capacities | None = None,
) -> list[Choice]:
    """Return the plan for each period that together earn most on the cases.

    Args:
        cases: A function that yields the problems, each with its period and its hours. It may be called several times.
        move_cost: The charge for each unit of own capacity that is moved.
        in_force: The own capacities before the first period, or None if moving from them is free.
        tolerance: The error allowed, as a share of fees plus costs.
        supply: The undisturbed supply, up to which plans may ask for capacity that is out of service.
    """
    objective = Objective(cases)
    best = _search(PlanConstraints(objective, move_cost, in_force, supply), tolerance)
    profits = np.bincount(objective.period, best.earned) / np.bincount(objective.period, objective.hours)
    return [
        Choice(plan[objective.own], plan[objective.offers], float(profit))
        for plan, profit in zip(best.plans, profits, strict=True)
    ]


def _search(bounds: PlanConstraints, tolerance: float) -> _Candidate:
    objective = bounds.objective
    # With non-convex costs the first samples decide between distant plans, so more of them are taken.
    samples = SampledEarnings(objective.earnings, bounds.term_bounds(), 8 if objective.convex else 64)
    plans = None if objective.convex else nonconvex_start.first_plans(bounds, samples.chords())
    local = not objective.convex or bounds.rationed.any()
    trials: list[_Candidate] = []
    for attempt in range(_MOST_ROUNDS):
        plans = bounds.remove_rounding(_best_for(bounds, _chords(objective, samples, plans), plans, attempt))
        amounts = objective.delivered(plans)
        earned = samples.at(amounts)
        trials.append(_Candidate(plans, earned.sum(axis=1), earned.sum() - bounds.moving_cost(plans)))
        allowed = (max(tolerance, _ROUGH) if bounds.large else tolerance) * np.abs(earned).sum()
        settled = attempt > 1 and np.ptp([trial.value for trial in trials[-3:]]) <= allowed
        if samples.error_bound(amounts).sum() <= allowed and (settled or not local):
            break
        samples.refine(amounts)
    return max(trials, key=lambda trial: trial.value)


def _chords(objective: Objective, samples: SampledEarnings, plans: Floats | None) -> Segments:
    """Return the chords of all terms, with non-convex costs replaced by convex ones that are exact at `plans`."""
    chords = samples.chords()
    if plans is not None and not objective.convex:
        concave = samples.concave_chords(objective.delivered(plans))
        chords.slope[:, objective.suppliers] = concave.slope[:, objective.suppliers]
    return chords


def _best_for(bounds: PlanConstraints, chords: Segments, last: Floats | None, attempt: int) -> Floats:
    if bounds.simple:
        return greedy.best_plans(bounds, chords)
    return formulation.best_plans(bounds, chords, last, attempt)
