"""The figure of a sweep."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sim.findings import denoised, off_baseline
from sim.plots.names import fonts, label
from sim.plots.style import BLUE, GREY, INK, Numbers, canvas, heading, key, note, split
from sim.storage.metrics import TOTALS
from sim.storage.sweep import SweepTables
from solver import InputError
from solver.base import suggest

_MOST_NAMED = 150


def comparison(study: SweepTables, total: str = "profit", ax: Axes | None = None) -> Axes:
    """A total's mean at each setting, with its paired difference from the baseline in a panel beside."""
    if total not in TOTALS:
        raise InputError(f"unknown total {total!r}. {suggest(total, TOTALS)}")
    varied, rows = study.summary["varied"], study.means[study.means["total"] == total].reset_index(drop=True)
    points, name = rows.to_dict("records"), total.replace("_", " ")
    baseline = np.array([not off_baseline(study, row) for row in points], dtype=bool)
    ax = canvas(ax, max(1.9 + 0.2 * min(len(rows), _MOST_NAMED), 2.6))
    _intervals(ax, rows[["mean", "low", "high"]], f"mean ({TOTALS[total].unit.value})", color=BLUE)
    if rows["mean"].isna().all():
        note(ax, "No run has this total")
    else:
        _widen(ax, 1e-6 * rows["mean"].abs().max())
    if len(rows) > 1:
        beside = split(ax, 0.5, beside=True)
        paired = rows.loc[~baseline, ["difference", "difference_low", "difference_high"]]
        paired[:] = denoised(paired, rows.loc[~baseline, ["mean"]].to_numpy())
        paired = paired[paired["difference"].notna()]
        clear = (paired["difference_low"] > 0) | (paired["difference_high"] < 0)
        unit = f"difference from baseline ({TOTALS[total].unit.value})"
        beside.axvline(0, color=GREY, linewidth=1)
        _intervals(beside, paired[clear], unit, color=INK, entry="clear of 0")
        _intervals(beside, paired[~clear], unit, color=INK, entry="not clear", fill="white")
        heading(beside, "")
    ticks = [i for i in range(len(rows)) if i % math.ceil(len(rows) / _MOST_NAMED) == 0 or baseline[i]]
    width = max(28 // max(len(varied), 1), 12)
    names = [
        (", ".join(label(points[i][key], width) for key in varied) or "all runs")
        + (" (baseline)" if baseline[i] and varied else "" if points[i]["runs"] else " (no result)")
        for i in ticks
    ]
    ax.set_yticks(ticks, names, family=fonts(), size=9)
    ax.set_ylim(max(len(rows), 1) - 0.5, -0.5)
    ax.set_ylabel(",\n".join(label(key, 32) for key in varied), family=fonts())
    heading(ax, name.capitalize() + ", with 95% intervals" * bool(rows["low"].notna().any()), 16)
    return ax


def _intervals(
    ax: Axes, rows: pd.DataFrame, unit: str, color: str, entry: str | None = None, fill: str | None = None
) -> None:
    """Dots and bars from the three columns: middle, low and high."""
    middle, low, high = rows.to_numpy(dtype=float).T
    if len(rows):
        ax.hlines(rows.index, low, high, color=color, linewidth=1.5)
        ax.plot(middle, rows.index, "o", color=color, mfc=fill, markersize=5, **(key(entry) if entry else {}))
    ax.set_xlabel(unit)
    ax.xaxis.set(major_locator=MaxNLocator(3, steps=[1, 2, 2.5, 5, 10]), major_formatter=Numbers())
    ax.grid(alpha=0.25)


def _widen(ax: Axes, least: float) -> None:
    """Keep means that differ only by rounding from spreading over the panel."""
    low, high = ax.get_xlim()
    if high - low < least:
        ax.set_xlim(low - 1e4 * least, high + 1e4 * least)
