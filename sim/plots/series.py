"""Figures of amounts over time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter

from sim.findings import denoised
from sim.plots.frame import frame
from sim.plots.names import label
from sim.plots.style import BLUE, INK, ORANGE, PALETTE, RED, SKY, amounts, canvas, key, note, split
from sim.plots.timeline import Timeline, by_epoch
from sim.storage.run import RunTables

_TWO_PANELS = 4.8


def profit(results: RunTables, ax: Axes | None = None) -> Axes:
    """Metered, planned and oracle profit, with the regret in a panel below."""
    trace, steps = results.trace, Timeline.of_readings(results)
    oracle = results.summary["oracle_profit"] is not None
    panels = [ax := canvas(ax, _TWO_PANELS) if oracle else canvas(ax)]
    steps.line(ax, trace["profit"], color=BLUE, zorder=3, **key("metered"))
    steps.line(ax, trace["planned_profit"], color=INK, linestyle="--", linewidth=0.9, **key("planned"))
    if oracle:
        steps.line(ax, trace["oracle_profit"], color="#F5CF7A", linewidth=4, zorder=1.5, **key("oracle"))
        panels.append(below := split(ax, 0.7))
        steps.band(below, 0, denoised(trace["regret"], trace["oracle_profit"]), color=RED)
        amounts(below, "regret\n(money per hour)")
    amounts(ax, "profit\n(money per hour)")
    return steps.finish("Profit", *panels)


def purchases(results: RunTables, ax: Axes | None = None) -> Axes:
    """What was bought from each provider, stacked."""
    ax, steps = canvas(ax), Timeline.of_epochs(results)
    bought = by_epoch(results.providers, "provider", "amount")
    totals = bought.sum(axis=1)
    if len(bought) > len(PALETTE):
        bought = bought.loc[totals[totals > 0].sort_values(ascending=False, kind="stable").index]
    steps.stack(ax, bought)
    if not totals.any():
        note(ax, "Nothing was bought")
    amounts(ax, "bought (units of bandwidth)")
    return steps.finish("Purchases by provider", ax)


def prices(results: RunTables, ax: Axes | None = None) -> Axes:
    """λ and the zones' prices: each of a few zones, or the spread of many."""
    ax, steps, zones = canvas(ax), Timeline.of_epochs(results), by_epoch(results.zones, "zone", "price")
    finite = zones.where(np.isfinite(zones))
    if len(zones) < len(PALETTE):
        # Zones often share a price, and ever thinner lines keep each one in sight.
        widths = np.linspace(1.4, min(1.6 * len(zones), 5), len(zones))[::-1]
        for (name, row), colour, width in zip(zones.iterrows(), PALETTE, widths, strict=False):
            width = width if len(steps.edges) < 200 else width / 2
            steps.line(ax, row, color=colour, linewidth=width, **key(f"zone {label(str(name))}"))
    else:
        lowest, low, median, high, highest = finite.quantile([0, 0.1, 0.5, 0.9, 1]).to_numpy()
        steps.band(ax, lowest, highest, color=SKY, alpha=0.3, **key(f"all {len(zones):,} zones"))
        steps.band(ax, low, high, color=SKY, alpha=0.8, **key("middle 80%"))
        steps.line(ax, median, color=BLUE, **key("median"))
    if results.trace["lambda"].notna().any():
        Timeline.of_readings(results).line(ax, results.trace["lambda"], color=INK, **key("λ, the price of B"))
    amounts(ax, "price (money per unit-hour)")
    if (unbounded := np.isinf(steps.means(zones.max()))).any():
        times = (steps.edges[:-1] + np.diff(steps.edges) / 2)[unbounded]
        top = np.full(len(times), 0.98)
        ax.plot(times, top, "^", color=RED, transform=ax.get_xaxis_transform(), **key("unbounded"))
    return steps.finish("Prices", ax)


def demand(results: RunTables, ax: Axes | None = None) -> Axes:
    """What users wanted at price 0, and what they got."""
    ax, trace, steps = canvas(ax), results.trace, Timeline.of_readings(results)
    steps.line(ax, trace["wanted"], color=INK, **key("wanted at price 0"))
    steps.band(ax, 0, trace["served"], color=BLUE, alpha=0.85, **key("served"))
    steps.band(ax, trace["served"], trace["wanted"], color=ORANGE, alpha=0.45, **key("unmet"))
    amounts(ax, "units of bandwidth")
    return steps.finish("Demand", ax)


def populations(results: RunTables, ax: Axes | None = None) -> Axes:
    """The share of its demand that each population got, with Jain's fairness within it in a panel below."""
    ax, steps = canvas(ax, _TWO_PANELS), Timeline.of_epochs(results)
    below = split(ax, 0.5)
    wanted, served, fairness = (
        by_epoch(results.populations, "population", column) for column in ("wanted", "served", "fairness")
    )
    share = 100 * served / wanted.where(wanted > 0)
    largest = wanted.index[wanted.index.isin(wanted.sum(axis=1).nlargest(len(PALETTE)).index)]
    for name, colour in zip(largest, PALETTE, strict=False):
        steps.line(ax, share.loc[name], color=colour, **key(label(name)))
        steps.line(below, fairness.loc[name], color=colour)
    if not wanted.to_numpy().any():
        note(ax, "Nobody wanted any bandwidth")
    for panel, unit, top in (
        (ax, "served\n(% of wanted)", 105),
        (below, "Jain's fairness\n(1 = equal)", 1.05),
    ):
        amounts(panel, unit)
        panel.set_ylim(-0.02 * top, top)
    some = f": the {len(largest)} largest of {len(wanted):,}" if len(largest) < len(wanted) else ""
    return steps.finish(f"Service by population{some}", ax, below)


def latency(results: RunTables, ax: Axes | None = None) -> Axes:
    """The wall-clock time of each solve, with its iterations in a panel below."""
    ax, solves = canvas(ax, _TWO_PANELS), results.epochs[results.epochs["status"] != "not_solved"]
    below, optimal = split(ax, 0.55), solves["status"] == "optimal"
    size = 6 if len(solves) < 30 else 3 if len(solves) < 1000 else 1.5
    kinds = (
        ("solve", solves[optimal & ~solves["triggered"]], BLUE, "o", size),
        ("triggered solve", solves[optimal & solves["triggered"]], ORANGE, "D", size),
        ("not optimal", solves[~optimal], RED, "x", 6),
    )
    for name, rows, colour, marker, size in kinds:
        if len(rows):
            style: dict[str, Any] = {
                "color": colour,
                "marker": marker,
                "markersize": size,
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
        ax.axhline(median, color=INK, linewidth=0.8, linestyle="--", **key("median"))
        if solves["latency_ms"].max() > 10 * median > 0:
            ax.set_ylim(solves["latency_ms"].min() / 1.5, solves["latency_ms"].max() * 1.5)
            ax.set(yscale="log", ylabel="latency (ms, log scale)")
            ax.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    frame(results, "Solve latency and iterations", ax, below)
    return ax
