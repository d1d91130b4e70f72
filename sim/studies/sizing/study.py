"""Carries out a sizing from start to end.

It samples the run, searches for the best capacities, simulates the scenario's own policy with them, ranks upgrades and
projects growth if those were asked for, and tries the result on unseen demand.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from numbers import Integral, Real
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.base.errors import under
from sim.description.scenario import Scenario
from sim.readers import shared_parsing
from sim.storage.folders import FORMAT
from sim.storage.sizing import TOTAL_KEY, SizingTables, reservation_key, table_of
from sim.storage.traffic import denied_share
from sim.studies.sizing.capacities import CapacityVector, Range
from sim.studies.sizing.check import check, trend
from sim.studies.sizing.choice import CapacityChoice, Constraints
from sim.studies.sizing.growth import Growth, horizon
from sim.studies.sizing.readings import ReportShare, RunSamples, in_each
from sim.studies.sizing.trials import Trial
from sim.studies.sizing.upgrades import Upgrades
from solver import InputError
from solver.base import Floats

_POINTS = 7
_MOST_REPLICATIONS, _MOST_UPGRADES = 1000, 10_000
_ROUGH = 1e-3
"""The tolerance of a search whose capacities are not reported."""
_OF_THE_RUN = (
    "name",
    "duration",
    "warmup",
    "seed",
    "units",
    "policy",
    "warnings",
    "caveats",
    "out_of_coverage",
    "versions",
)


class SizingOptions(NamedTuple):
    """The arguments of `sim.size`, which explains them."""

    constraints: Constraints
    upgrades: int
    step: Any
    growth: float | str | None
    check: bool


@shared_parsing()
def run_sizing(
    scenario: Scenario, options: SizingOptions, progress: Callable[[float, float], None]
) -> tuple[SizingTables, Scenario]:
    """Return the sizing's tables, and the scenario with the best capacities."""
    constraints = _checked(options.constraints)
    choice = CapacityChoice(scenario, constraints)
    capacities, allowed, held = choice.capacities, choice.allowed, choice.held
    step, rate = _step(options, capacities), _rate(options.growth)
    _check_prices(options, capacities)
    chooses = bool((allowed.low != capacities.now).any() or (allowed.high != capacities.now).any())
    stages = _Stages(
        progress,
        read=1,
        today=1,
        search=8,
        without=4 * any(capacities.fixed_costs.values()),
        sized=1,
        profits=2,
        upgrades=2 * bool(step),
        growth=4 * bool(rate),
        check=6 * options.check,
    )

    choice.read(stages.report("read"))
    readings = choice.readings
    today = _trials(choice.seeds, stages.report("today"))
    found = choice.run(stages.report("search"))
    droppable = [name for name, cost in capacities.fixed_costs.items() if cost and constraints.shrink]
    without = {
        name: profit
        for name in droppable
        if not held[capacities.key == reservation_key(name)].any()
        and (profit := _profit_without(name, choice, stages.report("without"))) is not None
    }
    changed, error = bool((found.sizes != capacities.now).any()), None
    try:
        seeds = [capacities.scenario(found.sizes, each) for each in choice.seeds]
        sized = _trials(seeds, stages.report("sized")) if changed else today
    except InputError as refusal:
        # A `fixed` plan, for one, may no longer fit.
        sized, error = [], str(refusal)
    profits = _against_capacity(readings, capacities, found.sizes, choice.most_used, stages.report("profits"))
    profit_now = readings.profit(capacities, capacities.now) if changed else found.profit

    upgrades, growth, binding, used_up = table_of("upgrades"), table_of("growth"), None, None
    if step:
        ranking = Upgrades(readings, capacities, step, np.where(held, capacities.now, choice.ceilings))
        upgrades = ranking.ranked(options.upgrades, stages.report("upgrades"))
        binding, used_up = ranking.binding, ranking.used_up
    if rate:
        growth = Growth(readings, capacities, rate, scenario.meter.threshold).table(stages.report("growth"))
    checked = options.check and chooses
    summary = {
        "format": FORMAT,
        **{key: today[0].summary[key] for key in _OF_THE_RUN},
        "profit": found.profit,
        "bound": found.bound,
        "gap": found.gap,
        "status": "optimal" if found.gap <= constraints.tolerance else "approximate",
        "convex": capacities.convex,
        "rounds": found.rounds,
        "capacity": float(found.sizes[0]) if found.sizes[0] < math.inf else None,
        "profit_now": profit_now,
        **_under_policy(sized, ""),
        **_under_policy(today, "_now"),
        "policy_error": error,
        "fixed_costs": capacities.fixed_costs,
        "profit_without": without,
        "modular": bool(choice.grid.modular.any()),
        "max_denied": constraints.max_denied,
        "replications": constraints.replications,
        "demand_scale": scenario.demand_scale,
        "moving_is_charged": bool(scenario.manager.reallocation_cost),
        "trend": trend(scenario, choice) if checked else None,
        "check": check(scenario, constraints, choice, found.sizes, today[0], stages.report("check"))
        if checked
        else None,
        "step": step,
        "binding": binding,
        "used_up": used_up,
        "growth": rate,
        "horizon": rate and horizon(rate),
    }
    summary["warnings"] = [*summary["warnings"], *_unapplied_ceilings(choice)]
    progress(1, 1)
    columns = {"key": capacities.key, "zone": capacities.zone, "now": capacities.now, "price": capacities.price}
    sizes = table_of("sizes", **columns, best=found.sizes, least=allowed.low, most=allowed.high)
    # Under its own name, a run of the sized scenario would replace the folder of today's.
    result = capacities.scenario(found.sizes).model_copy(update={"name": f"{scenario.name[:190]}-sized"})
    zones = _zones_table(capacities, today, sized)
    return SizingTables(summary, result.to_toml(), sizes, profits, upgrades, growth, zones), result


def _trials(seeds: list[Scenario], report: ReportShare) -> list[Trial]:
    trials: list[Trial] = []
    for each in seeds:
        trials.append(Trial.of(each, lambda time: report((len(trials) + time / seeds[0].duration) / len(seeds))))
    return trials


def _under_policy(trials: list[Trial], suffix: str) -> dict[str, float | None]:
    """Return the summary's keys for runs under the scenario's policy, as means over the seeds."""
    names = {"profit": "policy_profit", "reallocation_cost": "moving_cost"} | {
        key: key for key in ("denied", "served", "wanted")
    }
    means = {
        name + suffix: fmean(each.summary[key] for each in trials) if trials else None for key, name in names.items()
    }
    blocking = [each.blocking for each in trials if each.blocking is not None]
    means["worst_share" + suffix] = max((float(each.shares.max()) for each in trials), default=None)
    return means | {"blocking" + suffix: fmean(blocking) if blocking else None}


def _zones_table(capacities: CapacityVector, today: list[Trial], sized: list[Trial]) -> pd.DataFrame:
    columns: dict[str, Floats] = {}
    for suffix, trials in (("", sized), ("_now", today)) if sized else ():
        denied, served = (np.mean([getattr(each, name) for each in trials], axis=0) for name in ("denied", "served"))
        columns |= {"denied" + suffix: denied, "share" + suffix: denied_share(denied, served)}
    return table_of("zones", zone=capacities.zone[capacities.of_zones], **columns) if sized else table_of("zones")


def _unapplied_ceilings(choice: CapacityChoice) -> Iterator[str]:
    """Yield a warning for each key whose most is under one module, or is exceeded by a capacity that is not chosen."""
    capacities = choice.capacities
    over = (choice.allowed.high > choice.ceilings) & ~choice.held
    none_fits = (choice.grid.size > choice.ceilings) & (choice.allowed.low == 0)
    for key in dict.fromkeys(capacities.key[none_fits]):
        yield f"A module of {key} is larger than the most that is allowed, so there it can only be 0."
    for key in dict.fromkeys(capacities.key[over]):
        row = int((over & (capacities.key == key)).argmax())
        yield (
            f"The limit from --most does not apply to {key}, which has no price and so is not chosen. It stays at "
            f"{capacities.now[row]:g}, above the most of {choice.ceilings[row]:g}. Lower it in the scenario, or set "
            f"{key}_price."
        )


class _Stages:
    """Combines the progress of several stages, which have these weights, into one share."""

    def __init__(self, progress: Callable[[float, float], None], **weights: float) -> None:
        self._progress, self._weights, self._done = progress, weights, 0.0

    def report(self, stage: str) -> ReportShare:
        names, total = list(self._weights), sum(self._weights.values())
        before = sum(self._weights[name] for name in names[: names.index(stage)])

        def report(share: float) -> None:
            self._done = max(self._done, (before + min(share, 1.0) * self._weights[stage]) / total)
            self._progress(self._done, 1)

        return report


def _checked(constraints: Constraints) -> Constraints:
    """Return the constraints with `max_denied` as a number, or raise an `InputError` if one of them is invalid."""
    if not (isinstance(constraints.tolerance, Real) and 1e-8 <= constraints.tolerance < 1):
        raise InputError(f"tolerance is {constraints.tolerance!r}; it must be from 1e-8 to under 1")
    if not (isinstance(constraints.replications, Integral) and 1 <= constraints.replications <= _MOST_REPLICATIONS):
        raise InputError(
            f"replications is {constraints.replications!r}; it must be a whole number from 1 to {_MOST_REPLICATIONS:,}"
        )
    if constraints.max_denied is None:
        return constraints
    if not 0 <= (share := _share(constraints.max_denied)) < 1:
        raise InputError(f"max_denied is {constraints.max_denied!r}; write a share under 100%, as in 1% or 0.01")
    return constraints._replace(max_denied=share)


def _share(value: object) -> float:
    """Parse a fraction or a percentage. Anything else gives NaN."""
    text = str(value).strip()
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return math.nan


def _check_prices(options: SizingOptions, capacities: CapacityVector) -> None:
    if not (capacities.price.any() or options.upgrades or options.growth):
        raise InputError(
            "no capacity has a price, so more is never worse and there is nothing to choose. Set "
            "network.capacity_price for B, network.zone_capacity_price for the zones, or a provider's capacity_price "
            "for its reservations"
        )


def _step(options: SizingOptions, capacities: CapacityVector) -> float | None:
    """Return the capacity that each upgrade adds, or None if no upgrades are asked for."""
    if not isinstance(options.upgrades, Integral) or not 0 <= options.upgrades <= _MOST_UPGRADES:
        raise InputError(f"upgrades is {options.upgrades!r}; it must be a whole number from 0 to {_MOST_UPGRADES:,}")
    if bool(options.upgrades) != (options.step is not None):
        raise InputError("upgrades and step go together: how many upgrades to rank, and the capacity that each adds")
    if options.step is None:
        return None
    with under("step"):
        step = float(capacities.amounts(TOTAL_KEY, options.step)[0])
    if not 0 < step < math.inf:
        raise InputError(f"step is {options.step!r}; it must be finite and above 0")
    if np.isinf(capacities.base.zones.capacity).all():
        raise InputError("every zone is unlimited, so none can be upgraded; set network.zone_capacity")
    return step


def _rate(growth: float | str | None) -> float | None:
    """Parse the yearly growth as a fraction."""
    if growth is None:
        return None
    text, rate = str(growth).strip(), _share(growth)
    # A bare 30 or 1.3 could mean 30% just as well as what it says.
    if not 0 < rate <= (1000 if text.endswith("%") else 1):
        raise InputError(f"growth is {growth!r}; write a year's growth as a percentage above 0, as in 30%")
    return rate


def _profit_without(provider: str, choice: CapacityChoice, report: ReportShare) -> float | None:
    """Return the oracle's profit if a provider is dropped and the rest is chosen again, or None if that cannot be."""
    readings, capacities = choice.readings, choice.capacities
    dropped = capacities.key == reservation_key(provider)
    try:
        found = choice.run(report, Range(*(np.where(dropped, 0.0, each) for each in choice.allowed)), _ROUGH)
    except InputError:
        return None
    offers = capacities.base.providers
    price_factors = in_each([effect.price_factor for effect in readings.effects], len(offers))
    standing = capacities.fixed_costs[provider] + price_factors @ (
        offers.cost.value(0.0) * dropped[capacities.of_offers]
    )
    return found.profit + float(readings.hours @ standing)


def _against_capacity(
    readings: RunSamples, capacities: CapacityVector, best: Floats, most_used: float, report: ReportShare
) -> pd.DataFrame:
    """Return the `profits` table: the oracle's profit against B, with the other capacities as sized and as today."""
    marks = [total for total in (capacities.now[0], best[0]) if total < math.inf]
    top = 1.5 * max(marks, default=0) or most_used or 1.0
    totals = np.union1d(np.linspace(0.5 * min(marks, default=0), top, _POINTS), marks)
    profit = profit_now = readings.profits(capacities, best, totals, lambda share: report(share / 2))
    if (best[1:] != capacities.now[1:]).any():
        profit_now = readings.profits(capacities, capacities.now, totals, lambda share: report((1 + share) / 2))
    return table_of("profits", capacity=totals, profit=profit, profit_now=profit_now)
