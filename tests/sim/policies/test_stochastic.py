"""One plan for several problems, against CVXPY and exhaustive search."""

import itertools
import math
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx

import sim
from sim.policies.stochastic import Case, choose, objective
from solver import Curves, Problem, Providers, Users, Zones, solve
from tests.sim.support import two_zones
from tests.solver.support import _expression, random_problem, with_links


def earned(problem, own, bought):
    """By the meter's rules."""
    own, bought = np.minimum(own, problem.zones.capacity), np.minimum(bought, problem.providers.capacity)
    if own.sum() > problem.capacity:
        own = own * problem.capacity / own.sum()
    pools = Zones(own + np.bincount(problem.providers.zone, bought, len(own)), Curves.linear(0))
    fees = solve(Problem(math.inf, pools, users=problem.users)).profit
    return fees - problem.zones.cost.value(own).sum() - problem.providers.cost.value(bought).sum()


def value(cases, plans, move_cost=0.0, in_force=None):
    shares = [plan[0] for plan in plans] if in_force is None else [in_force, *(plan[0] for plan in plans)]
    moved = sum(max(each[each > 0].sum(), -each[each < 0].sum()) for each in np.diff(shares, axis=0))
    return sum(case.hours * earned(case.problem, *plans[case.period][:2]) for case in cases) - move_cost * moved


def cvxpy_worth(cases, widest, move_cost, in_force):
    """A supplier has its capacity in `widest`, or none."""
    periods = cases[-1].period + 1
    tables = widest.zones, widest.providers
    plans = [[[cp.Variable(bounds=[0, end]) for end in table.capacity] for table in tables] for _ in range(periods)]
    total, constraints = 0, [sum(own) <= min(widest.capacity, 1e3) for own, _ in plans]
    for period, hours, problem in cases:
        users, pools = problem.users, [cp.Constant(0)] * len(widest.zones)
        supplied = np.zeros(len(pools), bool)
        for table, amounts in zip((problem.zones, problem.providers), plans[period], strict=True):
            for row, zone in enumerate(getattr(table, "zone", range(len(pools)))):
                live = table.capacity[row] > 0 and (table is problem.providers or problem.capacity > 0)
                amount = amounts[row] if live else cp.Constant(0.0)
                total -= hours * _expression(table.cost, row, amount, False)
                pools[zone], supplied[zone] = pools[zone] + amount, supplied[zone] or live
        for row in np.flatnonzero((users.zone >= 0) & (users.level > 0)):
            zone, limit, efficiency = users.zone[row], users.limit[row], users.efficiency[row]
            rate = cp.Variable(bounds=[0, limit]) if supplied[zone] and limit and efficiency else cp.Constant(0.0)
            penalty = users.penalty[row] * cp.pos(min(users.guarantee[row], limit) - rate)
            total += hours * users.level[row] * (_expression(users.fee, row, rate, True) - penalty)
            pools[zone] = pools[zone] - users.level[row] * rate / (efficiency or 1)
        constraints += [pool >= 0 for pool in pools]
    for before, after in itertools.pairwise([in_force, *(cp.hstack(own) for own, _ in plans)]):
        total -= move_cost * cp.maximum(cp.sum(cp.pos(after - before)), cp.sum(cp.pos(before - after)))
    return cp.Problem(cp.Maximize(total), constraints).solve(solver=cp.CLARABEL)


def random_cases(seed):
    """Users and prices always differ. By the seed there are also outages, a toll and several periods."""
    rng, widest = np.random.default_rng(seed), random_problem(seed)
    zones, providers, cases = widest.zones, widest.providers, []
    for index in range(4):
        problem = with_links(widest, seed + 12 * index)
        failing = 0.4 * (seed % 3 == 0 and index % 2)
        offers = providers.capacity * (rng.random(len(providers)) >= failing)
        problem = replace(
            problem,
            zones=zones.with_capacity(zones.capacity * (rng.random(len(zones)) >= failing)),
            providers=Providers(providers.zone, offers, providers.cost.scaled(rng.uniform(0.5, 2))),
        )
        cases.append(Case(index // 2 * (seed % 5 < 2), rng.uniform(0.2, 2), problem))
    in_force = zones.capacity * rng.random(len(zones))
    return cases, widest, rng.choice([0, 0.3, 3]), in_force * min(1, widest.capacity / (in_force.sum() or 1))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(12))
def test_joint_plans_match_cvxpy(seed):
    cases, widest, move_cost, in_force = random_cases(seed)
    plans = choose(lambda: cases, move_cost, in_force)
    assert value(cases, plans, move_cost, in_force) == approx(
        cvxpy_worth(cases, widest, move_cost, in_force), rel=2e-6, abs=1e-5
    )
    for period, plan in enumerate(plans):
        assert plan.own.sum() <= widest.capacity * (1 + 1e-9)
        mine = [case._replace(period=0) for case in cases if case.period == period]
        assert plan.profit * sum(case.hours for case in mine) == approx(value(mine, [plan]), rel=1e-6, abs=1e-5)


def pair(levels=(1, 1), capacity=8, limits=6, cost=None, fee=None):
    users = Users([0, 1], 5, fee or Curves.quadratic(10, -2), levels)
    return Problem(capacity, Zones(np.broadcast_to(limits, 2), cost or Curves.linear(2)), users=users)


DISCOUNT = Curves.tiered([2], [9, 1])
NOT_CONCAVE = {
    "a partial outage that bites": [pair(), pair(limits=[1, 6])],
    "a partial outage where little is wanted": [pair(), pair((0.1, 1), limits=[2, 6])],
    "a partial outage that is not worth passing": [pair((0.6, 1)), pair((0, 1), limits=[2, 6])],
    "a cut in B": [pair((2, 1)), pair((0.3, 2), capacity=3)],
    "a cut in B that is best kept to": [pair((0.3, 0.3)), pair((1, 2), capacity=3)],
    "a cut in B with flat fees": [pair((1, 0.2), fee=Curves.linear(5)), pair((0.2, 1), 4, fee=Curves.linear([9, 6]))],
    "a loss of B": [pair(), pair(capacity=0)],
    "a discount": [pair(cost=DISCOUNT, capacity=6), pair((2, 0.5), 6, cost=DISCOUNT)],
    "a concave cost": [pair(cost=Curves.power(12, 0.5)), pair((2, 0.1), cost=Curves.power(12, 0.5))],
}


@pytest.mark.parametrize("name", NOT_CONCAVE)
def test_no_plan_on_a_grid_is_better_where_profit_is_not_concave(name):
    cases = [Case(0, 1, problem) for problem in NOT_CONCAVE[name]]
    grid = [np.array(own) for own in itertools.product(np.linspace(0, 6, 19), repeat=2)]
    best = max(value(cases, [(own, [])]) for own in grid if own.sum() <= cases[0].problem.capacity)
    assert value(cases, choose(lambda: cases, 0, None)) >= best - 1e-5


def test_python_functions_give_what_their_formulas_do():
    functions = {"fee": Curves.function(lambda y: 10 * y - y * y), "cost": Curves.function(lambda x: x + x * x / 2)}
    one, other = (
        choose(lambda curves=curves: [Case(0, 1, pair(**curves)), Case(0, 2, pair((3, 0.5), **curves))], 0, None)[0]
        for curves in (functions, {"cost": Curves.quadratic(1, 1)})
    )
    assert one.profit == approx(other.profit, rel=1e-6)


@pytest.mark.parametrize(("money", "volume"), [(1e-9, 1e9), (1e12, 1e-6)])
def test_the_units_do_not_matter(money, volume):
    def profit(money, volume):
        problem = random_problem(3, money, volume)
        cases = [Case(0, 1, problem), Case(0, 1, replace(problem, providers=problem.providers.with_capacity(0)))]
        return choose(lambda: cases, 0, None)[0].profit / money

    assert profit(money, volume) == approx(profit(1, 1), rel=1e-6)


@pytest.mark.parametrize("periods", [1, 2])
def test_many_zones_each_get_what_one_alone_would(periods):
    def mean_profit(zones):
        everywhere = np.arange(zones)
        whole = Problem(
            2 * zones,
            Zones(np.full(zones, 6), Curves.quadratic(1, 0.3)),
            Providers(everywhere, 2, Curves.quadratic(3, 1)),
            Users(everywhere, 5, Curves.quadratic(10, -2)),
        )
        failed = replace(whole, providers=whole.providers.with_capacity(0))
        cases = [Case(0, 1, whole), Case(periods - 1, 1, failed)]
        return value(cases, choose(lambda: cases, 0.5, np.ones(zones)), 0.5, np.ones(zones)) / zones

    assert mean_profit(260) == approx(mean_profit(1), rel=2e-5)


def test_cases_that_are_too_many_to_keep_are_read_again(monkeypatch):
    cases, _, move_cost, in_force = random_cases(6)
    kept = choose(lambda: cases, move_cost, in_force)
    monkeypatch.setattr(objective, "_BATCH", 1)
    monkeypatch.setattr(objective, "_KEPT", 30)
    assert value(cases, choose(lambda: iter(cases), move_cost, in_force)) == approx(value(cases, kept), rel=1e-6)


@pytest.mark.parametrize(
    ("cost", "lasting", "moved"), [(0, None, 1), (1.2, None, 0.5), (1.2, 7200, 0.75), (5, None, 0), (5, math.inf, 1)]
)
def test_a_policy_moves_capacity_while_that_pays(cost, lasting, moved):
    # From 1.5 each, moving d to the zone with five times the load gains (10 - 0.4·(1.5 + d)) - (10 - 2·(1.5 - d)).
    scenario = two_zones({"manager.reallocation_cost": cost, "manager.policy": {"kind": "fixed", "own": 1.5}})
    seen = sim.Simulation(scenario.changed({"providers": []})).run("1min").observe()
    problem = replace(seen.problem, users=seen.problem.users.moved([0, 1], [5, 1]))
    assert seen.reallocation_cost == cost
    assert seen.solve_jointly([problem], lasting=lasting).own == approx([1.5 + moved, 1.5 - moved], abs=1e-3)


def test_weights_are_relative():
    seen = sim.Simulation(two_zones({"providers": []})).observe()
    problems = [replace(seen.problem, users=seen.problem.users.moved([zone, -1])) for zone in (0, 1)]
    # 2·(10 - 2·a) = 10 - 2·b, and a + b = 3.
    plan = seen.solve_jointly(problems, [20, 10])
    assert plan.own == approx([8 / 3, 1 / 3], abs=1e-3)
    assert plan.profit == approx(2 / 3 * (80 / 3 - 64 / 9) + 1 / 3 * (10 / 3 - 1 / 9) - 3, rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda problem: ([],), "at least one problem"),
        (lambda problem: ([problem], [1, 2]), "2 weights for 1 problems"),
        (lambda problem: ([problem, problem], [2, -1]), "none negative"),
        (lambda problem: ([problem, pair()],), r"problems\[1\] must be a Problem with the observed zones"),
        (lambda problem: ([problem], None, 0), "lasting is 0"),
    ],
)
def test_a_wrong_request_is_refused(arguments, message):
    seen = sim.Simulation(two_zones()).observe()
    with pytest.raises(sim.InputError, match=message):
        seen.solve_jointly(*arguments(seen.problem))
