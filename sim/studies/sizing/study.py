"""Carries out a sizing from start to end.

It samples the run, searches for the best capacities, simulates the scenario's own policy with them, and then ranks
upgrades and projects growth if those were asked for.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.base.errors import under
from sim.description.scenario import Scenario
from sim.engine.engine import Engine
from sim.engine.model.build import Model
from sim.storage.folders import FORMAT
from sim.storage.sizing import TOTAL_KEY, SizingTables, reservation_key, table_of
from sim.studies.sizing.capacities import CapacityVector, Range
from sim.studies.sizing.growth import Growth, horizon
from sim.studies.sizing.readings import ReportShare, RunSamples, in_each
from sim.studies.sizing.search import CapacitySearch
from sim.studies.sizing.upgrades import Upgrades
from solver import InputError
from solver.base import Floats

_POINTS = 7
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

    hold: Sequence[str]
    shrink: bool
    most: Any
    upgrades: int
    step: Any
    growth: float | str | None
    tolerance: float


def run_sizing(
    scenario: Scenario, options: SizingOptions, progress: Callable[[float, float], None]
) -> tuple[SizingTables, Scenario]:
    """Return the sizing's tables, and the scenario with the best capacities."""
    capacities = CapacityVector(Model(scenario.resolved()), scenario)
    held, ceilings = capacities.held(options.hold), capacities.ceilings(options.most)
    allowed = capacities.range(held, ceilings, options.shrink)
    step, rate = _step(options, capacities), _rate(options.growth)
    _check(options, capacities)
    stages = _Stages(
        progress,
        today=1,
        read=1,
        search=8,
        without=4 * any(capacities.fixed_costs.values()),
        sized=1,
        profits=2,
        upgrades=2 * bool(step),
        growth=4 * bool(rate),
    )

    today = _simulate(scenario, stages.report("today"))
    readings = RunSamples(scenario, stages.report("read"))
    search = CapacitySearch(readings, capacities, allowed, options.tolerance, stages.report("search"))
    found, most_used = search.run(), search.most_used
    del search
    droppable = [name for name, cost in capacities.fixed_costs.items() if cost and options.shrink]
    without = {
        name: _profit_without(name, readings, capacities, allowed, stages.report("without"))
        for name in droppable
        if not held[capacities.key == reservation_key(name)].any()
    }
    sized, changed = capacities.scenario(found.sizes), bool((found.sizes != capacities.now).any())
    under_policy = _simulate_sized(sized, stages.report("sized")) if changed else today
    profits = _against_capacity(readings, capacities, found.sizes, most_used, stages.report("profits"))
    profit_now = readings.profit(capacities, capacities.now) if changed else found.profit

    upgrades, growth, binding = table_of("upgrades"), table_of("growth"), None
    if step:
        ceilings = np.where(held, capacities.now, ceilings)
        ranking = Upgrades(readings, capacities, step, ceilings)
        upgrades, binding = ranking.ranked(options.upgrades, stages.report("upgrades")), ranking.binding
    if rate:
        growth = Growth(readings, capacities, rate, scenario.meter.threshold).table(stages.report("growth"))
    progress(1, 1)

    summary = {
        "format": FORMAT,
        **{key: today[key] for key in _OF_THE_RUN},
        "profit": found.profit,
        "bound": found.bound,
        "gap": found.gap,
        "status": "optimal" if found.gap <= options.tolerance else "approximate",
        "convex": capacities.convex,
        "rounds": found.rounds,
        "capacity": float(found.sizes[0]) if found.sizes[0] < math.inf else None,
        "profit_now": profit_now,
        "policy_profit": under_policy.get("profit"),
        "policy_profit_now": today["profit"],
        "policy_error": under_policy.get("error"),
        "denied": under_policy.get("denied"),
        "denied_now": today["denied"],
        "served_now": today["served"],
        "wanted_now": today["wanted"],
        "fixed_costs": capacities.fixed_costs,
        "profit_without": without,
        "step": step,
        "binding": binding,
        "growth": rate,
        "horizon": rate and horizon(rate),
    }
    columns = {"key": capacities.key, "zone": capacities.zone, "now": capacities.now, "price": capacities.price}
    sizes = table_of("sizes", **columns, best=found.sizes, least=allowed.low, most=allowed.high)
    return SizingTables(summary, sized.to_toml(), sizes, profits, upgrades, growth), sized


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


def _check(options: SizingOptions, capacities: CapacityVector) -> None:
    if not (isinstance(options.tolerance, Real) and 1e-8 <= options.tolerance < 1):
        raise InputError(f"tolerance is {options.tolerance!r}; it must be from 1e-8 to under 1")
    if not (capacities.price.any() or options.upgrades or options.growth):
        raise InputError(
            "no capacity has a price, so more is never worse and there is nothing to choose. Set "
            "network.capacity_price for B, network.zone_capacity_price for the zones, or a provider's capacity_price "
            "for its reservations"
        )


def _step(options: SizingOptions, capacities: CapacityVector) -> float | None:
    """Return the capacity that each upgrade adds, or None if no upgrades are asked for."""
    if not isinstance(options.upgrades, Integral) or options.upgrades < 0:
        raise InputError(f"upgrades is {options.upgrades!r}; it must be a whole number, 0 or more")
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
    text = str(growth).strip()
    try:
        rate = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        rate = math.nan
    # A bare 30 or 1.3 could mean 30% just as well as what it says.
    if not 0 < rate <= (1000 if text.endswith("%") else 1):
        raise InputError(f"growth is {growth!r}; write a year's growth as a percentage above 0, as in 30%")
    return rate


def _simulate(scenario: Scenario, report: ReportShare) -> Mapping[str, Any]:
    engine = Engine(scenario.changed({"meter.oracle": False}))
    return engine.run(progress=lambda time: report(time / scenario.duration)).results().summary


def _simulate_sized(sized: Scenario, report: ReportShare) -> Mapping[str, Any]:
    """Return the summary of the sized scenario, or the error if its policy, such as a `fixed` plan, no longer fits."""
    try:
        return _simulate(sized, report)
    except InputError as error:
        return {"error": str(error)}


def _profit_without(
    provider: str, readings: RunSamples, capacities: CapacityVector, allowed: Range, report: ReportShare
) -> float:
    """Return the oracle's profit if a provider is dropped and the other capacities are chosen again."""
    dropped = capacities.key == reservation_key(provider)
    found = CapacitySearch(
        readings, capacities, Range(*(np.where(dropped, 0.0, each) for each in allowed)), _ROUGH, report
    ).run()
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
