"""`zonesim run`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sim.cli.arguments import (
    FollowUp,
    NoPlotsOption,
    ScenarioArgument,
    SeedOption,
    SetOption,
    adjusted,
    default_folder,
    find,
    follow_up,
)
from sim.cli.terminal import progress_bar, say

if TYPE_CHECKING:
    from sim.description.scenario import Scenario
    from sim.results import Results

OutOption = Annotated[Path | None, typer.Option("--out", help="The output folder. By default, outputs/<name>.")]
ParquetOption = Annotated[bool, typer.Option("--parquet", help="Write the tables as Parquet instead of CSV.")]
GifOption = Annotated[bool, typer.Option("--gif", help="Also animate the congestion map as map.gif.")]


def run(
    scenario: ScenarioArgument,
    out: OutOption = None,
    seed: SeedOption = None,
    settings: SetOption = None,
    no_plots: NoPlotsOption = False,
    parquet: ParquetOption = False,
    gif: GifOption = False,
) -> None:
    """Simulate a scenario, and write its tables, figures and report."""
    found, study = find(scenario)
    carry_out(adjusted(found, settings, seed), study, scenario, out, not no_plots, parquet, gif)


def carry_out(
    scenario: Scenario,
    study: FollowUp | None,
    source: str,
    out: Path | None,
    plots: bool,
    parquet: bool,
    gif: bool,
) -> None:
    from sim.base.errors import under
    from sim.findings import findings
    from sim.simulation import Simulation
    from sim.storage import folders

    out = out or default_folder(scenario.name)
    folders.check(out, "run")
    with under(source):
        simulation = Simulation(scenario)
        try:
            with progress_bar(scenario.name) as advance:
                simulation.run(progress=lambda time: advance(time, scenario.duration))
        except KeyboardInterrupt:
            _save_partial(simulation.results(), out, parquet)
            raise typer.Exit(130) from None
    results = simulation.results()
    results.save(out, plots, "parquet" if parquet else "csv")
    if gif:
        add_animation(results, out)
    say(scenario.name, "bold")
    for warning in results.summary["warnings"]:
        say(f"Note: {warning}", "yellow")
    for sentence in findings(results):
        say(sentence)
    say(f"The files are in {out}" + (f"; start with {out / 'report.html'}" if plots else ""))
    if study:
        say()
        follow_up(study, scenario, out, plots)


def add_animation(results: Results, out: Path) -> None:
    from sim.plots import animate
    from sim.storage import folders

    with folders.extend(out, "run") as draft:
        animate(results, draft / "map.gif")


def _save_partial(results: Results, out: Path, parquet: bool) -> None:
    from sim.storage import folders

    if not (folders.read_summary(out) or {}).get("partial", True):
        # A whole run is worth more than a part of one.
        out = out / "partial"
    results.save(out, tables="parquet" if parquet else "csv")
    say(f"Stopped at {results.when(results.summary['simulated'])}. The part so far is in {out}, marked as partial.")
