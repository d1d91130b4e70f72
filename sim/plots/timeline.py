"""Draws values that are constant over each epoch or interval as steps, averaging them if there are too many to see."""

import math
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sim.base.durations import format_duration
from sim.plots.annotations import annotate_time_axis
from sim.plots.names import labels
from sim.plots.style import GREY, in_legend, wrap_horizontal
from sim.plots.theme import PALETTE, line_width, palette, setting
from sim.plots.time_axis import round_step
from sim.storage.run import RunTables
from sim.storage.traffic import zone_epochs

_MOST_STEPS = 600


class Timeline:
    """The steps of a figure over time, each from one of `times` to the next.

    If there are more than `most`, they are merged into steps of `width` seconds. `edges` are the steps that are drawn.
    """

    def __init__(self, results: RunTables, times: Any, most: int = _MOST_STEPS) -> None:
        self.results, times = results, np.asarray(times, dtype=float)
        end, epoch = results.summary["simulated"], results.summary["epoch"]
        self._seconds, self._first, self.width = np.diff(times, append=end), np.arange(len(times)), 0.0
        if len(times) > most:
            # Steps are whole epochs unless there are few, since other widths would alias with the plans' period.
            whole = end / epoch > most / 6
            self.width = epoch * math.ceil(end / most / epoch) if whole else round_step(end / most)
            self._first = np.unique(np.floor(times / self.width + 1e-6), return_index=True)[1]
        self.edges = np.append(times[self._first], end)

    @classmethod
    def of_epochs(cls, results: RunTables, most: int = _MOST_STEPS) -> Self:
        return cls(results, zone_epochs(results)["time"], most)

    @classmethod
    def of_readings(cls, results: RunTables) -> Self:
        return cls(results, results.trace["time"])

    def means(self, values: Any) -> np.ndarray:
        """Average values, one for each of `times` along the last axis, over each step that is drawn."""
        values = np.asarray(values, dtype=float)
        if not self.width:
            return values
        sums = np.add.reduceat(values * self._seconds, self._first, axis=-1)
        return sums / np.diff(self.edges)

    def line(self, ax: Axes, values: Any, **style: Any) -> None:
        """Draw values as a stepped line. NaN values are left out of a step's mean."""
        values = np.asarray(values, dtype=float)
        known = ~np.isnan(values)
        self.ratio(ax, np.where(known, values, 0), known, **style)

    def ratio(self, ax: Axes, parts: Any, wholes: Any, **style: Any) -> None:
        """Draw the ratio of the means of `parts` and `wholes`, with a gap where the whole is 0."""
        wholes = self.means(wholes)
        usual = setting("lines.linewidth", line_width(ax, 1.8 if len(self.edges) < 200 else 1.1))
        style["linewidth"] = line_width(ax, style["linewidth"]) if "linewidth" in style else usual
        ax.plot(
            self.edges, _held(self.means(parts) / np.where(wholes > 0, wholes, np.nan)), drawstyle="steps-post", **style
        )

    def band(self, ax: Axes, low: Any, high: Any, **style: Any) -> None:
        """Fill the area between two series of values."""
        high = _held(self.means(high))
        low = _held(self.means(np.broadcast_to(low, self._seconds.shape)))
        ax.fill_between(self.edges, low, high, step="post", linewidth=0, **style)

    def stack(self, ax: Axes, rows: pd.DataFrame) -> None:
        """Draw rows as stacked areas. Those beyond the palette's colours are added up as one."""
        layers = list(zip(labels(rows.index[: len(PALETTE) + 1]), rows.to_numpy(), strict=False))
        if (extra := len(rows) - len(PALETTE)) > 1:
            layers[len(PALETTE) :] = [(f"{extra:,} others", rows.tail(extra).sum().to_numpy())]
        floor = np.zeros(rows.shape[1])
        for (name, row), colour in zip(layers, (*palette(), GREY), strict=False):
            self.band(ax, floor, floor + row, color=colour, **in_legend(name))
            floor = floor + row

    def finish(self, title: str, *panels: Axes, shade: bool = True) -> Axes:
        """Add the title and the time axis, say what the values are averaged over, and return the first panel."""
        annotate_time_axis(self.results, title, *panels, shade=shade)
        by_epoch = len(self._seconds) < len(self.results.trace)
        if self.width or by_epoch:
            width = format_duration(self.width) if self.width else "each epoch"
            panels[-1].set_xlabel(wrap_horizontal(panels[-1], f"{panels[-1].get_xlabel()}; means over {width}"))
        return panels[0]


def _held(means: np.ndarray) -> np.ndarray:
    """Repeat the last mean, so that there is a value for each edge, and replace infinities with NaN."""
    means = np.where(np.isfinite(means), means, np.nan)
    return np.append(means, means[-1] if len(means) else np.nan)
