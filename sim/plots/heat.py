"""Figures of every zone over time."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sim.findings import denoised, zone_ranking
from sim.plots.names import fonts, label
from sim.plots.style import INK, PALETTE, PREMIUM, Scale, amounts, canvas, key, note
from sim.plots.timeline import Timeline, by_epoch
from sim.storage.run import RunTables

_ALL_NAMED = 24
_FIRST_NAMED = 10


def congestion(results: RunTables, ax: Axes | None = None) -> Axes:
    """The premium of each zone's price over its own marginal cost, worst zone first."""
    premium = by_epoch(results.zones, "zone", "premium").loc[zone_ranking(results).index]
    ax = _heat_map(results, ax, premium, "Congestion", "worst first", PREMIUM, "YlOrRd")
    if not premium.to_numpy().any():
        note(ax, "No zone was congested")
    return ax


def reallocation(results: RunTables, ax: Axes | None = None) -> Axes:
    """Own capacity by zone: stacked under B for a few zones, and a heat map for many."""
    own, title = by_epoch(results.zones, "zone", "own"), "Own capacity by zone"
    unit = "own capacity (units of bandwidth)"
    if len(own) > len(PALETTE):
        size = own.mean(axis=1)
        own = own.iloc[np.lexsort((-size, -denoised(own.std(axis=1, ddof=0), size)))]
        return _heat_map(results, ax, own, title, "most variable first", unit, "Blues")
    ax, steps, capacity = canvas(ax), Timeline.of_epochs(results), results.trace["capacity"]
    steps.stack(ax, own)
    # A capacity far above its use would flatten the areas.
    if capacity.min() <= 3 * own.sum().max():
        Timeline.of_readings(results).line(ax, capacity, color=INK, linestyle="--", **key("total capacity B"))
    amounts(ax, unit)
    return steps.finish(title, ax)


def _heat_map(
    results: RunTables, ax: Axes | None, rows: pd.DataFrame, title: str, order: str, unit: str, colours: str
) -> Axes:
    """Among many zones a row is thinner than a pixel, so the first few get named rows of their own."""
    ax, steps = canvas(ax, 3.4 if len(rows) < 10 else 4.8), Timeline.of_epochs(results)
    values = steps.means(rows)
    scale, named = Scale(values, colours), len(rows) if len(rows) <= _ALL_NAMED else _FIRST_NAMED
    ticks, names = list(np.arange(named) + 0.5), [label(name, 20) for name in rows.index[:named]]
    blocks = [(values[:named], 0.0, named)]
    if named < len(rows):
        blocks.append((values[named:], named + 0.3, 2 * named))
        ticks.append(1.5 * named)
        names.append(f"{len(rows) - named:,}\nothers")
    end = values.shape[1] * (steps.width or results.summary["epoch"])
    for block, top, bottom in blocks if values.size else ():
        ax.imshow(
            scale.drawable(block),
            cmap=scale.cmap,
            vmin=0,
            vmax=scale.top,
            extent=(0, end, bottom, top),
            origin="upper",
            aspect="auto",
            interpolation="nearest",
        )
    ax.hlines(np.arange(1, named), 0, end, color="white", linewidth=0.6)
    ax.set_yticks(ticks, names, family=fonts(), size=9)
    ax.set(ylim=(blocks[-1][2], 0), ylabel=f"zone, {order}")
    ax.tick_params(axis="y", length=0)
    scale.explain(ax, unit)
    return steps.finish(title, ax, shade=False)
