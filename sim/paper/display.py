"""Formats the results of the paper's experiments as tables for the terminal."""

import math
from collections.abc import Sequence

from rich import box
from rich.table import Table as Grid

from sim.paper.study import Row
from sim.paper.tables import PaperTable


def measurements(table: PaperTable, rows: Sequence[Row]) -> Grid:
    """Return one of the paper's tables, with the published times beside ours."""
    headings = table.varied, "method", "paper s", "our s", "iter.", "status", "profit", "distance"
    grid = _grid(f"Table {table.name}: {table.series}, {table.fixed}", headings)
    for row in rows:
        grid.add_row(
            f"{row[table.varied]:g}" if row["method"] == "dbs" else "",
            row["method"].upper(),
            "–" if math.isnan(row["published_s"]) else f"{row['published_s']:.4f}",
            f"{'>' if row['status'] == 'time_limit' else ''}{row['time_s']:.4f}",
            str(row["iterations"]),
            row["status"],
            f"{row['profit']:.2f}",
            f"{row['distance']:.1e}",
        )
    return grid


def comparisons(rows: Sequence[Row]) -> Grid:
    """Return the table that compares each gradient method's time with that of the bisection method, DBS."""
    headings = "series", "method", "finished", "paper's ratio", "our ratio", "DBS faster", "equal iter."
    grid = _grid("Median time as a multiple of DBS's, over the cases that finished", headings)
    for row in rows:
        grid.add_row(
            row["series"],
            row["method"].upper(),
            f"{row['finished']} of {row['cases']}",
            *("–" if row[key] is None else f"{row[key]:,.1f}" for key in ("published_ratio", "ratio")),
            str(row["dbs_faster"]),
            str(row["equal_iterations"]),
        )
    return grid


def _grid(title: str, headings: Sequence[str]) -> Grid:
    grid = Grid(title=title, title_justify="left", box=box.SIMPLE_HEAD, collapse_padding=True, pad_edge=False)
    for heading in headings:
        grid.add_column(heading, justify="left" if heading in ("series", "method", "status") else "right")
    return grid
