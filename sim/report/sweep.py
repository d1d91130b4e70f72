"""Writes the HTML report of a sweep, with a figure for each of the main totals."""

import re
from collections.abc import Sequence
from pathlib import Path

import sim.plots
from sim.base.durations import format_duration
from sim.findings import sweep_findings
from sim.findings.sweep import readable_table
from sim.report.page import picture, write_page
from sim.storage.sweep import SweepTables

_CAPTIONS = {
    "profit": "Metered fees minus all costs.",
    "download_time": "The mean time of the downloads that finished.",
    "abandoned": "Downloads that users gave up.",
    "regret": "What the oracle would have earned on top of the profit.",
    "denied": "What a network with unlimited B, unlimited zones and no outages would have carried on top.",
    "unmet": "What users wanted at price 0 and did not get.",
    "shortfall": "What users lacked of their guaranteed rates.",
    "blocked": "Users who were turned away on arrival.",
    "purchased": "Bandwidth bought from providers.",
    "reallocation_cost": "What was paid for moving capacity.",
}


def write_sweep(study: SweepTables, folder: Path, format: str = "png", show: Sequence[str] = ()) -> None:
    """Write `report.html` and a figure for each total to `show`: by default, the main ones that are not all 0."""
    summary = study.summary
    facts = [
        f"Sweep of {', '.join(summary['varied'])}" if summary["varied"] else "Replications of one scenario",
        f"replications: {summary['replications']:,}",
        *([f"warm-up {format_duration(summary['warmup'])}"] if summary["warmup"] else []),
    ]
    shown = list(show) or _main_totals(study)
    header, table = readable_table(study, show or ["profit", *shown[1:3], *summary.get("measures", ())])
    write_page(
        folder,
        "sweep.html",
        title=summary["name"],
        subtitle=" · ".join(facts),
        findings=sweep_findings(study),
        warnings=summary.get("warnings", ()),
        header=header,
        rows=table.to_numpy(),
        varied=len(summary["varied"]),
        exact=study.exact,
        pictures=[
            picture(folder, name, sim.plots.comparison(study, total), _CAPTIONS.get(total, total), format)
            for total, name in _file_names(shown).items()
        ],
    )


def _main_totals(study: SweepTables) -> list[str]:
    largest = study.means["mean"].abs().groupby(study.means["total"]).max()
    main = [total for total in _CAPTIONS if largest.get(total, 0) > 0 or (total == "profit" and largest[total] == 0)]
    return [*main, *(name for name in study.summary.get("measures", ()) if main)]


def _file_names(totals: list[str]) -> dict[str, str]:
    """Return a safe and distinct file name for each total, since measures and populations can have any name."""
    names: dict[str, str] = {}
    for index, total in enumerate(totals):
        name = "comparison_" + re.sub(r"[^\w.-]+", "_", total)[:80]
        names[total] = f"{name}_{index}" if name.casefold() in map(str.casefold, names.values()) else name
    return names
