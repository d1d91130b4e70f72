"""Writes the HTML report of a run, and chooses which figures it shows."""

from collections.abc import Callable, Iterator
from functools import partial, update_wrapper
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sim import plots
from sim.base.durations import HOUR, format_duration
from sim.findings import display_unit, number, percent, zone_ranking
from sim.findings.money import total
from sim.findings.run import has_totals, outcome, solving
from sim.findings.words import Detail, counted
from sim.plots.series import changing_prices
from sim.report import zones
from sim.report.headlines import headlines
from sim.report.page import Picture, check_format, picture, write_page
from sim.storage.metrics import TOTALS
from sim.storage.old_formats import has_causes, has_denied
from sim.storage.run import RunTables
from sim.storage.traffic import by_epoch, noticeable

_MOST_BYTES = 9_000_000
"""The size limit for the figures and the zones' data together, so that a report can be sent by mail."""
_MOST_EPOCHS = 168
_ALWAYS = "profit", "regret", "served", "denied"
"""The totals that are listed even if they are 0."""


class _Figure(NamedTuple):
    draw: Callable[[RunTables], Axes]
    caption: str


def write_run(results: RunTables, folder: Path, format: str = "png") -> None:
    """Write `report.html`, and each figure that has something to show, into an existing folder."""
    check_format(format)
    summary, ranking = results.summary, zone_ranking(results)
    sentences = list(outcome(results, ranking))
    drawn = _pictures(results, list(_figures(results, ranking)) if summary["simulated"] else [], folder, format)
    write_page(
        folder,
        "run.html",
        title=summary["name"],
        subtitle=_subtitle(results),
        headlines=headlines(results, ranking) if has_totals(results) else [],
        findings=[each for each in sentences if not isinstance(each, Detail)],
        details=[each for each in sentences if isinstance(each, Detail)],
        warnings=summary["warnings"],
        zones=_zones(results, ranking, list(drawn.values())) if has_totals(results) else None,
        pictures=[each for name, each in drawn.items() if name != "latency"],
        totals=_totals(results),
        threshold=percent(summary["meter"]["threshold"]) if has_denied(results.summary) else None,
        causes=has_causes(results.summary),
        occupancy=ranking["occupancy"].notna().any(),
        solving=list(solving(results)),
        latency=drawn.get("latency"),
    )


def _pictures(results: RunTables, figures: list[_Figure], folder: Path, format: str) -> dict[str, Picture]:
    return {draw.__name__: picture(folder, draw.__name__, draw(results), caption, format) for draw, caption in figures}


def _subtitle(results: RunTables) -> str:
    summary = results.summary
    start = f" from {results.when(0)}" if summary["start"] else ""
    return (
        f"{format_duration(summary['simulated'])}{start} · {counted(len(results.sites), 'zone')} · "
        f"{summary['policy']} policy · epoch {format_duration(summary['epoch'])} · seed {summary['seed']}"
    )


def _totals(results: RunTables) -> list[tuple[str, str, str]]:
    rows = []
    for key in results.totals.dropna().index:
        if (value := total(results, key)) or key in _ALWAYS:
            unit = display_unit(results.summary, TOTALS[key].unit, value)
            rows.append((key.replace("_", " "), number(value * unit.factor), unit.label))
    return rows


def _zones(results: RunTables, ranking: pd.DataFrame, drawn: list[Picture]) -> dict[str, Any]:
    columns = zones.columns(results, ranking)
    return {
        "columns": columns,
        "rows": [(zone, [each.text(row) for each in columns]) for row, zone in enumerate(ranking.index[: zones.ROWS])],
        "data": zones.packed(results, ranking, columns, _MOST_BYTES - sum(len(each.base64) for each in drawn)),
    }


def _figures(results: RunTables, ranking: pd.DataFrame) -> Iterator[_Figure]:
    """Yield the figures that have something to show for this run, each with its caption."""
    summary, users = results.summary, results.trace["users"].any()
    yield _trace_figure(results)
    if ranking["peak"].any():
        what = "traffic denied" if has_denied(results.summary) else "premium of price over own marginal cost"
        if has_denied(results.summary):
            yield _Figure(
                plots.denied,
                "The traffic denied in all zones together, split into each epoch's parts.",
            )
        yield _Figure(plots.congestion, f"The {what} in each zone; grey is none.")
        if summary["simulated"] - summary["warmup"] >= 6 * HOUR:
            yield _Figure(plots.congestion_by_hour, f"The {what} at each hour, averaged over the days.")
        if len(ranking) > 1:
            yield _Figure(plots.zone_map, f"Each zone's {what}, averaged over time.")
    if users:
        yield _Figure(
            plots.demand, "Demand that is out of coverage, or will not pay its cost, is unmet but not denied."
        )
        if noticeable(summary["unmet"], summary["served"]):
            yield _Figure(plots.populations, "How much of its demand each population got, and how evenly.")
    yield from _service_figures(results)
    yield _Figure(plots.profit, "What was earned, what the plan promised and, with the oracle, the best possible.")
    if not changing_prices(results).empty:
        yield _Figure(plots.purchases, "What was bought from each provider, and what its first unit cost.")
    elif noticeable(results.trace["purchased"], results.trace["served"]).any():
        yield _Figure(plots.purchases, "What was bought from each provider, in all zones.")
    if _changes(results, "price") or results.zones["premium"].any():
        yield _Figure(plots.prices, "The prices in each plan. λ is 0 while the plan does not use up B.")
    if _changes(results, "own"):
        yield _Figure(plots.reallocation, "How the manager splits the operator's own capacity over the zones.")
    if (results.epochs["status"] != "not_solved").sum() > 1:
        yield _Figure(plots.latency, "The time and iterations of each solve.")


def _changes(results: RunTables, column: str) -> bool:
    """Return whether a column of `zones` changes over time in any zone, by more than rounding."""
    values = by_epoch(results.zones, "zone", column).to_numpy()
    return not np.allclose(values, values[:, :1], rtol=1e-4, atol=0)


def _trace_figure(results: RunTables) -> _Figure:
    """Return the reallocation trace. Of a long run it shows the part around the most denied or the highest traffic."""
    summary, trace = results.summary, results.trace
    caption, length = "The zones whose capacity moved most", _MOST_EPOCHS * summary["epoch"]
    if summary["simulated"] <= 2 * length:
        return _Figure(plots.allocation, f"{caption}.")
    counted = trace[trace["time"] + trace["duration"] > min(summary["warmup"], summary["simulated"] - length)]
    denied = noticeable(counted["denied"].to_numpy(), counted["served"].to_numpy())
    peak = counted["time"].iloc[(denied if denied.any() else counted["served"].to_numpy()).argmax()]
    start = float(np.clip(peak - length / 2, 0, summary["simulated"] - length))
    draw = update_wrapper(partial(plots.allocation, start=start, end=start + length), plots.allocation)
    return _Figure(draw, f"{caption} in the {format_duration(length)} around the peak.")


def _service_figures(results: RunTables) -> Iterator[_Figure]:
    if results.populations[["downloads", "abandoned"]].any(axis=None):
        yield _Figure(
            plots.downloads, "Downloads count in the epoch in which they end. The times leave out those abandoned."
        )
    if results.populations["satisfied"].notna().any():
        yield _Figure(plots.guarantees, "How many users got their guaranteed rate, and what the others lacked of it.")
    if results.populations[["blocked", "dropped"]].any(axis=None):
        yield _Figure(plots.blocking, "A user is blocked on arrival, or dropped on a move, if its guarantee won't fit.")
    if len(results.rates):
        yield _Figure(plots.rates, "The share of their time that users spent at each rate or a lower one.")
    if len(results.coverage):
        yield _Figure(plots.coverage, "The rate that one MHz gives at each place. Dots are sites; grey is no coverage.")
