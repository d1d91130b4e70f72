"""Writes the sentences on the service that each population got: its guarantee, admission, rates and downloads."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from sim.findings.units import amount
from sim.findings.words import Detail, counted, percent, period_in_words, seconds_in_words
from sim.storage.metrics import Unit
from sim.storage.run import RunTables
from sim.storage.traffic import noticeable

_MOST_POPULATIONS = 5

Totals = Mapping[str, Any]


def service(results: RunTables) -> Iterator[str]:
    summary, everyone = results.summary, (results.summary["populations"] or {}).items()
    satisfied = {name: totals["satisfied"] for name, totals in everyone if totals.get("satisfied") is not None}
    yield from _each(summary, "a guarantee", satisfied, _guarantee)
    refused = {
        name: -totals["blocked"] - totals["dropped"]
        for name, totals in everyone
        if totals.get("offered") or totals.get("dropped")
    }
    yield from _each(summary, "admission", refused, _admission)
    lowest = {name: totals["rate_p5"] for name, totals in everyone if totals.get("rate_p5") is not None}
    yield from _each(summary, "rates", lowest, _rates)


def downloads(results: RunTables) -> Iterator[str]:
    """Yield a sentence on each population's downloads: how long they took, and how many were given up."""
    everyone = (results.summary["populations"] or {}).items()
    active = {
        name: each for name, each in everyone if any(each.get(key) for key in ("downloads", "abandoned", "unfinished"))
    }
    slowest = {name: -(each["download_time"] or math.inf) for name, each in active.items()}
    yield from _each(results.summary, "downloads", slowest, lambda _, name, totals: _downloads(results, name, totals))


def _downloads(results: RunTables, name: str, totals: Totals) -> str:
    finished, abandoned, unfinished = (totals[key] for key in ("downloads", "abandoned", "unfinished"))
    sentence = f"No download of {name} finished"
    if finished:
        mean, high = (seconds_in_words(totals[key]) for key in ("download_time", "download_time_p95"))
        sentence = (
            f"{counted(finished, 'download')} of {name} took {mean} on average, and {high} at the 95th percentile"
        )
        rows = results.populations[
            (results.populations["population"] == name) & (results.hours(results.populations) > 0)
        ]
        # An epoch with only a few downloads is slowest by chance.
        rows = rows[rows["downloads"] >= max(rows["downloads"].mean() / 4, 1)]
        if (
            len(rows) > 1
            and (worst := rows.loc[rows["download_time"].idxmax()])["download_time"] > 1.5 * totals["download_time"]
        ):
            end = min(worst["time"] + results.summary["epoch"], results.summary["simulated"])
            when = period_in_words(results, worst["time"], end)
            sentence += f"; those that ended {when} took {seconds_in_words(worst['download_time'])}"
    others = (
        [f"{abandoned:,} ({percent(abandoned / (finished + abandoned))}) {_was(abandoned)} abandoned"]
        if abandoned
        else []
    )
    others += [f"{unfinished:,} {_was(unfinished)} unfinished at the end"] if unfinished else []
    return f"{sentence}. {' and '.join(others)}." if others else f"{sentence}."


def _each(
    summary: Totals, what: str, scores: dict[str, float], describe: Callable[[Totals, str, Totals], str]
) -> Iterator[str]:
    """Yield a sentence for each population in `scores`, or only for those with the lowest scores if there are many."""
    names = list(scores)
    if len(names) > _MOST_POPULATIONS:
        yield f"Of the {len(names):,} populations with {what}, these {_MOST_POPULATIONS} fared worst."
        names = sorted(names, key=scores.__getitem__)[:_MOST_POPULATIONS]
    for name in names:
        yield describe(summary, name, summary["populations"][name])


def _guarantee(summary: Totals, name: str, totals: Totals) -> str:
    kept = f"Users of {name} got their guaranteed rate {percent(totals['satisfied'])} of the time"
    if not noticeable(totals["shortfall"], totals["served"]):
        return Detail(f"{kept}.")
    cost = f" cost {amount(summary, Unit.MONEY, totals['penalties'])} in penalties" if totals["penalties"] else ""
    return f"{kept}; the shortfall of {amount(summary, Unit.VOLUME, totals['shortfall'])}{cost or ' had no penalty'}."


def _admission(summary: Totals, name: str, totals: Totals) -> str:
    offered, blocked, dropped = (round(totals[key]) for key in ("offered", "blocked", "dropped"))
    refused = f"{blocked:,} ({percent(blocked / offered)}) {_was(blocked)}" if blocked else "none was"
    moves = f", and {counted(dropped, 'user')} {_was(dropped)} dropped on a move" if dropped else ""
    return f"Of {counted(offered, 'arrival')} of {name}, {refused} blocked{moves}."


def _was(count: int) -> str:
    return "was" if count == 1 else "were"


def _rates(summary: Totals, name: str, totals: Totals) -> str:
    low, median, high = (amount(summary, Unit.BANDWIDTH, totals[f"rate_p{rank}"]) for rank in (5, 50, 95))
    if low == high:
        return f"A user of {name} got {median}, from the 5th percentile to the 95th."
    return f"The median rate of a user of {name} was {median}; the 5th percentile was {low} and the 95th {high}."
