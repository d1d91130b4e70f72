"""Random problems, and judges that share no code with the solver's kernels."""

import json
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np

import solver
from solver import Curves
from solver.problem.curves import KINDS

REFERENCE = Path(__file__).parent / "reference"
ANSWERS = json.loads((REFERENCE / "answers.json").read_text())


def reference(name):
    return solver.load_problem(REFERENCE / f"{name}.json")


def random_fee(rng, money=1.0, volume=1.0):
    price = rng.choice([2.0, 4.0, rng.uniform(1, 10)]) * money / volume
    bend = rng.uniform(0.3, 3) / volume
    return [
        lambda: Curves.linear(price),
        lambda: Curves.quadratic(price, -price * bend),
        lambda: Curves.exponential(-price / bend, -bend),
        lambda: Curves.log(price / bend, 1.5, bend),
        lambda: Curves.power(price * volume**0.5, 0.5),
        lambda: Curves.power(price * volume**0.25, 0.75),
        lambda: Curves.tiered([0.3 * volume, volume], [price, price / 2, -price / 4]),
    ][rng.integers(7)]()


def random_cost(rng, money=1.0, volume=1.0):
    price = rng.choice([0.0, 2.0, 4.0, rng.uniform(0.1, 5)]) * money / volume
    bend = rng.uniform(0.05, 0.9) / volume
    return [
        lambda: Curves.linear(price),
        lambda: Curves.quadratic(price, price * bend),
        lambda: Curves.exponential(price / bend, bend),
        lambda: Curves.log(-price * volume, 2.0, -0.3 / volume),
        lambda: Curves.power(price / volume, 2),
        lambda: Curves.tiered([0.5 * volume, 2 * volume], [price, 2 * price, 3 * price]),
    ][rng.integers(6)]()


def random_problem(seed, money=1.0, volume=1.0):
    """The same seed gives the same problem in other units."""
    rng = np.random.default_rng(seed)
    zones, providers, users = rng.integers(1, 6), rng.integers(0, 7), rng.integers(0, 25)

    def amounts(size, most):
        return rng.uniform(0, most, size) * (rng.random(size) > 0.12) * volume

    def curves(size, draw):
        return Curves.join(draw(rng, money, volume) for _ in range(size))

    return solver.Problem(
        rng.choice([0, np.inf, *rng.uniform(0, 2 * zones, 6)]) * volume,
        solver.Zones(amounts(zones, 5), curves(zones, random_cost)),
        solver.Providers(rng.integers(0, zones, providers), amounts(providers, 2), curves(providers, random_cost)),
        solver.Users(rng.integers(0, zones, users), amounts(users, 2), curves(users, random_fee)),
    )


def with_links(problem, seed):
    """The same problem with levels, groups, efficiencies and guarantees, and with some fees that never rise."""
    rng, users = np.random.default_rng(seed), problem.users
    size = len(users)

    def among(*values):
        return np.choose(rng.integers(0, len(values), size), values) if size else []

    def between(low, high):
        return rng.uniform(low, high, size)

    idle = [Curves.linear(0), Curves.quadratic(-1, -2), Curves.exponential(-1, 1), Curves.log(2, 3, -1)]
    fees = Curves.join([users.fee, *idle, Curves.power(-2, 2)])
    changed = solver.Users(
        among(*[users.zone] * 9, -1),
        users.limit,
        fees.take(np.array(among(*[np.arange(size)] * 3, size + rng.integers(0, 5, size)), int)),
        level=among(1, 1, 0, between(0.2, 3), between(0.2, 3)),
        group=rng.integers(0, 3, size),
        efficiency=among(0, 1, 2, between(0.1, 4), between(0.1, 4)) if seed % 4 else 1,
        guarantee=among(0, 0.3, 5, between(0, 2)) if seed % 3 else 0,
        penalty=among(0, 2, between(0, 20)),
    )
    return replace(problem, users=changed)


def congested(users, zones, providers, seed=0):
    """B binds, providers sell and the users all differ: quadratic fees and exponential costs."""
    rng = np.random.default_rng(seed)
    crowd = users / zones

    def cost(size, price, capacity):
        rate = rng.uniform(0.8, 1.2, size) / capacity
        return Curves.exponential(price * rng.uniform(0.8, 1.2, size) / rate, rate)

    sold = 0.4 * crowd / max(providers, 1)
    fee = Curves.quadratic(rng.uniform(4, 10, users), rng.uniform(-6, -3, users))
    return solver.Problem(
        0.45 * users,
        solver.Zones(crowd * rng.uniform(0.6, 1.2, zones), cost(zones, 0.8, crowd)),
        solver.Providers(np.repeat(np.arange(zones), providers), sold, cost(zones * providers, 2.5, sold)),
        solver.Users(rng.integers(0, zones, users), rng.uniform(1, 2, users), fee),
    )


def with_fees_scaled(problem, factor):
    users = problem.users
    return replace(problem, users=solver.Users(users.zone, users.limit, users.fee.scaled(factor)))


def _expression(curves, row, amount, concave):
    a, b, c = curves.parameters[:, row]
    kind = KINDS[curves.kind[row]]
    if kind == "tiered":
        tiers = curves.shapes[int(b)]
        lines = [g + s * (amount - t) for t, s, g in zip(tiers.starts, tiers.slopes, tiers.gains, strict=True)]
        return a * (cp.min if concave else cp.max)(cp.hstack(lines))
    return {
        "linear": lambda: a * amount,
        "quadratic": lambda: a * amount + 0.5 * b * cp.square(amount),
        "exponential": lambda: a * cp.exp(b * amount),
        "log": lambda: a * cp.log(b + c * amount),
        "power": lambda: a * cp.power(amount, b),
    }[kind]()


def cvxpy_profit(problem):
    zones, providers, users = problem.zones, problem.providers, problem.users
    zone_supply = np.minimum(zones.capacity, problem.capacity)
    zone_supply += np.bincount(providers.zone, providers.capacity, len(zones))
    profit, balance, own = 0, [cp.Constant(0)] * len(zones), cp.Constant(0)

    def amount_up_to(end):
        # An interior-point method is inexact at a power's infinite slope, so forced zeros are constants.
        return cp.Variable(bounds=[0, end]) if end > 0 else cp.Constant(0.0)

    for row in np.flatnonzero((users.zone >= 0) & (users.level > 0)):
        zone, efficiency = users.zone[row], users.efficiency[row]
        rate = amount_up_to(users.limit[row] * (zone_supply[zone] > 0 and efficiency > 0))
        profit += users.level[row] * _expression(users.fee, row, rate, True)
        if users.penalty[row] and users.guarantee[row]:
            profit -= users.level[row] * users.penalty[row] * cp.pos(min(users.guarantee[row], users.limit[row]) - rate)
        balance[zone] = balance[zone] + users.level[row] * rate / (efficiency or 1)
    for table, where in ((zones, range(len(zones))), (providers, providers.zone)):
        for row, zone in enumerate(where):
            amount = amount_up_to(table.capacity[row])
            profit -= _expression(table.cost, row, amount, False)
            balance[zone] = balance[zone] - amount
            own = own + amount if table is zones else own
    constraints = [each == 0 for each in balance] + [own <= min(problem.capacity, 1e3)]
    model = cp.Problem(cp.Maximize(profit), constraints)
    return model.solve(solver=cp.CLARABEL) if model.variables() else model.objective.value


def assert_feasible(problem, solution):
    """Constraints (12) to (14) hold to 1e-9, and the profit is that of the allocation."""
    zones, providers, users = problem.zones, problem.providers, problem.users
    level = np.where(users.zone >= 0, users.level, 0)
    for amount, end in (
        (solution.own, zones.capacity),
        (solution.bought, providers.capacity),
        (solution.served, np.where(level * users.efficiency > 0, users.limit, 0) * level),
    ):
        assert (amount >= 0).all()
        assert (amount <= end * (1 + 1e-9)).all()
    assert solution.own.sum() <= problem.capacity * (1 + 1e-9)
    used = solution.served / np.where(users.efficiency > 0, users.efficiency, 1)
    demand = np.bincount(np.maximum(users.zone, 0), used, len(zones))
    supply = solution.own + np.bincount(providers.zone, solution.bought, len(zones))
    np.testing.assert_allclose(demand, supply, rtol=1e-9, atol=0)
    each = np.minimum(solution.served / np.where(level > 0, level, 1), users.limit)
    terms = np.concatenate(
        (
            level * users.fee.value(each),
            -level * users.penalty * np.minimum(users.guarantee, users.limit),
            level * users.penalty * np.minimum(users.guarantee, each),
            -zones.cost.value(solution.own),
            -providers.cost.value(solution.bought),
        )
    )
    assert abs(solution.profit - terms.sum()) <= 1e-9 * np.abs(terms).sum()
    assert solution.bound >= solution.profit
