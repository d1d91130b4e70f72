"""Values that hold over stretches of a run, and the time axis that they are drawn on."""

import math
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sim.plots.clock import clock_axis
from sim.plots.names import fonts, label
from sim.plots.style import GREY, PALETTE, PINK, heading, key, raised
from sim.results import Results
from sim.spec import format_duration

_MOST_STEPS = 600
_LANE = 12
_MOST_LANES = 3
_MOST_SHADED = 12


def by_epoch(table: pd.DataFrame, name: str, column: str) -> pd.DataFrame:
    """A column of a table with a row per epoch and `name`, as a row per name and a column per epoch."""
    names = table[name].cat.categories
    return pd.DataFrame(table[column].to_numpy().reshape(-1 if len(table) else 0, len(names)).T, index=names)


class Timeline:
    """Steps from each of `times` to the next. If there are more than can be seen, whole epochs are averaged."""

    def __init__(self, results: Results, times: Any, most: int = _MOST_STEPS) -> None:
        self.results, times = results, np.asarray(times, dtype=float)
        end, epoch = results.summary["simulated"], results.summary["epoch"]
        self._seconds, self._first, self.width = np.diff(times, append=end), np.arange(len(times)), 0.0
        if len(times) > most:
            self.width = epoch * math.ceil(end / most / epoch) if end / epoch > most / 4 else end / most
            self._first = np.unique(np.floor(times / self.width + 1e-6), return_index=True)[1]
        self.edges = np.append(times[self._first], end)

    @classmethod
    def of_epochs(cls, results: Results, most: int = _MOST_STEPS) -> Self:
        return cls(results, results.zones["time"].iloc[:: len(results.sites)], most)

    @classmethod
    def of_readings(cls, results: Results) -> Self:
        return cls(results, results.trace["time"], 2 * _MOST_STEPS)

    def means(self, values: Any) -> np.ndarray:
        values = np.asarray(values, dtype=float)
        if not self.width:
            return values
        sums = np.add.reduceat(values * self._seconds, self._first, axis=-1)
        return sums / np.diff(self.edges)

    def _held(self, values: Any) -> np.ndarray:
        means = self.means(values)
        return np.append(np.where(np.isfinite(means), means, np.nan), means[-1] if len(means) else np.nan)

    def line(self, ax: Axes, values: Any, **style: Any) -> None:
        width = 1.8 if len(self.edges) < 200 else 1.1
        ax.plot(self.edges, self._held(values), drawstyle="steps-post", **{"linewidth": width} | style)

    def band(self, ax: Axes, low: Any, high: Any, **style: Any) -> None:
        high = self._held(high)
        low = self._held(np.broadcast_to(low, self._seconds.shape))
        ax.fill_between(self.edges, low, high, step="post", linewidth=0, **style)

    def stack(self, ax: Axes, rows: pd.DataFrame) -> None:
        """Areas on top of each other. Rows that the palette has no colour for are added up."""
        layers = [(label(name), row) for name, row in zip(rows.index, rows.to_numpy(), strict=True)]
        if (extra := len(rows) - len(PALETTE)) > 1:
            layers[len(PALETTE) :] = [(f"{extra:,} others", rows.tail(extra).sum().to_numpy())]
        floor = np.zeros(rows.shape[1])
        for (name, row), colour in zip(layers, (*PALETTE, GREY), strict=False):
            self.band(ax, floor, floor + row, color=colour, **key(name))
            floor = floor + row

    def finish(self, title: str, *panels: Axes, shade: bool = True) -> Axes:
        frame(self.results, title, *panels, shade=shade)
        if self.width:
            width = format_duration(round(self.width) or self.width)
            panels[-1].set_xlabel(f"{panels[-1].get_xlabel()}; means over {width}")
        return panels[0]


def frame(results: Results, title: str, *panels: Axes, shade: bool = True) -> None:
    """Give panels their time axis and heading, with a lane for the warm-up and for each disturbance."""
    panels[-1].set_xlabel(clock_axis(panels[-1], results))
    ax, lanes = panels[0], _lanes(results)
    end = ax.get_xlim()[1]
    few = sum(len(spans) for _, spans, _ in lanes) <= _MOST_SHADED
    for index, (name, spans, colour) in enumerate(lanes):
        place = raised(ax, ax.get_xaxis_transform(), _LANE * (index + 0.6))
        starts, ends = np.minimum(spans[:, 0], end * 0.997), np.minimum(spans[:, 1], end)
        ends = np.maximum(ends, starts + end * 0.003)
        # One broken line, so that episodes that overlap are no darker than one.
        xs = np.column_stack((starts, ends, np.full(len(spans), np.nan))).ravel()
        bar: dict[str, Any] = {"color": colour, "linewidth": _LANE - 2, "solid_capstyle": "butt"}
        ax.plot(xs, np.ones(len(xs)), transform=place, clip_on=False, in_layout=False, scaley=False, **bar)
        x, side = (ends[-1], "right") if starts[0] > 0.6 * end else (starts[0], "left")
        ax.text(x, 1, f" {name} ", transform=place, ha=side, va="center_baseline", size=8, family=fonts())
        for panel in panels if shade else ():
            for span in spans if few or name == "warm-up" else ():
                panel.axvspan(*span, color=GREY if name == "warm-up" else PINK, alpha=0.13, lw=0, zorder=0)
    heading(ax, title, _LANE * len(lanes) + 2 * bool(lanes))


def _lanes(results: Results) -> list[tuple[str, np.ndarray, str]]:
    episodes, lanes = results.disturbances.sort_values("start"), []
    if warmup := results.summary["warmup"]:
        lanes.append(("warm-up", np.array([[0, warmup]]), "#d9d9d9"))
    groups = {}
    for name, rows in episodes.groupby("name", sort=False):
        what = label(rows["target"].iloc[0]) if rows["target"].nunique() == 1 else f"{len(rows):,} times"
        groups[f"{label(name)}: {what}"] = rows
    if len(groups) > _MOST_LANES or len(groups) < episodes["name"].nunique():
        groups = {f"{len(episodes):,} disturbances": episodes}
    return lanes + [(name, rows[["start", "end"]].to_numpy(), "#e8c3d8") for name, rows in groups.items()]
