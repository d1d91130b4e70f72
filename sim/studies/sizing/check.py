"""Tries a sizing on what it has not seen: on later data if the load is measured, and otherwise on other seeds."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sim.base.durations import DAY, format_duration
from sim.description.scenario import Scenario
from sim.engine.metering.sampling import sample_world
from sim.storage.sweep import mean_and_margin
from sim.studies.sizing.choice import CapacityChoice, Constraints
from sim.studies.sizing.readings import ReportShare
from sim.studies.sizing.trials import Trial
from solver import InputError
from solver.base import Floats

_SEEDS, _FEWER_SEEDS, _LARGE = 10, 4, 200_000
"""The number of seeds to try, which is lower for a run whose size is over `_LARGE`."""
_SHORTEST = 2 * DAY
"""A shorter run cannot be halved fairly, since its halves would cover different hours of the day."""


def check(
    scenario: Scenario,
    constraints: Constraints,
    choice: CapacityChoice,
    sizes: Floats,
    today: Trial,
    report: ReportShare,
) -> dict[str, Any]:
    """Return the summary's entry `check`. If it could not be made, its `gain` is None and `skipped` says why."""
    measured, counted = choice.capacities.measured_until is not None, scenario.duration - scenario.warmup
    blank: dict[str, Any] = {"on": "later data" if measured else "seeds"} | dict.fromkeys(
        ("gain", "denied", "denied_now")
    )
    try:
        if measured and counted < _SHORTEST:
            why = f"{format_duration(counted)} of measured load is too short to halve fairly, which takes two days"
            return blank | {"skipped": why}
        if measured:
            return blank | _on_later_data(scenario, constraints, report)
        seeds = _SEEDS if choice.readings.size // len(choice.seeds) <= _LARGE else _FEWER_SEEDS
        first = scenario.seed + constraints.replications
        unseen = [scenario._with_seed(seed) for seed in range(first, first + (seeds if today.summary["random"] else 1))]
        outcome = _compare(unseen, lambda each: choice.capacities.scenario(sizes, each), report)
        return blank | outcome | {"seeds": len(unseen), "random": today.summary["random"]}
    except InputError as error:
        return blank | {"skipped": f"its check could not be run ({str(error).rstrip('.')})"}


def _on_later_data(scenario: Scenario, constraints: Constraints, report: ReportShare) -> dict[str, Any]:
    middle = round((scenario.warmup + scenario.duration) / 2, 6)
    earlier = CapacityChoice(scenario.model_copy(update={"duration": middle}), constraints)
    earlier.read(lambda _: None)
    sizes = earlier.run(lambda share: report(0.8 * share)).sizes
    later = [scenario.model_copy(update={"warmup": middle})]
    outcome = _compare(
        later, lambda each: earlier.capacities.scenario(sizes, each), lambda share: report(0.8 + share / 5)
    )
    return outcome | {"from": middle}


def _compare(unseen: list[Scenario], sized: Callable[[Scenario], Scenario], report: ReportShare) -> dict[str, Any]:
    """Run today's network and the sized one on each scenario, and return the means."""
    pairs = []
    for each in unseen:
        pairs.append((Trial.of(each), Trial.of(sized(each))))
        report(len(pairs) / len(unseen))
    now, after = zip(*pairs, strict=True)
    gains = np.array([one.summary["profit"] - other.summary["profit"] for one, other in zip(after, now, strict=True)])
    gain, margin = mean_and_margin(gains) if len(gains) > 1 else (gains[0], 0.0)
    outcome = {"gain": gain, "gain_low": gain - margin, "gain_high": gain + margin}
    for suffix, trials in (("", after), ("_now", now)):
        outcome |= {
            key + suffix: np.mean([each.summary[key] for each in trials]) for key in ("profit", "denied", "served")
        }
    outcome["worst_share"] = max(each.shares.max() for each in after)
    return {key: float(value) for key, value in outcome.items()}


def trend(scenario: Scenario, choice: CapacityChoice) -> dict[str, float] | None:
    """Return how measured demand grew from the first whole days to as many last ones, or None without two days.

    A short run is followed into the data that comes after it. `scale` is the growth over the run's own length.
    """
    until, counted = choice.capacities.measured_until, scenario.duration - scenario.warmup
    if until is None:
        return None
    if counted >= _SHORTEST:
        ends, wanted = choice.readings.demand_over_time()
    elif until >= scenario.warmup + _SHORTEST:
        samples = list(sample_world(scenario.model_copy(update={"duration": scenario.warmup + _SHORTEST})))
        ends = np.array([sample.end for sample in samples if sample.end > scenario.warmup])
        wanted = np.array(
            [choice.readings.wanted(sample.problem).sum() for sample in samples if sample.end > scenario.warmup]
        )
    else:
        return None
    edges = np.append(scenario.warmup, ends)
    span, totals = edges[-1] - edges[0], np.append(0, np.cumsum(wanted * np.diff(edges)))
    # Whole weeks are compared where there are two, so that a weekend is not taken for a trend.
    period = 7 * DAY if span >= 14 * DAY else DAY
    part = span / 2 // period * period
    first, before_last = np.interp([edges[0] + part, edges[-1] - part], edges, totals)
    if not (first > 0 and totals[-1] > before_last):
        return None
    ratio = float((totals[-1] - before_last) / first)
    return {"ratio": ratio, "over": float(part), "scale": ratio ** (counted / (span - part))}
