"""The map of what the radio gives."""

import numpy as np
from matplotlib.axes import Axes

from sim.plots.maps import ground
from sim.plots.scale import Scale
from sim.plots.style import canvas, heading, note
from sim.storage.run import RunTables

_MOST_MARKED = 2000


def coverage(results: RunTables, ax: Axes | None = None) -> Axes:
    """The radio's efficiency at each place, with the sites as dots."""
    if results.coverage.empty:
        ax = canvas(ax)
        ax.set_axis_off()
        note(ax, "This run has no radio")
    else:
        grid = results.coverage.pivot(index="y", columns="x", values="efficiency")
        x, y = grid.columns.to_numpy(), grid.index.to_numpy()
        ax, metres = ground(ax, np.array([[x[0], y[0]], [x[-1], y[-1]]]))
        scale = Scale(grid.to_numpy(), "viridis")
        mesh = ax.pcolormesh(x / metres, y / metres, scale.drawable(grid.to_numpy()), rasterized=True)
        mesh.set(cmap=scale.cmap, norm=scale.norm)
        if len(results.sites) <= _MOST_MARKED:
            sites = results.sites[["x", "y"]].to_numpy() / metres
            ax.plot(*sites.T, "o", color="black", markersize=3 if len(sites) < 100 else 1, scalex=False, scaley=False)
        scale.explain(ax, "efficiency (Mbit/s per MHz)")
    heading(ax, "Coverage")
    return ax
