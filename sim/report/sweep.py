"""The report of a sweep."""

from __future__ import annotations

from pathlib import Path

import sim.plots
from sim.base.durations import format_duration
from sim.findings import sweep_findings
from sim.report.page import picture, write_page
from sim.storage.sweep import SweepTables

_CAPTIONS = {
    "profit": "Metered fees minus all costs.",
    "regret": "What the oracle would have earned on top of the profit.",
    "unmet": "What users wanted at price 0 and did not get.",
    "purchased": "Bandwidth bought from providers.",
    "reallocation_cost": "What was paid for moving capacity.",
}


def write_sweep(study: SweepTables, folder: Path) -> None:
    """Write `report.html`, and a PNG comparing each main total that is not all 0, into an existing folder."""
    summary = study.summary
    facts = [
        f"Sweep of {', '.join(summary['varied'])}" if summary["varied"] else "Replications of one scenario",
        f"replications: {summary['replications']:,}",
        *([f"warm-up {format_duration(summary['warmup'])}"] if summary["warmup"] else []),
    ]
    largest = study.means["mean"].abs().groupby(study.means["total"]).max()
    shown = [total for total in _CAPTIONS if largest[total] > 0 or (total == "profit" and largest[total] == 0)]
    table = study.table("profit", *shown[1:3]).astype(str)
    write_page(
        folder,
        "sweep.html",
        title=summary["name"],
        subtitle=" · ".join(facts),
        findings=sweep_findings(study),
        header=[column if column in summary["varied"] else column.replace("_", " ") for column in table],
        rows=table.to_numpy(),
        varied=len(summary["varied"]),
        pictures=[
            picture(folder, f"comparison_{total}", sim.plots.comparison(study, total), _CAPTIONS[total])
            for total in shown
        ],
    )
