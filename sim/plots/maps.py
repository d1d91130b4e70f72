"""Draws the zones on a map, coloured by congestion, as a figure or as an animation."""

import math
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.animation import PillowWriter
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.path import Path as Outline
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from sim.findings import zone_ranking
from sim.findings.words import counted, listed
from sim.findings.zones import severity
from sim.plots import theme
from sim.plots.cells import MapCells, MapOutlines, cells_of
from sim.plots.colour_scale import Scale, severity_unit
from sim.plots.names import fonts, labels, length
from sim.plots.style import GREY, Numbers, heading, prepare_axes, release
from sim.plots.theme import LETTER, text_size, wrapped
from sim.plots.timeline import Timeline
from sim.storage.run import RunTables
from sim.storage.traffic import zone_epochs
from solver import InputError

_MOST_FRAMES = 72
_MOST_TILES = 150
_MOST_NAMED_CELLS = 64
_CALLED_OUT = 5
_CALLOUT: dict[str, Any] = {
    "ha": "center",
    "va": "center",
    "color": "black",
    "bbox": {"boxstyle": "round,pad=0.2", "facecolor": "white", "linewidth": 0.5},
    "arrowprops": {"arrowstyle": "-", "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0},
}


def zone_map(results: RunTables, ax: Axes | None = None, time: float | None = None) -> Axes:
    """Draw a map of the traffic denied in each zone.

    Args:
        results: The run.
        ax: The axes to draw on. By default a new figure is made.
        time: Show the epoch that holds this time, in seconds. By default the mean after the warm-up is shown.

    Raises:
        InputError: If `time` is outside the run.

    Examples:
        >>> import sim
        >>> from scenarios.outage import scenario
        >>> sim.plots.zone_map(sim.run(scenario), time=9 * 3600).figure.savefig("zone_map.png")
    """
    end, ranking = results.summary["simulated"], zone_ranking(results)
    if time is None:
        values, title = ranking["severity"], "Mean congestion"
    elif 0 <= time < end:
        epoch = np.searchsorted(zone_epochs(results)["time"], time, side="right") - 1
        values, title = severity(results)[epoch], f"Congestion at {results.when(time)}"
    else:
        raise InputError(f"time must be seconds within the run, from 0 to under {end:g}, and is {time:g}")
    values = values * severity_unit(results)[1].factor
    chart = _Map(results, ranking.index, ax, Scale(values.to_numpy(), spread=True))
    chart.show(values, title)
    return chart.ax


def animate(results: RunTables, path: str | Path) -> None:
    """Write the map of denied traffic through the run as an animated GIF of at most 72 frames.

    Args:
        results: The run.
        path: The file to write.

    Raises:
        InputError: If nothing has been simulated yet.

    Examples:
        >>> import sim
        >>> from scenarios.outage import scenario
        >>> sim.plots.animate(sim.run(scenario.changed({"manager.epoch": "6h"})), "map.gif")
    """
    steps, values = Timeline.of_epochs(results, _MOST_FRAMES), severity(results) * severity_unit(results)[1].factor
    frames = pd.DataFrame(steps.means(values), index=values.index)
    if frames.empty:
        raise InputError("nothing was simulated, so there is nothing to animate")
    chart = _Map(results, zone_ranking(results).index, None, Scale(frames.to_numpy()))
    figure, writer = chart.ax.figure, PillowWriter(fps=min(max(frames.shape[1] // 8, 1), 6))
    assert isinstance(figure, Figure)
    release(figure)
    with writer.saving(figure, path, dpi=90):
        for frame, time in zip(frames, steps.edges, strict=False):
            chart.show(frames[frame], f"Congestion at {results.when(time)}")
            writer.grab_frame()
            figure.set_layout_engine(None)


def map_axes(ax: Axes | None, area: np.ndarray) -> tuple[Axes, float]:
    """Return axes that show an area to scale, and the number of metres in one of their units."""
    width, height = np.ptp(area, axis=0)
    ax = prepare_axes(ax, float(np.clip(1 + 5.5 * height / width, 3, 5.6)))
    unit, metres = ("km", 1000) if max(width, height) > 2000 else ("m", 1)
    ax.set(xlim=area[:, 0] / metres, ylim=area[:, 1] / metres, aspect="equal", anchor="E")
    ax.set(xlabel=f"east ({unit})", ylabel=f"north ({unit})")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set(major_formatter=Numbers(), major_locator=MaxNLocator("auto", steps=[1, 2, 5, 10]))
    ax.grid(False)
    return ax, metres


class _Map:
    """A map whose shapes and names are drawn once, and then coloured anew for each moment."""

    def __init__(self, results: RunTables, worst_first: pd.Index, ax: Axes | None, scale: Scale) -> None:
        self.zones, self.scale, self.subtitle = pd.Index(results.sites["zone"].astype(object)), scale, ""
        self.names: dict[int, Text] = {}
        ranked = self.zones.get_indexer(worst_first)
        if cells := cells_of(results.sites):
            self.cells, (self.ax, metres) = cells, map_axes(ax, cells.area)
            self._name_cells(ranked, metres)
            self._name_absent(ranked)
        else:
            self.ax, metres = prepare_axes(ax, 3.4 if len(ranked) < 10 else 5.6), 1
            self.cells = self._tiles(ranked)
        few = len(self.cells.shapes) < 200
        edges = 0.6 if few else 0.15 if len(self.cells.shapes) < 5000 else 0
        self.shapes = PathCollection(_paths(self.cells, metres), edgecolors=GREY, linewidths=edges, rasterized=not few)
        self.ax.add_collection(self.shapes, autolim=False)
        name, unit = severity_unit(results)
        scale.add_colour_bar(self.ax, unit.titled(name))

    def show(self, values: pd.Series, title: str) -> None:
        drawn = self.scale.drawable(self.cells.worst(values.loc[self.zones].to_numpy()))
        self.shapes.set(facecolor=self.scale.to_rgba(drawn))
        shades = np.asarray(self.scale.norm(drawn))
        for cell, text in self.names.items():
            text.set_color("white" if shades[cell] > 0.55 else "black")
        heading(self.ax, title + self.subtitle)

    def _write(self, cell: int, place: np.ndarray, text: str, size: float) -> None:
        style: dict[str, Any] = {"size": size, "family": fonts(), "in_layout": False}
        self.names[cell] = self.ax.text(place[0], place[1], text, ha="center", va="center", **style)

    def _name_cells(self, ranked: np.ndarray, metres: float) -> None:
        """Label each cell with its worst zone, where there is room. Of many cells, only the worst few are labelled."""
        ax, cells = self.ax, self.cells
        few = len(cells.shapes) <= _MOST_NAMED_CELLS
        shown = ranked[cells.of_zone[ranked] >= 0]
        zones = shown[np.sort(np.unique(cells.of_zone[shown], return_index=True)[1])][: None if few else _CALLED_OUT]
        size = text_size(ax, share=1 if len(cells.shapes) < 30 else 0.8)
        line = size * (np.ptp(cells.area, axis=0) / (0.85 * theme.width(ax), theme.height(ax))).max()
        places = _middles(cells.shapes[cells.of_zone[zones]])
        taken: list[tuple[np.ndarray, np.ndarray]] = []
        for zone, place, text in zip(zones, places, labels(self.zones[zones], 12 if few else 17), strict=True):
            half = line * np.array([LETTER * length(text) + 0.5, 1.7]) / 2
            # The label is shifted towards the middle, so that it stays on the map.
            lean = 0 if few else np.where(place > cells.area.mean(axis=0), -1, 1) * (half[0], 2 * line)
            if any((np.abs(place + lean - other) < half + other_half).all() for other, other_half in taken):
                continue
            taken.append((place + lean, half))
            if few:
                self._write(cells.of_zone[zone], place / metres, text, size)
            else:
                font: dict[str, Any] = {"size": size, "family": fonts(), "in_layout": False}
                ax.annotate(text, place / metres, (place + lean) / metres, **_CALLOUT, **font)

    def _name_absent(self, ranked: np.ndarray) -> None:
        """Name the outlying sites, which the map leaves out, under its horizontal axis."""
        if len(far := self.zones[ranked[self.cells.of_zone[ranked] < 0]]):
            text = f"{counted(len(far), 'far site')} not shown: {listed(labels(far, 16))}"
            size = self.ax.xaxis.label.get_fontsize()
            self.ax.set_xlabel(f"{self.ax.get_xlabel()}\n{wrapped(text, theme.width(self.ax), float(size))}")
            self.ax.xaxis.label.set_fontfamily(fonts())

    def _tiles(self, ranked: np.ndarray) -> MapCells:
        """Lay zones without positions out as rows of squares, as many as there is room to name."""
        size = text_size(self.ax, share=1 if len(ranked) < 30 else 0.8)
        letters, lines = int(0.95 * theme.width(self.ax) / (LETTER * size)), int(theme.height(self.ax) / (1.6 * size))
        longest = min(max(map(length, self.zones[ranked[:_MOST_TILES]])), 12)
        columns = max(min(math.ceil(math.sqrt(min(len(ranked), _MOST_TILES))), letters // (longest + 1)), 1)
        shown = ranked[: min(_MOST_TILES, columns * max(lines, 1))]
        row, column = np.divmod(np.arange(len(shown)), columns)
        self.ax.set(xlim=(0, columns), ylim=(row[-1] + 1, 0))
        self.ax.set_axis_off()
        for tile, text in enumerate(labels(self.zones[shown], letters // columns - 1)):
            self._write(tile, np.array([column[tile], row[tile]]) + 0.5, text, size)
        some = len(shown) < len(ranked)
        self.subtitle = f": the worst {len(shown)} of {len(ranked):,} zones" if some else ", worst overall first"
        of_zone = np.full(len(ranked), -1)
        of_zone[shown] = np.arange(len(shown))
        return MapCells(shapely.box(column, row, column + 1, row + 1), of_zone)


def _middles(shapes: np.ndarray) -> np.ndarray:
    """Return each shape's centroid, or another point inside it if the centroid lies outside."""
    centroids = shapely.centroid(shapes)
    inside = shapely.contains_xy(shapes, shapely.get_coordinates(centroids))
    return shapely.get_coordinates(np.where(inside, centroids, shapely.point_on_surface(shapes)))


def _paths(cells: MapCells, metres: float) -> list[Outline]:
    outlines = MapOutlines.of(cells.shapes)
    codes = np.full(len(outlines.points), Outline.LINETO, Outline.code_type)
    codes[outlines.ring_starts[:-1]] = Outline.MOVETO
    codes[outlines.ring_starts[1:] - 1] = Outline.CLOSEPOLY
    points = outlines.points / metres
    return [Outline(points[start:end], codes[start:end]) for start, end in pairwise(outlines.cell_starts.tolist())]
