"""The search: choose plans for what is known of the earnings, sample those again around the plans, and repeat.

With convex costs and one B in each period, what the samples leave in doubt bounds what any other plans can gain.
Otherwise each round improves on the last, and the search ends where no small change does.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from sim.policies.joint import discounts, general, greedy
from sim.policies.joint.outlook import Case, Outlook
from sim.policies.joint.samples import SampledEarnings
from sim.policies.joint.segments import Segments
from sim.policies.joint.task import PlanConstraints
from solver.base import Floats

_MOST_ROUNDS = 25
_ROUGH = 1e-5
"""The tolerance for a large task, whose last rounds would take longest."""


class Choice(NamedTuple):
    """The plan for one period, and its mean profit per hour before the cost of moving."""

    own: Floats
    bought: Floats
    profit: float


class _Candidate(NamedTuple):
    plans: Floats
    earned: Floats
    """Per state."""
    worth: float


def choose(
    cases: Callable[[], Iterable[Case]], toll: float, held: Floats | None, tolerance: float = 1e-7
) -> list[Choice]:
    """The plans that earn most on the cases, when each unit moved costs `toll` and `held` is in force before.

    The tolerance is a share of fees plus costs.
    """
    outlook = Outlook(cases)
    best = _search(PlanConstraints(outlook, toll, held), tolerance)
    profits = np.bincount(outlook.period, best.earned) / np.bincount(outlook.period, outlook.hours)
    return [
        Choice(plan[outlook.own], plan[outlook.offers], float(profit))
        for plan, profit in zip(best.plans, profits, strict=True)
    ]


def _search(task: PlanConstraints, tolerance: float) -> _Candidate:
    outlook = task.outlook
    # A choice between far-apart plans is made on the first samples, so there it takes more of them.
    samples = SampledEarnings(outlook.earnings, task.term_reach(), 8 if outlook.convex else 64)
    plans = None if outlook.convex else discounts.first_plans(task, samples.chords())
    local = not outlook.convex or task.rationed.any()
    trials: list[_Candidate] = []
    for attempt in range(_MOST_ROUNDS):
        plans = task.tidy(_best_for(task, _chords(outlook, samples, plans), plans, attempt))
        amounts = outlook.delivered(plans)
        earned = samples.at(amounts)
        trials.append(_Candidate(plans, earned.sum(axis=1), earned.sum() - task.moving_cost(plans)))
        allowed = (max(tolerance, _ROUGH) if task.large else tolerance) * np.abs(earned).sum()
        settled = attempt > 1 and np.ptp([trial.worth for trial in trials[-3:]]) <= allowed
        if samples.doubt(amounts).sum() <= allowed and (settled or not local):
            break
        samples.refine(amounts)
    return max(trials, key=lambda trial: trial.worth)


def _chords(outlook: Outlook, samples: SampledEarnings, plans: Floats | None) -> Segments:
    chords = samples.chords()
    if plans is not None and not outlook.convex:
        concave = samples.concave_chords(outlook.delivered(plans))
        chords.slope[:, outlook.suppliers] = concave.slope[:, outlook.suppliers]
    return chords


def _best_for(task: PlanConstraints, chords: Segments, last: Floats | None, attempt: int) -> Floats:
    if task.simple:
        return greedy.best_plans(task, chords)
    return general.best_plans(task, chords, last, attempt)
