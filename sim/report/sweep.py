"""The report of a sweep."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from sim import plots
from sim.durations import format_duration
from sim.findings import sweep_findings
from sim.report.page import Page

if TYPE_CHECKING:
    from sim.studies import Study

_CAPTIONS = {
    "profit": "Metered fees minus all costs.",
    "regret": "What the oracle would have earned on top of the profit.",
    "unmet": "What users wanted at price 0 and did not get.",
    "purchased": "Bandwidth bought from providers.",
    "reallocation_cost": "What was paid for moving capacity.",
}


def write_sweep(study: Study, folder: Path) -> None:
    """Write `report.html`, and a PNG comparing each main total that is not all 0, into an existing folder."""
    summary = study.summary
    facts = [
        f"Sweep of {', '.join(summary['varied'])}" if summary["varied"] else "Replications of one scenario",
        f"replications: {summary['replications']:,}",
        *([f"warm-up {format_duration(summary['warmup'])}"] if summary["warmup"] else []),
    ]
    page = Page(folder, summary["name"], " · ".join(facts))
    page.sentences("Findings", sweep_findings(study))
    largest = study.means["mean"].abs().groupby(study.means["total"]).max()
    shown = [total for total in _CAPTIONS if largest[total] > 0 or (total == "profit" and largest[total] == 0)]
    table = study.table("profit", *shown[1:3]).astype(str)
    page.heading("Totals")
    header = [column if column in summary["varied"] else column.replace("_", " ") for column in table]
    page.table(header, table.to_numpy(), numbers=range(len(summary["varied"]), len(header)))
    page.remark(
        "± gives the 95% t interval. Differences from the baseline pair runs of the same seed, "
        "so their intervals can be much narrower than those of the means."
    )
    if shown:
        page.heading("Figures")
    for total in shown:
        page.figure(f"comparison_{total}", plots.comparison(study, total), _CAPTIONS[total])
    page.write()
