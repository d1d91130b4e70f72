"""Draws a map of the spectral efficiency that the radio model gives at each place."""

import numpy as np
from matplotlib.axes import Axes

from sim.plots.colour_scale import Scale
from sim.plots.maps import map_axes
from sim.plots.style import heading, note, prepare_axes
from sim.storage.run import RunTables

_MOST_MARKED = 2000


def coverage(results: RunTables, ax: Axes | None = None) -> Axes:
    """Draw a map of the radio's spectral efficiency, with the sites as dots.

    Args:
        results: The run.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> import sim
        >>> from scenarios.cell_edge import scenario
        >>> sim.plots.coverage(sim.run(scenario)).figure.savefig("coverage.png")
    """
    if results.coverage.empty:
        ax = prepare_axes(ax)
        ax.set_axis_off()
        note(ax, "This run has no radio")
    else:
        grid = results.coverage.pivot(index="y", columns="x", values="efficiency")
        x, y = grid.columns.to_numpy(), grid.index.to_numpy()
        ax, metres = map_axes(ax, np.array([[x[0], y[0]], [x[-1], y[-1]]]))
        scale = Scale(grid.to_numpy(), "viridis")
        mesh = ax.pcolormesh(x / metres, y / metres, scale.drawable(grid.to_numpy()), rasterized=True)
        mesh.set(cmap=scale.cmap, norm=scale.norm)
        if len(results.sites) <= _MOST_MARKED:
            sites = results.sites[["x", "y"]].to_numpy() / metres
            ax.plot(*sites.T, "o", color="black", markersize=3 if len(sites) < 100 else 1, scalex=False, scaley=False)
        scale.add_colour_bar(ax, "efficiency (Mbit/s per MHz)")
    heading(ax, "Coverage")
    return ax
