"""Adds the time axis and the title to a figure over time, and marks the warm-up and the disturbances above it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from sim.plots import theme
from sim.plots.names import fonts, label, labels, length
from sim.plots.style import heading, shifted_up, wrap_horizontal
from sim.plots.theme import LETTER, text_size
from sim.plots.time_axis import clock_axis
from sim.storage.run import RunTables

_MOST_NAMED = 4
_MOST_SHADED = 12
_THINNEST = 0.003


class _Mark(NamedTuple):
    name: str
    spans: np.ndarray
    colour: str


def annotate_time_axis(
    results: RunTables,
    title: str,
    *panels: Axes,
    shade: bool = True,
    span: tuple[float, float] | None = None,
    episodes: pd.DataFrame | None = None,
) -> None:
    """Label the time axis, add the title, and draw a labelled bar above the panels for each disturbance.

    With `shade`, the episodes also shade the panels, unless they are many or cover most of the axis. `span` is the
    window of time that is shown, by default the whole run. `episodes` stands in for the run's disturbances.
    """
    panels[-1].set_xlabel(wrap_horizontal(panels[-1], clock_axis(panels[-1], results, span)))
    ax, (origin, end) = panels[0], panels[0].get_xlim()
    shown = end - origin
    size = text_size(ax, share=0.8)
    pitch = 1.5 * size
    lanes: list[list[tuple[float, float]]] = []
    episodes = results.disturbances if episodes is None else episodes
    for mark in _marks(episodes, results.summary["warmup"], origin, end):
        starts = np.clip((mark.spans[:, 0] - origin) / shown, 0, 1 - _THINNEST)
        ends = np.clip((mark.spans[:, 1] - origin) / shown, starts + _THINNEST, 1)
        first, last = starts.min(), ends.max()
        width = 1.15 * LETTER * size * (length(mark.name) + 1) / theme.width(ax)
        left = _beside(first, last, width)
        lane = _free_lane(lanes, min(first, left), max(last, left + width))
        place = shifted_up(ax, ax.get_xaxis_transform(), pitch * (lane + 0.6))
        bars = [
            [(origin + start * shown, 1), (origin + stop * shown, 1)] for start, stop in zip(starts, ends, strict=True)
        ]
        lines = LineCollection(bars, colors=mark.colour, linewidths=pitch - 2, capstyle="butt")
        ax.add_collection(lines, autolim=False).set(transform=place, clip_on=False, in_layout=False)
        text = f" {mark.name} "
        x, side = (first, "right") if left + width <= first + 1e-9 else (left, "left")
        font: dict[str, Any] = {
            "size": size,
            "family": fonts(),
            "color": "black" if left == first else theme.text_colour(),
        }
        ax.text(origin + x * shown, 1, text, transform=place, ha=side, va="center_baseline", **font)
        distinct = len(mark.spans) <= _MOST_SHADED and (ends - starts).sum() < 0.9
        for panel in panels if shade and distinct else ():
            for episode in mark.spans.clip(origin, end):
                panel.axvspan(*episode, color=mark.colour, alpha=0.35, linewidth=0, zorder=0)
    heading(ax, title, pitch * len(lanes) + 2 * bool(lanes))


def _marks(episodes: pd.DataFrame, warmup: float, start: float, end: float) -> list[_Mark]:
    """Return a mark for the warm-up and for each disturbance in a window, or one for all if there are many."""
    episodes = episodes.sort_values("start", kind="stable")
    episodes = episodes[(episodes["start"] < end) & ((episodes["end"] > start) | (episodes["start"] == start))]
    groups = [(f"{len(episodes):,} disturbances", episodes)]
    if episodes["name"].nunique() <= _MOST_NAMED:
        groups = []
        named = episodes.groupby("name", sort=False)
        for name, (_, rows) in zip(labels(episodes["name"].unique(), 20), named, strict=True):
            target = f": {label(rows['target'].iloc[0], 20)}" * (rows["target"].nunique() == 1)
            groups.append((name + target + f", {len(rows):,} times" * (len(rows) > 1), rows))
    marks = [_Mark(name, rows[["start", "end"]].to_numpy(), "#e8c3d8") for name, rows in groups]
    return [_Mark("warm-up", np.array([[0, warmup]]), "#d9d9d9"), *marks] if warmup > start else marks


def _beside(first: float, last: float, width: float) -> float:
    """Return where a label starts, as a share of the axis: on its bars if it fits there, and otherwise next to them."""
    if width <= last - first:
        return first
    return last if last + width <= 1 else max(first - width, 0)


def _free_lane(lanes: list[list[tuple[float, float]]], left: float, right: float) -> int:
    """Reserve the span from `left` to `right` in the lowest row of marks that has room, and return that row."""
    free = [all(right < start or end < left for start, end in lane) for lane in lanes]
    if not any(free):
        lanes.append([])
    index = [*free, True].index(True)
    lanes[index].append((left, right))
    return index
