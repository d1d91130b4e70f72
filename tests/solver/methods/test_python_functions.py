import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from solver import Curves, InputError, Problem, Providers, Users, Zones, solve
from tests.solver.support import ANSWERS, assert_feasible, random_problem, reference


def as_functions(curves):
    rows = [curves.take(np.array([row])) for row in range(len(curves))]
    return Curves.join(Curves.function(lambda v, row=row: row.value(v)[0]) for row in rows)


def with_function_fees(problem):
    users = problem.users
    return replace(problem, users=Users(users.zone, users.limit, as_functions(users.fee)))


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_functions_are_solved_as_accurately_as_formulas(seed):
    problem = random_problem(seed)
    zones, providers = problem.zones, problem.providers
    opaque = replace(
        with_function_fees(problem),
        zones=Zones(zones.capacity, as_functions(zones.cost)),
        providers=Providers(providers.zone, providers.capacity, as_functions(providers.cost)),
    )
    solution, expected = solve(opaque), solve(problem).profit
    assert solution.status == "optimal"
    assert solution.profit == approx(expected, rel=3e-9, abs=1e-11)
    assert solution.bound >= expected - 1e-11
    assert_feasible(opaque, solution)


def test_a_fee_that_is_none_of_the_kinds():
    # atan'(y) = 1 / (1 + y²) meets the cost of 0.2 at y = 2, for each of the 3 users that the level stands for.
    users = Users(0, 10, Curves.function(math.atan), level=3)
    solution = solve(Problem(100, Zones(100, Curves.linear(0.2)), users=users))
    assert solution.profit == approx(3 * (math.atan(2) - 0.4), rel=1e-9)
    assert solution.served == approx([6], rel=1e-3)


def test_function_fees_with_concave_costs():
    solution = solve(with_function_fees(reference("concave_costs_binding")))
    assert solution.status == "optimal"
    assert solution.profit == approx(ANSWERS["concave_costs_binding"]["profit"], rel=1e-5)


@pytest.mark.parametrize(
    ("fee", "cost", "message"),
    [
        (lambda y: y * y, lambda x: x, r"users\[0\]: a fee must be concave"),
        (math.log, lambda x: x, r"users\[0\]: the curve's function failed at 0"),
        (lambda y: math.nan, lambda x: x, "must be finite"),
        (math.sqrt, math.sqrt, r"zones\[0\]: a cost given as a function must be convex"),
        (math.sqrt, lambda x: -x, "must not fall"),
    ],
)
def test_functions_of_the_wrong_shape_are_refused(fee, cost, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(1, Zones(1, Curves.function(cost)), users=Users(0, 1, Curves.function(fee))))
