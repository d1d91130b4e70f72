"""Small scenarios with prices on capacity, and one CVXPY model of a whole run."""

import cvxpy as cp
import numpy as np

import sim
from sim.engine.metering.sampling import sample_world
from sim.engine.model.build import Model
from tests.solver.support import _expression

ZONES = ["a", "b", "c"]


def flat(settings=None):
    """Zone a wants 2, 4, 6 and 8 for an hour each and zone b twice that backwards. A unit earns 3 - 1 an hour."""
    levels = {"a": [2, 4, 6, 8], "b": [16, 12, 8, 4]}
    populations = [
        {
            "name": zone,
            "size": 1,
            "limit": 1,
            "fee": {"kind": "linear", "slope": 3},
            "mobility": {"kind": "static", "weights": {zone: 1}},
            "demand": {"kind": "schedule", "levels": steps, "period": "4h"},
        }
        for zone, steps in levels.items()
    ]
    network = {
        "capacity": 100,
        "zones": ["a", "b"],
        "zone_capacity": 5,
        "zone_capacity_price": 0.6,
        "cost": {"kind": "linear", "slope": 1},
    }
    scenario = sim.Scenario(duration="4h", network=network, populations=populations, manager={"epoch": "1h"})
    return scenario.changed(settings or {})


def _fee(rng):
    price, curvature = rng.choice([4.0, rng.uniform(2, 10)]), rng.uniform(0.3, 2)
    return [
        {"kind": "linear", "slope": price},
        {"kind": "linear", "slope": {"uniform": [1, price]}},
        {"kind": "quadratic", "slope": {"uniform": [1, price]}, "curvature": -curvature},
        {"kind": "exponential", "scale": -price / curvature, "rate": -curvature},
        {"kind": "log", "scale": price / curvature, "offset": 1.5, "rate": curvature},
        {"kind": "power", "scale": price, "exponent": 0.5},
        {"kind": "tiered", "breaks": [0.3, 1], "slopes": [price, price / 2, -1]},
    ][rng.integers(7)]


def _cost(rng):
    price, curvature = rng.choice([0, 1, *rng.uniform(0.1, 3, 3)]), rng.uniform(0.05, 0.9)
    return [
        {"kind": "linear", "slope": price},
        {"kind": "quadratic", "slope": price, "curvature": curvature},
        {"kind": "exponential", "scale": price / curvature, "rate": curvature},
        {"kind": "log", "scale": -price - 0.1, "offset": 2, "rate": -0.3},
        {"kind": "power", "scale": price, "exponent": 2},
        {"kind": "tiered", "breaks": [0.5, 2], "slopes": [price, 2 * price, 3 * price]},
    ][rng.integers(6)]


def random_scenario(seed):
    rng = np.random.default_rng(seed)

    def price():
        return rng.uniform(0.02, 1.5) * (rng.random() < 0.8)

    def when():
        return {"start": f"{rng.integers(3)}h", "duration": "1h"}

    zones, total_price, zone_price = ZONES[: rng.integers(1, 4)], price(), [price() for _ in ZONES]
    network = {
        "capacity": rng.uniform(0, 8) if total_price or rng.random() < 0.5 else np.inf,
        "capacity_price": total_price,
        "zones": zones,
        "zone_capacity": [rng.uniform(0, 4) for _ in zones],
        "zone_capacity_price": zone_price[: len(zones)],
        "cost": _cost(rng),
    }
    if network["cost"]["kind"] != "log" and rng.random() < 0.3:
        network |= {"zone_capacity": np.inf, "zone_capacity_price": 0}
    providers = [
        {
            "name": name,
            "zones": zones[rng.integers(len(zones)) :],
            "capacity": rng.uniform(0, 2),
            "capacity_price": price() / 2 + 0.01 * (name == "wifi"),
            "fixed_cost": price(),
            "cost": _cost(rng),
        }
        for name in ("wifi", "5.g")[: rng.integers(1, 3)]
    ]
    populations = [
        {
            "name": name,
            "size": int(rng.integers(1, 4)),
            "limit": {"uniform": [0.5, 3]},
            "fee": _fee(rng),
            "mobility": {"kind": "markov", "dwell": "1h"},
            "demand": {"kind": "noise", "per": "user", "spread": 0.6, "memory": "1h"},
        }
        for name in ("first", "second")[: rng.integers(1, 3)]
    ]
    if rng.random() < 0.4:
        populations[0]["efficiency"] = {"choice": [0, 0.5, 1, 3]}
        populations[-1]["guarantee"] = {"rate": rng.uniform(0.2, 2), "penalty": rng.uniform(0, 8)}
    disturbances = [
        {"kind": "outage", "zone": zones[0], "remaining": rng.choice([0, 0.4]), **when()},
        {"kind": "outage", "provider": "wifi", "remaining": rng.choice([0, 0.5]), **when()},
        {"kind": "capacity", "factor": rng.choice([0, 0.5, 1.5]), **when()},
        {"kind": "capacity", "capacity": 2, **when()},
        {"kind": "price", "provider": "wifi", "factor": [1, 0, 2.5], "period": "3h"},
    ]
    return sim.Scenario(
        duration="4h",
        warmup=rng.choice(["0h", "30min", "1h"]),
        seed=seed,
        network=network,
        providers=providers,
        populations=populations,
        disturbances=[each for each in disturbances if rng.random() < 0.4],
        manager={"epoch": "1h"},
        meter={"every": "1h"},
    )


def cvxpy_profit(scenario, shrink=True, most=np.inf):
    """The greatest profit, and None where the model is too ill-posed for Clarabel to vouch for it."""
    supply = Model(scenario.resolved()).world.supply
    (total, zones, providers), charges = supply.base, supply.charges
    constraints, standing = [], charges.fixed_costs.sum()

    def chosen(now, price, most=np.inf):
        nonlocal standing
        if not price:
            return now
        capacity = cp.Variable(bounds=[0 if shrink else now, most])
        standing = standing + price * capacity
        return capacity

    total = chosen(total, charges.capacity_price)
    limits = [
        chosen(table.capacity[row], prices[row], min(ceiling, _domain(table.cost, row)))
        for table, prices, ceiling in ((zones, charges.zone_prices, most), (providers, charges.offer_prices, np.inf))
        for row in range(len(table))
    ]
    profit = 0
    for start, end, problem, effect in sample_world(scenario):
        if end > scenario.warmup:
            rate = _reading(problem, effect, total, limits, constraints)
            profit += (end - max(start, scenario.warmup)) / 3600 * (rate - standing)
    model = cp.Problem(cp.Maximize(profit), constraints)
    model.solve(solver=cp.CLARABEL)
    return model.value if model.status == cp.OPTIMAL else None


def _domain(cost, row):
    """A scenario is refused if a capacity lies beyond where its cost is defined."""
    _, offset, rate = cost.parameters[:, row]
    return -offset / rate if rate < 0 else np.inf


def _is(capacity, number):
    return isinstance(capacity, float) and capacity == number


def _reading(problem, effect, total, limits, constraints):
    zones, providers, users = problem.zones, problem.providers, problem.users

    def times(factor, capacity):
        return factor * capacity if factor else 0.0

    def unlimited(capacity):
        return _is(capacity, np.inf)

    total = times(effect.capacity_factor, total if effect.capacity is None else effect.capacity)
    factors = [*np.broadcast_to(effect.zone_factor, len(zones)), *np.broadcast_to(effect.offer_factor, len(providers))]
    sellers = [(zones, row, row) for row in range(len(zones))]
    sellers += [(providers, row, zone) for row, zone in enumerate(providers.zone)]
    amounts, rate, spare = cp.Variable(len(sellers), nonneg=True), 0, [0] * len(zones)
    supplied = [False] * len(zones)
    for index, (table, row, zone) in enumerate(sellers):
        limit = times(factors[index], total if unlimited(limits[index]) and factors[index] < 1 else limits[index])
        constraints += [] if unlimited(limit) else [amounts[index] <= limit]
        rate -= _expression(table.cost, row, amounts[index], False)
        spare[zone] += amounts[index]
        supplied[zone] |= not (_is(limit, 0) or (table is zones and _is(total, 0)))
    for row in np.flatnonzero((users.zone >= 0) & (users.level > 0)):
        # An interior-point method is inexact at a power's infinite slope, so forced zeros are constants.
        efficiency = users.efficiency[row] * supplied[users.zone[row]]
        served = cp.Variable(bounds=[0, users.limit[row]]) if efficiency else cp.Constant(0)
        lack = cp.pos(min(users.guarantee[row], users.limit[row]) - served)
        rate += users.level[row] * (_expression(users.fee, row, served, True) - users.penalty[row] * lack)
        spare[users.zone[row]] -= users.level[row] * served / (efficiency or 1)
    constraints += [each >= 0 for each in spare]
    constraints += [] if unlimited(total) else [cp.sum(amounts[: len(zones)]) <= total]
    return rate
