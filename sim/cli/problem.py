"""`zonesim solve`."""

from pathlib import Path
from time import perf_counter
from typing import Annotated

import typer

from sim.cli.terminal import say, show_table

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
    method: Annotated[str, typer.Option("--method", help="bisection, newton, dbs, cgdm0 or cgdmb.")] = "bisection",
    out: Annotated[Path | None, typer.Option("--out", help="Write the solution to this JSON file.")] = None,
    tolerance: Annotated[float | None, typer.Option("--tolerance", help="The relative gap to prove.")] = None,
    max_nodes: Annotated[int, typer.Option("--max-nodes", help="The budget when costs are concave.")] = 5_000_000,
    time_limit: Annotated[float | None, typer.Option("--time-limit", help="Seconds to stop after.")] = None,
    upper_accuracy: Annotated[float, typer.Option("--upper-accuracy", help="For the paper's methods: on λ.")] = 1e-2,
    lower_accuracy: Annotated[
        float, typer.Option("--lower-accuracy", help="For the paper's methods: in zones.")
    ] = 1e-2,
) -> None:
    """Solve one allocation problem."""
    import numpy as np

    import solver
    from solver.hosting import is_convex, prepare

    loaded = solver.load_problem(problem)
    if out is not None and out.exists() and out.samefile(problem):
        raise solver.InputError(f"--out {out} is the problem itself; choose another file")
    prepare(method, is_convex(loaded))
    started = perf_counter()
    solution = solver.solve(
        loaded,
        method,
        tolerance=tolerance,
        max_nodes=max_nodes,
        time_limit=time_limit,
        upper_accuracy=upper_accuracy,
        lower_accuracy=lower_accuracy,
    )
    elapsed, zones = perf_counter() - started, len(loaded.zones)
    say(
        f"{problem.name}: zones {zones:,}, providers {len(loaded.providers):,}, users {len(loaded.users):,}",
        "bold",
    )
    say(f"Status     {solution.status}. {_MEANINGS.get(solution.status, '')}".rstrip())
    say(f"Profit     {solution.profit:z,.10g} (bound {solution.bound:z,.10g}, gap {solution.gap:.1e})")
    say(f"Capacity   {solution.own.sum():,.6g} used of {loaded.capacity:,.6g}, at λ = {solution.lam:,.6g} a unit")
    say(f"Bought     {solution.bought.sum():,.6g}, and served {solution.served.sum():,.6g} in all")
    nodes = f", nodes {solution.nodes:,}" if solution.nodes else ""
    say(f"Work       {method}, iterations {solution.iterations}{nodes}, {1000 * elapsed:,.2f} ms\n")
    bought = np.bincount(loaded.providers.zone, solution.bought, zones).astype(float)
    shown = np.sort(np.argsort(-solution.prices, kind="stable")[:_SHOWN])
    rows = ((loaded.zones.name[k], solution.own[k], bought[k], solution.prices[k]) for k in shown)
    show_table(("zone", "own", "bought", "price"), rows)
    if zones > _SHOWN:
        say(f"These are the {_SHOWN} zones with the highest prices." + ("" if out else " --out writes all."))
    if out is not None:
        solution.save(out)
        say(f"The solution is in {out}")
