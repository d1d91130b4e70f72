"""The figure of a comparison of runs."""

from matplotlib.axes import Axes

from sim.findings import measure
from sim.findings.comparison import ZONE_MEASURES
from sim.findings.comparison_tables import extremes
from sim.plots.names import labels
from sim.plots.rows import named_heading, named_rows, signed_bars
from sim.plots.style import note
from sim.storage.comparison import ComparisonTables
from sim.storage.metrics import TOTALS
from solver import InputError
from solver.base import suggest


def zone_changes(comparison: ComparisonTables, run: str | None = None, ax: Axes | None = None) -> Axes:
    """The zones that gained and lost most in a run, by default the second, against the first."""
    first, *others = comparison.summary["runs"]
    run = others[0] if run is None else run
    if run not in others:
        raise InputError(f"{run!r} is not one of the runs compared with {first!r}. {suggest(run, others)}")
    what, zones = extremes(comparison, run)
    unit = measure(comparison.summary, TOTALS[what].unit, zones["difference"])
    ax = named_rows(ax, list(zones["zone"]), unit.titled(f"difference in {ZONE_MEASURES[what]}"))
    signed_bars(ax, zones["difference"].to_numpy() * unit.factor)
    if zones.empty:
        note(ax, "No zone differs")
    named_heading(ax, "Zones in {} against {}".format(*labels([run, first])))
    return ax
