"""The report of a sweep."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

from sim import plots
from sim.findings import number, setting, sweep_findings
from sim.report.page import Page
from sim.spec import format_duration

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
    summary, means = study.summary, study.means
    facts = [
        f"Sweep of {', '.join(summary['varied'])}" if summary["varied"] else "Replications of one scenario",
        f"replications: {summary['replications']:,}",
        *([f"warm-up {format_duration(summary['warmup'])}"] if summary["warmup"] else []),
    ]
    page = Page(folder, summary["name"], " · ".join(facts))
    page.sentences("Findings", sweep_findings(study))
    _profits(page, study)
    page.sentences("Warnings", summary.get("warnings", []))
    shown = means.loc[
        (means["mean"].abs() > 0) | (means["total"] == "profit") & means["mean"].notna(), "total"
    ]
    if len(shown):
        page.heading("Figures")
    for total, caption in _CAPTIONS.items():
        if total in set(shown):
            page.figure(f"comparison_{total}", plots.comparison(study, total), caption)
    page.write()


def _profits(page: Page, study: Study) -> None:
    varied, baseline = study.summary["varied"], setting(study, study.summary["baseline"])
    rows = [
        (
            *(str(row[key]) for key in varied),
            f"{row['runs']:,.0f}",
            _interval(row["mean"], row["high"]),
            "baseline"
            if setting(study, row) == baseline
            else _interval(row["difference"], row["difference_high"]),
        )
        for row in study.means[study.means["total"] == "profit"].to_dict("records")
    ]
    page.heading("Profit")
    header = (*varied, "runs", "mean", "difference")
    page.table(header, rows, numbers=range(len(varied), len(header)))
    page.remark(
        "± gives the 95% t interval. Differences from the baseline pair runs of the same seed, "
        "so their intervals can be much narrower than those of the means."
    )


def _interval(mean: float, high: float) -> str:
    if math.isnan(mean):
        return "–"
    return number(mean) if math.isnan(high) else f"{number(mean)} ± {number(high - mean)}"
