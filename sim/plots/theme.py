"""The sizes and colours of figures.

The user's rcParams are followed wherever they differ from matplotlib's defaults.
"""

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
    """Return the user's value of an rcParam if it has been changed, and otherwise `ours`."""
    params: Any = matplotlib.rcParams
    defaults: Any = matplotlib.rcParamsDefault
    return ours if params[key] == defaults[key] else params[key]


def palette() -> list[str]:
    """Return seven colours for series, beginning with those of the user's colour cycle."""
    cycle = setting("axes.prop_cycle", None)
    chosen = [to_hex(colour) for colour in cycle.by_key().get("color", ())] if cycle else []
    return list(dict.fromkeys([*chosen, *map(to_hex, PALETTE)]))[: len(PALETTE)]


def text_colour() -> Any:
    return setting("text.color", "#222222")


def text_size(ax: Axes, key: str | None = None, share: float = 1.0) -> float:
    """Return a font size in points: the user's for the rcParam `key`, or else a share of the base size."""
    ours = share * setting("font.size", 8 if _narrow(ax) else 10)
    return FontProperties(size=setting(key, ours) if key else ours).get_size_in_points()


def line_width(ax: Axes, points: float) -> float:
    """Return the size of a line or a marker in points, which is reduced in a narrow figure."""
    return 0.6 * points if _narrow(ax) else points


def _narrow(ax: Axes) -> bool:
    return ax.figure.bbox.width / ax.figure.dpi < _NARROW


def width(ax: Axes) -> float:
    """Return the width of the axes in points, before the layout has moved them."""
    return 72 * ax.bbox.width / ax.figure.dpi


def height(ax: Axes) -> float:
    """Estimate the height of the axes in points, after the layout has made room for titles and labels."""
    figure = 72 * ax.figure.bbox.height / ax.figure.dpi
    left = max(figure - _LINES_AROUND * text_size(ax), figure / 3) / (_USUAL_SHARE * figure)
    return 72 * ax.bbox.height / ax.figure.dpi * min(left, 1)


def wrapped(text: str, room: float, size: float) -> str:
    """Wrap text into lines of at most `room` points. A unit in brackets is the first thing to move down."""
    letters = max(int(room / (LETTER * size)), 8)
    if len(text) > letters and "\n" not in text:
        text = text.replace(" (", "\n(", 1)
    lines = (textwrap.fill(line, letters, break_long_words=False, break_on_hyphens=False) for line in text.split("\n"))
    return "\n".join(lines)
