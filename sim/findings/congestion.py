"""Writes the sentences on congestion: how much traffic was denied, where and when, and how full the zones were."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.base.durations import HOUR
from sim.findings.busy_hours import Period, TraceRows
from sim.findings.causes import why_denied
from sim.findings.units import amount, display_unit
from sim.findings.words import NAMED, Detail, counted, listed, percent, period_in_words
from sim.findings.zones import rounded
from sim.storage.metrics import Unit
from sim.storage.old_formats import has_denied
from sim.storage.run import RunTables
from sim.storage.traffic import TOLERANCE, denied_share, noticeable

_HARDLY = 0.01
_LONG_RUN = 6 * HOUR


class BusyHour(NamedTuple):
    period: Period
    wanted: float
    denied: float


def congestion(results: RunTables, ranking: pd.DataFrame) -> Iterator[str]:
    """Yield the sentences on denied traffic. `ranking` is the run's `zone_ranking`."""
    summary = results.summary
    if not has_denied(results.summary):
        yield from _premiums(results, ranking)
    elif noticeable(summary["denied"], summary["served"]):
        yield " ".join((_how_much(results), *why_denied(results)))
        yield from _where(results, ranking)
        yield _when(results)
    elif ranking["congested"].any():
        # Very little was denied in the whole network, but that was much of a small zone's traffic.
        yield from _where(results, ranking)
    elif summary["served"] < _HARDLY * summary["wanted"] and (summary["wanted"] < np.inf or not summary["served"]):
        little = f"Under {percent(_HARDLY)} of what users wanted at price 0" if summary["served"] else "Nothing"
        yield f"{little} was served{why_unserved(summary, bool(summary['served']))}."
        return
    elif not summary["load_capped"]:
        yield "No zone was ever congested."
    if (share := summary["out_of_coverage"] or 0) > TOLERANCE:
        text = (
            f"Users were out of coverage {percent(share)} of the time. What they wanted then does not count as denied."
        )
        yield text if share >= _HARDLY else Detail(text)


def why_unserved(summary: Mapping[str, Any], some_served: bool = False) -> str:
    """Return the clause that says why demand is neither served nor denied, or nothing if a saved run cannot tell."""
    share, too_dear = summary.get("out_of_coverage"), "the fees do not cover the cost of the capacity that users need"
    too_dear += " for the rest" * some_served
    if share is None:
        return ""
    if share >= 1 - _HARDLY:
        return f": users were out of coverage {percent(share)} of the time"
    return (
        f": users were out of coverage {percent(share)} of the time, and otherwise {too_dear}"
        if share
        else f": {too_dear}"
    )


def busy_hour(results: RunTables) -> BusyHour | None:
    """Return the hour in which users wanted the most, or None if all hours were alike."""
    readings = TraceRows(results)
    wanted = readings.rows["wanted"]
    if period := readings.busy_hour(wanted):
        return BusyHour(period, readings.mean(wanted, *period), readings.mean(readings.denied, *period))
    return None


def fullest_zone(results: RunTables, ranking: pd.DataFrame) -> Iterator[str]:
    """Yield a sentence on the zone with the highest mean occupancy, if any zone's capacity is limited."""
    limited = ranking[(ranking["peak_occupancy"] > 0) & (ranking["capacity"] < np.inf)]
    if limited.empty:
        return
    zone = limited.iloc[np.nanargmax(rounded(limited["occupancy"]))]
    which = f"The fullest zone on average was {zone.name}, with" if len(ranking) > 1 else "The zone has"
    bought = " plus what is bought" * bool(zone["bought"])
    sentence = (
        f"{which} a capacity of {amount(results.summary, Unit.CAPACITY, zone['capacity'])}{bought}. Its occupancy was "
        f"{percent(zone['occupancy'])} on average and {percent(zone['peak_occupancy'])} at the peak."
    )
    # Where traffic was denied, the sentences on that say more.
    yield Detail(sentence) if ranking["peak"].any() else sentence


def busiest(results: RunTables) -> Iterator[str]:
    summary = results.summary
    if busy := busy_hour(results):
        wanted, denied = (amount(summary, Unit.BANDWIDTH, rate) for rate in (busy.wanted, busy.denied))
        lost = f" and {denied} denied" if busy.denied else ""
        yield f"The busy hour was {period_in_words(results, *busy.period)}, with {wanted} wanted{lost}."


def _how_much(results: RunTables) -> str:
    denied, served = results.summary["denied"], results.summary["served"]
    volume, share = amount(results.summary, Unit.VOLUME, denied), percent(denied_share(denied, served))
    return f"Users were denied {volume}, {share} of the traffic that would have paid its cost."


def _where(results: RunTables, ranking: pd.DataFrame) -> Iterator[str]:
    summary, reached = results.summary, int((ranking["congested"] > 0).sum())
    time, threshold = percent(ranking["congested"].mean()), percent(summary["meter"]["threshold"])
    worst = ranking[ranking["denied"] > 0] if len(ranking) > 1 else ranking[:0]
    if len(worst):
        yield _worst_zones(results, worst)
    if not reached:
        yield Detail(f"No zone was ever denied more than {threshold} of its traffic, so none counts as congested.")
    elif len(ranking) == 1:
        yield f"The zone was congested {time} of the time."
    elif reached == 1:
        zone = ranking["congested"].idxmax()
        yield Detail(f"Only {zone} was congested, {percent(ranking['congested'].max())} of the time.")
    else:
        reach = f"{reached:,} of {len(ranking):,}" if reached < len(ranking) else "all"
        yield Detail(f"Congestion reached {reach} zones, and the average zone was congested {time} of the time.")


def _worst_zones(results: RunTables, worst: pd.DataFrame) -> str:
    named, others = worst.head(NAMED), worst["denied"].iloc[NAMED:]
    zones = [f"{zone} ({amount(results.summary, Unit.VOLUME, denied)})" for zone, denied in named["denied"].items()]
    sentence = f"{'The most' if len(worst) > 1 else 'All of it'} was denied in {listed(zones)}"
    if tied := np.isclose(others, named["denied"].iloc[-1], TOLERANCE, 0).sum():
        sentence += f"; {counted(tied, 'other zone')} lost as much as {named.index[-1]}"
    return f"{sentence}."


def _when(results: RunTables) -> str:
    summary, readings = results.summary, TraceRows(results)
    denied, rate = readings.denied, display_unit(summary, Unit.BANDWIDTH).words
    if (at_peak := denied >= denied.max() * (1 - TOLERANCE)).all():
        return f"Denied traffic stood at {rate(denied.max())} throughout."
    if summary["simulated"] - summary["warmup"] >= _LONG_RUN and (worst := readings.worst_hours(NAMED)):
        hours = [f"{rate(readings.mean(denied, *hour))} {period_in_words(results, *hour)}" for hour in worst]
        return f"In the worst hours, users were denied {listed(hours)}."
    first, *later = readings.periods(at_peak)
    again = f" and {counted(len(later), 'more time')}" if later else ""
    return f"Denied traffic peaked at {rate(denied.max())}, {period_in_words(results, *first)}{again}."


def _premiums(results: RunTables, ranking: pd.DataFrame) -> Iterator[str]:
    """Yield a sentence on the zones whose prices were furthest above their costs, for a run without denied traffic."""
    worst = ranking.loc[ranking["premium"] > 0, "premium"]
    if worst.empty:
        yield "No zone's price rose above its own marginal cost."
        return
    premiums = [f"{zone} ({amount(results.summary, Unit.PRICE, each)})" for zone, each in worst.head(NAMED).items()]
    yield f"The mean premium of price over own marginal cost was highest in {listed(premiums)}."
