"""Writes a sizing's sentences on today's network: which zones to upgrade first, and when growth will congest it."""

import math
from collections.abc import Iterator

import pandas as pd

from sim.base.durations import format_duration
from sim.findings.units import amount
from sim.findings.words import NAMED, counted, listed, number, percent
from sim.storage.metrics import Unit
from sim.storage.sizing import TOTAL_KEY, ZONE_KEY, SizingTables


def span(sizing: SizingTables) -> str:
    """Return the duration that the sizing's money is counted over, as text."""
    return format_duration(sizing.summary["duration"] - sizing.summary["warmup"])


def years_in_words(years: float) -> str:
    return "under 0.1 years" if years < 0.05 else f"{years:.1f} years"


def paying_upgrades(sizing: SizingTables) -> pd.DataFrame:
    """Return the ranked upgrades up to the first that does not pay."""
    return sizing.upgrades[sizing.upgrades["gain"].gt(0).cummin()]


def upgrades_in_words(sizing: SizingTables) -> Iterator[str]:
    upgrades, step = sizing.upgrades, sizing.summary["step"]
    if not step:
        return
    each = amount(sizing.summary, Unit.CAPACITY, step)
    if upgrades.empty:
        yield f"No zone can be upgraded by {each}: each is held, unlimited, or too near its most."
        return
    paying = paying_upgrades(sizing)
    if paying.empty:
        pays = "pays for itself" if upgrades["cost"].any() else "gains anything"
        yield f"No upgrade of one of today's zones by {each} {pays}."
        yield from _whether_b_binds(sizing)
        return
    net = "net of its price" if upgrades["cost"].any() else "before any price, as none is set"
    order = listed(
        [f"{zone} ({amount(sizing.summary, Unit.MONEY, gain)})" for zone, gain in paying[["zone", "gain"]].to_numpy()],
        5,
    )
    yield f"To upgrade today's zones by {each} at a time, start with {order}. Each gain is in {span(sizing)}, {net}."
    rest = len(upgrades) - len(paying)
    if rest or len(paying) > 1:
        together = f"Together they gain {amount(sizing.summary, Unit.MONEY, paying['gain'].sum())}. " * (
            len(paying) > 1
        )
        yield (together + "The next upgrade would not pay." * bool(rest)).strip()
    if rest:
        yield from _whether_b_binds(sizing)


def _whether_b_binds(sizing: SizingTables) -> Iterator[str]:
    binding, used_up = sizing.summary["binding"], sizing.summary.get("used_up") or 0.0
    if binding or used_up:
        state = f"which already binds {percent(binding)}" if binding else f"all of which is in use {percent(used_up)}"
        yield (
            f"Upgrades do not raise B, {state} of the time. To raise B with the zones, size with --module "
            f"{sizing.summary['step']:g} --no-shrink."
        )


def growth_in_words(sizing: SizingTables) -> Iterator[str]:
    growth, summary = sizing.growth, sizing.summary
    if not summary["growth"]:
        return
    rate, ahead = f"{100 * summary['growth']:g}% a year", f"within {number(summary['horizon'])} years"
    total = growth.loc[growth["key"] == TOTAL_KEY, "years"].item()
    if total == 0:
        yield f"Today's B is congested at times already, before any growth of {rate}."
    else:
        when = f"becomes congested in {years_in_words(total)}" if total < math.inf else f"is not congested {ahead}"
        yield f"With demand growing {rate}, today's B {when}."
    zones = growth[growth["key"] == ZONE_KEY].sort_values(["years", "denied"], ascending=[True, False])
    already, later = zones[zones["years"] == 0], zones[zones["years"].between(0, math.inf, "neither")]
    if len(already):
        which = f"{counted(len(already), 'zone')} {'is' if len(already) == 1 else 'are'}"
        worst = f"{', above all' if len(already) > NAMED else ':'} {listed(list(already['zone'][:NAMED]))}"
        yield f"Even with enough of B, {which} congested at times already{worst}."
    if len(later):
        soonest = later[["zone", "years"]].to_numpy()[:NAMED]
        which = f"{'Next' if len(already) else 'First'} to outgrow {'its' if len(later) == 1 else 'their'} own capacity"
        yield f"{which}: {listed([f'{zone} in {years_in_words(years)}' for zone, years in soonest])}."
    elif already.empty:
        yield f"No zone outgrows its own capacity {ahead}."
