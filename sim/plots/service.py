"""Draws the service that each population got: its share of demand served, guarantees, blocking and rates."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sim.base.durations import HOUR
from sim.findings import display_unit
from sim.plots.names import labels
from sim.plots.style import TWO_PANELS, Numbers, finish_y_axis, heading, in_legend, note, prepare_axes, split
from sim.plots.theme import PALETTE, line_width, palette, setting, text_colour
from sim.plots.timeline import Timeline
from sim.storage.metrics import Unit
from sim.storage.run import RunTables
from sim.storage.traffic import by_epoch


def populations(results: RunTables, ax: Axes | None = None) -> Axes:
    """Draw the share of its demand that each population got, with Jain's fairness within it in a panel below.

    Args:
        results: The run.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> import sim
        >>> from scenarios.slices import scenario
        >>> sim.plots.populations(sim.run(scenario)).figure.savefig("populations.png")
    """
    ax, steps = prepare_axes(ax, TWO_PANELS), Timeline.of_epochs(results)
    below = split(ax, 0.5)
    wanted, served, fairness = (_column(results, name) for name in ("wanted", "served", "fairness"))
    shown = population_styles(results)
    for name, style in shown.items():
        steps.ratio(ax, 100 * served.loc[name], wanted.loc[name], **style)
        steps.line(below, fairness.loc[name], color=style["color"])
    if not wanted.to_numpy().any():
        note(ax, "Nobody wanted any bandwidth")
    _shares(ax, "served (% of wanted)", 100)
    _shares(below, "Jain's fairness (1 = equal)", 1)
    some = f": the {len(shown)} largest of {len(wanted):,}" if len(shown) < len(wanted) else ""
    return steps.finish(f"Service by population{some}", ax, below)


def guarantees(results: RunTables, ax: Axes | None = None) -> Axes:
    """Draw the share of each population that got its guaranteed rate, with the shortfall in a panel below.

    Args:
        results: The run.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> import sim
        >>> from scenarios.slices import scenario
        >>> sim.plots.guarantees(sim.run(scenario)).figure.savefig("guarantees.png")
    """
    ax, steps = prepare_axes(ax, TWO_PANELS), Timeline.of_epochs(results)
    below = split(ax, 0.5)
    satisfied, shortfall = (_column(results, name) for name in ("satisfied", "shortfall"))
    shown = population_styles(results, satisfied.index[satisfied.notna().any(axis=1)])
    for name, style in shown.items():
        steps.line(ax, 100 * satisfied.loc[name], **style)
        steps.line(below, shortfall.loc[name], color=style["color"])
    if not shown:
        note(ax, "Nobody had a guarantee")
    _shares(ax, "got their rate (% of users)", 100)
    finish_y_axis(below, display_unit(results.summary, Unit.BANDWIDTH).titled("shortfall"))
    return steps.finish("Guarantees", ax, below)


def blocking(results: RunTables, ax: Axes | None = None) -> Axes:
    """Draw the share of each population's arrivals that was blocked, with any dropped users in a panel below.

    Args:
        results: The run.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> import sim
        >>> from scenarios.slices import scenario
        >>> sim.plots.blocking(sim.run(scenario)).figure.savefig("blocking.png")
    """
    steps = Timeline.of_epochs(results)
    offered, blocked, dropped = (_per_hour(results, name) for name in ("offered", "blocked", "dropped"))
    shown = population_styles(results, offered.index[(offered + dropped).sum(axis=1) > 0])
    panels = [ax := prepare_axes(ax, TWO_PANELS) if dropped.any(axis=None) else prepare_axes(ax)]
    if dropped.any(axis=None):
        panels.append(below := split(ax, 0.6))
        for name, style in shown.items():
            steps.line(below, dropped.loc[name], color=style["color"])
        finish_y_axis(below, "dropped (users per hour)")
    for name, style in shown.items():
        steps.ratio(ax, 100 * blocked.loc[name], offered.loc[name], **style)
    if not shown:
        note(ax, "Nobody needed admission")
    finish_y_axis(ax, "blocked (% of arrivals)")
    return steps.finish("Blocking and dropping" if len(panels) > 1 else "Blocking", *panels)


def rates(results: RunTables, ax: Axes | None = None) -> Axes:
    """Draw the cumulative distribution of users' rates, weighted by time and level. It needs `meter.rates`.

    Args:
        results: The run.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> import sim
        >>> from scenarios.cell_edge import scenario
        >>> sim.plots.rates(sim.run(scenario)).figure.savefig("rates.png")
    """
    ax, table = prepare_axes(ax), results.rates
    shown = population_styles(results, pd.Index(table["population"].unique()))
    for name, style in shown.items():
        _cumulative(ax, table[table["population"] == name], **style)
    if len(shown) > 1:
        _cumulative(ax, table, color=text_colour(), linestyle="--", **in_legend("all users"))
    if table.empty:
        note(ax, "No rates were kept: that takes meter.rates = true, and users after the warm-up")
    _shares(ax, "at or below it (% of user-hours)", 100)
    top = table["rate"].max() if table["rate"].any() else 1
    ax.set(xlim=(-0.01 * top, 1.03 * top), xlabel=display_unit(results.summary, Unit.BANDWIDTH).titled("a user's rate"))
    ax.xaxis.set_major_formatter(Numbers())
    heading(ax, "Distribution of rates")
    return ax


def _cumulative(ax: Axes, rows: pd.DataFrame, **style: Any) -> None:
    hours = rows.groupby("rate")["user_hours"].sum()
    shares = 100 * hours.cumsum() / hours.sum()
    ax.plot(
        [0, *hours.index],
        [0, *shares],
        drawstyle="steps-post",
        linewidth=setting("lines.linewidth", line_width(ax, 1.8)),
        **style,
    )


def _per_hour(results: RunTables, name: str) -> pd.DataFrame:
    """Convert a count per epoch to a rate per hour. The epoch in which the warm-up ends counts only its later part."""
    epochs = results.populations.drop_duplicates("time")
    counted, whole = results.hours(epochs), np.diff(epochs["time"], append=results.summary["simulated"]) / HOUR
    return _column(results, name) / np.where(counted > 0, counted, whole)


def _column(results: RunTables, name: str) -> pd.DataFrame:
    return by_epoch(results.populations, "population", name)


def population_styles(results: RunTables, among: pd.Index | None = None) -> dict[str, dict]:
    """Return a colour and a legend entry for the largest populations.

    If there are few, each keeps its colour in all figures.
    """
    wanted = _column(results, "wanted").sum(axis=1)
    if among is not None and len(wanted) > len(PALETTE):
        wanted = wanted[among]
    largest = wanted.index[wanted.index.isin(wanted.nlargest(len(PALETTE)).index)]
    entries = zip(largest, labels(largest), palette(), strict=False)
    return {
        name: {"color": colour, **in_legend(text)} for name, text, colour in entries if among is None or name in among
    }


def _shares(ax: Axes, unit: str, whole: float) -> None:
    finish_y_axis(ax, unit)
    ax.set_ylim(-0.02 * whole, 1.05 * whole)
