"""Draws how the solver's search for λ converged."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sim.plots import style
from sim.plots.names import labels
from sim.plots.theme import palette, setting
from solver import InputError

_LINES = ("-", "--", ":", "-.")


def convergence(histories: Mapping[str, pd.DataFrame] | pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw each value of λ that a solve tried, within its bracket, and how far own supply then was from B.

    Args:
        histories: A solution's `history`, or a dict of several by name.
        ax: The axes to draw on. By default a new figure is made.

    Raises:
        InputError: If a solve was made without `history=True`.

    Examples:
        >>> import sim, solver
        >>> from scenarios.outage import scenario
        >>> solution = solver.solve(sim.Simulation(scenario).observe().problem, history=True)
        >>> sim.plots.convergence(solution.history).figure.savefig("convergence.png")
    """
    named = histories if isinstance(histories, Mapping) else {"": histories}
    if not named or not all(isinstance(history, pd.DataFrame) for history in named.values()):
        raise InputError("convergence draws the `history` of solutions; get one with solve(problem, history=True)")
    ax = style.prepare_axes(ax, style.TWO_PANELS)
    below = style.split(ax, 0.5)
    excesses = np.concatenate([history["excess"].abs() for history in named.values()])
    excesses = excesses[(excesses > 0) & np.isfinite(excesses)]
    floor = excesses.min() / 30 if len(excesses) else np.nan
    names = labels([str(name) for name in named], 30)
    for name, history, colour, line in zip(names, named.values(), cycle(palette()), cycle(_LINES), strict=False):
        line_style = {"color": colour, "linestyle": line, "marker": "o", "markersize": 3}
        _draw_lambda(
            ax,
            history,
            line_style | style.in_legend(f"{name}: {len(history)} tried" if name else f"{len(history)} tried"),
        )
        if len(excesses):
            _draw_excess(below, history, line_style, floor)

    style.finish_y_axis(ax, "λ and its bracket")
    below.set_ylabel(style.wrap_vertical(below, "|own supply − B|"))
    below.set_xlabel("iteration")
    below.set_xlim(0.5, max(map(len, named.values())) + 0.5)
    below.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if len(excesses):
        below.set_yscale("log")
        below.grid(alpha=setting("grid.alpha", 0.25))
    else:
        below.set_yticks([])
        style.note(below, "There was nothing to search for: B is 0 or unlimited, or was met at once.")
    style.heading(ax, "The search for λ")
    return ax


def _draw_lambda(ax: Axes, history: pd.DataFrame, line_style: dict) -> None:
    tried = history["lambda"].replace(np.inf, np.nan)
    ax.plot(history["iteration"], tried, **line_style)
    # An upper end that was never tried would set the scale.
    low, high = (history[name].clip(upper=tried.max()) for name in ("low", "high"))
    ax.fill_between(history["iteration"], low, high, step="post", color=line_style["color"], alpha=0.12, linewidth=0)


def _draw_excess(ax: Axes, history: pd.DataFrame, line_style: dict, floor: float) -> None:
    excess = history["excess"].abs().replace(np.inf, np.nan)
    ax.plot(history["iteration"], excess.clip(lower=floor), **line_style)
    # A logarithmic axis has no place for 0.
    for iteration in history["iteration"][excess == 0][-1:]:
        ax.annotate("0", (iteration, floor), (4, 2), textcoords="offset points", color=line_style["color"])
