"""Draws a comparison of runs, as bars for the zones that gained and lost most."""

from matplotlib.axes import Axes

from sim.findings import display_unit
from sim.findings.comparison import ZONE_MEASURES
from sim.findings.comparison_tables import extremes
from sim.plots.bar_charts import named_heading, named_rows, signed_bars
from sim.plots.names import labels
from sim.plots.style import note
from sim.storage.comparison import ComparisonTables
from sim.storage.metrics import TOTALS
from solver import InputError
from solver.base import suggest


def zone_changes(comparison: ComparisonTables, run: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the zones that gained and lost most in one run of a comparison, against the first run.

    Args:
        comparison: The result of `sim.compare`.
        run: The name of the run to show. By default it is the second.
        ax: The axes to draw on. By default a new figure is made.

    Raises:
        InputError: If `run` is not one of the later runs.

    Examples:
        >>> import sim
        >>> from scenarios.outage import scenario
        >>> comparison = sim.compare({"outage": scenario, "none": scenario.changed({"disturbances": []})})
        >>> sim.plots.zone_changes(comparison).figure.savefig("zone_changes.png")
    """
    first, *others = comparison.summary["runs"]
    run = others[0] if run is None else run
    if run not in others:
        raise InputError(f"{run!r} is not one of the runs compared with {first!r}. {suggest(run, others)}")
    what, zones = extremes(comparison, run)
    unit = display_unit(comparison.summary, TOTALS[what].unit, zones["difference"])
    ax = named_rows(ax, list(zones["zone"]), unit.titled(f"difference in {ZONE_MEASURES[what]}"))
    signed_bars(ax, zones["difference"].to_numpy() * unit.factor)
    if zones.empty:
        note(ax, "No zone differs")
    named_heading(ax, "Zones in {} against {}".format(*labels([run, first])))
    return ax
