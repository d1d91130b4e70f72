"""The command `zonesim paper`, which repeats the numerical experiments of the paper that the solver is based on."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Spread(StrEnum):
    uniform = "uniform"
    normal = "normal"


def paper(
    out: Annotated[Path, typer.Option("--out", help="The output folder.")] = Path("outputs/paper"),
    full: Annotated[bool, typer.Option("--full", help="Run every row of each table. All tables take hours.")] = False,
    repeats: Annotated[
        int | None, typer.Option("--repeats", help="Solves to average per cell: 5, or 50 with --full.")
    ] = None,
    spread: Annotated[Spread, typer.Option("--spread", help="How users are spread over the zones.")] = Spread.uniform,
    time_limit: Annotated[
        float | None, typer.Option("--time-limit", help="Seconds per cell: 2, or 60 with --full.")
    ] = None,
    tables: Annotated[
        str | None, typer.Option("--tables", help="Some of I to XX and C1 to C4, such as I,IV,XI.")
    ] = None,
    no_plots: Annotated[bool, typer.Option("--no-plots", help="Write no figures.")] = False,
) -> None:
    """Measure the paper's tables again, with the profit reached and its distance from the optimum."""
    from sim.paper.running import run
    from sim.paper.study import PaperStudy
    from sim.paper.tables import select
    from solver import InputError

    if repeats is None:
        repeats = 50 if full else 5
    if time_limit is None:
        time_limit = 60.0 if full else 2.0
    if repeats < 1:
        raise InputError(f"--repeats is {repeats}; it must be 1 or more")
    if not time_limit > 0:
        raise InputError(f"--time-limit is {time_limit:g}; it must be a number of seconds above 0")
    if not run(PaperStudy(spread.value, repeats, time_limit), select(tables), out, full, plots=not no_plots):
        raise typer.Exit(130)
