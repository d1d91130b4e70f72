"""The zones on a map, coloured by congestion."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from sim.base.plane import surroundings
from sim.findings import zone_ranking
from sim.plots.names import fonts, label, length
from sim.plots.style import GREY, INK, PREMIUM, Numbers, Scale, canvas, heading
from sim.plots.timeline import Timeline, by_epoch
from sim.storage.run import RunTables
from solver import InputError

_MOST_FRAMES = 72
_MOST_TILES = 150
_MOST_NAMED_CELLS = 64
_CALLOUT: dict[str, Any] = {
    "ha": "center",
    "bbox": {"boxstyle": "round,pad=0.2", "facecolor": "white", "linewidth": 0.5},
    "arrowprops": {"arrowstyle": "-", "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0},
}


def zone_map(results: RunTables, ax: Axes | None = None, time: float | None = None) -> Axes:
    """Each zone's mean premium after the warm-up, or its premium in the epoch that holds `time` (seconds)."""
    end = results.summary["simulated"]
    if time is None:
        premium, title = zone_ranking(results)["premium"], "Mean congestion"
    elif 0 <= time < end:
        epoch = np.searchsorted(results.zones["time"].unique(), time, side="right") - 1
        premium = by_epoch(results.zones, "zone", "premium")[epoch]
        title = f"Congestion at {results.when(time)}"
    else:
        raise InputError(f"time must be seconds within the run, from 0 to under {end:g}, and is {time:g}")
    chart = _Map(results, ax, Scale(premium.to_numpy()))
    chart.show(premium, title)
    return chart.ax


def animate(results: RunTables, path: str | Path) -> None:
    """Write the zone map through the run as a GIF. Epochs are averaged down to at most 72 frames."""
    steps, premium = Timeline.of_epochs(results, _MOST_FRAMES), by_epoch(results.zones, "zone", "premium")
    frames = pd.DataFrame(steps.means(premium), index=premium.index)
    if frames.empty:
        raise InputError("nothing was simulated, so there is nothing to animate")
    chart = _Map(results, None, Scale(frames.to_numpy()))
    figure, writer = chart.ax.figure, PillowWriter(fps=min(max(frames.shape[1] // 8, 1), 6))
    assert isinstance(figure, Figure)
    with writer.saving(figure, path, dpi=90):
        for frame, time in zip(frames, steps.edges, strict=False):
            chart.show(frames[frame], f"Congestion at {results.when(time)}")
            writer.grab_frame()
            figure.set_layout_engine(None)


class _Map:
    """Shapes and names that are drawn once, and coloured for each moment."""

    def __init__(self, results: RunTables, ax: Axes | None, scale: Scale) -> None:
        zones, sites = zone_ranking(results).index.astype(object), results.sites.set_index("zone")
        points = sites.loc[zones, ["x", "y"]].to_numpy()
        self.scale, self.subtitle = scale, ""
        if np.isfinite(points).all():
            area = surroundings(points)
            width, height = np.ptp(area, axis=0)
            self.ax, self.zones = canvas(ax, float(np.clip(1 + 5.5 * height / width, 3, 5.6))), zones
            shapes, self.shape_of, names = self._cells(points, area)
        else:
            self.ax, self.zones = canvas(ax, 3.4 if len(zones) < 10 else 5.6), zones[:_MOST_TILES]
            shapes, self.shape_of, names = self._tiles()
            self.subtitle = ", worst overall first"
            if len(zones) > _MOST_TILES:
                self.subtitle = f": the worst {_MOST_TILES} of {len(zones):,} zones"
        self.shapes = PolyCollection(shapes, edgecolors=GREY, linewidths=0.6 if len(shapes) < 200 else 0.15)
        self.ax.add_collection(self.shapes, autolim=False)
        font: dict[str, Any] = {"size": 10 if len(shapes) < 30 else 8, "family": fonts(), "in_layout": False}
        self.names = {}
        for shape, (place, text) in names.items():
            if len(names) < len(shapes) > _MOST_NAMED_CELLS:
                self.ax.annotate(text, place, (0, 14), textcoords="offset points", **_CALLOUT, **font)
            else:
                self.names[shape] = self.ax.text(place[0], place[1], text, ha="center", va="center", **font)
        scale.explain(self.ax, PREMIUM)

    def show(self, premium: pd.Series, title: str) -> None:
        values = np.zeros(self.shape_of.max() + 1)
        np.maximum.at(values, self.shape_of, premium.loc[self.zones].to_numpy())
        values = self.scale.drawable(values)
        self.shapes.set_facecolor(self.scale.to_rgba(values).tolist())
        shades = np.asarray(self.scale.norm(values))
        for shape, text in self.names.items():
            text.set_color("white" if shades[shape] > 0.55 else INK)
        heading(self.ax, title + self.subtitle)

    def _cells(self, points: np.ndarray, area: np.ndarray) -> tuple[list[np.ndarray], np.ndarray, dict]:
        """The part of the area nearest to each site. Zones at one site share a cell; the worst shows."""
        unit, metres = ("km", 1000) if np.ptp(area, axis=0).max() > 2000 else ("m", 1)
        area, (sites, first, shape_of) = area / metres, np.unique(points / metres, True, True, axis=0)
        self.ax.set(xlim=area[:, 0], ylim=area[:, 1], aspect="equal", anchor="E")
        self.ax.set(xlabel=f"east ({unit})", ylabel=f"north ({unit})")
        for axis in (self.ax.xaxis, self.ax.yaxis):
            axis.set_major_formatter(Numbers())
        names, taken, span = {}, np.empty((0, 2)), np.ptp(area, axis=0).max()
        for shape in np.argsort(first)[: None if len(sites) <= _MOST_NAMED_CELLS else 5]:
            text = label(self.zones[first[shape]], 12)
            if not (np.abs(taken - sites[shape]) < span * np.array([0.018 * length(text), 0.04])).all(1).any():
                names[shape], taken = (sites[shape], text), np.vstack((taken, sites[shape]))
        return _voronoi(sites, area), shape_of.ravel(), names

    def _tiles(self) -> tuple[list[np.ndarray], np.ndarray, dict]:
        count = len(self.zones)
        longest = max(length(label(name)) for name in self.zones)
        columns = min(math.ceil(math.sqrt(count)), max(80 // (longest + 1), 6))
        row, column = np.divmod(np.arange(count), columns)
        corners = np.column_stack((column, row))
        self.ax.set(xlim=(0, columns), ylim=(row[-1] + 1, 0))
        self.ax.set_axis_off()
        width = (80 if count >= 30 else 64) // columns - 1
        names = {i: (corners[i] + 0.5, label(name, width)) for i, name in enumerate(self.zones)}
        return list(corners[:, None] + np.array([[0, 0], [1, 0], [1, 1], [0, 1]])), np.arange(count), names


def _voronoi(sites: np.ndarray, area: np.ndarray) -> list[np.ndarray]:
    """Cells that cover the area; the axes cut them off at its edge."""
    from scipy.spatial import Voronoi

    centre, span = area.mean(axis=0), np.ptp(area, axis=0).max()
    # Distant corners close the outer cells, and let one site or a row of sites have cells at all.
    corners = 4 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    diagram = Voronoi(np.vstack(((sites - centre) / span, corners)))
    return [centre + span * diagram.vertices[diagram.regions[i]] for i in diagram.point_region[: len(sites)]]
