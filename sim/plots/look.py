"""Sizes and colours: the user's rcParams where they are not matplotlib's defaults, and otherwise our own."""

import textwrap
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.font_manager import FontProperties

# Okabe and Ito's palette, which the colour-blind can tell apart.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#F0E442")
LETTER = 0.56
"""The width of a usual letter, as a share of the font size."""
_NARROW = 5.0
_LINES_AROUND = 10
_USUAL_SHARE = 0.77
"""Of a figure's height, what matplotlib gives its axes before the layout."""


def setting(key: str, ours: Any) -> Any:
    params: Any = matplotlib.rcParams
    defaults: Any = matplotlib.rcParamsDefault
    return ours if params[key] == defaults[key] else params[key]


def palette() -> list[str]:
    """Seven colours for series, beginning with those of the user's cycle."""
    cycle = setting("axes.prop_cycle", None)
    chosen = [to_hex(colour) for colour in cycle.by_key().get("color", ())] if cycle else []
    return list(dict.fromkeys([*chosen, *map(to_hex, PALETTE)]))[: len(PALETTE)]


def ink() -> Any:
    return setting("text.color", "#222222")


def text_size(ax: Axes, key: str | None = None, share: float = 1.0) -> float:
    """In points: what the user set for `key`, or a share of the font size, which is smaller in a narrow figure."""
    ours = share * setting("font.size", 8 if _narrow(ax) else 10)
    return FontProperties(size=setting(key, ours) if key else ours).get_size_in_points()


def stroke(ax: Axes, points: float) -> float:
    """The size of a line or a marker, which is finer in a narrow figure."""
    return 0.6 * points if _narrow(ax) else points


def _narrow(ax: Axes) -> bool:
    return ax.figure.bbox.width / ax.figure.dpi < _NARROW


def width(ax: Axes) -> float:
    """In points, before the layout has moved the axes."""
    return 72 * ax.bbox.width / ax.figure.dpi


def height(ax: Axes) -> float:
    """In points, about what the layout will leave: headings and labels take much of a low figure."""
    figure = 72 * ax.figure.bbox.height / ax.figure.dpi
    left = max(figure - _LINES_AROUND * text_size(ax), figure / 3) / (_USUAL_SHARE * figure)
    return 72 * ax.bbox.height / ax.figure.dpi * min(left, 1)


def wrapped(text: str, room: float, size: float) -> str:
    """The text in lines of at most `room` points. A unit in brackets is the first thing to move down."""
    letters = max(int(room / (LETTER * size)), 8)
    if len(text) > letters and "\n" not in text:
        text = text.replace(" (", "\n(", 1)
    lines = (textwrap.fill(line, letters, break_long_words=False, break_on_hyphens=False) for line in text.split("\n"))
    return "\n".join(lines)
