"""The report of a run."""

from pathlib import Path

from sim import plots
from sim.durations import format_duration
from sim.findings import denoised, findings, number, percent, zone_ranking
from sim.plots.style import UNITS
from sim.report.page import Page
from sim.results import Results

_WORST_ZONES = 10


def write_run(results: Results, folder: Path) -> None:
    """Write `report.html`, and a PNG of each figure that has something to show, into an existing folder."""
    summary = results.summary
    page = Page(folder, summary["name"], _subtitle(results))
    page.sentences("Findings", findings(results))
    page.heading("Totals")
    totals = results.totals
    totals["regret"] = denoised(totals["regret"], totals["oracle_profit"])
    rows = [(key.replace("_", " "), number(value), UNITS[key]) for key, value in totals.dropna().items()]
    page.table(("total", "value", "unit"), rows, numbers=range(1, 2))
    page.sentences("Warnings", summary["warnings"])
    if summary["simulated"]:
        _figures(page, results)
    _worst_zones(page, results)
    page.write()


def _subtitle(results: Results) -> str:
    summary, zones = results.summary, len(results.sites)
    start = f" from {results.when(0)}" if summary["start"] else ""
    return (
        f"{format_duration(summary['simulated'])}{start} · {zones:,} zone{'s' * (zones > 1)} · "
        f"{summary['policy']} policy · epoch {format_duration(summary['epoch'])} · seed {summary['seed']}"
    )


def _figures(page: Page, results: Results) -> None:
    congested, users = results.zones["congested"].any(), results.trace["users"].any()
    figures = (
        (
            plots.profit,
            True,
            "What was earned, what the plan promised and, with the oracle, the best possible.",
        ),
        (plots.demand, users, "Some demand is unmet even on an idle network: it will not pay its cost."),
        (plots.congestion, congested, "The premium is price minus own marginal cost; grey is not congested."),
        (plots.zone_map, congested and len(results.sites) > 1, "Each zone's premium, averaged over time."),
        (plots.prices, True, "λ is what one more unit of B earns per hour; it is 0 while B is not used up."),
        (plots.reallocation, True, "How the manager splits the operator's own capacity over the zones."),
        (plots.purchases, len(results.purchases), "Bandwidth bought from each provider, in all zones."),
        (plots.populations, users, "How much of its demand each population got, and how evenly."),
        (
            plots.latency,
            (results.epochs["status"] != "not_solved").any(),
            "The time and iterations of each solve.",
        ),
    )
    page.heading("Figures")
    for draw, wanted, caption in figures:
        if wanted:
            page.figure(draw.__name__, draw(results), caption)


def _worst_zones(page: Page, results: Results) -> None:
    ranking = zone_ranking(results)
    rows = [
        (row.Index, percent(row.congested), *map(number, (row.premium, row.peak, row.unmet, row.bought)))
        for row in ranking[ranking["congested"] > 0].head(_WORST_ZONES).itertuples()
    ]
    if rows:
        page.heading("Worst zones")
        header = ("zone", "time congested", "mean premium", "peak premium", "unmet", "bought")
        page.table(header, rows, numbers=range(1, len(header)))
        page.remark("Premiums are money per unit-hour. Unmet and bought are unit-hours.")
