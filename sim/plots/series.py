"""Draws network-wide results over time: profit, purchases, prices, demand, denied traffic and solve latency."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter

from sim.findings import denoised, display_unit
from sim.findings.causes import part_names
from sim.plots.annotations import annotate_time_axis
from sim.plots.names import labels
from sim.plots.style import (
    TWO_PANELS,
    finish_y_axis,
    in_legend,
    note,
    prepare_axes,
    split,
    wrap_horizontal,
    wrap_vertical,
)
from sim.plots.theme import PALETTE, line_width, palette, text_colour
from sim.plots.timeline import Timeline
from sim.storage.metrics import Unit
from sim.storage.old_formats import has_causes, has_denied
from sim.storage.run import RunTables
from sim.storage.traffic import TOLERANCE, by_epoch, noticeable, zone_epochs

_COLOUR_OF_CAUSE = {"outage": 5, "zone_capacity": 1, "total_capacity": 3, "plan": 4}


def profit(results: RunTables, ax: Axes | None = None) -> Axes:
    """Draw the metered, the planned and the oracle's profit over time, with the regret in a panel below.

    Args:
        results: The run.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> import sim
        >>> from scenarios.outage import scenario
        >>> sim.plots.profit(sim.run(scenario)).figure.savefig("profit.png")
    """
    trace, steps, colours = results.trace, Timeline.of_readings(results), palette()
    oracle, unit = results.summary["oracle_profit"] is not None, display_unit(results.summary, Unit.MONEY_RATE)
    panels = [ax := prepare_axes(ax, TWO_PANELS) if oracle else prepare_axes(ax)]
    steps.line(ax, trace["profit"], color=colours[0], zorder=3, **in_legend("metered"))
    steps.line(ax, trace["planned_profit"], color=text_colour(), linestyle="--", linewidth=0.9, **in_legend("planned"))
    if oracle:
        steps.line(
            ax, trace["oracle_profit"], color=colours[1], alpha=0.5, linewidth=4, zorder=1.5, **in_legend("oracle")
        )
        panels.append(below := split(ax, 0.65))
        steps.band(below, 0, denoised(trace["regret"], trace["oracle_profit"]), color=colours[3])
        finish_y_axis(below, unit.titled("regret"))
    finish_y_axis(ax, unit.titled("profit"))
    return steps.finish("Profit", *panels)


def purchases(results: RunTables, ax: Axes | None = None) -> Axes:
    """Draw what was bought from each provider over time. If a price changes, the prices are in a panel below.

    Args:
        results: The run.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> import sim
        >>> from scenarios.spot_market import scenario
        >>> sim.plots.purchases(sim.run(scenario)).figure.savefig("purchases.png")
    """
    steps, bought = Timeline.of_epochs(results), by_epoch(results.providers, "provider", "amount")
    totals = bought.sum(axis=1)
    if len(bought) > len(PALETTE):
        bought = bought.loc[totals[totals > 0].sort_values(ascending=False, kind="stable").index]
    asked = changing_prices(results)
    panels = [ax := prepare_axes(ax) if asked.empty else prepare_axes(ax, TWO_PANELS)]
    if not asked.empty:
        panels.append(below := split(ax, 0.6))
        unit = display_unit(results.summary, Unit.PRICE)
        for name, colour in zip(bought.index, palette(), strict=False):
            steps.line(below, asked.loc[name] * unit.factor, color=colour)
        finish_y_axis(below, unit.titled("price"))
    steps.stack(ax, bought)
    if not totals.any():
        note(ax, "Nothing was bought")
    finish_y_axis(ax, display_unit(results.summary, Unit.CAPACITY).titled("bought"))
    return steps.finish("Purchases by provider", *panels)


def changing_prices(results: RunTables) -> pd.DataFrame:
    """Return the providers' prices by epoch, or an empty table if none of them changes."""
    asked = by_epoch(results.providers, "provider", "price")
    changes = denoised(asked.max(axis=1) - asked.min(axis=1), asked.max(axis=1)) > 0
    return asked if changes.any() else pd.DataFrame()


def prices(results: RunTables, ax: Axes | None = None) -> Axes:
    """Draw λ and the zones' prices over time: a line for each of a few zones, or the spread of many.

    Args:
        results: The run.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> import sim
        >>> from scenarios.outage import scenario
        >>> sim.plots.prices(sim.run(scenario)).figure.savefig("prices.png")
    """
    ax, steps, colours = prepare_axes(ax), Timeline.of_epochs(results), palette()
    unit = display_unit(results.summary, Unit.PRICE)
    zones = by_epoch(results.zones, "zone", "price") * unit.factor
    if len(zones) < len(PALETTE):
        # Zones often share a price. Each line is thinner than the one before, so that all stay visible.
        widths = np.linspace(1.4, min(1.6 * len(zones), 5), len(zones))[::-1]
        for name, row, colour, width in zip(labels(zones.index), zones.to_numpy(), colours, widths, strict=False):
            width = width if len(steps.edges) < 200 else width / 2
            steps.line(ax, row, color=colour, linewidth=width, **in_legend(f"zone {name}"))
    else:
        lowest, low, median, high, highest = zones.where(np.isfinite(zones)).quantile([0, 0.1, 0.5, 0.9, 1]).to_numpy()
        steps.band(ax, lowest, highest, color=colours[0], alpha=0.15, **in_legend(f"all {len(zones):,} zones"))
        steps.band(ax, low, high, color=colours[0], alpha=0.35, **in_legend("middle 80%"))
        steps.line(ax, median, color=colours[0], **in_legend("median"))
    if (lam := results.trace["lambda"] * unit.factor).notna().any():
        Timeline.of_readings(results).line(ax, lam, color=text_colour(), **in_legend("λ, the price of B"))
    finish_y_axis(ax, unit.titled("price"))
    if (unbounded := np.isinf(steps.means(zones.max()))).any():
        times = (steps.edges[:-1] + np.diff(steps.edges) / 2)[unbounded]
        top = np.full(len(times), 0.98)
        ax.plot(times, top, "^", color=colours[3], transform=ax.get_xaxis_transform(), **in_legend("unbounded"))
    return steps.finish("Prices", ax)


def demand(results: RunTables, ax: Axes | None = None) -> Axes:
    """Draw what users wanted at price 0, what they were served and what they were denied, over time.

    Args:
        results: The run.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> import sim
        >>> from scenarios.outage import scenario
        >>> sim.plots.demand(sim.run(scenario)).figure.savefig("demand.png")
    """
    ax, trace, steps, colours = prepare_axes(ax), results.trace, Timeline.of_readings(results), palette()
    top = trace["served"]
    steps.line(ax, trace["wanted"], color=text_colour(), linewidth=0.8, **in_legend("wanted at price 0"))
    steps.band(ax, 0, top, color=colours[0], alpha=0.85, **in_legend("served"))
    if has_denied(results.summary):
        top = top + trace["denied"]
        steps.band(ax, trace["served"], top, color=colours[3], **in_legend("denied"))
    if noticeable(trace["wanted"] - top, top).any():
        rest = "unmet, but not denied" if has_denied(results.summary) else "unmet"
        steps.band(ax, top, trace["wanted"], color=colours[1], alpha=0.35, **in_legend(rest))
    finish_y_axis(ax, display_unit(results.summary, Unit.BANDWIDTH).titled("traffic"))
    return steps.finish("Demand", ax)


def denied(results: RunTables, ax: Axes | None = None) -> Axes:
    """Draw the traffic denied in all zones at each reading, split by the shares of its causes in that epoch.

    Args:
        results: The run.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> import sim
        >>> from scenarios.outage import scenario
        >>> sim.plots.denied(sim.run(scenario)).figure.savefig("denied.png")
    """
    ax, steps, colours, trace = prepare_axes(ax), Timeline.of_readings(results), palette(), results.trace
    total = noticeable(trace["denied"].to_numpy(), trace["served"].to_numpy())
    epoch = np.searchsorted(zone_epochs(results)["time"], trace["time"], side="right") - 1
    names, parts = part_names(results), "cause" if has_causes(results.summary) else "state"
    blamed = {cause: by_epoch(results.zones, "zone", f"denied_{cause}").to_numpy().sum(axis=0) for cause in names}
    whole = np.sum(list(blamed.values()), axis=0)
    floor = np.zeros(len(total))
    for cause, words in names.items():
        share = np.divide(blamed[cause], whole, out=np.zeros(len(whole)), where=whole > 0)
        if (layer := total * np.where(share > TOLERANCE, share, 0)[epoch]).any():
            steps.band(ax, floor, floor + layer, color=colours[_COLOUR_OF_CAUSE[cause]], **in_legend(words))
            floor = floor + layer
    if not floor.any():
        note(
            ax, "Nothing was denied" if has_denied(results.summary) else "This run was saved without the traffic denied"
        )
    finish_y_axis(ax, display_unit(results.summary, Unit.BANDWIDTH).titled("denied"))
    steps.finish(f"Traffic denied, by {parts}", ax)
    if len(ax.get_legend_handles_labels()[1]) > 1 and len(trace) > len(whole):
        ax.set_xlabel(wrap_horizontal(ax, f"{ax.get_xlabel()}; {parts}s by their share of each epoch"))
    return ax


def latency(results: RunTables, ax: Axes | None = None) -> Axes:
    """Draw the wall-clock time of each solve, with its iterations in a panel below.

    Args:
        results: The run.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> import sim
        >>> from scenarios.outage import scenario
        >>> sim.plots.latency(sim.run(scenario)).figure.savefig("latency.png")
    """
    ax, solves = prepare_axes(ax, TWO_PANELS), results.epochs[results.epochs["status"] != "not_solved"]
    below, optimal = split(ax, 0.55), solves["status"] == "optimal"
    colours = palette()
    size = 6 if len(solves) < 30 else 3 if len(solves) < 1000 else 1.5
    kinds = (
        ("solve", solves[optimal & ~solves["triggered"]], colours[0], "o", size),
        ("triggered solve", solves[optimal & solves["triggered"]], colours[1], "D", size),
        ("not optimal", solves[~optimal], colours[3], "x", 6),
    )
    for name, rows, colour, marker, size in kinds:
        if len(rows):
            style: dict[str, Any] = {
                "color": colour,
                "marker": marker,
                "markersize": line_width(ax, size),
                "linestyle": "",
                "clip_on": False,
            }
            ax.plot(rows["time"], rows["latency_ms"], **style, **in_legend(name))
            below.plot(rows["time"], rows["iterations"], **style)
    finish_y_axis(ax, "latency (ms)")
    finish_y_axis(below, "iterations")
    below.yaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    if solves.empty:
        note(ax, "The policy solved nothing")
    else:
        median = solves["latency_ms"].median()
        ax.axhline(median, color=text_colour(), linewidth=0.8, linestyle="--", **in_legend("median"))
        if solves["latency_ms"].max() > 10 * median > 0:
            ax.set_ylim(solves["latency_ms"].min() / 1.5, solves["latency_ms"].max() * 1.5)
            ax.set(yscale="log", ylabel=wrap_vertical(ax, "latency (ms, log scale)"))
            ax.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    annotate_time_axis(results, "Solve latency and iterations", ax, below)
    return ax
