"""Modules against exhaustive search, and targets against real runs."""

import itertools
import re

import numpy as np
import pytest
from pytest import approx

import sim
import solver
from tests.sim.findings.test_predictions import linear, measured

TOTAL, ZONES, WIFI = "network.capacity", "network.zone_capacity", "providers.wifi.capacity"


def drawn(seed, changes=None):
    """Two or three zones with four hours of load, flat or falling fees, and perhaps a provider and disturbances."""
    random = np.random.default_rng(seed)
    load = {name: random.uniform(0, 9, 4).round(1) for name in "abc"[: 2 + seed % 2]}
    scenario = measured(load, capacity=7.0, capacity_price=random.uniform(0.2, 1.5), zone_capacity=2.5)
    keys = {"network.zone_capacity_price": random.uniform(0.2, 1.5)}
    if seed % 3 == 0:
        keys["populations.u.fee"] = {"kind": "quadratic", "slope": 7, "curvature": -4}
    if seed % 4 == 0:
        wifi = {
            "name": "wifi",
            "zones": "a",
            "capacity": 1,
            "capacity_price": 0.4,
            "cost": linear(random.uniform(2, 4)),
        }
        keys["providers"] = [wifi]
    if seed % 5 == 0:
        keys["disturbances"] = [{"kind": "outage", "zone": "a", "start": "3h", "remaining": 0.5}]
    return scenario.changed(keys | (changes or {}))


def exhaustive(scenario, values):
    """The oracle's best profit over all combinations, by the solver alone. `values` has a list for each capacity."""
    simulation = sim.Simulation(scenario)
    problems = [simulation.run(3600 * hour).observe().problem for hour in range(4)]
    count, network = len(problems[0].zones), scenario.network
    prices = [network.capacity_price, *[network.zone_capacity_price] * count, *[0.4] * len(scenario.providers)]

    def profit(sizes):
        total = -4 * np.dot(prices, sizes)
        for problem in problems:
            zones = problem.zones.with_capacity(np.array(sizes[1 : 1 + count]) * problem.zones.capacity / 2.5)
            offers = problem.providers.with_capacity(np.array(sizes[1 + count :]))
            total += solver.solve(solver.Problem(sizes[0], zones, offers, problem.users)).profit
        return total

    return max(map(profit, itertools.product(*values)))


@pytest.mark.parametrize("seed", range(20))
def test_modules_match_exhaustive_search(seed):
    scenario, shrink = drawn(seed), seed % 7 != 1
    sizing = sim.size(scenario, modules={TOTAL: 5, "default": 3}, shrink=shrink, check=False)
    origins = sizing.sizes["now"] * (not shrink)
    values = [origins[0] + np.arange(0.0, 26, 5), *(each + np.arange(0.0, 10, 3) for each in origins[1:])]
    assert sizing.summary["profit"] == approx(exhaustive(scenario, values), rel=1e-6, abs=1e-6)
    assert all(best in each for best, each in zip(sizing.sizes["best"], values, strict=True))
    assert sizing.summary["status"] == "optimal"
    assert sim.run(sizing.scenario).summary["oracle_profit"] == approx(sizing.summary["profit"], rel=1e-6, abs=1e-6)


def test_modules_for_one_key_leave_the_others_continuous_and_obey_hold_and_most():
    scenario = measured({"a": [14, 14], "b": [14, 14]}, capacity=10, capacity_price=0.3, zone_capacity=3)
    scenario = scenario.changed({"network.zone_capacity_price": 0.5})
    for options, best in (
        ({"modules": 10}, [30, 20, 20]),
        ({"modules": {TOTAL: 10}}, [30, 14, 14]),
        ({"modules": {ZONES: 0.3}}, [28, 14.1, 14.1]),
        ({"modules": 10, "most": {"a": 19}, "hold": f"{ZONES}@b"}, [20, 10, 3]),
        ({"modules": 10, "shrink": False, "most": {TOTAL: 29}}, [20, 13, 13]),
    ):
        assert sim.size(scenario, **options).sizes["best"].tolist() == approx(best, rel=1e-6)


def worst_share(scenario):
    results = sim.run(scenario)
    zones = results.zones[["denied", "served"]].mul(results.hours(results.zones), axis=0)
    zones = zones.groupby(results.zones["zone"], observed=True).sum()
    return (zones["denied"] / zones.sum(axis=1)).max()


@pytest.mark.parametrize("seed", range(24))
def test_a_target_is_met_in_every_zone_by_a_real_run(seed):
    policy = ("reactive", "proportional", {"kind": "reactive", "headroom": 0.2}, "best_static")[
        seed % 4 if seed % 8 != 3 else 0
    ]
    scenario = drawn(seed, {"manager.policy": policy, "network.capacity_price": 2.5})
    options = {"modules": 2 if seed % 3 == 1 else None, "shrink": seed % 5 != 2}
    try:
        sizing = sim.size(scenario, max_denied="5%", **options)
    except sim.InputError as error:
        assert policy == "best_static" and "the policy does not give it the capacity" in str(error)
        assert worst_share(scenario.changed({TOTAL: 1000, ZONES: 1000})) > 0.05
        return
    assert worst_share(sizing.scenario) <= 0.05 + 1e-9 and sizing.zones["share"].max() <= 0.05
    assert sizing.summary["profit"] <= sizing.summary["bound"] <= sim.size(scenario, **options).summary["bound"] + 1e-3
    assert (sizing.sizes["best"] >= sizing.sizes["least"]).all()
    if options["modules"]:
        assert ((sizing.sizes["best"] - sizing.sizes["least"]) % 2 == 0).all()


def test_a_target_costs_no_more_capacity_than_it_needs():
    # 10 of the 100 unit-hours may be denied, so the peak of 40 is cut to 30.
    scenario = measured({"a": [20, 40, 20, 20]}, capacity_price=2, zone_capacity_price=1)
    sizing = sim.size(scenario, max_denied=0.1)
    assert sizing.sizes["best"].tolist() == approx([30, 30], rel=1e-3)
    assert "every zone meets the target of 10%" in " ".join(sizing.findings())


def test_a_target_for_calls_follows_erlangs_formula():
    calls = {"name": "calls", "limit": 1, "fee": linear(5), "guarantee": {"rate": 1, "admit": True}}
    scenario = sim.Scenario(
        duration="100h",
        network={"capacity": 20, "capacity_price": 1, "zones": ["trunk"], "cost": linear(0)},
        populations=[calls | {"mobility": {"kind": "arrivals", "rate": 160, "stay": "3min"}}],
        manager={"epoch": "1h", "policy": "proportional"},
    )
    # With 8 erlangs, 13 channels block 3.1% and 14 block 1.7%.
    assert sim.size(scenario, max_denied="2.4%", modules=1, check=False).capacity == 14
    assert re.search(
        r"Blocking is 1[123]% of the arrivals, against [01]", " ".join(sim.size(scenario, check=False).findings())
    )


@pytest.mark.parametrize(
    ("changes", "options", "why"),
    [
        ({"manager.delay": "1h"}, {}, "the policy does not give it the capacity in time"),
        ({"disturbances": [{"kind": "outage", "zone": "a", "start": "3h"}]}, {}, "outages deny it"),
        ({}, {"hold": TOTAL}, "B is held"),
        ({}, {"most": 5}, "the zone's capacity is at the most"),
        ({"manager.policy": {"kind": "fixed", "own": 3}}, {}, "the policy does not give it"),
    ],
)
def test_a_target_that_cannot_be_met_says_why(changes, options, why):
    scenario = measured({"a": [2, 9, 2, 9]}, capacity=4, capacity_price=1, zone_capacity_price=1).changed(changes)
    with pytest.raises(sim.InputError, match=f"1% cannot be met.*denied in a .*{why}"):
        sim.size(scenario, max_denied="1%", **options)


def test_a_target_can_be_met_with_reservations_where_the_zones_are_held():
    wifi = {"name": "wifi", "capacity": 0, "capacity_price": 2, "cost": linear(3)}
    scenario = measured({"a": [10, 20, 10, 10]}, zone_capacity_price=1).changed({"providers": [wifi]})
    assert sim.size(scenario, max_denied=0.1, hold=ZONES).sizes["best"].tolist() == approx([100, 10, 5], rel=2e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"modules": 0}, "must be finite and above 0"),
        ({"modules": {"capacity": 1}}, "is not a capacity"),
        ({"modules": {TOTAL: 1}}, "has no price"),
        ({"max_denied": 5}, "a share under 100%"),
        ({"max_denied": "some"}, "a share under 100%"),
        ({"replications": 0}, "from 1 to"),
        ({"upgrades": 10**9, "step": 1}, "from 0 to 10,000"),
    ],
)
def test_wrong_options_are_named(options, message):
    with pytest.raises(sim.InputError, match=message):
        sim.size(measured({"a": [1, 2]}, zone_capacity_price=1), **options)


def test_the_city_in_modules_and_for_a_target(shared):
    scenario = sim.Scenario.load(next(shared.rglob("city_tariff.toml"))).changed({"providers": []})
    modular = sim.size(scenario, modules={TOTAL: 10, "default": 1}, check=False).summary
    assert 0.998 * 14_583.71 <= modular["profit"] <= 14_583.72 <= modular["bound"]
    sizing = sim.size(scenario, max_denied="1%", check=False)
    assert sizing.summary["profit"] >= 2480 and worst_share(sizing.scenario) <= 0.01


@pytest.mark.parametrize("modules", [None, 0.5])
def test_with_b_held_a_smaller_zone_leaves_enough_for_one_that_pays_less(modules):
    """Each zone wants 10 and must get 8.5 of the 18. Zone a pays more, so it is worth giving it the other 9.5."""
    scenario = measured({"a": [10, 10], "b": [10, 10]}, capacity=18, zone_capacity=2, zone_capacity_price=0.3)
    scenario = scenario.changed({"populations.u.fee": linear({"a": 5, "b": 4})})
    sizing = sim.size(scenario, max_denied="15.1%", modules=modules)
    assert worst_share(sizing.scenario) <= 0.151
    best = 2 * (9.5 * 4 + 8.5 * 3 - 18 * 0.3)
    assert sizing.summary["profit"] == approx(best, rel=1e-9 if modules else 0.005)


@pytest.mark.parametrize("seed", [1, 2, 6, 7, 10, 14])
def test_modules_for_a_target_match_exhaustive_search(seed):
    scenario = drawn(seed, {"network.capacity_price": 2.5})
    zones = list(sim.run(scenario).sites["zone"])
    grid = itertools.product((7, 14, 21, 28), *[(3, 6, 9)] * len(zones))
    choices = [scenario.changed({TOTAL: total, ZONES: dict(zip(zones, sizes, strict=True))}) for total, *sizes in grid]
    choices.sort(key=lambda each: -sim.run(each).summary["oracle_profit"])
    best = next(each for each in choices if worst_share(each) <= 0.2)
    sizing = sim.size(scenario, max_denied="20%", modules={TOTAL: 7, ZONES: 3}, most=9, check=False)
    assert sizing.summary["profit"] == approx(sim.run(best).summary["oracle_profit"])
