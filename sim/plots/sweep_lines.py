"""Draws a sweep over a numeric setting as lines, with their confidence intervals as bands."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from sim.base.durations import parse_duration
from sim.base.units import Quantity
from sim.plots import theme
from sim.plots.names import fonts, labels
from sim.plots.style import Numbers, in_legend, prepare_axes, split, wrap_vertical
from sim.storage.sweep import EACH, SweepTables


class NumericAxis(NamedTuple):
    """The varied key that goes on the horizontal axis."""

    key: str
    places: dict[str, float]
    """The position of each of its values on the axis, by label and in rising order."""


def numeric_axis(study: SweepTables) -> NumericAxis | None:
    """Return the numeric key with the most values, or None if the other keys would make too many lines."""
    varied, money = study.summary["varied"], (study.summary.get("units") or {}).get("money")
    values = {each: [str(value) for value in study.runs[each].unique()] for each in varied}
    for each in sorted(varied, key=lambda each: -len(values[each])):
        lines = math.prod(len(values[other]) for other in varied if other != each)
        if len(values[each]) > 1 and lines <= len(theme.palette()) and (places := _places(values[each], money)):
            return NumericAxis(each, dict(sorted(places.items(), key=lambda item: item[1])))
    return None


def _places(names: list[str], money: str | None) -> dict[str, float] | None:
    """Parse labels as numbers, durations or quantities. Return None if they are not all of one such kind."""
    readers: list[Callable[[str], float]] = [
        float,
        parse_duration,
        lambda name: Quantity(name).ratio_to(names[0], money),
    ]
    for read in readers:
        with suppress(ValueError):
            places = {name: read(name) for name in names}
            if len(set(places.values())) == len(names) and all(map(math.isfinite, places.values())):
                return places
    return None


def draw_lines(
    study: SweepTables, rows: pd.DataFrame, axis: NumericAxis, ax: Axes | None, mean: str, difference: str
) -> Axes:
    ax = prepare_axes(ax, 4.8)
    below = split(ax, 0.55)
    others = [each for each in study.summary["varied"] if each != axis.key]
    rows = rows.assign(place=rows[axis.key].astype(str).map(axis.places))
    lines = list(rows.groupby(others, sort=False)) if others else [((), rows)]
    names = labels(", ".join(_entry(*each) for each in zip(others, values, strict=True)) for values, _ in lines)
    for (_, line), name, colour in zip(lines, names, theme.palette(), strict=False):
        line = line.sort_values("place")
        _band(ax, line[["place", "mean", "low", "high"]], colour, name)
        _band(below, line[["place", "difference", "difference_low", "difference_high"]], colour, None)
    below.axhline(0, color="grey", linewidth=1, zorder=1)
    for panel, text in ((ax, mean), (below, difference)):
        panel.set_ylabel(wrap_vertical(panel, text))
        panel.yaxis.set_major_formatter(Numbers())
        panel.grid(alpha=0.25)
    _keep_flat_lines_flat(ax)
    _mark_values(below, axis)
    baseline = ", ".join(labels(str(label) for label in study.summary["baseline"].values() if label != EACH))
    text = f"{labels([axis.key], 48)[0]} (baseline: {baseline})"
    below.set_xlabel(theme.wrapped(text, theme.width(below), theme.text_size(below, "axes.labelsize")), family=fonts())
    return ax


def _entry(name: str, value: str) -> str:
    """Return a setting's text in the legend. A bare number is prefixed with the last part of its key."""
    return f"{name.rpartition('.')[2]} {value}" if not str(value)[:1].isalpha() or value in ("true", "false") else value


def _band(ax: Axes, line: pd.DataFrame, colour: str, name: str | None) -> None:
    place, middle, low, high = line.to_numpy(dtype=float).T
    ax.fill_between(place, low, high, color=colour, alpha=0.2, linewidth=0)
    ax.plot(place, middle, "o-", color=colour, markersize=4, **(in_legend(name) if name else {}))


def _keep_flat_lines_flat(ax: Axes) -> None:
    low, high = ax.get_ylim()
    if high - low < 1e-6 * abs(high):
        ax.set_ylim(low - 0.01 * abs(high), high + 0.01 * abs(high))


def _mark_values(ax: Axes, axis: NumericAxis) -> None:
    """Put ticks at the values that were tried, as they were written, on a log scale if that keeps them apart."""
    places, names = np.array(list(axis.places.values())), labels(axis.places, 12)
    spread, smallest = places, places[places > 0].min(initial=1.0)
    if (
        places[0] >= 0
        and len(places) > 2
        and places[-1] >= 20 * smallest
        and np.diff(places).max() > 4 * np.diff(places).min()
    ):
        if places[0] > 0:
            ax.set_xscale("log")
        else:
            ax.set_xscale("symlog", linthresh=smallest, linscale=0.5)
        spread = ax.xaxis.get_transform().transform(places)
    ax.autoscale(axis="x")
    letter = theme.LETTER * theme.text_size(ax, "xtick.labelsize") * np.ptp(spread) / (0.8 * theme.width(ax))
    shown = [0]
    for index in range(1, len(places)):
        if spread[index] - spread[shown[-1]] >= letter * (len(names[index]) + len(names[shown[-1]]) + 2) / 2:
            shown.append(index)
    ax.set_xticks(places[shown], [names[index] for index in shown], family=fonts())
    ax.xaxis.set_minor_locator(NullLocator())
