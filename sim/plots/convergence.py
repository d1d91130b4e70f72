"""How the search for λ converged, from the `history` of solutions."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sim.plots import style
from sim.plots.look import palette, setting
from sim.plots.names import labels
from solver import InputError

_LINES = ("-", "--", ":", "-.")


def convergence(histories: Mapping[str, pd.DataFrame] | pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each value of λ tried within its bracket, and how far own supply was from B.

    `histories` is a solution's `history`, or several by name.
    """
    named = histories if isinstance(histories, Mapping) else {"": histories}
    if not named or not all(isinstance(history, pd.DataFrame) for history in named.values()):
        raise InputError("convergence draws the `history` of solutions; get one with solve(problem, history=True)")
    ax = style.canvas(ax, style.TWO_PANELS)
    below = style.split(ax, 0.5)
    misses = np.concatenate([history["excess"].abs() for history in named.values()])
    misses = misses[(misses > 0) & np.isfinite(misses)]
    floor = misses.min() / 30 if len(misses) else np.nan
    names = labels([str(name) for name in named], 30)
    for name, history, colour, line in zip(names, named.values(), cycle(palette()), cycle(_LINES), strict=False):
        look = {"color": colour, "linestyle": line, "marker": "o", "markersize": 3}
        _draw_tries(ax, history, look | style.key(f"{name}: {len(history)} tried" if name else f"{len(history)} tried"))
        if len(misses):
            _draw_misses(below, history, look, floor)

    style.amounts(ax, "λ and its bracket")
    below.set_ylabel(style.upright(below, "|own supply − B|"))
    below.set_xlabel("iteration")
    below.set_xlim(0.5, max(map(len, named.values())) + 0.5)
    below.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if len(misses):
        below.set_yscale("log")
        below.grid(alpha=setting("grid.alpha", 0.25))
    else:
        below.set_yticks([])
        style.note(below, "There was nothing to search for: B is 0 or unlimited, or was met at once.")
    style.heading(ax, "The search for λ")
    return ax


def _draw_tries(ax: Axes, history: pd.DataFrame, look: dict) -> None:
    tried = history["lambda"].replace(np.inf, np.nan)
    ax.plot(history["iteration"], tried, **look)
    # An upper end that was never tried would set the scale.
    low, high = (history[name].clip(upper=tried.max()) for name in ("low", "high"))
    ax.fill_between(history["iteration"], low, high, step="post", color=look["color"], alpha=0.12, linewidth=0)


def _draw_misses(ax: Axes, history: pd.DataFrame, look: dict, floor: float) -> None:
    miss = history["excess"].abs().replace(np.inf, np.nan)
    ax.plot(history["iteration"], miss.clip(lower=floor), **look)
    # A logarithmic axis has no place for 0.
    for iteration in history["iteration"][miss == 0][-1:]:
        ax.annotate("0", (iteration, floor), (4, 2), textcoords="offset points", color=look["color"])
