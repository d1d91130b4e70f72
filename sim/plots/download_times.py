"""Draws how long downloads took: through the run, and as a distribution."""

from matplotlib.axes import Axes

from sim.plots.service import population_styles
from sim.plots.style import finish_y_axis, note, prepare_axes, stack_panels
from sim.plots.theme import line_width
from sim.plots.timeline import Timeline
from sim.storage.run import RunTables
from sim.storage.traffic import by_epoch


def downloads(results: RunTables, ax: Axes | None = None) -> Axes:
    """Draw each population's mean download time over the run, any share abandoned, and the distribution of the times.

    Args:
        results: The run.
        ax: The axes to draw on, which are divided into panels. By default a new figure is made.

    Examples:
        >>> import sim
        >>> from scenarios.downloads import scenario
        >>> sim.plots.downloads(sim.run(scenario.changed({"duration": "2h"}))).figure.savefig("downloads.png")
    """
    finished, abandoned, seconds = (
        by_epoch(results.populations, "population", name) for name in ("downloads", "abandoned", "download_time")
    )
    gave_up, steps = bool(abandoned.to_numpy().any()), Timeline.of_epochs(results)
    ax = prepare_axes(ax, 5.0 + gave_up)
    *panels, below = stack_panels(ax, [1, *[0.6] * gave_up, 0.9], last_apart=True)
    shown = population_styles(results, finished.index[(finished + abandoned).sum(axis=1) > 0])
    for name, style in shown.items():
        count = finished.loc[name]
        steps.ratio(ax, seconds.loc[name].fillna(0) * count, count, **style)
        if gave_up:
            steps.ratio(panels[1], 100 * abandoned.loc[name], count + abandoned.loc[name], color=style["color"])
        rows = results.download_times[results.download_times["population"] == name]
        if len(rows):
            times, shares = rows["download_time"].to_numpy(), 100 * rows["downloads"].cumsum() / rows["downloads"].sum()
            below.plot(
                [times[0], *times],
                [0, *shares],
                drawstyle="steps-post",
                color=style["color"],
                linewidth=line_width(ax, 1.8),
            )
    if not shown:
        note(ax, "No download ended")
    finish_y_axis(ax, "mean time (s)")
    if gave_up:
        finish_y_axis(panels[1], "abandoned (%)")
    finish_y_axis(below, "finished within it (%)")
    below.set_xlabel("download time (s)")
    rows = results.download_times.sort_values("download_time")
    # The quickest half percent would stretch a logarithmic axis over decades in which nothing happens.
    times = rows["download_time"][rows["downloads"].cumsum() >= 0.005 * rows["downloads"].sum()]
    if len(times) and times.max() > 30 * times.min() > 0:
        below.set(xscale="log", xlim=(times.min(), 1.2 * times.max()))
        below.xaxis.set(major_formatter="{x:,g}", minor_formatter="")
    else:
        below.set_xlim(left=0)
    return steps.finish("Downloads", *panels)
