"""Draws congestion and own capacity for every zone over time, mostly as heat maps with a row per zone."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sim.base.durations import DAY, HOUR, format_duration
from sim.findings import denoised, display_unit, zone_ranking
from sim.findings.busy_hours import clock_edges
from sim.findings.zones import severity
from sim.plots import theme
from sim.plots.colour_scale import Scale, severity_unit
from sim.plots.names import fonts, labels
from sim.plots.style import finish_y_axis, heading, in_legend, note, prepare_axes, wrap_horizontal, wrap_vertical
from sim.plots.theme import PALETTE, text_colour, text_size
from sim.plots.timeline import Timeline
from sim.storage.metrics import Unit
from sim.storage.run import RunTables
from sim.storage.traffic import by_epoch, zone_epochs

_ALL_NAMED = 24
_FIRST_NAMED = 10
_MOST_ROWS = 300


def congestion(results: RunTables, ax: Axes | None = None) -> Axes:
    """Draw a heat map of the traffic denied in each zone and epoch, with the worst zone first.

    Args:
        results: The run.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> import sim
        >>> from scenarios.outage import scenario
        >>> sim.plots.congestion(sim.run(scenario)).figure.savefig("congestion.png")
    """
    name, unit = severity_unit(results)
    rows = severity(results).loc[zone_ranking(results).index] * unit.factor
    ax = _over_time(results, ax, rows, "Congestion", "worst first", unit.titled(name), "YlOrRd")
    _note_if_idle(ax, rows, name)
    return ax


def congestion_by_hour(results: RunTables, ax: Axes | None = None) -> Axes:
    """Draw a heat map of the mean traffic denied in each zone at each hour of the day, after the warm-up.

    Args:
        results: The run.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> import sim
        >>> from scenarios.outage import scenario
        >>> sim.plots.congestion_by_hour(sim.run(scenario)).figure.savefig("congestion_by_hour.png")
    """
    name, unit = severity_unit(results)
    rows = _by_hour(results, severity(results)).loc[zone_ranking(results).index] * unit.factor
    ax = _heat_map(ax, rows.index, rows.to_numpy(), 24, "worst first", unit.titled(f"mean {name}"), "YlOrRd")
    for hour in rows.columns[rows.isna().all()]:
        ax.axvspan(hour, hour + 1, facecolor=ax.get_facecolor(), linewidth=0)
    ax.set_xticks(range(0, 25, 3 if theme.width(ax) > 30 * text_size(ax) else 6))
    zone, epoch = results.summary["timezone"], results.summary["epoch"]
    coarse = f"; means over epochs of {format_duration(epoch)}" if epoch > HOUR else ""
    ax.set(xlim=(0, 24), xlabel=wrap_horizontal(ax, "hour of the day" + (f" ({zone})" if zone else "") + coarse))
    heading(ax, "Congestion by hour of the day")
    _note_if_idle(ax, rows, name)
    return ax


def reallocation(results: RunTables, ax: Axes | None = None) -> Axes:
    """Draw each zone's own capacity over time: stacked under B for a few zones, and as a heat map for many.

    Args:
        results: The run.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> import sim
        >>> from scenarios.outage import scenario
        >>> sim.plots.reallocation(sim.run(scenario)).figure.savefig("reallocation.png")
    """
    own, title = by_epoch(results.zones, "zone", "own"), "Own capacity by zone"
    unit = display_unit(results.summary, Unit.CAPACITY).titled("own capacity")
    if len(own) > len(PALETTE):
        size = own.mean(axis=1)
        own = own.iloc[np.lexsort((-size, -denoised(own.std(axis=1, ddof=0), size)))]
        return _over_time(results, ax, own, title, "most variable first", unit, "Blues")
    ax, steps, capacity = prepare_axes(ax), Timeline.of_epochs(results), results.trace["capacity"]
    steps.stack(ax, own)
    # A capacity far above its use would flatten the areas.
    if capacity.min() <= 3 * own.sum().max():
        Timeline.of_readings(results).line(
            ax, capacity, color=text_colour(), linestyle="--", **in_legend("total capacity B")
        )
    finish_y_axis(ax, unit)
    return steps.finish(title, ax)


def _by_hour(results: RunTables, rows: pd.DataFrame) -> pd.DataFrame:
    """Average each zone's values by the hour of the local clock. An hour that the run did not reach is NaN."""
    means, summary = np.full((len(rows), 24), np.nan), results.summary
    if summary["simulated"] > summary["warmup"]:
        starts = zone_epochs(results)["time"].to_numpy()
        edges = np.union1d(clock_edges(results, HOUR), starts[starts > summary["warmup"]])
        middles, seconds = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
        epochs = np.searchsorted(starts, middles) - 1
        hours = np.array([date.hour if (date := results.date(time)) else time % DAY // HOUR for time in middles], int)
        for hour in np.unique(hours):
            pieces = hours == hour
            means[:, hour] = rows.to_numpy()[:, epochs[pieces]] @ seconds[pieces] / seconds[pieces].sum()
    return pd.DataFrame(means, index=rows.index)


def _note_if_idle(ax: Axes, rows: pd.DataFrame, name: str) -> None:
    if not (rows.to_numpy() > 0).any():
        note(ax, "Nothing was denied" if name == "denied" else "No zone had a premium")


def _over_time(
    results: RunTables, ax: Axes | None, rows: pd.DataFrame, title: str, order: str, unit: str, colours: str
) -> Axes:
    steps = Timeline.of_epochs(results)
    values = steps.means(rows)
    end = values.shape[1] * (steps.width or results.summary["epoch"])
    return steps.finish(title, _heat_map(ax, rows.index, values, end, order, unit, colours), shade=False)


def _heat_map(
    ax: Axes | None, zones: pd.Index, values: np.ndarray, end: float, order: str, unit: str, colours: str
) -> Axes:
    """Draw a row per zone. If there are too many to name, the first few get named rows and the rest are squeezed."""
    ax = prepare_axes(ax, 3.4 if len(zones) < 10 else 4.8)
    size = text_size(ax, "ytick.labelsize", 0.9)
    lines = max(int(theme.height(ax) / (1.15 * size)), 4)
    named = len(zones) if len(zones) <= min(_ALL_NAMED, lines) else min(_FIRST_NAMED, lines // 2)
    ticks, names = list(np.arange(named) + 0.5), labels(zones[:named], max(min(int(theme.width(ax) / size / 2), 20), 9))
    blocks = [(values[:named], 0.0, named)]
    if named < len(zones):
        blocks.append((_packed(values[named:]), named + 0.3, 2 * named))
        ticks.append(1.5 * named)
        names.append(f"{len(zones) - named:,}\nothers")
    scale = Scale(values, colours)
    for block, top, bottom in blocks if values.size else ():
        cells = scale.drawable(block)
        # A mesh is drawn several times faster than an image is resampled.
        edges = np.linspace(0, end, cells.shape[1] + 1), np.linspace(top, bottom, len(cells) + 1)
        ax.pcolormesh(*edges, cells, rasterized=True).set(cmap=scale.cmap, norm=scale.norm)
    ax.hlines(np.arange(1, named), 0, end, color="white", linewidth=0.6)
    ax.set_yticks(ticks, names, family=fonts(), size=size)
    ax.set(ylim=(blocks[-1][2], 0), ylabel=wrap_vertical(ax, f"zone, {order}"))
    ax.tick_params(axis="y", length=0)
    ax.grid(False)
    scale.add_colour_bar(ax, unit)
    return ax


def _packed(values: np.ndarray) -> np.ndarray:
    """Average neighbouring rows, where they would be thinner than a pixel."""
    first = np.arange(0, len(values), math.ceil(len(values) / _MOST_ROWS))
    return np.add.reduceat(values, first) / np.diff(first, append=len(values))[:, None]
