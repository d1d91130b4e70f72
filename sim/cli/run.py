"""The command `zonesim run`, which simulates a scenario, saves its results and prints its main findings."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from sim.base.interrupts import deferred_interrupt, prompt_interrupt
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
    from sim.cli.unfinished import UnfinishedRuns
    from sim.description.scenario import Scenario
    from sim.results import Results
    from sim.simulation import Simulation

OutOption = Annotated[Path | None, typer.Option("--out", help="The output folder. By default, outputs/<name>.")]
ParquetOption = Annotated[bool, typer.Option("--parquet", help="Write the tables as Parquet instead of CSV.")]
GifOption = Annotated[bool, typer.Option("--gif", help="Also animate the congestion map as map.gif.")]
ResumeOption = Annotated[bool, typer.Option("--resume", help="Continue a run that was stopped or killed.")]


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
    from sim.cli.saving import add_report
    from sim.storage import folders
    from sim.storage.metrics import TABLES

    out, suffix = options.out or default_folder(scenario.name), "parquet" if options.parquet else "csv"
    with folders.writing(out, "run"):
        folders.check(out, "run", ["scenario.toml", *(f"{name}.{suffix}" for name in TABLES)])
        with deferred_interrupt() as interrupted:
            results = _simulate_and_save(scenario, source, out, options, interrupted)
        if options.gif:
            add_animation(results, out)
        add_report(results, out, "run", options.plots, options.format)
    if study:
        say()
        call_study(study, scenario, out, options.plots)


def add_animation(results: Results, out: Path) -> None:
    from sim.plots import animate
    from sim.storage import folders

    with folders.extend(out, "run") as draft:
        animate(results, draft / "map.gif")


def _simulate_and_save(
    scenario: Scenario, source: str, out: Path, options: Options, interrupted: list[bool]
) -> Results:
    """Run to the end, print the findings and save the tables. Once `interrupted`, save the part so far and exit."""
    from sim.base.errors import under
    from sim.cli.saving import save_or_rescue
    from sim.cli.unfinished import UnfinishedRuns
    from sim.findings import main_findings
    from sim.simulation import Simulation

    unfinished, tables = UnfinishedRuns(out, scenario), "parquet" if options.parquet else "csv"
    with under(source):
        # There is nothing to save yet, so a signal need not wait for the files to be read or for a replay.
        with prompt_interrupt():
            simulation = unfinished.resume(scenario) if options.resume else Simulation(scenario)
        if not options.resume:
            unfinished.announce()
        _simulate(simulation, unfinished, interrupted)

    if simulation.now < scenario.duration:
        _save_partial(simulation, unfinished, tables)
        raise typer.Exit(130)
    results = simulation.results()
    say(scenario.name, "bold")
    for warning in results.summary["warnings"]:
        say(f"Note: {warning}", "yellow")
    for sentence in main_findings(results):
        say(sentence)
    save_or_rescue(lambda folder: results.save(folder, tables=tables), out)  # type: ignore[arg-type]
    unfinished.remove_up_to(scenario.duration)
    if interrupted:
        say(f"Stopped after the run had ended. Its tables are in {out}, and `zonesim plot {out}` draws the figures.")
    return results


def _simulate(simulation: Simulation, unfinished: UnfinishedRuns, interrupted: list[bool]) -> None:
    """Run to the end or until `interrupted`, pausing now and then to save a checkpoint."""
    from solver import InputError

    duration = simulation.scenario.duration
    with progress_bar(simulation.scenario.name) as advance:
        while simulation.now < duration and not interrupted:
            pause: list[bool] = []

            def progress(time: float, pause: list[bool] = pause) -> None:
                advance(time, duration)
                if not pause and unfinished.checkpoint_is_due():
                    pause.append(True)

            simulation._run_until(duration, progress, interrupted, pause)
            try:
                if simulation.now < duration and not interrupted:
                    unfinished.save_checkpoint(simulation)
            except InputError as error:
                say(f"Note: no checkpoint could be saved, and the run goes on: {error}", "yellow")


def _save_partial(simulation: Simulation, unfinished: UnfinishedRuns, tables: Any) -> None:
    """Save a checkpoint, and then the tables so far beside it. What cannot be written goes to a temporary folder."""
    from sim.cli.saving import save_or_rescue, saved_elsewhere
    from sim.storage.folders import CHECKPOINT
    from solver import InputError

    try:
        place = unfinished.save_checkpoint(simulation)
    except InputError as error:

        def save(folder: Path) -> None:
            simulation._by_command = True
            simulation.save(folder / CHECKPOINT)
            with suppress(InputError):
                simulation.results().save(folder, tables=tables)

        if (spare := saved_elsewhere(save)) is None:
            raise InputError(f"{error}. The part so far could not be saved anywhere") from None
        raise InputError(
            f"{error}. The part so far is in {spare} instead; --out {spare} --resume continues it"
        ) from None
    results = simulation.results()
    save_or_rescue(lambda folder: results.save(folder, tables=tables), place)
    say(f"Stopped at {results.when(results.summary['simulated'])}. The part so far is in {place}, marked as partial.")
    say("The same command with --resume continues it.")
