"""Efficiencies and guarantees, and the accounts of a solution."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from solver import METHODS, Curves, InputError, Problem, Users, Zones, solve
from solver.internal import account, at_levels, respond, share, wanted
from tests.solver.methods.test_nonconvex import small_problem
from tests.solver.support import assert_feasible, cvxpy_profit, random_problem, with_links

seeds = st.integers(0, 2**32)
FREE = Curves.linear(0)


def linked(seed):
    return with_links(random_problem(seed), seed)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@settings(max_examples=50)
@given(seeds)
def test_random_problems_match_cvxpy(seed):
    problem = linked(seed)
    expected = cvxpy_profit(problem)
    for method in ("bisection", "newton"):
        solution = solve(problem, method, solve(linked(seed + 1)) if seed % 2 else None)
        assert solution.status == "optimal"
        assert solution.profit == approx(expected, rel=1e-6, abs=2e-6)
        assert_feasible(problem, solution)


@settings(max_examples=25)
@given(seeds)
def test_rough_answers_are_feasible_and_their_bounds_hold(seed):
    problem = linked(seed)
    best = solve(problem).profit
    for method in METHODS:
        for most in (2, 300):
            solution = solve(problem, method, max_iterations=most)
            assert_feasible(problem, solution)
            assert solution.bound >= best - 1e-9 * (1 + abs(best))
        if solution.status != "lambda_out_of_range":
            assert solution.profit == approx(best, abs=0.1)


@settings(max_examples=30)
@given(seeds)
def test_concave_costs_keep_their_proof(seed):
    problem = with_links(small_problem(seed), seed)
    solution = solve(problem)
    assert solution.status == "optimal"
    assert_feasible(problem, solution)


@pytest.mark.parametrize("method", METHODS)
def test_a_worked_example(method):
    # A unit of capacity is worth 8 to the first user, and 1 to the second, or 11 while that lacks its guarantee.
    users = Users(
        0,
        4,
        Curves.linear(2),
        group=[0, 1, 1],
        efficiency=[4, 0.5, 0],
        guarantee=[0, 1, 9],
        penalty=20,
        level=[1, 1, 1],
    )
    solution = solve(Problem(2.5, Zones(9, FREE), users=users), method, upper_accuracy=1e-9, lower_accuracy=1e-9)
    assert solution.served == approx([2, 1, 0])
    assert (solution.profit, solution.lam) == approx((6 - 80, 8))
    accounts = account(solution, 2)
    expected = {
        "fees": [4, 2],
        "penalties": [0, 80],
        "shortfall": [0, 4],
        "guaranteed": [0, 2],
        "satisfied": [0, 1],
        "users": [1, 2],
        "wanted": [4, 8],
        "served": [2, 1],
        "used": [0.5, 2],
    }
    for name, values in expected.items():
        assert getattr(accounts, name)[:, 0] == approx(values), name


def test_a_function_is_solved_like_its_formula():
    def problem(fee):
        users = Users(
            [0, 0, 1, 1], 3, fee, [1, 2, 1, 1], 0, efficiency=[0.3, 2, 1, 0], guarantee=1, penalty=[9, 0, 1, 2]
        )
        return Problem(5, Zones([9, 9], Curves.linear(0.5)), users=users)

    formula, function = problem(Curves.log(4, 1, 1)), problem(Curves.function(lambda v: 4 * np.log1p(v)))
    assert solve(function).profit == approx(solve(formula).profit, rel=2e-9)
    assert_feasible(function, solve(function))
    prices = np.array([2.5, 1.3])
    assert respond(function, prices).used == approx(respond(formula, prices).used, rel=1e-3)
    assert respond(function, prices).surplus == approx(respond(formula, prices).surplus, rel=1e-8)
    assert share(function, prices).profit == approx(share(formula, prices).profit, rel=1e-8)


@given(seeds)
def test_moving_users_equals_building_them(seed):
    problem = linked(seed)
    users = problem.users
    plain = Users(0, users.limit, users.fee, group=users.group, guarantee=users.guarantee, penalty=users.penalty)
    solve(replace(problem, users=plain))
    moved = replace(problem, users=plain.moved(users.zone, users.level, users.efficiency))
    assert solve(moved).to_dict() == solve(problem).to_dict()


def by_cell(users, zones, values):
    sums = np.zeros((3, zones))
    np.add.at(sums, (users.group, users.zone), values * (users.zone >= 0))
    return sums


@given(seeds, st.booleans())
def test_accounts_are_sums_over_the_users(seed, plain):
    problem = linked(seed)
    users, zones = problem.users, len(problem.zones)
    if plain:
        users = at_levels(Users(users.zone, users.limit, users.fee, group=users.group), [0.5, 0, 2])
    solution = solve(replace(problem, users=users))
    level, served = users.level * (users.zone >= 0), solution.served
    promised = level * np.minimum(users.guarantee, users.limit)
    lack = np.maximum(promised - served, 0)
    everything = solve(Problem(np.inf, Zones([np.inf] * zones, FREE), users=users.moved(efficiency=1))).served
    expected = {
        "users": level > 0,
        "served": served,
        "wanted": everything,
        "used": served / np.where(served > 0, users.efficiency, 1),
        "fees": level * users.fee.value(served / np.where(level > 0, level, 1)),
        "shortfall": lack,
        "penalties": lack * users.penalty,
        "guaranteed": level * (promised > 0),
        "satisfied": level * (promised > 0) * (lack < 1e-8),
    }
    accounts = account(solution, 3)
    for name, values in expected.items():
        assert getattr(accounts, name) == approx(by_cell(users, zones, values), abs=1e-7), name
    assert wanted(users) == approx(everything)


def test_fairness_counts_a_user_at_level_three_as_three():
    def fairness(users):
        return account(solve(Problem(1, Zones(9, FREE), users=users)), 1).fairness[0]

    # One of four is served in full, and the others get nothing.
    assert fairness(Users(0, 1, Curves.linear([5, 1]), level=[1, 3])) == approx(1 / 4)
    assert fairness(Users(0, 1, Curves.linear([5, 1, 1, 1]))) == approx(1 / 4)


@pytest.mark.parametrize(("penalty", "expected"), [(0, 2), (1, 2.5), (10, 4)])
def test_a_penalty_takes_what_is_wanted_past_the_peak(penalty, expected):
    users = Users(0, 9, Curves.quadratic(4, -2), guarantee=4, penalty=penalty)
    solution = solve(Problem(9, Zones(9, FREE), users=users))
    assert (*wanted(users), *solution.served) == approx((expected, expected))


@settings(max_examples=40)
@given(seeds)
def test_a_response_is_the_optimum_with_supply_at_that_price(seed):
    problem = linked(seed)
    prices = np.random.default_rng(seed).uniform(0.1, 9, len(problem.zones))
    best, idle = (solve(Problem(b, Zones(np.inf, Curves.linear(prices)), users=problem.users)) for b in (np.inf, 0))
    used, surplus = respond(problem, prices)
    assert used == approx(best.own)
    assert surplus.sum() == approx(best.profit - idle.profit, abs=1e-9)


def test_an_infinite_limit_leaves_room_for_efficiency_and_guarantee():
    users = Users([0, 1], np.inf, Curves.linear(1), efficiency=[5, 1], guarantee=[0, 50], penalty=2)
    assert solve(Problem(9, Zones([1, 1], FREE), users=users)).profit == approx(5 + 1 - 2 * 49)


@pytest.mark.parametrize("key", ["efficiency", "guarantee", "penalty"])
@pytest.mark.parametrize("value", [-1, np.nan, np.inf])
def test_a_bad_value_names_its_user(key, value):
    with pytest.raises(InputError, match=rf"users\[1\]: {key} is"):
        Users(0, 1, FREE, **{key: [1, value]})
