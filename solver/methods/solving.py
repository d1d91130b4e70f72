"""The public `solve` function, which checks its arguments and chooses the algorithm for a problem."""

import math
import time
from dataclasses import replace
from functools import cache

from solver.base.errors import InputError, suggest
from solver.kernels.accounts import FEES
from solver.methods import dual
from solver.methods.accounts import sum_zones
from solver.methods.history import SearchHistory
from solver.methods.solution import Outcome, Settings, Solution
from solver.problem.checks import slope_changes
from solver.problem.curves import Curves
from solver.problem.layout import ProblemLayout
from solver.problem.problem import Problem
from solver.problem.suppliers import Zones
from solver.problem.users import Users

PAPER_METHODS = ("dbs", "cgdm0", "cgdmb")
METHODS = ("bisection", "newton", *PAPER_METHODS)
_BUDGETS = ("tolerance", "max_iterations", "max_nodes", "time_limit", "upper_accuracy", "lower_accuracy")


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
    history: bool = False,
) -> Solution:
    """Return the most profitable allocation. Whatever its `status`, it is feasible and its `bound` holds.

    Args:
        problem: The problem to solve.
        method: `bisection` or `newton`, or one of the paper's `dbs`, `cgdm0` and `cgdmb`.
        warm_start: The solution of any earlier problem. The paper's methods do not use it.
        tolerance: The relative gap that counts as optimal. By default it is 1e-9, or 1e-6 if some cost is not convex.
        max_iterations: The most values of λ to try in one search.
        max_nodes: The most branch-and-bound nodes, if some cost is not convex.
        time_limit: The seconds after which the best answer so far is returned.
        upper_accuracy: For the paper's methods, the width ε at which the search for λ stops.
        lower_accuracy: For the paper's methods, ε of (BS) and δ of (CGM) in each zone.
        history: Whether to keep a row per value of λ tried, as the solution's `history`.

    Raises:
        InputError: If the method is unknown, a limit is not above 0, or a Python function has the wrong curvature.

    Examples:
        Two zones share B = 2 at a cost of 1 a unit, and each has a user who pays 10y − y².

        >>> from solver import Curves, Problem, Users, Zones, solve
        >>> problem = Problem(2, Zones([5, 5], Curves.linear(1)), users=Users([0, 1], 5, Curves.quadratic(10, -2)))
        >>> solution = solve(problem)
        >>> round(solution.profit, 6), round(solution.lam, 6), solution.own.round(6).tolist()
        (16.0, 7.0, [1.0, 1.0])
    """
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}. {suggest(str(method), METHODS)}")
    if tolerance is None:
        tolerance = 1e-9 if is_convex(problem) else 1e-6
    seconds = math.inf if time_limit is None else time_limit
    budgets = tolerance, max_iterations, max_nodes, seconds, upper_accuracy, lower_accuracy
    for index, value in enumerate(budgets):
        if not value > 0:
            raise InputError(f"{_BUDGETS[index]} is {value}; it must be above 0")
    if time_limit is not None or history:
        prepare(method, is_convex(problem))
    deadline = time.perf_counter() + seconds
    record = SearchHistory() if history else None
    settings = Settings(method, tolerance, max_iterations, max_nodes, deadline, upper_accuracy, lower_accuracy, record)
    if problem._layout is None:
        from solver.methods import python_functions

        solution = python_functions.solve_by_sampling(problem, settings, warm_start, _solve_laid_out)
    else:
        solution = _solve_laid_out(problem, settings, warm_start)
    return solution if record is None else replace(solution, history=record.table(solution._layout.users.size))


def is_convex(problem: Problem) -> bool:
    if problem._layout is not None:
        return problem._layout.convex
    return not (slope_changes(problem.zones.cost)[1].any() or slope_changes(problem.providers.cost)[1].any())


def is_solution_of(solution: Solution, problem: Problem) -> bool:
    """Whether the solution was found for this very problem, and so is feasible in it."""
    return solution._layout is vars(problem).get("_layout")


@cache
def prepare(method: str, convex: bool, from_python: bool = True) -> None:
    """Compile or load the kernels that such a solve uses, so that timing one measures the solve alone.

    Without `from_python` it leaves out those that only threads, a time limit or a history need.
    """
    cost = Curves.linear(1) if convex else Curves.log(1, 1, 1)
    problem = Problem(1, Zones([4, 4], cost), users=Users([0, 1], 3, Curves.quadratic(4, -1)))
    solve(problem, method)
    if convex and from_python:
        # With a deadline, as with threads, Python calls the kernels that are otherwise part of a larger one.
        _solve_laid_out(problem, Settings(method, 1e-6, 300, 100, time.perf_counter() + 3600, 1e-2, 1e-2), None)
    elif not convex:
        # Branch and bound makes convex solves, which may use threads but never get its deadline.
        prepare(method, True, from_python)


def _solve_laid_out(problem: Problem, settings: Settings, warm_start: Solution | None) -> Solution:
    layout = problem._layout
    assert layout is not None
    start = dual.start_from(warm_start, len(problem.zones))
    if settings.method in PAPER_METHODS:
        from solver.methods import paper

        outcome = paper.solve(layout, problem.capacity, settings)
    elif layout.convex:
        outcome = dual.solve(layout, layout.market, problem.capacity, settings, start)
    else:
        from solver.methods.nonconvex import global_solve

        outcome = global_solve.solve(layout, problem.capacity, settings, start)
    if len(layout.users.fees.penalised) and outcome.gap > 1e-11:
        outcome = _serve_guarantees_first(layout, outcome)
    return Solution._of(layout, outcome, settings)


def _serve_guarantees_first(layout: ProblemLayout, outcome: Outcome) -> Outcome:
    """Shift each user's capacity to its guaranteed part, which an inexact solve may have left short, and add
    the gain.
    """
    served = layout.users.guarantees_first(outcome.served)
    gain = sum_zones(layout.users, served)[FEES].sum() - sum_zones(layout.users, outcome.served)[FEES].sum()
    return outcome._replace(served=served, profit=outcome.profit + float(gain))
