"""Single solves. Each time is the best of several calls, because a shared machine only ever adds time."""

import itertools
import math
import time
from dataclasses import replace
from functools import partial

import cvxpy as cp
import numba
import numpy as np
import scipy.sparse

import solver
from sim.paper import problems
from solver import Curves
from solver.internal import account, is_convex, share
from tests.solver.support import congested, with_fees_scaled


def timed(call, repeats):
    result, times = call(), []
    for _ in range(repeats):
        started = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - started)
    return min(times), result


def exponential_cost(table, amount):
    return table.cost.parameters[0] @ cp.exp(cp.multiply(table.cost.parameters[1], amount))


def clarabel(problem):
    """Quadratic fees and exponential costs in CVXPY: Clarabel's own time, and the profit."""
    zones, providers, users = problem.zones, problem.providers, problem.users
    own, bought, served = (cp.Variable(len(table), nonneg=True) for table in (zones, providers, users))

    def by_zone(table):
        cells = table.zone, np.arange(len(table))
        return scipy.sparse.csr_array((np.ones(len(table)), cells), shape=(len(zones), len(table)))

    slope, curvature, _ = users.fee.parameters
    fees = slope @ served + 0.5 * curvature @ cp.square(served)
    model = cp.Problem(
        cp.Maximize(fees - exponential_cost(zones, own) - exponential_cost(providers, bought)),
        [
            by_zone(users) @ served == own + by_zone(providers) @ bought,
            cp.sum(own) <= problem.capacity,
            *(own <= zones.capacity, bought <= providers.capacity, served <= users.limit),
        ],
    )
    model.solve(solver=cp.CLARABEL)
    return model.solver_stats.solve_time, model.value


def against_clarabel():
    before = congested(10_010, 70, 10)
    problem, previous = with_fees_scaled(before, 1.01), solver.solve(before)
    ours, theirs = {}, math.inf
    # In turns, so that both meet the same noise.
    for _ in range(10):
        seconds, profit = clarabel(problem)
        theirs = min(theirs, seconds)
        for method, start in itertools.product(("bisection", "newton"), (None, previous)):
            seconds, solution = timed(partial(solver.solve, problem, method, start), 100)
            assert abs(solution.profit / profit - 1) < 1e-6
            assert solution.lam > 0 and solution.bought.sum() > 0
            name = f"`{method}`, {'warm' if start else 'cold'}"
            ours[name] = min(ours.get(name, (math.inf,)), (seconds, solution.passes))
    yield "10,010 users, 70 zones, 10 providers each", "time", "passes", "times faster than Clarabel"
    yield "Clarabel's own solve time", f"{1000 * theirs:.0f} ms", "", ""
    for name, (seconds, passes) in ours.items():
        yield name, f"{1000 * seconds:.3f} ms", f"{passes:.0f}", f"{theirs / seconds:,.0f}"


@numba.njit(fastmath=True)
def one_pass(slope, width, limit, price):
    total = 0.0
    for i in range(len(slope)):
        total += min(max((slope[i] - price) * width[i], 0.0), limit[i])
    return total


def against_one_pass():
    before = congested(1_000_000, 1000, 10)
    problem, previous = with_fees_scaled(before, 1.01), solver.solve(before)
    slope, curvature, _ = problem.users.fee.parameters
    arrays, cold = (slope, -1 / curvature, problem.users.limit), solver.solve(problem)
    base, ours = math.inf, dict.fromkeys(itertools.product((1, 2), (False, True)), math.inf)

    def solve(read):
        solution = solver.solve(problem, "newton", previous)
        return solution, read and solution.served

    for _ in range(20):
        base = min(base, timed(lambda: one_pass(*arrays, 3.0), 100)[0])
        for threads, read in ours:
            with solver.use_threads(threads):
                seconds, (solution, _) = timed(partial(solve, read), 10)
            assert abs(solution.profit / cold.profit - 1) < 2e-9
            ours[threads, read] = min(ours[threads, read], seconds)
    yield "1,000,000 users, 1,000 zones, 10 providers each", "time", "times one pass"
    yield "one compiled pass over the user arrays, one thread", f"{1000 * base:.2f} ms", "1"
    for (threads, read), seconds in ours.items():
        name = f"`newton`, warm, threads: {threads}" + ", and reading `served`" * read
        yield name, f"{1000 * seconds:.2f} ms", f"{seconds / base:.1f}"


def curve_kinds():
    problem, rng = congested(100_000, 100, 10), np.random.default_rng(1)
    price, bend = problem.users.fee.parameters[0], rng.uniform(0.5, 1, 100_000)
    tariffs = Curves.join(Curves.tiered([0.3, 0.8], top * np.array([1, 0.6, 0.2])) for top in np.linspace(4, 10, 50))
    fees = {
        "quadratic": problem.users.fee,
        "linear": Curves.linear(price - 3),
        "linear, one flat tariff": Curves.linear(5),
        "exponential": Curves.exponential(-price / bend, -bend),
        "log": Curves.log(price / bend / 2, 1, 2 * bend),
        "power": Curves.power(price, bend - 0.2),
        "tiered, one tariff": tariffs.take(np.full(100_000, 25)),
        "tiered, 50 tariffs": tariffs.take(rng.integers(0, 50, 100_000)),
    }
    yield "fee (100,000 users, 100 zones, `newton`, warm)", "time", "passes", "times quadratic"
    times = {}
    for kind, fee in fees.items():
        before = replace(problem, users=solver.Users(problem.users.zone, problem.users.limit, fee))
        after, previous = with_fees_scaled(before, 1.01), solver.solve(before)
        times[kind], solution = timed(partial(solver.solve, after, "newton", previous), 20)
        assert solution.status == "optimal" and solution.lam > 0
        yield (
            kind,
            f"{1000 * times[kind]:.2f} ms",
            f"{solution.passes:.0f}",
            f"{times[kind] / times['quadratic']:.1f}",
        )


def readings():
    """What the simulator asks of the solver at each reading, when users have moved and their level has changed."""
    rng = np.random.default_rng(1)
    load = rng.uniform(0, 2, 30_000)
    cells = solver.Users(np.arange(len(load)), 1, Curves.linear(5), load)
    cases = {
        "1,000 users, 20 zones": congested(1000, 20, 2),
        "100,000 users, 721 zones": congested(100_000, 721, 2),
        "30,000 zones, a user each on a flat tariff": solver.Problem(
            0.6 * len(load), solver.Zones(np.full(len(load), 1.5), Curves.linear(1)), users=cells
        ),
    }
    yield "one reading", "grouping", "sharing the pools", "accounts", "the oracle"
    for name, before in cases.items():
        plan, users = solver.solve(before), before.users
        zone = np.where(rng.random(len(users)) < 0.05, rng.permutation(users.zone), users.zone).astype(np.int32)
        pools = plan.own + np.bincount(before.providers.zone, plan.bought, len(before.zones))
        grouping, problem = timed(partial(grouped, before, zone, 1.01 * users.level), 50)
        sharing, shared = timed(partial(share, problem, pools, share(before, pools)), 50)
        accounts, _ = timed(partial(account, shared, 1), 50)
        oracle, _ = timed(partial(solver.solve, problem, "newton", plan), 50)
        yield name, *(f"{1000 * seconds:.3f} ms" for seconds in (grouping, sharing, accounts, oracle))


def grouped(problem, zone, level):
    moved = replace(problem, users=problem.users.moved(zone, level))
    assert is_convex(moved)
    return moved


def concave():
    yield "the paper's LOG series, 70 zones", "time", "nodes", "proven gap"
    for users, providers in ((510, 0), (510, 5), (10_010, 10)):
        problem = problems.build("LOG", users, 70, providers)
        seconds, solution = timed(partial(solver.solve, problem), 3)
        yield (
            f"{users:,} users, {providers} providers a zone",
            f"{1000 * seconds:,.0f} ms",
            f"{solution.nodes:,}",
            f"{solution.gap:.0e}",
        )
