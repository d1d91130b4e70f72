"""Where a whole range of multipliers proves the optimum, λ and the prices are what one more unit is worth."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog

from solver import Curves, Problem, Providers, Users, Zones, solve
from solver.internal import share
from tests.solver.support import assert_feasible

METHODS = ("bisection", "newton")


def whole_problem(seed, volume=1.0, money=1.0):
    """Small whole numbers and piecewise linear curves, so that nearly every problem has ties."""
    rng = np.random.default_rng(seed)
    zones, providers, users = rng.integers(1, 5), rng.integers(0, 4), rng.integers(0, 9)

    def curves(size, most, sign):
        def draw():
            slopes = sign * np.sort(sign * rng.integers(0, most, 3)) * money
            return Curves.tiered([volume, 2 * volume], slopes) if rng.random() < 0.3 else Curves.linear(slopes[1])

        return Curves.join(draw() for _ in range(size))

    return Problem(
        rng.integers(0, 2 * zones + 2) * volume,
        Zones(rng.integers(0, 5, zones) * volume, curves(zones, 5, 1)),
        Providers(rng.integers(0, zones, providers), rng.integers(0, 3, providers) * volume, curves(providers, 9, 1)),
        Users(rng.integers(0, zones, users), rng.integers(0, 4, users) * volume, curves(users, 12, -1)),
    )


def gains(problem):
    """By HiGHS, with a variable per unit: the profit, and the gains from more B and from a gift to each zone."""
    zones, providers, users = problem.zones, problem.providers, problem.users
    units = [(0, 0, 0.0, False)] + [
        (zone, sign, sign * curves.marginal(unit + 0.5)[row], curves is zones.cost)
        for curves, ends, where, sign in (
            (users.fee, users.limit, users.zone, 1),
            (zones.cost, zones.capacity, range(len(zones)), -1),
            (providers.cost, providers.capacity, providers.zone, -1),
        )
        for row, zone in enumerate(where)
        for unit in range(int(ends[row]))
    ]
    zone, sign, worth, own = map(np.array, zip(*units, strict=True))
    rows = np.vstack([own, *(sign * (zone == k) for k in range(len(zones)))])
    ends = np.append(min(problem.capacity, 99), np.zeros(len(zones)))
    profit, *more = (-linprog(-worth, rows, ends + step, bounds=(0, 1)).fun for step in [0, *np.eye(len(ends)) / 2])
    return profit, 2 * (np.array(more) - profit)


def starts(problem, seed):
    """Cold, from another problem, and from whole prices, which often lie at the far end of a tie."""
    rng, solved = np.random.default_rng(seed), solve(problem)
    yield from (None, solved, solve(whole_problem(seed + 1)))
    for _ in range(3):
        yield replace(solved, lam=rng.integers(0, 12), prices=rng.integers(0, 12, len(problem.zones)).astype(float))


@settings(max_examples=150)
@given(st.integers(0, 2**32), st.sampled_from([(1, 1), (0.1, 1), (1 / 3, 0.7), (1e6, 1e-6)]))
def test_multipliers_are_the_gains_from_a_little_more(seed, units):
    volume, money = units
    problem, (profit, expected) = whole_problem(seed, volume, money), gains(whole_problem(seed))
    for start in starts(problem, seed):
        for method in METHODS:
            solution = solve(problem, method, start)
            assert np.append(solution.lam, solution.prices) / money == approx(expected, abs=1e-8)
            assert np.array([solution.profit, solution.bound]) / (volume * money) == approx(profit, abs=1e-8)
            assert_feasible(problem, solution)


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_so_are_the_prices_of_fixed_pools(seed):
    problem = whole_problem(seed)
    pools = problem.zones.capacity
    profit, expected = gains(Problem(np.inf, Zones(pools, Curves.linear(0)), users=problem.users))
    for start in starts(problem, seed):
        shared = share(problem, pools, start)
        assert shared.profit == approx(profit)
        assert shared.prices == approx(expected[1:], abs=1e-8)


FEE, COST = Curves.quadratic(10, -2), Curves.quadratic(1, 1)


@pytest.mark.parametrize(
    ("problem", "lam", "prices"),
    [
        # Both users have their limit, at a marginal cost of 2. Any λ up to 6 proves it.
        (Problem(2, Zones([5, 5], COST), users=Users([0, 1], 1, FEE)), 0, [2, 2]),
        # B is the sum of the zones' capacities.
        (Problem(2, Zones([1, 1], COST), users=Users([0, 1], 5, FEE)), 0, [8, 8]),
        # A second user bids 5 for a unit that costs 2.
        (Problem(1, Zones(5, COST), users=Users(0, 1, Curves.quadratic([10, 5], -2))), 3, [5]),
        # The same with the other smooth fees, and with the bidder in a zone of its own, where a unit costs 1.
        (Problem(1, Zones([5, 5], COST), users=Users([0, 1], 1, Curves.log([30, 5], 1, 1))), 4, [6, 5]),
        (Problem(1, Zones([5, 5], COST), users=Users([0, 1], 1, Curves.exponential([-30, -5], -1))), 4, [6, 5]),
        (Problem(1, Zones(5, COST), users=Users(0, 1, Curves.power(16, 0.5))), 0, [2]),
        # Own supply meets all demand, and a provider would ask 7 for a first unit.
        (Problem(9, Zones(1, COST), Providers(0, 1, Curves.quadratic(7, 1)), Users(0, 1, FEE)), 0, [2]),
        # Nothing is sold. A gift would go to the highest bid, and is worthless in the empty zone.
        (Problem(9, Zones([1, 1], Curves.quadratic(11, 1)), users=Users(0, 1, FEE)), 0, [10, 0]),
        # The sum of 50,000 tenths is not exactly B.
        (Problem(5000, Zones(np.inf, Curves.linear(1)), users=Users(np.zeros(50_000), 0.1, FEE)), 0, [1]),
        (Problem(5000, Zones(np.inf, Curves.linear(1)), users=Users(np.zeros(50_000), 0.1, Curves.linear(9))), 0, [1]),
    ],
)
@pytest.mark.parametrize("method", METHODS)
def test_ties_between_smooth_curves(problem, lam, prices, method):
    solved = solve(problem)
    for warm in (None, *((each, price) for each in (0, 3, 4, 5, 6, 7, 20) for price in (0, each + 2, 7, 8))):
        start = warm and replace(solved, lam=warm[0], prices=np.full(len(prices), float(warm[1])))
        solution = solve(problem, method, start)
        assert solution.status == "optimal"
        assert (solution.lam, *solution.prices) == approx((lam, *prices), abs=1e-7), warm


@pytest.mark.parametrize("method", METHODS)
def test_a_flat_tariff_takes_few_values_of_lambda(method):
    users = Users(np.arange(200), np.linspace(1, 2, 200), Curves.linear(10))
    problem = Problem(100, Zones(np.full(200, 1.5), Curves.linear(1)), users=users)
    cold = solve(problem, method)
    warm = solve(replace(problem, capacity=110), method, cold)
    assert (cold.lam, warm.lam) == (9, 9)
    assert cold.iterations <= 5
    assert warm.iterations == 2
