"""Draws a sweep: the mean of a total at each setting, and its difference from the baseline."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sim.findings import display_unit, off_baseline
from sim.plots import theme
from sim.plots.names import fonts, labels
from sim.plots.style import Numbers, heading, in_legend, note, prepare_axes, split
from sim.plots.sweep_lines import draw_lines, numeric_axis
from sim.storage.metrics import TOTALS, unit_of
from sim.storage.sweep import SweepTables

_MOST_NAMED = 150
_NARROW = 120
"""The width of a panel, in points, below which its labels do not fit side by side."""
_MEAN = ["mean", "low", "high"]
_DIFFERENCE = ["difference", "difference_low", "difference_high"]


def comparison(study: SweepTables, total: str = "profit", ax: Axes | None = None) -> Axes:
    """Draw a total's mean at each setting of a sweep, and its paired difference from the baseline.

    Settings that are numbers, durations or quantities give lines with bands, and others give dots with error bars.

    Args:
        study: The result of `sim.sweep`.
        total: The total or the measure to draw.
        ax: The axes to draw on. By default a new figure is made.

    Raises:
        InputError: If the sweep has no such total.

    Examples:
        >>> import sim
        >>> from scenarios.outage import scenario
        >>> study = sim.sweep(scenario, {"manager.epoch": ["1h", "2h"]}, jobs=1)
        >>> sim.plots.comparison(study, "regret").figure.savefig("regret.png")
    """
    rows = study.rows_of(total)
    unit = display_unit(study.summary, unit_of(total), rows["mean"])
    rows[_MEAN + _DIFFERENCE] *= unit.factor
    name = total.replace("_", " ").capitalize() if total in TOTALS else labels([total], 48)[0]
    title = name + (", exact" if study.exact else ", with 95% intervals" * bool(rows["low"].notna().any()))
    mean, difference = unit.titled("value" if study.exact else "mean"), unit.titled("difference from baseline")
    if rows["mean"].notna().any() and (axis := numeric_axis(study)):
        ax = draw_lines(study, rows, axis, ax, mean, difference)
        heading(ax, title, share=0.8)
    else:
        ax = _draw_dots(study, rows, ax, mean, difference)
        heading(ax, title, 16)
    return ax


def _draw_dots(study: SweepTables, rows: pd.DataFrame, ax: Axes | None, mean: str, difference: str) -> Axes:
    baseline = np.array([not off_baseline(study, row) for row in rows.to_dict("records")], dtype=bool)
    ax = prepare_axes(ax, max(1.9 + 0.2 * min(len(rows), _MOST_NAMED), 2.6))
    _intervals(ax, rows[_MEAN], theme.palette()[0])
    if rows["mean"].isna().all():
        note(ax, "No run has this total")
    else:
        _widen(ax, 1e-6 * rows["mean"].abs().max())
    panels = {ax: mean}
    if len(rows) > 1:
        panels[beside := split(ax, 0.5, beside=True)] = difference
        _differences(beside, rows.loc[~baseline, _DIFFERENCE].dropna(subset="difference"), study.exact)
    for panel, text in panels.items():
        panel.set_xlabel(theme.wrapped(text, 0.7 * theme.width(panel), theme.text_size(panel, "axes.labelsize")))
        panel.xaxis.set(major_locator=MaxNLocator(3, steps=[1, 2, 2.5, 5, 10]), major_formatter=Numbers())
        panel.tick_params(axis="x", labelrotation=90 if theme.width(panel) < _NARROW else 0)
        panel.grid(alpha=0.25)
    _name_rows(ax, study.summary["varied"], rows, baseline)
    return ax


def _differences(ax: Axes, paired: pd.DataFrame, exact: bool) -> None:
    clear = (paired["difference_low"] > 0) | (paired["difference_high"] < 0)
    same = (paired["difference_low"] == 0) & (paired["difference_high"] == 0)
    ax.axvline(0, color="grey", linewidth=1)
    _intervals(ax, paired[clear], theme.text_colour(), None if exact else "clear of 0")
    _intervals(ax, paired[same], "grey", None if exact else "the same")
    _intervals(ax, paired[~clear & ~same], theme.text_colour(), "not clear", fill="white")
    heading(ax, "")


def _name_rows(ax: Axes, varied: list[str], rows: pd.DataFrame, baseline: np.ndarray) -> None:
    narrow = theme.width(ax) < _NARROW
    width = max((14 if narrow else 28) // max(len(varied), 1), 10)
    short = [labels(rows[each].astype(str), width) for each in varied]
    ticks = [row for row in range(len(rows)) if row % math.ceil(len(rows) / _MOST_NAMED) == 0 or baseline[row]]
    names = []
    for row in ticks:
        remark = "(baseline)" if baseline[row] and varied else "" if rows["runs"][row] else "(no result)"
        names.append(
            ("\n" if narrow else " ").join(filter(None, (", ".join(each[row] for each in short) or "all runs", remark)))
        )
    ax.set_yticks(ticks, names, family=fonts(), size=theme.text_size(ax, "ytick.labelsize", 0.9))
    ax.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    ax.set_ylabel(",\n".join(labels(varied, 32)), family=fonts())


def _intervals(ax: Axes, rows: pd.DataFrame, color: str, entry: str | None = None, fill: str | None = None) -> None:
    """Draw dots with error bars from a table of three columns: the middle, the low end and the high end."""
    middle, low, high = rows.to_numpy(dtype=float).T
    if len(rows):
        ax.hlines(rows.index, low, high, color=color, linewidth=1.5)
        ax.plot(middle, rows.index, "o", color=color, mfc=fill, markersize=5, **(in_legend(entry) if entry else {}))


def _widen(ax: Axes, least: float) -> None:
    """Keep means that differ only by rounding from spreading over the panel."""
    low, high = ax.get_xlim()
    if high - low < least:
        ax.set_xlim(low - 1e4 * least, high + 1e4 * least)
