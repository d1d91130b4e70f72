"""Helpers that all figures use, to create axes and panels and to add labels, titles and legends."""

import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.ticker import Formatter
from matplotlib.transforms import ScaledTranslation, Transform

from sim.plots import theme
from sim.plots.names import fonts, length
from sim.plots.theme import LETTER, setting, text_colour, text_size, wrapped

GREY = "#999999"
WIDTH = 5.5
"""The width of a figure in inches, at which its text can still be read on a phone."""
TWO_PANELS = 4.4
"""The height of a figure with two panels, in inches."""


class Numbers(Formatter):
    """Formats ticks with thousands separators, or all with exponents if any would be too long."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        largest = max(map(abs, values), default=0)
        texts = [
            f"{value:,.10g}"
            if 1e-3 <= largest < 1e8 or not value
            else np.format_float_scientific(value, precision=8, trim="-", exp_digits=1).replace("+", "")
            for value in values
        ]
        return [self.fix_minus(text) for text in texts]


def prepare_axes(ax: Axes | None, height: float = 3.4) -> Axes:
    """Return `ax`, or the axes of a new figure of this height in inches, styled for drawing."""
    if ax is None:
        ax = _new_figure(height).add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    # Measuring a spine works out its ticks again, and the axis has them all.
    ax.spines[:].set_in_layout(False)
    ax.set_axisbelow(True)
    size_text(ax)
    return ax


def _new_figure(height: float) -> Figure:
    options = {"figsize": setting("figure.figsize", (WIDTH, height)), "dpi": setting("figure.dpi", 180)}
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        # A notebook shows the figures that pyplot knows. Anywhere else pyplot would keep them for ever.
        from matplotlib import pyplot

        return pyplot.figure(layout="constrained", **options)
    return Figure(layout="constrained", **options)


def release(figure: Figure) -> None:
    """Keep a notebook from showing a figure that was drawn for a file."""
    if figure.canvas.manager is not None:
        from matplotlib import pyplot

        pyplot.close(figure)


def size_text(ax: Axes) -> None:
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        axis.set_tick_params(labelsize=text_size(ax, f"{name}tick.labelsize"))
        axis.label.set_fontsize(text_size(ax, "axes.labelsize"))


def split(ax: Axes, share: float, beside: bool = False) -> Axes:
    """Shrink `ax` to this share of its place, and return a second panel below it or beside it."""
    if not beside:
        return stack_panels(ax, (share, 1 - share))[1]
    grid = _place(ax).subgridspec(1, 2, width_ratios=(share, 1 - share))
    second = ax.figure.add_subplot(grid[1], sharey=ax)
    second.tick_params(labelleft=False)
    ax.set_subplotspec(grid[0])
    return prepare_axes(second)


def stack_panels(ax: Axes, heights: Sequence[float], last_apart: bool = False) -> list[Axes]:
    """Divide the place of `ax` into panels of these relative heights, of which `ax` is the top one.

    They share the horizontal axis, except for the last if it is `last_apart`.
    """
    grid, sharing = _place(ax).subgridspec(len(heights), 1, height_ratios=heights), len(heights) - last_apart
    others = (ax.figure.add_subplot(grid[row], sharex=ax if row < sharing else None) for row in range(1, len(heights)))
    panels = [ax, *map(prepare_axes, others)]
    ax.set_subplotspec(grid[0])
    for panel in panels[: sharing - 1]:
        panel.tick_params(labelbottom=False)
    return panels


def _place(ax: Axes) -> SubplotSpec:
    box = ax.get_position()
    return ax.get_subplotspec() or ax.figure.add_gridspec(left=box.x0, right=box.x1, bottom=box.y0, top=box.y1)[0]


def finish_y_axis(ax: Axes, unit: str) -> None:
    """Label the vertical axis and make it include 0, so that rounding noise is never magnified into a trend."""
    ax.update_datalim([(0, 0)], updatex=False)
    ax.autoscale(axis="y")
    if ax.dataLim.y0 >= 0:
        top = 1.05 * ax.dataLim.y1 or 1
        # Just under 0, or the axis would hide a line at 0.
        ax.set_ylim(-0.015 * top, top)
    ax.set_ylabel(wrap_vertical(ax, unit))
    ax.yaxis.set_major_formatter(Numbers())
    ax.grid(alpha=setting("grid.alpha", 0.25))


def wrap_vertical(ax: Axes, text: str) -> str:
    """Wrap a label into lines that fit the height of the axes."""
    return wrapped(text, theme.height(ax), text_size(ax, "axes.labelsize"))


def wrap_horizontal(ax: Axes, text: str) -> str:
    """Wrap a label into lines that fit the width of the axes."""
    return wrapped(" ".join(text.split()), theme.width(ax), text_size(ax, "axes.labelsize"))


def shifted_up(ax: Axes, transform: Transform, points: float) -> Transform:
    return transform + ScaledTranslation(0, points / 72, ax.figure.dpi_scale_trans)


def heading(ax: Axes, title: str, above: float = 0, share: float = 1.0) -> None:
    """Add a title and, under it, a legend of all artists drawn with `in_legend`.

    Both are placed `above` the axes by that many points. `share` is the share of their width that the layout is
    expected to leave the axes.
    """
    artists = [each for each in ax.get_children() if each.get_gid() == "key"]
    if artists:
        labels = [str(each.get_label()) for each in artists]
        size = text_size(ax, "legend.fontsize", 0.9)
        columns = _columns([size * (LETTER * length(each) + 3) for each in labels], share * theme.width(ax) + size)
        legend = ax.legend(
            artists,
            # Set below: matplotlib would drop a label that starts with an underscore.
            ["-"] * len(labels),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            bbox_transform=shifted_up(ax, ax.transAxes, above + 4),
            ncols=columns,
            prop={"family": fonts(), "size": size},
            frameon=False,
            borderpad=0,
            borderaxespad=0,
            handlelength=1.4,
            handletextpad=0.5,
            columnspacing=1.1,
            labelspacing=0.3,
        )
        for text, words in zip(legend.get_texts(), labels, strict=True):
            text.set_text(words)
        above += 1.4 * size * math.ceil(len(labels) / columns) + 2
    size, weight = text_size(ax, "axes.titlesize", 1.1), setting("axes.titleweight", "bold")
    title = wrapped(title, 0.9 * theme.width(ax), size)
    ax.set_title(title, loc="left", y=1, pad=above + 7, fontsize=size, fontweight=weight)


def _columns(widths: list[float], room: float) -> int:
    """Return the most columns in which legend entries of these widths fit."""
    counts = range(len(widths), 1, -1)
    return next((count for count in counts if sum(map(max, np.array_split(widths, count))) <= room), 1)


def in_legend(text: str) -> dict[str, Any]:
    """Return the keyword arguments that give an artist an entry in the legend."""
    return {"label": text, "gid": "key"}


def note(ax: Axes, text: str) -> None:
    """Write a text in the middle of a panel, to say why it is empty."""
    size = text_size(ax)
    text = wrapped(text, 0.7 * theme.width(ax), size)
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=text_colour(), alpha=0.8, size=size)
