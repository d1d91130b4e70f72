"""The report of a run."""

from pathlib import Path

import sim.plots
from sim.base.durations import format_duration
from sim.findings import denoised, findings, number, percent, zone_ranking
from sim.report.page import Picture, check_format, picture, write_page
from sim.storage.metrics import TOTALS
from sim.storage.run import RunTables

_WORST_ZONES = 10


def write_run(results: RunTables, folder: Path, format: str = "png") -> None:
    """Write `report.html`, and each figure that has something to show, into an existing folder."""
    check_format(format)
    summary = results.summary
    totals = results.totals
    totals["regret"] = denoised(totals["regret"], totals["oracle_profit"])
    write_page(
        folder,
        "run.html",
        title=summary["name"],
        subtitle=_subtitle(results),
        findings=findings(results),
        totals=[
            (key.replace("_", " "), number(value), TOTALS[key].unit.value) for key, value in totals.dropna().items()
        ],
        warnings=summary["warnings"],
        pictures=_pictures(results, folder, format) if summary["simulated"] else [],
        zones=_worst_zones(results),
    )


def _subtitle(results: RunTables) -> str:
    summary, zones = results.summary, len(results.sites)
    start = f" from {results.when(0)}" if summary["start"] else ""
    return (
        f"{format_duration(summary['simulated'])}{start} · {zones:,} zone{'s' * (zones > 1)} · "
        f"{summary['policy']} policy · epoch {format_duration(summary['epoch'])} · seed {summary['seed']}"
    )


def _pictures(results: RunTables, folder: Path, format: str) -> list[Picture]:
    congested, users = results.zones["congested"].any(), results.trace["users"].any()
    figures = (
        (
            sim.plots.profit,
            True,
            "What was earned, what the plan promised and, with the oracle, the best possible.",
        ),
        (sim.plots.demand, users, "Some demand is unmet even on an idle network: it will not pay its cost."),
        (sim.plots.congestion, congested, "The premium is price minus own marginal cost; grey is not congested."),
        (sim.plots.zone_map, congested and len(results.sites) > 1, "Each zone's premium, averaged over time."),
        (sim.plots.prices, True, "λ is what one more unit of B earns per hour; it is 0 while B is not used up."),
        (sim.plots.reallocation, True, "How the manager splits the operator's own capacity over the zones."),
        (sim.plots.purchases, len(results.purchases), "Bandwidth bought from each provider, in all zones."),
        (sim.plots.populations, users, "How much of its demand each population got, and how evenly."),
        (
            sim.plots.latency,
            (results.epochs["status"] != "not_solved").any(),
            "The time and iterations of each solve.",
        ),
    )
    return [
        picture(folder, draw.__name__, draw(results), caption, format) for draw, wanted, caption in figures if wanted
    ]


def _worst_zones(results: RunTables) -> list[tuple[str, ...]]:
    ranking = zone_ranking(results)
    return [
        (row.Index, percent(row.congested), *map(number, (row.premium, row.peak, row.unmet, row.bought)))
        for row in ranking[ranking["congested"] > 0].head(_WORST_ZONES).itertuples()
    ]
