"""The command `zonesim compare`, which sets saved runs or scenarios side by side."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sim.cli.arguments import (
    Format,
    FormatOption,
    NoPlotsOption,
    SeedOption,
    SetOption,
    default_folder,
    find_scenario,
    with_overrides,
)
from sim.cli.terminal import say, show_table

if TYPE_CHECKING:
    from sim.description.scenario import Scenario


def compare(
    runs: Annotated[list[str], typer.Argument(metavar="A B ...", help="Folders of saved runs, or scenarios to run.")],
    out: Annotated[Path | None, typer.Option("--out", help="By default, outputs/<A>-vs-<B>.")] = None,
    seed: SeedOption = None,
    settings: SetOption = None,
    no_plots: NoPlotsOption = False,
    format: FormatOption = Format.png,
) -> None:
    """Set runs side by side: their totals, what differs in their settings, and the zones that gained and lost."""
    from sim import comparison
    from sim.base.progress import progress_bar
    from sim.cli.saving import add_report, save_or_rescue
    from sim.findings.comparison import cautions, outcomes
    from sim.findings.comparison_tables import settings_table, totals_table
    from sim.storage import folders
    from solver import InputError

    if len(runs) < 2:
        raise InputError("give at least two runs or scenarios to compare")
    sources = [_source(each, settings, seed) for each in runs]
    if (settings or seed is not None) and all(isinstance(each, Path) for each in sources):
        raise InputError("--set and --seed change scenarios, and these are all saved runs; leave them out")
    short = [
        each.resolve().name if isinstance(each, Path) else Path(text).stem
        for each, text in zip(sources, runs, strict=True)
    ]
    names = comparison.distinct(short, runs)
    out = out or default_folder("-vs-".join(short))
    with folders.writing(out, "comparison"):
        with progress_bar("Comparing") as advance:
            found = comparison.compare(dict(zip(names, sources, strict=True)), progress=advance)
        for table in (totals_table(found), settings_table(found)):
            if table.rows:
                show_table(table.header, table.rows, table.names)
                say()
        for caution in cautions(found):
            say(f"Note: {caution}", "yellow")
        for sentence in outcomes(found):
            say(sentence)
        save_or_rescue(found.save, out)
        add_report(found, out, "comparison", not no_plots, format)


def _source(name: str, settings: list[str] | None, seed: int | None) -> Path | Scenario:
    """Return the folder of a saved run, or else the scenario that the argument names."""
    from sim.storage import folders
    from solver import InputError

    path = Path(name)
    kind = (folders.read_summary(path) or {}).get("kind")
    if kind == "run":
        return path
    if kind or (path.is_dir() and not Path(f"{name}.toml").is_file()):
        remedy = f"give {path / 'sized.toml'}" if kind == "sizing" else "give a folder that `zonesim run` wrote"
        raise InputError(f"{name} is {f'a {kind}' if kind else 'a folder'}, not a saved run; {remedy}")
    return with_overrides(find_scenario(name)[0], settings, seed)
