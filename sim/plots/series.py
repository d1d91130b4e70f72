"""Figures of amounts over time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter

from sim.findings import denoised, measure
from sim.findings.causes import names_causes, part_names
from sim.findings.zones import TOLERANCE, by_epoch, has_denied, noticeable, zone_epochs
from sim.plots.frame import frame
from sim.plots.look import PALETTE, ink, palette, stroke
from sim.plots.names import labels
from sim.plots.style import TWO_PANELS, amounts, canvas, key, level, note, split, upright
from sim.plots.timeline import Timeline
from sim.storage.metrics import Unit
from sim.storage.run import RunTables

_COLOUR_OF_CAUSE = {"outage": 5, "zone_capacity": 1, "total_capacity": 3, "plan": 4}


def profit(results: RunTables, ax: Axes | None = None) -> Axes:
    """Metered, planned and oracle profit, with the regret in a panel below."""
    trace, steps, colours = results.trace, Timeline.of_readings(results), palette()
    oracle, unit = results.summary["oracle_profit"] is not None, measure(results.summary, Unit.MONEY_RATE)
    panels = [ax := canvas(ax, TWO_PANELS) if oracle else canvas(ax)]
    steps.line(ax, trace["profit"], color=colours[0], zorder=3, **key("metered"))
    steps.line(ax, trace["planned_profit"], color=ink(), linestyle="--", linewidth=0.9, **key("planned"))
    if oracle:
        steps.line(ax, trace["oracle_profit"], color=colours[1], alpha=0.5, linewidth=4, zorder=1.5, **key("oracle"))
        panels.append(below := split(ax, 0.65))
        steps.band(below, 0, denoised(trace["regret"], trace["oracle_profit"]), color=colours[3])
        amounts(below, unit.titled("regret"))
    amounts(ax, unit.titled("profit"))
    return steps.finish("Profit", *panels)


def purchases(results: RunTables, ax: Axes | None = None) -> Axes:
    """What was bought from each provider, stacked. If a price changes, the prices are in a panel below."""
    steps, bought = Timeline.of_epochs(results), by_epoch(results.providers, "provider", "amount")
    totals = bought.sum(axis=1)
    if len(bought) > len(PALETTE):
        bought = bought.loc[totals[totals > 0].sort_values(ascending=False, kind="stable").index]
    asked = changing_prices(results)
    panels = [ax := canvas(ax) if asked.empty else canvas(ax, TWO_PANELS)]
    if not asked.empty:
        panels.append(below := split(ax, 0.6))
        unit = measure(results.summary, Unit.PRICE)
        for name, colour in zip(bought.index, palette(), strict=False):
            steps.line(below, asked.loc[name] * unit.factor, color=colour)
        amounts(below, unit.titled("price"))
    steps.stack(ax, bought)
    if not totals.any():
        note(ax, "Nothing was bought")
    amounts(ax, measure(results.summary, Unit.CAPACITY).titled("bought"))
    return steps.finish("Purchases by provider", *panels)


def changing_prices(results: RunTables) -> pd.DataFrame:
    """The providers' prices by epoch, or nothing if none of them changes."""
    asked = by_epoch(results.providers, "provider", "price")
    changes = denoised(asked.max(axis=1) - asked.min(axis=1), asked.max(axis=1)) > 0
    return asked if changes.any() else pd.DataFrame()


def prices(results: RunTables, ax: Axes | None = None) -> Axes:
    """λ and the zones' prices: each of a few zones, or the spread of many."""
    ax, steps, colours = canvas(ax), Timeline.of_epochs(results), palette()
    unit = measure(results.summary, Unit.PRICE)
    zones = by_epoch(results.zones, "zone", "price") * unit.factor
    if len(zones) < len(PALETTE):
        # Zones often share a price, and ever thinner lines keep each one in sight.
        widths = np.linspace(1.4, min(1.6 * len(zones), 5), len(zones))[::-1]
        for name, row, colour, width in zip(labels(zones.index), zones.to_numpy(), colours, widths, strict=False):
            width = width if len(steps.edges) < 200 else width / 2
            steps.line(ax, row, color=colour, linewidth=width, **key(f"zone {name}"))
    else:
        lowest, low, median, high, highest = zones.where(np.isfinite(zones)).quantile([0, 0.1, 0.5, 0.9, 1]).to_numpy()
        steps.band(ax, lowest, highest, color=colours[0], alpha=0.15, **key(f"all {len(zones):,} zones"))
        steps.band(ax, low, high, color=colours[0], alpha=0.35, **key("middle 80%"))
        steps.line(ax, median, color=colours[0], **key("median"))
    if (lam := results.trace["lambda"] * unit.factor).notna().any():
        Timeline.of_readings(results).line(ax, lam, color=ink(), **key("λ, the price of B"))
    amounts(ax, unit.titled("price"))
    if (unbounded := np.isinf(steps.means(zones.max()))).any():
        times = (steps.edges[:-1] + np.diff(steps.edges) / 2)[unbounded]
        top = np.full(len(times), 0.98)
        ax.plot(times, top, "^", color=colours[3], transform=ax.get_xaxis_transform(), **key("unbounded"))
    return steps.finish("Prices", ax)


def demand(results: RunTables, ax: Axes | None = None) -> Axes:
    """What users wanted at price 0, what they got, and what they were denied."""
    ax, trace, steps, colours = canvas(ax), results.trace, Timeline.of_readings(results), palette()
    top = trace["served"]
    steps.line(ax, trace["wanted"], color=ink(), linewidth=0.8, **key("wanted at price 0"))
    steps.band(ax, 0, top, color=colours[0], alpha=0.85, **key("served"))
    if has_denied(results):
        top = top + trace["denied"]
        steps.band(ax, trace["served"], top, color=colours[3], **key("denied"))
    if noticeable(trace["wanted"] - top, top).any():
        rest = "not worth its cost" if has_denied(results) else "unmet"
        steps.band(ax, top, trace["wanted"], color=colours[1], alpha=0.35, **key(rest))
    amounts(ax, measure(results.summary, Unit.BANDWIDTH).titled("traffic"))
    return steps.finish("Demand", ax)


def denied(results: RunTables, ax: Axes | None = None) -> Axes:
    """The traffic denied in all zones at each reading, split as that epoch's total is split into its parts."""
    ax, steps, colours, trace = canvas(ax), Timeline.of_readings(results), palette(), results.trace
    total = noticeable(trace["denied"].to_numpy(), trace["served"].to_numpy())
    epoch = np.searchsorted(zone_epochs(results)["time"], trace["time"], side="right") - 1
    names, parts = part_names(results), "cause" if names_causes(results) else "state"
    blamed = {cause: by_epoch(results.zones, "zone", f"denied_{cause}").to_numpy().sum(axis=0) for cause in names}
    whole = np.sum(list(blamed.values()), axis=0)
    floor = np.zeros(len(total))
    for cause, words in names.items():
        share = np.divide(blamed[cause], whole, out=np.zeros(len(whole)), where=whole > 0)
        if (layer := total * np.where(share > TOLERANCE, share, 0)[epoch]).any():
            steps.band(ax, floor, floor + layer, color=colours[_COLOUR_OF_CAUSE[cause]], **key(words))
            floor = floor + layer
    if not floor.any():
        note(ax, "Nothing was denied" if has_denied(results) else "This run was saved without the traffic denied")
    amounts(ax, measure(results.summary, Unit.BANDWIDTH).titled("denied"))
    steps.finish(f"Traffic denied, by {parts}", ax)
    if len(ax.get_legend_handles_labels()[1]) > 1 and len(trace) > len(whole):
        ax.set_xlabel(level(ax, f"{ax.get_xlabel()}; {parts}s by their share of each epoch"))
    return ax


def latency(results: RunTables, ax: Axes | None = None) -> Axes:
    """The wall-clock time of each solve, with its iterations in a panel below."""
    ax, solves = canvas(ax, TWO_PANELS), results.epochs[results.epochs["status"] != "not_solved"]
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
                "markersize": stroke(ax, size),
                "linestyle": "",
                "clip_on": False,
            }
            ax.plot(rows["time"], rows["latency_ms"], **style, **key(name))
            below.plot(rows["time"], rows["iterations"], **style)
    amounts(ax, "latency (ms)")
    amounts(below, "iterations")
    below.yaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    if solves.empty:
        note(ax, "The policy solved nothing")
    else:
        median = solves["latency_ms"].median()
        ax.axhline(median, color=ink(), linewidth=0.8, linestyle="--", **key("median"))
        if solves["latency_ms"].max() > 10 * median > 0:
            ax.set_ylim(solves["latency_ms"].min() / 1.5, solves["latency_ms"].max() * 1.5)
            ax.set(yscale="log", ylabel=upright(ax, "latency (ms, log scale)"))
            ax.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    frame(results, "Solve latency and iterations", ax, below)
    return ax
