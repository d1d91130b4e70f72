"""The command `zonesim run`, which simulates a scenario, saves its results and prints its main findings."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from sim.base.progress import progress_bar
from sim.cli.arguments import (
    Format,
    FormatOption,
    NoPlotsOption,
    ScenarioArgument,
    SeedOption,
    SetOption,
    StudyFunction,
    call_study,
    default_folder,
    find_scenario,
    with_overrides,
)
from sim.cli.terminal import say

if TYPE_CHECKING:
    from sim.description.scenario import Scenario
    from sim.results import Results
    from sim.simulation import Simulation

OutOption = Annotated[Path | None, typer.Option("--out", help="The output folder. By default, outputs/<name>.")]
ParquetOption = Annotated[bool, typer.Option("--parquet", help="Write the tables as Parquet instead of CSV.")]
GifOption = Annotated[bool, typer.Option("--gif", help="Also animate the congestion map as map.gif.")]
ResumeOption = Annotated[bool, typer.Option("--resume", help="Continue the run that Ctrl-C stopped.")]

_SAVED = "simulation.zip"


class Options(NamedTuple):
    out: Path | None
    plots: bool
    parquet: bool
    gif: bool
    format: Format
    resume: bool


def run(
    scenario: ScenarioArgument,
    out: OutOption = None,
    seed: SeedOption = None,
    settings: SetOption = None,
    no_plots: NoPlotsOption = False,
    parquet: ParquetOption = False,
    gif: GifOption = False,
    format: FormatOption = Format.png,
    resume: ResumeOption = False,
) -> None:
    """Simulate a scenario, and write its tables, figures and report."""
    found, study = find_scenario(scenario)
    options = Options(out=out, plots=not no_plots, parquet=parquet, gif=gif, format=format, resume=resume)
    run_and_save(with_overrides(found, settings, seed), study, scenario, options)


def run_and_save(scenario: Scenario, study: StudyFunction | None, source: str, options: Options) -> None:
    """Run a scenario, save and print the results, and then call its script's `study`. `source` names it in errors."""
    from sim.findings import main_findings
    from sim.storage import folders

    out = options.out or default_folder(scenario.name)
    folders.check(out, "run")
    results = _simulate(scenario, source, out, options)
    results.save(out, options.plots, "parquet" if options.parquet else "csv", options.format)
    if options.gif:
        add_animation(results, out)
    say(scenario.name, "bold")
    for warning in results.summary["warnings"]:
        say(f"Note: {warning}", "yellow")
    for sentence in main_findings(results):
        say(sentence)
    say(f"The files are in {out}" + (f"; start with {out / 'report.html'}" if options.plots else ""))
    if study:
        say()
        call_study(study, scenario, out, options.plots)


def add_animation(results: Results, out: Path) -> None:
    from sim.plots import animate
    from sim.storage import folders

    with folders.extend(out, "run") as draft:
        animate(results, draft / "map.gif")


def _simulate(scenario: Scenario, source: str, out: Path, options: Options) -> Results:
    """Run to the end, from the start or from a stopped run. On Ctrl-C, save the part so far and exit."""
    from sim.base.errors import under
    from sim.simulation import Simulation

    with under(source):
        simulation = Simulation.load(_stopped_run(out), scenario) if options.resume else Simulation(scenario)
        try:
            with progress_bar(scenario.name) as advance:
                simulation.run(progress=lambda time: advance(time, scenario.duration))
        except KeyboardInterrupt:
            _save_partial(simulation, out, options.parquet)
            raise typer.Exit(130) from None
    return simulation.results()


def _stopped_run(out: Path) -> Path:
    from solver import InputError

    for path in (out / _SAVED, out / "partial" / _SAVED):
        if path.is_file():
            return path
    raise InputError(f"{out} holds no run that Ctrl-C stopped; give the same --out, or leave out --resume")


def _save_partial(simulation: Simulation, out: Path, parquet: bool) -> None:
    from sim.storage import folders

    if not (folders.read_summary(out) or {}).get("partial", True):
        # A complete run in the folder is not replaced by a partial one.
        out = out / "partial"
    results = simulation.results()
    results.save(out, tables="parquet" if parquet else "csv")
    say(f"Stopped at {results.when(results.summary['simulated'])}. The part so far is in {out}, marked as partial.")
    with folders.extend(out, "run") as draft:
        simulation.save(draft / _SAVED)
    say("The same command with --resume continues it.")
