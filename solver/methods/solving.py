"""`solve`: choosing the algorithm for a problem and a method."""

import math
import time
from functools import cache

from solver.base.errors import InputError, suggest
from solver.methods import branching, dual, functions, paper
from solver.methods.accounts import account
from solver.methods.dual import Start
from solver.methods.solution import Settings, Solution
from solver.problem.checks import bends
from solver.problem.curves import Curves
from solver.problem.problem import Problem
from solver.problem.tables import Users, Zones

METHODS = ("bisection", "newton", "dbs", "cgdm0", "cgdmb")


def solve(
    problem: Problem,
    method: str = "bisection",
    warm_start: Solution | None = None,
    *,
    tolerance: float | None = None,
    max_iterations: int = 300,
    max_nodes: int = 5_000_000,
    time_limit: float | None = None,
    upper_accuracy: float = 1e-2,
    lower_accuracy: float = 1e-2,
) -> Solution:
    """The best allocation. Whatever its `status`, it is feasible and its `bound` holds.

    Args:
        method: `bisection` or `newton`, or one of the paper's `dbs`, `cgdm0` and `cgdmb`.
        warm_start: the solution of any earlier problem. The paper's methods do not use it.
        tolerance: the relative gap that counts as optimal: 1e-9, or 1e-6 when some cost is not convex.
        max_iterations: the most values of λ to try in one search.
        max_nodes: the budget of branch and bound, when some cost is not convex.
        time_limit: seconds after which the best answer so far is returned.
        upper_accuracy: for the paper's methods, the width ε at which the search for λ stops.
        lower_accuracy: for the paper's methods, ε of (BS) and δ of (CGM) in each zone.
    """
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}. {suggest(str(method), METHODS)}")
    if tolerance is None:
        tolerance = 1e-9 if is_convex(problem) else 1e-6
    seconds = math.inf if time_limit is None else time_limit
    for name, value in (
        ("tolerance", tolerance),
        ("max_iterations", max_iterations),
        ("max_nodes", max_nodes),
        ("time_limit", seconds),
        ("upper_accuracy", upper_accuracy),
        ("lower_accuracy", lower_accuracy),
    ):
        if not value > 0:
            raise InputError(f"{name} is {value}; it must be above 0")
    if time_limit is not None:
        prepare(method, is_convex(problem))
    deadline = time.perf_counter() + seconds
    settings = Settings(method, tolerance, max_iterations, max_nodes, deadline, upper_accuracy, lower_accuracy)
    if problem._layout is None:
        return functions.refine(problem, settings, warm_start, _solve_laid_out)
    return _solve_laid_out(problem, settings, warm_start)


def is_convex(problem: Problem) -> bool:
    if problem._layout is not None:
        return problem._layout.convex
    return not (bends(problem.zones.cost)[1].any() or bends(problem.providers.cost)[1].any())


@cache
def prepare(method: str, convex: bool) -> None:
    """Compile or load the kernels that such a solve uses, so that timing one measures the solve alone."""
    cost = Curves.linear(1) if convex else Curves.log(1, 1, 1)
    problem = Problem(1, Zones([4, 4], cost), users=Users([0, 1], 3, Curves.quadratic(4, -1)))
    account(solve(problem, method), 1)
    if convex:
        # With a deadline, as with threads, Python calls the kernels that are otherwise part of a larger one.
        _solve_laid_out(problem, Settings(method, 1e-6, 300, 100, time.perf_counter() + 3600, 1e-2, 1e-2), None)
    else:
        # Branch and bound makes convex solves, which may use threads but never get its deadline.
        prepare(method, True)


def _solve_laid_out(problem: Problem, settings: Settings, warm_start: Solution | None) -> Solution:
    layout = problem._layout
    assert layout is not None
    if settings.method in paper.METHODS:
        outcome = paper.solve(layout, problem.capacity, settings)
    elif layout.convex:
        outcome = dual.solve(layout, layout.market, problem.capacity, settings, _start(warm_start, problem))
    else:
        outcome = branching.solve(layout, problem.capacity, settings, _start(warm_start, problem))
    return Solution._of(layout, outcome, settings)


def _start(previous: Solution | None, problem: Problem) -> Start | None:
    """What can be used of an earlier solution. The kernels treat a price that is NaN, infinite or negative as none."""
    if previous is None:
        return None
    lam = float(previous.lam) if 0 <= previous.lam < math.inf else 0.0
    return Start(lam, previous.prices if len(previous.prices) == len(problem.zones) else None)
