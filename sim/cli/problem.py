"""The commands for a single allocation problem: `zonesim solve` solves one, and `export` takes one from a scenario."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Annotated

import typer

from sim.base.progress import progress_bar
from sim.cli.arguments import (
    Format,
    ScenarioArgument,
    SeedOption,
    SetOption,
    default_folder,
    find_scenario,
    with_overrides,
)
from sim.cli.terminal import say, show_table

if TYPE_CHECKING:
    from collections.abc import Callable

    from solver import Problem, Solution

_SHOWN = 12
_MEANINGS = {
    "approximate": "The method met its own stopping rule, which does not prove the answer optimal.",
    "iteration_limit": "The iterations ran out. The answer is feasible and the bound holds.",
    "node_limit": "The node budget ran out; raise --max-nodes. The answer is feasible and the bound holds.",
    "time_limit": "The time ran out; raise --time-limit. The answer is feasible and the bound holds.",
    "lambda_out_of_range": "λ lies above the paper's interval [0, 1000]; use bisection or newton.",
}


def solve(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM", help="A problem file (JSON).")],
    figure: Annotated[
        Path | None, typer.Argument(metavar="[FIGURE]", help="With --plot: a .png, .pdf or .svg file to draw in.")
    ] = None,
    method: Annotated[str, typer.Option("--method", help="bisection, newton, dbs, cgdm0 or cgdmb.")] = "bisection",
    out: Annotated[Path | None, typer.Option("--out", help="Write the solution to this JSON file.")] = None,
    tolerance: Annotated[float | None, typer.Option("--tolerance", help="The relative gap to prove.")] = None,
    max_nodes: Annotated[int, typer.Option("--max-nodes", help="The budget when costs are concave.")] = 5_000_000,
    time_limit: Annotated[float | None, typer.Option("--time-limit", help="Seconds to stop after.")] = None,
    upper_accuracy: Annotated[float, typer.Option("--upper-accuracy", help="For the paper's methods: on λ.")] = 1e-2,
    lower_accuracy: Annotated[
        float, typer.Option("--lower-accuracy", help="For the paper's methods: in zones.")
    ] = 1e-2,
    plot: Annotated[
        bool, typer.Option("--plot", help="Draw the search for λ, cold against warm. By default, in convergence.png.")
    ] = False,
) -> None:
    """Solve one allocation problem."""
    import solver
    from solver.internal import is_convex, prepare

    if plot and figure is not None and _is_figure(problem):
        problem, figure = figure, problem
    if figure is not None and not (plot and _is_figure(figure)):
        raise solver.InputError(f"{figure}: give one problem, and name a figure as in --plot search.png (or pdf, svg)")
    loaded = solver.load_problem(problem)
    if out is not None and out.exists() and out.samefile(problem):
        raise solver.InputError(f"--out {out} is the problem itself; choose another file")
    search = partial(
        solver.solve,
        method=method,
        tolerance=tolerance,
        max_nodes=max_nodes,
        time_limit=time_limit,
        upper_accuracy=upper_accuracy,
        lower_accuracy=lower_accuracy,
    )
    prepare(method, is_convex(loaded))
    started = perf_counter()
    solution = search(loaded)
    elapsed = perf_counter() - started
    say(f"{problem.name}: {_sizes(loaded)}", "bold")
    _show(loaded, solution, elapsed)
    if len(loaded.zones) > _SHOWN:
        say(f"These are the {_SHOWN} zones with the highest prices." + ("" if out else " --out writes all."))
    if out is not None:
        solution.save(out)
        say(f"The solution is in {out}")
    if plot:
        _draw(loaded, search, figure or (out.parent if out and out.is_file() else Path()) / "convergence.png")


def export(
    scenario: ScenarioArgument,
    at: Annotated[str, typer.Option("--at", metavar="DURATION", help="The time from the start, such as 17h.")] = "0s",
    out: Annotated[Path | None, typer.Option("--out", help="The file. By default, <name>-<time>.json.")] = None,
    seed: SeedOption = None,
    settings: SetOption = None,
) -> None:
    """Write the allocation problem of one instant of a scenario, for `zonesim solve` or another solver."""
    from sim.base.durations import format_duration, parse_duration
    from sim.base.errors import under
    from sim.simulation import Simulation
    from solver import InputError

    found = with_overrides(find_scenario(scenario)[0], settings, seed)
    try:
        time = parse_duration(at)
    except ValueError as error:
        raise InputError(f"--at: {error}") from None
    if not 0 <= time <= found.duration:
        raise InputError(f"--at {at} lies outside the run; give a time from 0s to {format_duration(found.duration)}")
    out = out or Path(default_folder(f"{found.name}-{format_duration(time)}").name + ".json")
    if out.exists() and Path(scenario).exists() and out.samefile(scenario):
        raise InputError(f"--out {out} is the scenario itself; choose another file")
    with under(scenario), progress_bar(found.name) as advance:
        problem = Simulation(found).run(time, lambda now: advance(now, time)).observe().problem
        problem.save(out)
    say(f"{found.name} at {format_duration(time)}: {_sizes(problem)}", "bold")
    say(f"The problem is in {out}")


def _is_figure(path: Path) -> bool:
    return path.suffix[1:].lower() in list(Format)


def _sizes(problem: Problem) -> str:
    absent = int((problem.users.zone < 0).sum())
    users = f"users {len(problem.users):,}" + (f" ({absent:,} absent)" if absent else "")
    return f"zones {len(problem.zones):,}, providers {len(problem.providers):,}, {users}"


def _show(problem: Problem, solution: Solution, seconds: float) -> None:
    import numpy as np

    say(f"Status     {solution.status}. {_MEANINGS.get(solution.status, '')}".rstrip())
    say(f"Profit     {solution.profit:z,.10g} (bound {solution.bound:z,.10g}, gap {solution.gap:.1e})")
    say(f"Capacity   {solution.own.sum():,.6g} used of {problem.capacity:,.6g}, at λ = {solution.lam:,.6g} a unit")
    say(f"Bought     {solution.bought.sum():,.6g}, and served {solution.served.sum():,.6g} in all")
    nodes = f", nodes {solution.nodes:,}" if solution.nodes else ""
    say(f"Work       {solution.method}, iterations {solution.iterations}{nodes}, {1000 * seconds:,.2f} ms\n")
    bought = np.bincount(problem.providers.zone, solution.bought, len(problem.zones)).astype(float)
    shown = np.sort(np.argsort(-solution.prices, kind="stable")[:_SHOWN])
    rows = ((problem.zones.name[k], solution.own[k], bought[k], solution.prices[k]) for k in shown)
    show_table(("zone", "own", "bought", "price"), rows)


def _draw(problem: Problem, search: Callable[..., Solution], path: Path) -> None:
    """Draw the search for λ from a cold start and, for comparison, from a warm start."""
    from dataclasses import replace

    from matplotlib.figure import Figure

    from sim.plots.lambda_search import convergence
    from solver import InputError
    from solver.internal import PAPER_METHODS

    cold = search(problem, history=True)
    histories = {"cold": cold.history}
    if cold.method not in PAPER_METHODS:
        earlier = search(replace(problem, users=problem.users.moved(level=0.99 * problem.users.level)))
        histories["warm, from 1% less load"] = search(problem, warm_start=earlier, history=True).history
    figure = convergence(histories).figure
    assert isinstance(figure, Figure)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path)
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror}); choose another file") from None
    say(f"The search is drawn in {path}")
