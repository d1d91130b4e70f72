"""Helpers for horizontal charts that have a row for each zone or other name."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from sim.plots.names import fonts, labels
from sim.plots.style import GREY, Numbers, heading, prepare_axes, wrap_horizontal
from sim.plots.theme import palette, setting, text_size

STEPS = [1, 2, 2.5, 5, 10]


def named_rows(ax: Axes | None, names: Sequence[str], unit: str, prefixes: Sequence[str] | None = None) -> Axes:
    """Return axes with a row for each name, from the top down, and amounts along the bottom."""
    ax = prepare_axes(ax, max(1.5 + 0.22 * len(names), 2.4))
    texts = [prefix + name for prefix, name in zip(prefixes or [""] * len(names), labels(names), strict=True)]
    ax.set_yticks(range(len(names)), texts, family=fonts(), size=text_size(ax, "ytick.labelsize", 0.9))
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)
    ax.set_xlabel(wrap_horizontal(ax, unit))
    ax.xaxis.set(major_locator=MaxNLocator(5, steps=STEPS), major_formatter=Numbers())
    ax.grid(axis="x", alpha=setting("grid.alpha", 0.25))
    return ax


def signed_bars(ax: Axes, values: np.ndarray) -> None:
    """Draw a bar in each row, in one colour for a gain and in another for a loss."""
    ax.barh(np.arange(len(values)), values, 0.7, color=[palette()[0 if value > 0 else 3] for value in values])
    ax.axvline(0, color=GREY, linewidth=1)


def named_heading(ax: Axes, title: str) -> None:
    """Add a title that contains users' names, which may need other fonts."""
    heading(ax, title)
    for text in ax.findobj(Text):
        text.set_fontfamily(fonts())
