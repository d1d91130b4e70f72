"""`zonesim list`, `check` and `plot`."""

import ast
from pathlib import Path
from typing import Annotated

import typer

from sim.cli.arguments import ScenarioArgument, SetOption, adjusted, bundled, find
from sim.cli.running import GifOption, add_animation
from sim.cli.terminal import say, show_table


def list_scenarios() -> None:
    """Show the bundled scenarios and the question that each one answers."""
    docs = {name: ast.get_docstring(ast.parse(path.read_bytes())) or "" for name, path in bundled().items()}
    show_table(("scenario", "question"), ((name, doc.partition("\n")[0]) for name, doc in docs.items()), 2)
    say("\nRun one with `zonesim run NAME`, or start your own with `zonesim new NAME`.")


def check(scenario: ScenarioArgument, settings: SetOption = None) -> None:
    """Validate a scenario, and say what was understood of it and its files."""
    from sim.base.durations import format_duration
    from sim.base.errors import under
    from sim.simulation import Simulation

    found = adjusted(find(scenario)[0], settings, None)
    with under(scenario):
        simulation = Simulation(found)
    seen, start = simulation.observe(), simulation.results().summary["start"]
    problem, users = seen.problem, seen.problem.users
    say(f"{scenario} is valid.", "bold")
    say(
        f"Time: {format_duration(found.duration)}{f' from {start}' if start else ''}, with a plan every "
        f"{format_duration(seen.epoch)} and a reading every {format_duration(found.reading_interval)}."
    )
    names = ", ".join(problem.zones.name[:6]) + (", …" if len(problem.zones) > 6 else "")
    room, total = (
        f"{amount:,.6g}".replace("inf", "unlimited") for amount in (problem.zones.capacity.sum(), problem.capacity)
    )
    say(f"Zones: {len(problem.zones):,} ({names}). Their capacity is {room} in all, and B is {total}.")
    for provider in found.providers:
        say(f"Provider {provider.name}: sells in {problem.providers.name.count(provider.name):,} of the zones.")
    for group, name in enumerate(seen.populations):
        present, load = int(((users.group == group) & (users.zone >= 0)).sum()), seen.load[group].sum()
        say(f"Population {name}: {present:,} present at the start, with levels that add up to {load:,.6g}.")
    for note in simulation.notes:
        say(note)


def plot(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A saved run or sweep.")],
    gif: GifOption = False,
) -> None:
    """Draw the figures and the report of a saved run or sweep."""
    from sim import report
    from sim.results import Results
    from sim.storage import folders
    from sim.study import Study
    from solver import InputError

    if (folders.read_summary(folder) or {}).get("kind") == "sweep":
        if gif:
            raise InputError(f"{folder} is a sweep, and only a run has a map to animate; leave out --gif")
        study = Study.load(folder)
        with folders.extend(folder, "sweep") as draft:
            report.write_sweep(study, draft)
    else:
        results = Results.load(folder)
        with folders.extend(folder, "run") as draft:
            report.write_run(results, draft)
        if gif:
            add_animation(results, folder)
    say(f"The figures are in {folder}; start with {folder / 'report.html'}")
