"""The commands `zonesim list`, `check` and `plot`, which inspect scenarios and saved results without
running anything.
"""

import ast
from pathlib import Path
from typing import Annotated, Any

import typer

from sim.cli.arguments import Format, FormatOption, ScenarioArgument, SetOption, bundled, find_scenario, with_overrides
from sim.cli.run import GifOption
from sim.cli.terminal import say, show_table, warn


def list_scenarios() -> None:
    """Show the bundled scenarios and the question that each one answers."""
    docs = {name: ast.get_docstring(ast.parse(path.read_bytes())) or "" for name, path in bundled().items()}
    show_table(("scenario", "question"), ((name, doc.partition("\n")[0]) for name, doc in docs.items()), 2)
    say("\nRun one with `zonesim run NAME`, or start your own with `zonesim new NAME`.")


def check(scenario: ScenarioArgument, settings: SetOption = None) -> None:
    """Validate a scenario, and say what was understood of it and its files."""
    from sim.base.durations import format_duration
    from sim.base.errors import under
    from sim.cli.describe import ScenarioDescriber
    from sim.cli.load_summary import summarise
    from sim.demand.table import Table
    from sim.simulation import Simulation

    found = with_overrides(find_scenario(scenario)[0], settings, None)
    with under(scenario):
        simulation = Simulation(found)
    seen, summary = simulation.observe(), simulation.results().summary
    start = summary["start"]
    say(f"{scenario} is valid.", "bold")
    say(
        f"Time: {format_duration(found.duration)}{f' from {start}' if start else ''}, with a plan every "
        f"{format_duration(seen.epoch)} and a reading every {format_duration(found.reading_interval)}."
    )
    describer = ScenarioDescriber(summary)
    world = simulation._world
    tables = [(part, world.inputs.read(part)) for part in world.inputs.files.values() if isinstance(part, Table)]
    loads = dict.fromkeys(summarise(load, table._unit_of(load), table.scale) for table, load in tables)
    for line in (*describer.supply(world.supply), *describer.demand(seen), *loads, *simulation.notes):
        say(line, "yellow" if line in world.inputs.warnings else None)
    if number := len(set(world.inputs.warnings)):
        warn(f"{number:,} of these lines {'is a warning' if number == 1 else 'are warnings'}, which every run repeats.")


def plot(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A saved run, sweep, sizing or comparison.")],
    gif: GifOption = False,
    format: FormatOption = Format.png,
    zones: Annotated[
        list[str] | None, typer.Option("--zone", help="A zone for allocation.png. Repeat it for more.")
    ] = None,
    start: Annotated[str | None, typer.Option("--from", help="Where allocation.png starts, such as 15h.")] = None,
    end: Annotated[str | None, typer.Option("--to", help="Where allocation.png ends, such as 19h.")] = None,
) -> None:
    """Draw the figures and the report of what another command saved, or only the trace of some zones of a run."""
    from sim import report
    from sim.findings.words import period_in_words
    from sim.plots import allocation, animate
    from sim.report.page import picture
    from sim.results import Results
    from sim.storage import folders
    from sim.storage.comparison import ComparisonTables
    from sim.storage.sizing import SizingTables
    from sim.study import Study
    from solver import InputError

    others: dict[str, Any] = {"sweep": Study, "sizing": SizingTables, "comparison": ComparisonTables}
    kind = str((folders.read_summary(folder) or {}).get("kind"))
    if gif and kind in others:
        raise InputError(f"{folder} is a {kind}, and only a run has a map to animate; leave out --gif")
    traced = bool(zones or start or end)
    if traced and kind in others:
        raise InputError(f"{folder} is a {kind}, and only a run has a trace; leave out --zone, --from and --to")
    if kind not in others:
        folders.open_summary(folder, "run")
    # The folder is read while it is locked, so that the figures are those of the tables beside them.
    with folders.extend(folder, kind) as draft:
        saved = others.get(kind, Results).load(folder)
        if traced:
            ax = allocation(saved, zones=zones or None, start=_time(start), end=_time(end))
            picture(draft, "allocation", ax, "", format)
        else:
            report.write(kind, saved, draft, format)
        if gif:
            animate(saved, draft / "map.gif")
    if traced:
        say(f"The trace {period_in_words(saved, *ax.get_xlim())} is in {folder / f'allocation.{format.value}'}")
    else:
        say(f"The figures are in {folder}; start with {folder / 'report.html'}")


def _time(text: str | None) -> float | str | None:
    """Return a time from the command line as seconds if it is a bare number, and otherwise as it is."""
    return float(text) if text and text.replace(".", "", 1).isdecimal() else text
