"""Draws the results of the paper's experiments: a figure for each series of problems, with a panel per table."""

import math
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sim.paper.tables import LABELS, PaperTable

_STYLES = {"dbs": ("#0072B2", "o"), "cgdm0": ("#D55E00", "s"), "cgdmb": ("#009E73", "^")}
_SMALLEST_DISTANCE = 1e-9
_AXIS_LABELS = {
    "time_s": "processor time (s)",
    "distance": f"shortfall / |optimum|, floored at {_SMALLEST_DISTANCE:g}",
}


def save(results: pd.DataFrame, tables: Sequence[PaperTable], folder: Path) -> None:
    results = results.assign(distance=results["distance"].clip(lower=_SMALLEST_DISTANCE))
    for series, rows in results.groupby("series"):
        measured = [table for table in tables if table.name in set(rows["table"])]
        draw(rows, measured, "time_s").savefig(folder / f"{series.lower()}_time.png", dpi=110)
        # Every method finds the optimum of EXP, which is to allocate nothing.
        if series != "EXP":
            draw(rows, measured, "distance").savefig(folder / f"{series.lower()}_distance.png", dpi=110)


def draw(results: pd.DataFrame, tables: Sequence[PaperTable], column: str) -> Figure:
    """Draw the column `time_s` or `distance` against the setting that each table varies."""
    lines = math.ceil(len(tables) / 5)
    columns = math.ceil(len(tables) / lines)
    figure = Figure(figsize=(max(3.0 * columns, 8.0), 3.0 * lines + 1.6 / lines), layout="constrained")
    first = None
    for place, table in enumerate(tables, 1):
        axes = figure.add_subplot(lines, columns, place, sharey=first)
        first = first or axes
        _panel(axes, results[results["table"] == table.name], table, column)
    figure.supylabel(_AXIS_LABELS[column], fontsize="medium")
    keys = [
        Line2D([], [], color=colour, marker=marker, label=method.upper())
        for method, (colour, marker) in _STYLES.items()
    ]
    if column == "time_s" and results["published_s"].notna().any():
        keys.append(Line2D([], [], color="grey", linestyle="--", label="published (another machine)"))
    if (results["status"] == "time_limit").any():
        label = f"stopped at {results['time_limit_s'].max():g} s"
        keys.append(Line2D([], [], color="grey", linestyle="", marker="o", mfc="white", label=label))
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def _panel(axes: Axes, rows: pd.DataFrame, table: PaperTable, column: str) -> None:
    for method, cells in rows.groupby("method"):
        colour, marker = _STYLES[method]
        stopped = cells[cells["status"] == "time_limit"]
        axes.plot(cells[table.varied], cells[column], color=colour, marker=marker)
        axes.plot(stopped[table.varied], stopped[column], marker, color=colour, mfc="white", zorder=3)
        if column == "time_s":
            axes.plot(cells[table.varied], cells["published_s"], "--", color=colour, linewidth=1)
    axes.set_title(f"{table.series}, table {table.name}\n{table.fixed}", fontsize="medium")
    axes.set(xlabel=LABELS[table.varied], yscale="log")
    if table.varied in ("users", "accuracy"):
        axes.set_xscale("log")
    elif table.varied == "providers":
        axes.set_xticks(rows["providers"].unique())
    axes.grid(alpha=0.25)
