import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import solver
from solver import Curves, Problem, Providers, Users, Zones, solve
from solver.base import threads
from solver.kernels.search import zone_price
from tests.solver.support import (
    ANSWERS,
    assert_feasible,
    congested,
    cvxpy_profit,
    random_problem,
    reference,
    with_fees_scaled,
)

methods = pytest.mark.parametrize("method", ["bisection", "newton"])
seeds = st.integers(0, 2**32)
scales = st.sampled_from([1e-6, 1e-3, 1.0, 1e6, 1e9])


def worked_example(**changes):
    problem = Problem(
        capacity=3,
        zones=Zones(10, Curves.linear(1), name=["a", "b"]),
        providers=Providers(zone=0, capacity=1, cost=Curves.linear(4)),
        users=Users(zone=[0, 1], limit=5, fee=Curves.quadratic(10, -2)),
    )
    return replace(problem, **changes)


@cache
def gain_from_more_capacity(name, step=1e-4):
    problem = reference(name)
    return (solve(replace(problem, capacity=problem.capacity + step)).profit - solve(problem).profit) / step


@methods
@pytest.mark.parametrize("name", [name for name, answer in ANSWERS.items() if answer["convex"]])
def test_reference_problems_cold_and_warm(name, method):
    problem, answer = reference(name), ANSWERS[name]
    lam = answer["lambda"] if "lambda" in answer else gain_from_more_capacity(name)
    nearby, unrelated = solve(with_fees_scaled(problem, 1.01)), solve(random_problem(5, money=1e6))
    for start in (None, nearby, unrelated):
        solution = solve(problem, method, start)
        assert solution.status == "optimal"
        assert solution.profit == approx(answer["profit"], rel=1e-6)
        assert solution.lam == approx(lam, abs=1e-3)
        assert_feasible(problem, solution)


@methods
def test_worked_example(method):
    solution = solve(worked_example(), method)
    assert (solution.profit, solution.bound, solution.lam) == approx((25, 25, 5))
    assert solution.prices == approx([6, 6])
    assert solution.own == approx([1, 2])
    assert solution.bought == approx([1])
    assert solution.served == approx([2, 2])


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@settings(max_examples=120)
@given(seeds)
def test_random_problems_match_cvxpy(seed):
    problem = random_problem(seed)
    expected = cvxpy_profit(problem)
    for method in ("bisection", "newton"):
        solution = solve(problem, method)
        assert solution.status == "optimal"
        assert solution.profit == approx(expected, rel=1e-6, abs=1e-6)
        assert_feasible(problem, solution)


@methods
@settings(max_examples=300)
@given(seeds, scales, scales, seeds)
def test_units_and_unrelated_warm_starts_change_nothing(method, seed, money, volume, other):
    plain, problem = solve(random_problem(seed)), random_problem(seed, money, volume)
    size = len(problem.zones)
    stranger = solve(random_problem(other))
    for start in (None, stranger, replace(stranger, prices=np.resize(stranger.prices, size))):
        solution = solve(problem, method, start)
        assert solution.status == "optimal"
        assert solution.profit / money == approx(plain.profit, rel=3e-9, abs=1e-11)
        assert_feasible(problem, solution)


@methods
@given(seeds, st.sampled_from([{"tolerance": 0.3}, {"max_iterations": 1}, {"max_iterations": 3}]))
def test_an_early_stop_is_feasible_and_its_bound_holds(method, seed, options):
    problem = random_problem(seed)
    rough, best = solve(problem, method, **options), solve(problem)
    assert_feasible(problem, rough)
    assert rough.bound >= best.profit - 1e-9 * (1 + abs(best.profit))


def test_running_out_of_iterations_is_a_status():
    solution = solve(reference("congested"), max_iterations=2)
    assert solution.status == "iteration_limit"
    assert solution.gap > 1e-9


@methods
@pytest.mark.parametrize("lam", [0, 1e-300, 1e300, np.inf, np.nan, -1])
def test_a_damaged_warm_start_costs_no_correctness(method, lam):
    start = replace(solve(worked_example()), lam=lam, prices=np.array([lam, np.nan]))
    assert solve(worked_example(), method, start).profit == approx(25)


@pytest.mark.parametrize(
    ("changes", "profit", "lam"),
    [
        ({"capacity": 0}, 9 - 4, 10 - 1),
        ({"capacity": np.inf}, 2 * 4.5**2, 0),
        ({"capacity": np.inf, "zones": Zones([np.inf] * 2, Curves.linear(1))}, 2 * 4.5**2, 0),
        ({"users": Users([], [], Curves.linear([]))}, 0, 0),
        ({"users": Users([0, 1], 0, Curves.quadratic(10, -2))}, 0, 0),
        ({"users": Users([0, 1], np.inf, Curves.linear(6))}, 3 * 5 + 2, 5),
        ({"users": Users([0, 1], 5, Curves.linear(4))}, 3 * 3, 3),
        ({"users": Users([0, -1], 5, Curves.quadratic(10, -2), level=[2, 1])}, 25, 5),
        ({"users": Users([0, 1], 5, Curves.exponential(-1, 1), level=[3, 0])}, -3, 0),
        ({"providers": Providers([], [], Curves.linear([]))}, 2 * (15 - 2.25) - 3, 6),
    ],
)
@methods
def test_edge_cases_worked_by_hand(changes, profit, lam, method):
    problem = worked_example(**changes)
    solution = solve(problem, method)
    assert solution.status == "optimal"
    assert (solution.profit, solution.lam) == approx((profit, lam), abs=1e-6)
    assert_feasible(problem, solution)


def test_a_power_fee_without_supply_has_an_infinite_price():
    solution = solve(Problem(1, Zones([0, 1], Curves.linear(0)), users=Users([0, 1], 4, Curves.power(2, 0.5))))
    assert solution.profit == approx(2)
    assert solution.prices[0] == np.inf
    assert solution.to_dict()["prices"][0] is None


@given(seeds)
def test_a_level_of_three_is_three_users(seed):
    problem = random_problem(seed)
    users, rows = problem.users, np.repeat(np.arange(len(problem.users)), 3)
    triplets = replace(problem, users=Users(users.zone[rows], users.limit[rows], users.fee.take(rows)))
    tripled = replace(problem, users=users.moved(level=3))
    assert solve(tripled).profit == approx(solve(triplets).profit, rel=3e-9, abs=1e-11)


@methods
def test_a_warm_start_survives_users_coming_and_going_and_saves_work(method):
    before = solve(congested(5000, 20, 3))
    problem = congested(5000, 20, 3)
    problem = replace(problem, users=problem.users.moved(zone=np.where(np.arange(5000) < 50, -1, problem.users.zone)))
    warm, cold = solve(problem, method, before), solve(problem, method)
    assert warm.profit == approx(cold.profit, rel=2e-9)
    assert warm.passes < cold.passes


def test_bisection_clears_zones_in_full_only_near_the_root():
    solution = solve(congested(5000, 20, 3))
    # Clearing in full takes two passes to close a bracket, and more from afar. The allocation takes one.
    assert solution.passes < 2 * solution.iterations + 1


@given(seeds, st.floats(0, 5), st.floats(0, 10))
def test_a_zone_that_stops_early_is_within_its_doubt_of_the_truth(seed, lam, guess):
    market = random_problem(seed)._layout.market
    before = np.full((len(market.zones), zone_price.COLUMNS), guess)
    rough, exact, offers = before.copy(), before.copy(), np.empty((4, len(market.suppliers)))
    for slack, state in ((10.0, rough), (0.0, exact)):
        zone_price.clear_zones(0, len(state), market, float(lam), before, 0.0, 1e-13, slack, state, offers)
    assert (abs(rough[:, zone_price.OWN] - exact[:, zone_price.OWN]) <= rough[:, zone_price.RESIDUAL] + 1e-10).all()


@methods
@given(seeds, st.sampled_from([1, 3, 300]))
def test_a_time_limit_that_is_not_reached_changes_nothing(method, seed, most):
    """With one the search for λ runs in Python, and without one it is compiled."""
    problem, start = random_problem(seed), solve(random_problem(seed + 1)) if seed % 2 else None
    one, other = (solve(problem, method, start, max_iterations=most, time_limit=limit) for limit in (None, 1e6))
    assert one.to_dict() == other.to_dict()


def test_the_answer_does_not_depend_on_the_threads(monkeypatch):
    monkeypatch.setattr(threads, "USERS_PER_THREAD", 100)
    answers = []
    for count in (1, 3):
        with solver.use_threads(count):
            answers.append(solve(congested(3000, 11, 2), "newton").to_dict())
    assert answers[0] == answers[1]
    assert threads._pool(os.getpid())._threads


def test_threads_may_solve_the_same_users_at_once():
    def answers(run):
        base = congested(3000, 11, 2)
        moved = [replace(base, users=base.users.moved(level=level)) for level in np.linspace(0.5, 2, 10)]
        problems = [replace(problem, capacity=capacity) for problem in moved for capacity in (900, 1000, 1100)]
        return [solution.to_dict() for solution in run(solve, problems)]

    with ThreadPoolExecutor(3) as pool:
        assert answers(pool.map) == answers(map)
