import math
from dataclasses import replace

import pytest

from solver import Curves, Problem, Providers, Users, Zones, solve
from solver.internal import PAPER_METHODS as METHODS
from tests.solver.support import ANSWERS, assert_feasible, random_problem, reference

every_method = pytest.mark.parametrize("method", METHODS)


def one_zone(capacity, money=1.0):
    """Two users pay 10y - y². Own supply costs 1 a unit, and a provider sells 1 unit at 4."""
    return Problem(
        capacity,
        Zones(10, Curves.linear(money)),
        Providers(0, 1, Curves.linear(4 * money)),
        Users([0, 0], 5, Curves.quadratic(10 * money, -2 * money)),
    )


def assert_sound(problem, solution, optimum):
    assert_feasible(problem, solution)
    reference_error = 1e-6 * abs(optimum) + 1e-12
    assert solution.profit - reference_error <= optimum <= solution.bound + reference_error


@every_method
def test_one_zone_worked_example(method):
    # B = 3 and the provider's unit give each user 2 at the price 6, so λ = 6 - 1 and profit = 32 - 3 - 4.
    solution = solve(one_zone(3), method, upper_accuracy=1e-4, lower_accuracy=1e-3)
    assert solution.profit == pytest.approx(25, abs=1e-3)
    assert solution.served == pytest.approx([2, 2], abs=1e-2)
    assert solution.own == pytest.approx([3])
    assert solution.lam == pytest.approx(5, abs=2e-2)
    assert solution.prices == pytest.approx([6], abs=2e-2)


@every_method
def test_congested_is_within_a_thousandth_at_the_default_accuracies(method):
    solution = solve(reference("congested"), method)
    assert solution.profit == pytest.approx(ANSWERS["congested"]["profit"], rel=1e-3)
    assert solution.gap < 1e-3
    assert solution.iterations == math.ceil(math.log2(1000 / 1e-2))


@every_method
@pytest.mark.parametrize(("upper", "lower"), [(1e4, 1e4), (3, 3), (1e-2, 0.3)])
@pytest.mark.parametrize("name", ANSWERS)
def test_reference_problems_are_feasible_and_bounded(name, upper, lower, method):
    problem = reference(name)
    solution = solve(problem, method, upper_accuracy=upper, lower_accuracy=lower)
    assert_sound(problem, solution, ANSWERS[name]["profit"])


@every_method
def test_random_problems_of_all_curve_kinds_are_feasible_and_bounded(method):
    for seed in range(40):
        problem = random_problem(seed)
        assert_sound(problem, solve(problem, method, lower_accuracy=0.1), solve(problem).profit)


@every_method
def test_meeting_the_stopping_rule_is_not_called_optimal(method):
    assert solve(reference("paper_log_j0"), method).status == "approximate"


@every_method
@pytest.mark.parametrize("capacity", [100, math.inf])
def test_lambda_is_zero_when_capacity_is_slack(capacity, method):
    # At the price 1 each user takes 4.5 and leaves a surplus of 4.5².
    solution = solve(one_zone(capacity), method)
    assert solution.lam == 0
    assert solution.profit == pytest.approx(40.5, abs=1e-2)
    assert_sound(one_zone(capacity), solution, 40.5)


@every_method
def test_without_capacity_only_the_provider_sells(method):
    solution = solve(one_zone(0), method)
    assert solution.profit == pytest.approx(5.5, abs=1e-2)
    assert_sound(one_zone(0), solution, 5.5)


@every_method
def test_a_root_above_1000_is_reported(method):
    problem = one_zone(3, money=1000)
    solution = solve(problem, method, lower_accuracy=1)
    assert (solution.status, solution.lam) == ("lambda_out_of_range", 1000)
    assert_sound(problem, solution, 25_000)


@every_method
@pytest.mark.parametrize("iterations", [1, 9, 12])
def test_the_iteration_limit_leaves_a_sound_answer(iterations, method):
    problem = reference("congested")
    solution = solve(problem, method, max_iterations=iterations, lower_accuracy=0.3)
    assert (solution.status, solution.iterations) == ("iteration_limit", iterations)
    assert_sound(problem, solution, ANSWERS["congested"]["profit"])


@every_method
def test_a_deadline_in_the_past_leaves_a_sound_answer(method):
    problem = reference("congested")
    solution = solve(problem, method, time_limit=1e-9, lower_accuracy=1e-12)
    assert (solution.status, solution.iterations) == ("time_limit", 1)
    assert_sound(problem, solution, ANSWERS["congested"]["profit"])


@pytest.mark.parametrize("method", ["cgdm0", "cgdmb"])
def test_an_accuracy_that_the_gradient_method_cannot_reach_is_reported(method):
    problem = reference("empty_zones")
    solution = solve(problem, method, upper_accuracy=1e4, lower_accuracy=1e-300)
    assert solution.status == "iteration_limit"
    assert_sound(problem, solution, ANSWERS["empty_zones"]["profit"])


@every_method
def test_tariffs_are_solved_at_their_kinks(method):
    # The user at level 2 bids 9 for 2 units and 3 for more. Own supply asks 1 for 1.5 units, then 5.
    problem = Problem(
        math.inf,
        Zones(10, Curves.tiered([1.5], [1, 5])),
        users=Users(0, 4, Curves.tiered([1], [9, 3]), level=2),
    )
    solution = solve(problem, method, lower_accuracy=1e-6)
    assert solution.served == pytest.approx([2])
    assert solution.profit == pytest.approx(18 - 1.5 - 2.5)
    assert_sound(problem, solution, 14)


@every_method
def test_a_fee_with_an_infinite_slope_at_zero(method):
    # 4√y at a cost of 1 peaks at y = 4. The second zone has nothing to offer.
    problem = Problem(100, Zones([10, 0], Curves.linear(1)), users=Users([0, 1], 9, Curves.power(4, 0.5)))
    solution = solve(problem, method, lower_accuracy=1e-6)
    assert solution.profit == pytest.approx(4, abs=1e-6)
    assert_sound(problem, solution, 4)


@every_method
@pytest.mark.parametrize("cost", [Curves.power(3, 0.5), Curves.tiered([1], [6, 1]), Curves.tiered([1, 2], [3, 1, 7])])
def test_costs_that_are_not_convex(cost, method):
    problem = replace(one_zone(2), providers=Providers(0, 4, cost))
    assert_sound(problem, solve(problem, method), solve(problem).profit)


@every_method
def test_no_users(method):
    problem = Problem(5, Zones([1, 2], Curves.exponential(1, 1)))
    solution = solve(problem, method)
    assert (solution.status, solution.profit, solution.lam) == ("optimal", -2, 0)
