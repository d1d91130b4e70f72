"""Figures of what each population got."""

import pandas as pd
from matplotlib.axes import Axes

from sim.findings.zones import by_epoch
from sim.plots.look import PALETTE, palette
from sim.plots.names import labels
from sim.plots.style import TWO_PANELS, amounts, canvas, key, note, split
from sim.plots.timeline import Timeline
from sim.storage.run import RunTables


def populations(results: RunTables, ax: Axes | None = None) -> Axes:
    """The share of its demand that each population got, with Jain's fairness within it in a panel below."""
    ax, steps = canvas(ax, TWO_PANELS), Timeline.of_epochs(results)
    below = split(ax, 0.5)
    wanted, served, fairness = (_column(results, name) for name in ("wanted", "served", "fairness"))
    share, shown = 100 * served / wanted.where(wanted > 0), _styles(results)
    for name, style in shown.items():
        steps.line(ax, share.loc[name], **style)
        steps.line(below, fairness.loc[name], color=style["color"])
    if not wanted.to_numpy().any():
        note(ax, "Nobody wanted any bandwidth")
    _shares(ax, "served (% of wanted)", 100)
    _shares(below, "Jain's fairness (1 = equal)", 1)
    some = f": the {len(shown)} largest of {len(wanted):,}" if len(shown) < len(wanted) else ""
    return steps.finish(f"Service by population{some}", ax, below)


def _column(results: RunTables, name: str) -> pd.DataFrame:
    return by_epoch(results.populations, "population", name)


def _styles(results: RunTables, among: pd.Index | None = None) -> dict[str, dict]:
    """A colour and a legend entry for the largest populations. Of a few, each has one colour in every figure."""
    wanted = _column(results, "wanted").sum(axis=1)
    if among is not None and len(wanted) > len(PALETTE):
        wanted = wanted[among]
    largest = wanted.index[wanted.index.isin(wanted.nlargest(len(PALETTE)).index)]
    entries = zip(largest, labels(largest), palette(), strict=False)
    return {name: {"color": colour, **key(text)} for name, text, colour in entries if among is None or name in among}


def _shares(ax: Axes, unit: str, whole: float) -> None:
    amounts(ax, unit)
    ax.set_ylim(-0.02 * whole, 1.05 * whole)
