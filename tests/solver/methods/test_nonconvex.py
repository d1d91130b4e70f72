import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from solver import Curves, Problem, Providers, Users, Zones, solve
from tests.solver.support import ANSWERS, assert_feasible, random_cost, random_fee, reference

STEP = 0.002
"""The grid of the exhaustive search. Capacities, limits and breaks lie on it."""


def bent_cost(rng):
    price, bend = rng.uniform(2, 9), rng.uniform(1, 6)
    return [
        lambda: Curves.log(price / bend, 1, bend),
        lambda: Curves.power(price / 2, rng.uniform(0.3, 0.9)),
        lambda: Curves.exponential(-price / bend, -bend),
        lambda: Curves.quadratic(price, -price / 1.6),
        lambda: Curves.tiered([0.2, 0.6], [price, price / 2, price / 8]),
        lambda: Curves.tiered([0.2, 0.5, 0.9], rng.uniform(0, 9, 4)),
        lambda: random_cost(rng),
    ][rng.integers(7)]()


def small_problem(seed):
    rng = np.random.default_rng(seed)
    zones, providers, users = rng.integers(1, 4), rng.integers(0, 5), rng.integers(1, 7)
    return Problem(
        rng.integers(0, 8 * zones) / 10,
        Zones(rng.integers(0, 16, zones) / 10, Curves.join(bent_cost(rng) for _ in range(zones))),
        Providers(
            rng.integers(0, zones, providers),
            rng.integers(0, 8, providers) / 10,
            Curves.join(bent_cost(rng) for _ in range(providers)),
        ),
        Users(
            rng.integers(0, zones, users),
            rng.integers(1, 12, users) / 10,
            Curves.join(random_fee(rng, money=2) for _ in range(users)),
        ),
    )


def exhaustive(problem):
    """The best of all allocations on the grid, by dynamic programming."""

    def table(curves, row, end):
        amounts = np.arange(round(end / STEP) + 1) * STEP
        return curves.take(np.full(len(amounts), row)).value(amounts)

    def best_sum(tables):
        best = np.zeros(1)
        for other in tables:
            merged = np.full(len(best) + len(other) - 1, -np.inf)
            for index, value in enumerate(other):
                merged[index : index + len(best)] = np.maximum(merged[index : index + len(best)], best + value)
            best = merged
        return best

    zones, providers, users, by_own = problem.zones, problem.providers, problem.users, []
    for zone in range(len(zones)):
        fees = best_sum(table(users.fee, i, users.limit[i]) for i in np.flatnonzero(users.zone == zone))
        rows = np.flatnonzero(providers.zone == zone)
        bought = best_sum(-table(providers.cost, j, providers.capacity[j]) for j in rows)
        own = -table(zones.cost, zone, zones.capacity[zone])[: len(fees)]
        by_own.append(own + [(fees[x : x + len(bought)] + bought[: len(fees) - x]).max() for x in range(len(own))])
    return best_sum(by_own)[: round(problem.capacity / STEP) + 1].max()


@pytest.mark.parametrize("name", [name for name, answer in ANSWERS.items() if not answer["convex"]])
def test_reference_problems(name):
    problem, expected = reference(name), ANSWERS[name]["profit"]
    solution = solve(problem)
    assert solution.status == "optimal"
    assert solution.profit == approx(expected, rel=1e-5)
    assert solution.bound >= expected
    assert_feasible(problem, solution)


@settings(max_examples=150)
@given(st.integers(0, 2**32))
def test_small_problems_match_exhaustive_search(seed):
    problem = small_problem(seed)
    solution, on_grid = solve(problem), exhaustive(problem)
    assert solution.status == "optimal"
    # A feasible answer cannot beat the optimum, so one at least as good as the grid's best matches it.
    assert_feasible(problem, solution)
    assert solution.profit >= on_grid - 1e-6 * max(abs(on_grid), 1e-2)
    assert solution.bound >= on_grid - 1e-12


def like_zones(count, capacity, spread):
    scale = 9 * (1 + spread * np.linspace(-1, 0, count))
    return Problem(
        capacity, Zones(8, Curves.power(scale, 0.5)), users=Users(range(count), 10, Curves.quadratic(10, -1))
    )


@pytest.mark.parametrize(("count", "capacity"), [(37, 85.1), (37, 20), (7, 9), (5000, 9000)])
@pytest.mark.parametrize("spread", [0, 1e-7])
def test_like_zones_do_as_well_as_the_best_equal_split(count, capacity, spread):
    served = np.arange(1, count + 1)
    each = np.minimum(capacity / served, 8)
    best = (served * (10 * each - each**2 / 2 - 9 * each**0.5)).max()
    problem = like_zones(count, capacity, spread)
    solution = solve(problem, max_nodes=30_000 if count < 100 else 200_000)
    assert solution.profit == approx(best, rel=1e-6)
    assert solution.status == "optimal" or spread or count > 100
    assert_feasible(problem, solution)


@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_copies_of_a_zone_match_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    copies = np.arange(4)
    problem = Problem(
        rng.integers(1, 25) / 10,
        Zones([1.2] * 4, bent_cost(rng)),
        Providers(copies, rng.integers(0, 3) / 10, bent_cost(rng)),
        Users(copies, [1, 1, 1, rng.choice([1, 1.1])], random_fee(rng, money=2)),
    )
    solution, on_grid = solve(problem), exhaustive(problem)
    assert solution.status == "optimal"
    assert_feasible(problem, solution)
    assert solution.profit >= on_grid - 1e-6 * max(abs(on_grid), 1e-2)


def test_a_discount_that_only_pays_in_bulk():
    # The first 2 units cost 6 each and the rest 1. The user pays 5, so a local method stays at 0.
    zones = Zones(10, Curves.tiered([2], [6, 1]))
    solution = solve(Problem(8, zones, users=Users(0, 20, Curves.linear(5))))
    assert solution.profit == approx(8 * 5 - 12 - 6)
    assert (solution.lam, solution.prices[0]) == approx((4, 5))


@pytest.mark.parametrize("nodes", [1, 10, 60])
def test_a_spent_node_budget_gives_a_true_gap_and_says_so(nodes):
    problem, best = reference("concave_costs_binding"), ANSWERS["concave_costs_binding"]["profit"]
    solution = solve(problem, max_nodes=nodes)
    assert solution.status == "node_limit"
    assert solution.profit <= best <= solution.bound
    assert solution.gap == approx((solution.bound - solution.profit) / solution.profit)
    assert_feasible(problem, solution)
    assert solve(problem, max_nodes=nodes).to_dict() == solution.to_dict()


def test_a_spent_time_budget_says_so():
    problem = reference("paper_log_j5")
    solution = solve(problem, time_limit=1e-9)
    assert solution.status == "time_limit"
    assert solution.profit <= ANSWERS["paper_log_j5"]["profit"] <= solution.bound
    assert_feasible(problem, solution)


@pytest.mark.parametrize(("money", "volume"), list(itertools.product([1e-6, 1e9], repeat=2)))
def test_units_change_nothing(money, volume):
    problem = reference("concave_costs_binding")
    zones, providers, users = problem.zones, problem.providers, problem.users

    def log(cost):
        scale, offset, rate = cost.parameters
        return Curves.log(scale * money, offset, rate / volume)

    slope, curvature, _ = users.fee.parameters * money
    rescaled = Problem(
        problem.capacity * volume,
        Zones(zones.capacity * volume, log(zones.cost)),
        Providers(providers.zone, providers.capacity * volume, log(providers.cost)),
        Users(users.zone, users.limit * volume, Curves.quadratic(slope / volume, curvature / volume**2)),
    )
    assert solve(rescaled).profit / money == approx(ANSWERS["concave_costs_binding"]["profit"], rel=1e-5)


@pytest.mark.parametrize("limit", [1e3, 1e12, 1e15])
def test_a_limit_far_from_binding_changes_nothing(limit):
    amounts = np.linspace(0, 50, 500_001)
    best = (10 * np.log1p(amounts) - 4 * amounts**0.6).max()
    solution = solve(Problem(np.inf, Zones(np.inf, Curves.power(4, 0.6)), users=Users(0, limit, Curves.log(10, 1, 1))))
    assert (solution.status, solution.profit) == ("optimal", approx(best, rel=1e-6))
    assert solution.lam == 0
    assert solution.prices[0] == approx(10 / (1 + solution.served[0]), rel=1e-2)


def test_demand_that_is_huge_just_below_the_price():
    # The provider never pays, and 3·y^0.999 - y² peaks where 2.997·y^-0.001 = 2y.
    amount = (2.997 / 2) ** (1 / 1.001)
    users = Users(0, 1e15, Curves.power(3, 0.999))
    solution = solve(Problem(np.inf, Zones(5, Curves.quadratic(0, 2)), Providers(0, 1, Curves.power(30, 0.5)), users))
    assert (solution.status, solution.profit) == ("optimal", approx(3 * amount**0.999 - amount**2))


@pytest.mark.parametrize("seed", [425, 1142, 1145, 1392])
def test_selling_nothing_can_be_proven_best(seed):
    solution = solve(small_problem(seed))
    assert (solution.status, solution.profit) == ("optimal", exhaustive(small_problem(seed)))
