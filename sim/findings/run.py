"""Assembles the findings of a run: the few that the command line prints, and the details that the report adds."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from sim.base.durations import format_duration
from sim.findings import money
from sim.findings.congestion import busiest, congestion, fullest_zone
from sim.findings.service import downloads, service
from sim.findings.units import amount
from sim.findings.words import Detail, counted, denoised, number, percent
from sim.findings.zones import zone_ranking
from sim.storage.metrics import Unit
from sim.storage.old_formats import format_caveats
from sim.storage.run import RunTables
from sim.storage.traffic import TOLERANCE


def findings(results: RunTables) -> list[str]:
    """Return all findings, most important first: what was earned, denied and bought, and how the solver did."""
    return sorted(
        [*outcome(results, zone_ranking(results)), *solving(results)], key=lambda each: isinstance(each, Detail)
    )


def main_findings(results: RunTables) -> list[str]:
    """Return the few findings that matter most."""
    return [each for each in findings(results) if not isinstance(each, Detail)]


def outcome(results: RunTables, ranking: pd.DataFrame) -> Iterator[str]:
    """Yield all findings but those on the solver. `ranking` is the run's `zone_ranking`."""
    yield from _time_covered(results)
    if not has_totals(results):
        return
    yield from money.earnings(results)
    yield from downloads(results)
    yield from format_caveats(results.summary)
    yield from results.summary["caveats"]
    yield from congestion(results, ranking)
    yield from fullest_zone(results, ranking)
    yield from service(results)
    yield from money.purchases(results)
    yield from money.worth_of_capacity(results)
    yield from map(Detail, (*busiest(results), *_demand(results), *money.charges(results)))


def has_totals(results: RunTables) -> bool:
    """Return whether the run got past its warm-up, so that anything was counted."""
    return results.summary["simulated"] > results.summary["warmup"]


def _time_covered(results: RunTables) -> Iterator[str]:
    simulated, duration, warmup = (results.summary[key] for key in ("simulated", "duration", "warmup"))
    if results.summary["partial"]:
        yield f"This run is partial: it covers {format_duration(simulated)} of {format_duration(duration)}."
    if warmup:
        rest = "is left out of the totals" if simulated > warmup else "had not ended, so nothing is counted"
        yield f"The warm-up of {format_duration(warmup)} {rest}."


def _demand(results: RunTables) -> Iterator[str]:
    wanted, served, unmet = (results.summary[key] for key in ("wanted", "served", "unmet"))
    volume = partial(amount, results.summary, Unit.VOLUME)
    if not wanted:
        yield "Nobody wanted any bandwidth."
    elif math.isinf(wanted):
        yield f"Users got {volume(served)}; what they wanted has no limit."
    elif not denoised(unmet, wanted):
        yield f"Users got all {volume(wanted)} that they wanted."
    else:
        share = percent(unmet / wanted)
        yield f"Of the {volume(wanted)} that users wanted at price 0, {volume(unmet)} ({share}) went unmet."


def solving(results: RunTables) -> Iterator[str]:
    """Yield sentences on the solver's latency, and on any solve that did not end optimal."""
    solves = results.epochs[results.epochs["status"] != "not_solved"]
    if len(solves) == 1:
        yield f"The one solve took {number(solves['latency_ms'].max())} ms."
    elif len(solves):
        median, most = (number(solves["latency_ms"].quantile(share)) for share in (0.5, 1))
        yield f"{len(solves):,} solves took {median} ms at the median and {most} ms at most."
    if len(short := solves[solves["status"] != "optimal"]):
        why, largest = ", ".join(short["status"].unique()).replace("_", " "), number(short["gap"].max())
        yield f"{counted(len(short), 'solve')} did not end optimal ({why}); the largest gap was {largest}."
    if (gap := results.summary["oracle_gap"] or 0) > TOLERANCE:
        yield f"The oracle's relative gap reached {number(gap)}, so its profit and the regret may be too low."
