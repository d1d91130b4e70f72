"""The rates that users are told are those that the solver finds for the meter."""

import numpy as np
import pytest
from pytest import approx

import sim
from solver.internal import share

FEES = [
    {"kind": "linear", "slope": 4},
    {"kind": "linear", "slope": {"choice": [0, 2, 4]}},
    {"kind": "linear", "slope": {"uniform": [1, 9]}},
    {"kind": "quadratic", "slope": {"uniform": [2, 9]}, "curvature": {"choice": [0, -1, -4]}},
    {"kind": "exponential", "scale": -6, "rate": {"uniform": [-2, -0.3]}},
    {"kind": "exponential", "scale": -1, "rate": 0.5},
    {"kind": "log", "scale": {"uniform": [2, 9]}, "offset": 1, "rate": 2},
    {"kind": "power", "scale": 3, "exponent": {"uniform": [0.3, 0.9]}},
    {"kind": "power", "scale": -0.2, "exponent": 2},
    {"kind": "tiered", "breaks": [0.5, 1.2], "slopes": [7, 4, 1]},
]


def told_and_solved(populations, pools):
    told = {}

    def ask(env, user):
        yield env.timeout(1)
        told[user._crowd.name, user.number] = user.rate, user.price, user._crowd.rates()[user.number]

    scenario = sim.Scenario(
        duration="1min",
        network={"capacity": 1000, "zones": list("abc"), "cost": {"kind": "linear", "slope": 1}},
        populations=[each | {"process": ask} if index < 2 else each for index, each in enumerate(populations)],
        manager={"epoch": "1min", "policy": {"kind": "fixed", "own": pools}},
    )
    problem = sim.Simulation(scenario).run(2).observe().problem
    solution, count = share(problem, np.array(pools)), len(told)
    return (
        np.array([told[key] for key in sorted(told)]),
        solution.served[:count],
        solution.prices[problem.users.zone[:count]],
    )


@pytest.mark.parametrize("seed", range(120))
def test_rates_and_prices_are_the_solvers(seed):
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    populations = [
        {
            "name": name,
            "size": int(random.integers(3, 12)),
            "limit": pick(2, {"uniform": [0.5, 3]}, {"a": 1, "default": 2}),
            "fee": pick(*FEES),
            "efficiency": pick(1, 1, {"choice": [0, 0.5, 2]}),
            "demand": pick(1, 0.7),
        }
        | pick({}, {"guarantee": {"rate": 0.8, "penalty": pick(0, 3)}})
        for name in "pqr"[: random.integers(1, 4)]
    ]
    told, rates, prices = told_and_solved(
        populations, [pick(0, 100, random.uniform(0.1, 8)) for _ in "ab"] + [random.uniform(0.1, 8)]
    )
    assert told[:, 0] == approx(rates, abs=1e-6) and told[:, 2] == approx(told[:, 0], abs=1e-9)
    assert told[rates > 1e-6, 1] == approx(prices[rates > 1e-6], rel=1e-5, abs=1e-6)


def test_a_fee_that_is_a_function_is_followed_closely():
    users = [{"name": "p", "size": 6, "limit": 4, "fee": lambda rate: 10 * rate - rate**2}]
    told, rates, prices = told_and_solved([*users, {"name": "q", "size": 3, "limit": 4, "fee": FEES[6]}], [1, 4, 9])
    assert told[:, 0] == approx(rates, abs=2e-3) and told[:, 1] == approx(prices, abs=2e-3)
