"""Draws the reallocation trace: the demand and the capacity of a few zones over time, for one run or several."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sim.base.durations import format_duration, parse_duration
from sim.findings import display_unit, number
from sim.plots.annotations import annotate_time_axis
from sim.plots.names import fonts, labels
from sim.plots.style import GREY, finish_y_axis, in_legend, prepare_axes, stack_panels, wrap_horizontal
from sim.plots.theme import PALETTE, height, line_width, palette, text_colour, text_size
from sim.plots.zone_steps import ZoneSteps, demand_name, has_efficiencies, most_moved, window
from sim.storage.metrics import Unit
from sim.storage.run import RunTables
from solver import InputError
from solver.base import suggest

Time = float | str | timedelta | None

_USUAL_ZONES, _MOST_ZONES = 3, 12
_MOST_MARKS = 200
"""Beyond this many plans in the window, their marks would merge into a bar and are left out."""
_LEAST_PANEL = 30
"""The height in points under which a panel is cramped."""
_HEADROOM = 1.3
"""The height of a zone's panel over its highest value, which leaves room for the zone's name."""


def allocation(
    runs: RunTables | Mapping[str, RunTables],
    ax: Axes | None = None,
    *,
    zones: str | Sequence[str] | None = None,
    start: Time = None,
    end: Time = None,
) -> Axes:
    """Draw each chosen zone's demand, own and bought capacity, limit and denied traffic over time, with λ below.

    The steps are those that were in force. For a zone that the table `allocations` lacks, they are means over epochs,
    and the figure says so.

    Args:
        runs: One run, or a dict of runs by name, which are overlaid.
        ax: The axes to draw on, which are divided into panels. By default a new figure is made.
        zones: The names of the zones. By default they are the three whose capacity moved most.
        start: Where the figure starts, in seconds or as a duration such as "15h" from the start of the run.
        end: Where it ends. By default that is the end of the run.

    Raises:
        InputError: If a zone is unknown, the window is empty, or the runs have different units.

    Examples:
        >>> import sim
        >>> from scenarios.outage import scenario
        >>> runs = {name: sim.run(scenario.changed({"manager.policy": name})) for name in ("reactive", "triggered")}
        >>> sim.plots.allocation(runs, start="9h", end="13h").figure.savefig("allocation.png")
    """
    named = _named(runs)
    results, span = list(named.values()), _window(list(named.values()), start, end)
    chosen = _chosen_zones(named, zones, span)
    ax = ax or _new_axes(len(chosen))
    prepare_axes(ax)
    # On low axes the panels need the room more than a title does.
    title = "Demand and capacity by zone" if height(ax) > _LEAST_PANEL * (len(chosen) + 1) else ""
    *panels, below = stack_panels(ax, [*[1.0] * len(chosen), 0.8])
    inexact, two_axes = [], any(map(has_efficiencies, results))
    for panel, zone, name in zip(panels, chosen, labels(chosen, 24), strict=True):
        steps = [ZoneSteps.of(run, [zone]).between(*span) for run in results]
        _ZonePanel(panel, results[0], two_axes, legend=panel is ax).draw(
            name, dict(zip(labels(named, 20), steps, strict=True)), demand_name(results[0])
        )
        inexact += [name] * (not all(each.exact for each in steps))
    _draw_lambda(below, results, span)
    _mark_plans(below, results, span, legend=ax)
    annotate_time_axis(results[0], title, *panels, below, span=span, episodes=_episodes(named))
    if inexact:
        where = "" if len(inexact) == len(chosen) else f" in {', '.join(inexact)}"
        note = f"means over each epoch{where}; set meter.zones for the true steps"
        below.set_xlabel(wrap_horizontal(below, f"{below.get_xlabel()}; {note}"))
    return ax


def _new_axes(zones: int) -> Axes:
    """Return the axes of a new figure. A width from the user's settings is kept, but not a height that is too low."""
    ax = prepare_axes(None, 1.9 + 1.15 * zones)
    figure = ax.figure
    assert isinstance(figure, Figure)
    figure.set_figheight(max(figure.get_figheight(), 1.9 + 0.85 * zones))
    return ax


class _ZonePanel:
    """Draws one zone. With `two_axes`, capacity is on the left axis and traffic on the right."""

    def __init__(self, ax: Axes, results: RunTables, two_axes: bool, legend: bool) -> None:
        self._ax, self._legend, self._has_providers = ax, legend, bool(len(results.providers))
        self._capacity, self._rate = (display_unit(results.summary, each) for each in (Unit.CAPACITY, Unit.BANDWIDTH))
        self._traffic_ax = ax.twinx() if two_axes else ax

    def draw(self, title: str, runs: dict[str, ZoneSteps], demand: str) -> None:
        first, *others = runs.values()
        if others:
            self._overlay(runs)
        else:
            self._filled(first)
        _step_line(self._traffic_ax, first.edges, first.demand[0], 1.1, color=text_colour(), zorder=4)
        self._key(demand, color=text_colour(), linewidth=1.1)
        top = max((each.own + each.bought).max(initial=0) for each in runs.values())
        traffic = max(np.maximum(each.demand, each.served + each.denied).max(initial=0) for each in runs.values())
        if self._traffic_ax is self._ax:
            top = max(top, traffic)
        else:
            # The extra room keeps the peaks of demand and capacity from hiding each other.
            _scale(self._traffic_ax, 1.1 * traffic, self._rate.titled("traffic"))
            self._traffic_ax.grid(False)
            self._traffic_ax.set_zorder(self._ax.get_zorder() - 1)
            self._ax.patch.set_visible(False)
            self._traffic_ax.spines[["top", "left"]].set_visible(False)
        limits = np.concatenate([each.capacity[0] for each in runs.values()])
        # A limit far above the traffic would flatten everything else, so it is only named.
        top = max(top, limits.max(initial=0, where=limits <= 1.5 * top))
        if (limit := limits.max(initial=0, where=np.isfinite(limits))) > top:
            title += f" (limit {number(limit)})"
        differ = len({tuple(np.unique(each.capacity)) for each in runs.values()}) > 1
        for each, colour in zip(runs.values(), palette(), strict=False):
            shown = np.where(each.capacity[0] <= top, each.capacity[0], np.nan)
            _step_line(self._ax, each.edges, shown, 1.2, color=colour if differ else GREY, linestyle="--", zorder=1.8)
        if np.isfinite(limits).any():
            self._key("zone's limit", color=GREY, linestyle="--", linewidth=1.2)
        _scale(self._ax, top, self._capacity.label)
        font: dict[str, Any] = {
            "size": text_size(self._ax),
            "family": fonts(),
            "weight": "bold",
            "color": text_colour(),
        }
        self._ax.text(0.01, 0.99, title, transform=self._ax.transAxes, va="top", **font)

    def _filled(self, steps: ZoneSteps) -> None:
        """Draw a single run, with own and bought capacity as stacked areas."""
        colours, own, pool = palette(), steps.own[0], steps.own[0] + steps.bought[0]
        if self._traffic_ax is self._ax:
            _step_band(self._ax, steps.edges, 0 * own, own, color=colours[0], alpha=0.3)
            self._key("own capacity", color=colours[0], alpha=0.5, linewidth=6)
        else:
            _step_band(self._traffic_ax, steps.edges, 0 * own, steps.served[0], color=GREY, alpha=0.3)
            self._key("own capacity", color=colours[0], linewidth=1.3)
            self._key("served", color=GREY, alpha=0.3, linewidth=6)
        _step_line(self._ax, steps.edges, own, 1.3, color=colours[0])
        _step_band(self._ax, steps.edges, own, pool, color=colours[2], alpha=0.6)
        self._denied(steps, color=colours[3], alpha=0.75)
        if self._has_providers:
            self._key("bought", color=colours[2], alpha=0.6, linewidth=6)
        self._key("denied", color=colours[3], alpha=0.75, linewidth=6)

    def _overlay(self, runs: dict[str, ZoneSteps]) -> None:
        """Draw several runs, each in its own colour. Later ones are thinner, so that equal steps all stay visible."""
        first, widths = next(iter(runs.values())), np.linspace(3.2, 1.8, len(runs))
        for (name, steps), colour, width in zip(runs.items(), palette(), widths, strict=False):
            _step_line(self._ax, steps.edges, steps.own[0], width, color=colour)
            if steps.bought.any():
                _step_line(self._ax, steps.edges, steps.own[0] + steps.bought[0], 1.5, color=colour, linestyle=":")
            if not _same_demand(first, steps):
                _step_line(self._traffic_ax, steps.edges, steps.demand[0], 0.6, color=colour)
            self._denied(steps, color=colour, alpha=0.17)
            self._key(name, color=colour, linewidth=2.4)
        self._key("own capacity", color=GREY, linewidth=1.8)
        if self._has_providers:
            self._key("with bought", color=GREY, linewidth=1.8, linestyle=":")
        self._key("denied (shaded)", color=GREY, alpha=0.4, linewidth=6)

    def _denied(self, steps: ZoneSteps, **style: Any) -> None:
        _step_band(self._traffic_ax, steps.edges, steps.served[0], steps.served[0] + steps.denied[0], **style)

    def _key(self, text: str, **style: Any) -> None:
        if self._legend:
            self._ax.plot([], [], solid_capstyle="butt", **style, **in_legend(text))


def _episodes(runs: dict[str, RunTables]) -> pd.DataFrame:
    """Return the disturbances of all runs. The name of one that not all have starts with the runs that have it."""
    columns = ["name", "target", "start", "end"]
    struck: dict[tuple[Any, ...], list[str]] = {}
    for name, run in runs.items():
        for row in dict.fromkeys(run.disturbances[columns].itertuples(index=False, name=None)):
            struck.setdefault(row, []).append(name)
    rows = [
        (f"{', '.join(names)}: {name}" if len(names) < len(runs) else name, *rest)
        for (name, *rest), names in struck.items()
    ]
    return pd.DataFrame(rows, columns=columns)


def _same_demand(one: ZoneSteps, other: ZoneSteps) -> bool:
    """Return whether two runs have about the same demand. They may have been read at different times."""
    if len(one.edges) < 2 or len(other.edges) < 2:
        return False
    middles = (other.edges[:-1] + other.edges[1:]) / 2
    same_steps = np.clip(one.edges.searchsorted(middles) - 1, 0, len(one.edges) - 2)
    return bool(np.abs(one.demand[0, same_steps] - other.demand[0]).sum() <= 0.03 * other.demand.sum())


def _draw_lambda(ax: Axes, runs: list[RunTables], span: tuple[float, float]) -> None:
    """Draw the λ of the plan in force. A plan that the solver did not make has none, so the oracle's stands in."""
    unit, of_oracle = display_unit(runs[0].summary, Unit.PRICE), False
    colours = palette() if len(runs) > 1 else [text_colour()]
    for run, colour, width in zip(
        runs, colours, np.linspace(2.4, 1.5, len(runs)) if len(runs) > 1 else [1.4], strict=False
    ):
        rows, edges = window(np.append(run.trace["time"], run.summary["simulated"]), *span)
        planned, best = (run.trace[name].to_numpy()[rows] * unit.factor for name in ("lambda", "oracle_lambda"))
        _step_line(ax, edges, planned, width, color=colour)
        if (np.isnan(planned) & np.isfinite(best)).any():
            _step_line(ax, edges, np.where(np.isnan(planned), best, np.nan), width, color=colour, linestyle=":")
            of_oracle = True
    _scale(ax, max(ax.dataLim.y1, 0), "λ")
    text = f"price of B, in {unit.label}" + "; dotted is the oracle's" * of_oracle
    ax.text(0.01, 0.99, text, transform=ax.transAxes, va="top", size=text_size(ax, share=0.85), color=text_colour())
    ax.set_ylim(top=1.2 * ax.get_ylim()[1])


def _mark_plans(ax: Axes, runs: list[RunTables], span: tuple[float, float], legend: Axes) -> None:
    """Mark the moments of planning in a strip under the λ panel's zero, with a row for each run."""
    colours = palette() if len(runs) > 1 else [text_colour()]
    times = [run.epochs["time"][run.epochs["time"].between(*span)].to_numpy() for run in runs]
    if max(map(len, times)) > _MOST_MARKS:
        return
    top, row_height = ax.get_ylim()[1], min(0.2, 0.8 / len(runs))
    ax.set_yticks([tick for tick in ax.get_yticks() if 0 <= tick <= top])
    ax.set_ylim(-top * row_height * (len(runs) + 0.5), top)
    for row, (each, colour) in enumerate(zip(times, colours, strict=False)):
        low, high = (-top * row_height * (row + share) for share in (1.3, 0.4))
        ax.vlines(each, low, high, color=colour, linewidth=0.6 if len(each) > 50 else 1.2)
    legend.plot([], [], "|", color=text_colour(), **in_legend("plan made"))


def _step_line(ax: Axes, edges: np.ndarray, values: np.ndarray, width: float, **style: Any) -> None:
    if len(values):
        held = np.append(values, values[-1])
        held = np.where(np.isfinite(held), held, np.nan)
        ax.plot(edges, held, drawstyle="steps-post", linewidth=line_width(ax, width), **style)


def _step_band(ax: Axes, edges: np.ndarray, low: np.ndarray, high: np.ndarray, **style: Any) -> None:
    if (high > low).any():
        ax.fill_between(edges, np.append(low, low[-1]), np.append(high, high[-1]), step="post", linewidth=0, **style)


def _scale(ax: Axes, top: float, unit: str) -> None:
    finish_y_axis(ax, unit)
    ax.set_ylim(-0.015 * (top or 1), _HEADROOM * (top or 1))
    ax.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    ax.tick_params(axis="y", labelsize=text_size(ax, "ytick.labelsize"))
    ax.yaxis.label.set_fontsize(text_size(ax, "axes.labelsize"))


def _named(runs: Any) -> dict[str, RunTables]:
    named = {str(name): run for name, run in runs.items()} if isinstance(runs, Mapping) else {"": runs}
    if not named or not all(isinstance(run, RunTables) for run in named.values()):
        raise InputError('runs must be the Results of a run, or a dict of them by name, as in {"today": results}')
    if len(named) > len(PALETTE):
        raise InputError(f"at most {len(PALETTE)} runs can be told apart in one figure, and {len(named)} were given")
    (first, one), *others = named.items()
    for name, run in others:
        if run.summary["units"] != one.summary["units"]:
            raise InputError(f"{name!r} and {first!r} have different units, so they cannot share an axis")
    return named


def _window(runs: list[RunTables], start: Time, end: Time) -> tuple[float, float]:
    """Return the start and the end of the figure in seconds."""
    last = max(run.summary["simulated"] for run in runs) or runs[0].summary["duration"]
    first, final = _seconds(start, "start", 0.0), _seconds(end, "end", last)
    if first >= last:
        raise InputError(
            f"the figure would start at {format_duration(first)}, and the run ends at {format_duration(last)}"
        )
    if final <= first:
        raise InputError(f"the figure must end after it starts, at {format_duration(first)}")
    return first, min(final, last)


def _seconds(time: Time, name: str, default: float) -> float:
    if time is None:
        return default
    try:
        if not isinstance(time, Real):
            return parse_duration(time)
    except ValueError as error:
        raise InputError(f"{name}: {error}, counted from the start of the run") from None
    if not float(time) >= 0:
        raise InputError(f"{name} is {time}; it must be 0 or more seconds from the start of the run")
    return float(time)


def _chosen_zones(runs: dict[str, RunTables], zones: Any, span: tuple[float, float]) -> list[str]:
    known = {name: dict.fromkeys(run.sites["zone"]) for name, run in runs.items()}
    if zones is None:
        shared = [zone for zone in next(iter(known.values())) if all(zone in each for each in known.values())]
        if not shared:
            raise InputError("the runs have no zone in common")
        return most_moved(list(runs.values()), shared, *span)[:_USUAL_ZONES]
    chosen = list(dict.fromkeys(map(str, [zones] if isinstance(zones, str | int) else zones)))
    if not 0 < len(chosen) <= _MOST_ZONES:
        raise InputError(f"choose from 1 to {_MOST_ZONES} zones for one figure, not {len(chosen):,}")
    for name, names in known.items():
        if unknown := [zone for zone in chosen if zone not in names]:
            raise InputError(f"unknown zone {unknown[0]!r}{f' in {name!r}' * bool(name)}. {suggest(unknown[0], names)}")
    return chosen
