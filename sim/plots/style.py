"""What all figures share: panels, colours, headings and legends."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter
from matplotlib.transforms import ScaledTranslation, Transform

from sim.plots.names import fonts, length

# Okabe and Ito's palette, which the colour-blind can tell apart.
PALETTE = BLUE, ORANGE, GREEN, RED, SKY, PINK, _ = (
    *("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#F0E442"),
)
INK, GREY = "#222222", "#999999"
WIDTH = 7.5
PREMIUM = "premium (money per unit-hour)"


class Numbers(Formatter):
    """Tick labels with thousands apart or, where that would be too long for any, with exponents on all."""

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


def canvas(ax: Axes | None, height: float = 3.8) -> Axes:
    if ax is None:
        ax = Figure(figsize=(WIDTH, height), dpi=150, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def split(ax: Axes, share: float, beside: bool = False) -> Axes:
    """Leave `ax` this share of its place, and return a second panel below or beside it."""
    figure, place, ratios = ax.figure, ax.get_subplotspec(), (share, 1 - share)
    if place is None:
        box = ax.get_position()
        place = figure.add_gridspec(left=box.x0, right=box.x1, bottom=box.y0, top=box.y1)[0]
    if beside:
        grid = place.subgridspec(1, 2, width_ratios=ratios)
        second = figure.add_subplot(grid[1], sharey=ax)
        second.tick_params(labelleft=False)
    else:
        grid = place.subgridspec(2, 1, height_ratios=ratios)
        second = figure.add_subplot(grid[1], sharex=ax)
        ax.tick_params(labelbottom=False)
    ax.set_subplotspec(grid[0])
    return canvas(second)


def amounts(ax: Axes, unit: str) -> None:
    """Finish a vertical axis. It takes in 0, so that rounding noise is never magnified into a trend."""
    ax.update_datalim([(0, 0)], updatex=False)
    ax.autoscale(axis="y")
    if ax.dataLim.y0 >= 0:
        top = 1.05 * ax.dataLim.y1 or 1
        # Just under 0, or the axis would hide a line at 0.
        ax.set_ylim(-0.015 * top, top)
    ax.set_ylabel(unit)
    ax.yaxis.set_major_formatter(Numbers())
    ax.grid(alpha=0.25)


def raised(ax: Axes, transform: Transform, points: float) -> Transform:
    return transform + ScaledTranslation(0, points / 72, ax.figure.dpi_scale_trans)


def heading(ax: Axes, title: str, above: float = 0) -> None:
    """The title, over a legend of whatever has a label, both `above` the data by so many points."""
    artists = [each for each in ax.get_children() if each.get_gid() == "key"]
    if artists:
        labels = [str(each.get_label()) for each in artists]
        room = 72 * ax.bbox.width / ax.figure.dpi
        widths = [5.2 * length(each) + 36 for each in labels]
        columns = len(labels) if sum(widths) < room else max(int(room // max(widths)), 1)
        legend = ax.legend(
            artists,
            # Set below: matplotlib would drop a label that starts with an underscore.
            ["-"] * len(labels),
            loc="lower left",
            bbox_to_anchor=(0, 1),
            bbox_transform=raised(ax, ax.transAxes, above + 4),
            ncols=columns,
            prop={"family": fonts(), "size": 9},
            frameon=False,
            borderpad=0,
            borderaxespad=0,
            handlelength=1.6,
            columnspacing=1.4,
        )
        for text, words in zip(legend.get_texts(), labels, strict=True):
            text.set_text(words)
        above += 14 * math.ceil(len(labels) / columns) + 2
    ax.set_title(title, loc="left", y=1, pad=above + 7, fontsize=11, fontweight="bold")


def key(text: str) -> dict[str, Any]:
    """The keywords that put an artist in the legend."""
    return {"label": text, "gid": "key"}


def note(ax: Axes, text: str) -> None:
    """Say why a panel is empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color="#555555")


class Scale(ScalarMappable):
    """Colours up to the largest finite value, with grey for 0 and black for the unbounded."""

    def __init__(self, values: np.ndarray, colours: str = "YlOrRd") -> None:
        finite, self.unbounded = values[np.isfinite(values)], bool(np.isinf(values).any())
        self.top = finite.max(initial=0) or 1.0
        shades = ListedColormap(colormaps[colours](np.linspace(0.1, 1, 256)))
        super().__init__(Normalize(0, self.top), shades.with_extremes(over="black", bad="#f2f2f2"))

    def drawable(self, values: np.ndarray) -> np.ndarray:
        """The values, with 0 and infinity moved to where the colour map keeps grey and black."""
        return np.select([np.isinf(values), values > 0], [2 * self.top, values], np.nan)

    def explain(self, ax: Axes, unit: str) -> None:
        bar = ax.figure.colorbar(
            self, ax=ax, format=Numbers(), extend="max" if self.unbounded else "neither", pad=0.02, aspect=25
        )
        bar.set_label(unit + "\nblack: unbounded" * self.unbounded)
