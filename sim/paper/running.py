"""Runs the paper's experiments from start to end: it measures the tables, prints them, and writes the output folder."""

import math
import platform
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from rich.console import Console

from sim.paper import display, figures
from sim.paper.study import LOWER_ACCURACY, PaperStudy, Row, compare
from sim.paper.tables import PaperTable
from sim.storage import folders


def run(study: PaperStudy, tables: Sequence[PaperTable], out: Path, full: bool, plots: bool) -> bool:
    """Measure the tables and save the results. Return False if Ctrl-C ended that early; the rows so far are saved."""
    console = Console(markup=False, highlight=False)
    rows: list[Row] = []
    complete = True
    with folders.publish(out, kind="paper") as draft:
        console.print(_preamble(study, full))
        try:
            for table in tables if full else map(PaperTable.thinned, tables):
                start = len(rows)
                with console.status(f"Measuring table {table.name}") as status:
                    for row in study.measure(table):
                        rows.append(row)
                        status.update(f"Measuring table {table.name}: {len(rows) - start} cells done")
                console.print(display.measurements(table, rows[start:]))
        except KeyboardInterrupt:
            if not rows:
                raise
            complete = False
            console.print(f"Interrupted. Keeping the {len(rows)} rows measured so far.")
        results = pd.DataFrame(rows)
        results.to_csv(draft / "results.csv", index=False)
        if comparisons := compare(results):
            console.print(display.comparisons(comparisons))
        summary = {
            "complete": complete,
            "full": full,
            "tables": results["table"].unique().tolist(),
            "spread": study.spread,
            "repeats": study.repeats,
            "time_limit_s": study.time_limit if math.isfinite(study.time_limit) else None,
            "lower_accuracy": LOWER_ACCURACY,
            "platform": platform.platform(),
            "comparisons": comparisons,
        }
        folders.write_summary(draft, kind="paper", content=summary)
        if plots:
            figures.save(results, tables, draft)
        names = sorted(path.name for path in draft.iterdir())
    console.print(f"Wrote to {out}: {', '.join(names)}", soft_wrap=True)
    return complete


def _preamble(study: PaperStudy, full: bool) -> str:
    return (
        f"{'All rows' if full else 'Thinned rows (--full runs all)'}, {study.spread} spread of users. "
        f"Times are processor seconds, the mean of up to {study.repeats} solves. "
        f"A cell has {study.time_limit:g} s; > marks one that was stopped there. "
        "The paper's times come from another machine, so compare ratios. "
        "Distance is (optimum − profit) / |optimum|.\n"
    )
