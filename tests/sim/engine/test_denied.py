"""Denied traffic and its parts: each part is what a second run, with that limit lifted, no longer denies."""

import json
import math
import random
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from sim.findings import findings, zone_ranking
from sim.findings.causes import zone_causes
from sim.policies import Plan
from tests.sim.support import FEE, two_zones

PARTS = ("plan", "total_capacity", "outage", "zone_capacity")
OUTAGE = {"kind": "outage", "zone": "a", "start": "1h", "duration": "2h"}


def linear(slope):
    return {"kind": "linear", "slope": slope}


def pair(settings=None):
    """Zones a and b for an hour, each with a user who takes 4.5 at the marginal cost of 1."""
    return sim.Scenario(
        duration="1h",
        network={"capacity": 1000, "zones": ["a", "b"], "cost": linear(1)},
        populations=[{"name": "p", "limit": 5, "fee": FEE, "size": 2}],
        manager={"epoch": "1h"},
    ).changed(settings or {})


def cell(settings=None):
    """One zone for four hours, with four users who each pay 5 for a rate of 1."""
    return sim.Scenario(
        duration="4h",
        network={"capacity": 10, "zones": ["a"], "cost": linear(1)},
        populations=[{"name": "p", "limit": 1, "fee": linear(5), "size": 4}],
        manager={"epoch": "1h"},
    ).changed(settings or {})


def assert_parts(results, **expected):
    assert results.summary["denied_by"] == approx(dict.fromkeys(PARTS, 0) | expected, rel=1e-6, abs=1e-9)
    assert results.summary["denied"] == approx(sum(expected.values()), rel=1e-6, abs=1e-9)
    assert results.zones["congested"].any() == bool(expected)


def provider_down(price):
    wifi = {"name": "wifi", "capacity": 1, "cost": linear(price)}
    return {"network.capacity": 4, "providers": [wifi], "disturbances": [{"kind": "outage", "provider": "wifi"}]}


@pytest.mark.parametrize("oracle", [True, False])
@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, {}),
        ({"network.capacity": 4}, {"total_capacity": 5}),
        ({"network.capacity": 0}, {"total_capacity": 9}),
        ({"network.capacity": 4, "network.zone_capacity": [1, 9]}, {"zone_capacity": 3.5, "total_capacity": 1.5}),
        # More B alone would change nothing, so it is not to blame.
        ({"network.capacity": 2, "network.zone_capacity": 1}, {"zone_capacity": 7}),
        ({"disturbances": [{"kind": "outage", "zone": "a", "start": "30min"}]}, {"outage": 2.25}),
        ({"disturbances": [{"kind": "capacity", "capacity": 4}]}, {"outage": 5}),
        (
            {"network.capacity": 6, "disturbances": [{"kind": "capacity", "capacity": 4}]},
            {"outage": 2, "total_capacity": 3},
        ),
        ({"network.capacity": 4, "disturbances": [{"kind": "capacity", "capacity": 6}]}, {"total_capacity": 3}),
        # With unlimited B nobody would buy from a provider who is dearer than own capacity.
        (provider_down(2), {"total_capacity": 5}),
        (provider_down(2) | {"network.capacity": 99, "network.zone_capacity": 2}, {"outage": 2, "zone_capacity": 3}),
        ({"manager.policy": lambda seen: Plan([4.5, 1])}, {"plan": 3.5}),
        # All of B is in use, but a better plan would have served everybody.
        ({"network.capacity": 100, "manager.policy": lambda seen: Plan([99, 1])}, {"plan": 3.5}),
        ({"network.capacity": 4, "populations.p.fee": linear(2)}, {"total_capacity": 6}),
        # Traffic that only just pays its cost is not denied, at any efficiency.
        ({"network.capacity": 4, "populations.p.fee": linear(1)}, {}),
        ({"network.capacity": 1, "network.cost": linear(0.3), "populations.p.fee": linear(0.1)}, {}),
        (
            {
                "network.capacity": 1,
                "network.cost": linear(0.3),
                "populations.p.fee": linear(0.1),
                "populations.p.efficiency": 3,
            },
            {},
        ),
        # Denied traffic is a rate. At the efficiency 2 each user takes 4.75, and gets 2.
        ({"network.capacity": 2, "populations.p.efficiency": 2}, {"total_capacity": 5.5}),
        # The marginal cost is 1 + 2v, so each user takes 2.25.
        (
            {"network.zone_capacity": 1, "network.cost": {"kind": "quadratic", "slope": 1, "curvature": 2}},
            {"zone_capacity": 2.5},
        ),
    ],
)
def test_worked_examples(settings, expected, oracle):
    assert_parts(sim.run(pair(settings | {"meter.oracle": oracle})), **expected)


@pytest.mark.parametrize(
    "settings",
    [
        {"network.cost": {"kind": "power", "scale": 1, "exponent": 0.7}, "disturbances": [OUTAGE]},
        {"network.cost": {"kind": "tiered", "breaks": [1], "slopes": [6, 1]}, "disturbances": [OUTAGE]},
        {
            "network.cost": linear(6),
            "providers": [{"name": "wifi", "capacity": 10, "cost": linear(1)}],
            "disturbances": [{"kind": "outage", "provider": "wifi", "start": "1h", "duration": "2h"}],
        },
    ],
)
def test_an_outage_shows_whatever_the_costs(settings):
    results = sim.run(cell(settings))
    assert_parts(results, outage=8)
    assert "The zone was congested 50% of the time." in findings(results)


def test_a_smooth_discount_denies_nothing_when_nothing_is_short():
    cost = {"kind": "power", "scale": 3, "exponent": 0.7}
    assert_parts(sim.run(pair({"network.capacity": 9, "network.cost": cost})))


def test_a_zone_is_lifted_only_as_far_as_its_cost_is_defined():
    """The cost 2v - v²/3 would fall beyond 3."""
    settings = {"network.zone_capacity": 2, "network.cost": {"kind": "quadratic", "slope": 2, "curvature": -2 / 3}}
    assert_parts(sim.run(cell(settings)), zone_capacity=4)


def only_up_to_1(amount):
    assert amount <= 1
    return amount + amount**2


@pytest.mark.parametrize(("cost", "denied"), [(lambda amount: amount + amount**2, 2.5), (only_up_to_1, 5)])
def test_a_cost_function_is_continued_beyond_the_capacity(cost, denied):
    """Users take 2.25 each at the true marginal cost, and 3.5 at the 3 that holds at the capacity."""
    summary = sim.run(pair({"network.zone_capacity": 1, "network.cost": {"kind": "function", "value": cost}})).summary
    assert (summary["denied"], summary["denied_by"]["zone_capacity"]) == approx((denied, denied), rel=1e-3)


def test_a_fee_function_is_measured_like_its_formula():
    fee = {"kind": "function", "value": lambda rate: 10 * rate - rate**2}
    summary = sim.run(pair({"network.capacity": 4, "network.zone_capacity": [1, 9], "populations.p.fee": fee})).summary
    assert [summary["denied_by"][part] for part in PARTS] == approx([0, 1.5, 0, 3.5], abs=1e-3)


def test_a_refused_user_is_denied_its_share_whatever_the_others_get():
    """Two of four are blocked in the first hour. The others then take the 4 units that were planned for all."""
    users = {"name": "p", "size": 4, "limit": 2, "guarantee": {"rate": 1, "admit": True}}
    users["fee"] = {"kind": "quadratic", "slope": 2, "curvature": -1}
    cut = {"kind": "capacity", "capacity": 2, "duration": "1h"}
    results = sim.run(cell({"warmup": "1h", "populations": [users], "disturbances": [cut]}))
    assert (results.summary["served"], results.summary["denied_refused"]) == approx((12, 6))
    assert_parts(results, plan=6)
    assert "All of it was due to the plan and admission control." in " ".join(findings(results))


def test_a_stale_plan_is_blamed_however_large_b_is():
    moving = {"populations.p.size": 20, "populations.p.mobility": {"kind": "markov", "dwell": "10min"}}
    scenario = cell({"network.zones": ["a", "b"], **moving})
    tight, ample = (sim.run(scenario.changed({"network.capacity": total})) for total in (20, 2000))
    assert_parts(tight, plan=ample.summary["denied"])
    assert "A perfect plan would remove all of it." in " ".join(findings(tight))


def flat_tariff(seed):
    """Load and outages change only on the hour, so that a plan for each hour is perfect."""
    draw = random.Random(seed)
    zones = list("abcd"[: draw.randint(1, 4)])
    load = pd.DataFrame(
        {"time": 3600 * np.arange(6)} | {zone: [draw.uniform(0, 10) for _ in range(6)] for zone in zones}
    )
    providers = [{"name": "wifi", "capacity": draw.uniform(0, 2), "cost": linear(draw.uniform(0.5, 4))}]
    targets = [{"zone": zone} for zone in zones] + [{"provider": "wifi"}]
    outages = [
        {"kind": "outage", "start": f"{draw.randrange(5)}h", "duration": "2h", "remaining": draw.choice([0, 0.4])}
        | target
        for target in draw.sample(targets, draw.randint(0, 2))
    ]
    users = {"name": "p", "limit": 1, "fee": linear(5), "mobility": {"kind": "static", "per_zone": 1}}
    return sim.Scenario(
        duration="6h",
        warmup=draw.choice(["0s", "90min"]),
        network={
            "capacity": draw.uniform(2, 6) * len(zones),
            "zones": zones,
            "zone_capacity": [draw.uniform(3, 10) for _ in zones],
            "cost": linear(1),
        },
        providers=providers,
        populations=[users | {"demand": {"kind": "table", "path": load}}],
        disturbances=outages,
        manager={
            "epoch": draw.choice(["1h", "2h", "3h"]),
            "delay": draw.choice(["0s", "20min"]),
            "policy": draw.choice(["reactive", "static", "proportional", "triggered"]),
        },
    )


@pytest.mark.parametrize("seed", range(30))
def test_each_part_is_what_its_step_removes(seed):
    scenario = flat_tariff(seed)
    results = sim.run(scenario)
    steps = {"manager": {"epoch": "1h"}}, {"network.capacity": math.inf}, {"disturbances": []}
    left = [results.summary["denied"]]
    for step in (*steps, {"network.zone_capacity": math.inf}):
        scenario = scenario.changed(step)
        left.append(sim.run(scenario).summary["denied"])
    assert [results.summary["denied_by"][part] for part in PARTS] == approx(-np.diff(left), abs=1e-6)
    assert (results.summary["oracle_denied"], left[-1]) == approx((left[1], 0), abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_parts_add_up_in_every_zone_with_volume_discounts(seed):
    discounts = {
        "network.cost": {"kind": "tiered", "breaks": [4], "slopes": [4.5, 0.5]},
        "providers.wifi.cost": {"kind": "power", "scale": 3, "exponent": 0.6},
        "populations.p.fee": {"kind": "quadratic", "slope": 7, "curvature": -6},
    }
    with_oracle, without = (
        sim.run(flat_tariff(seed).changed(discounts | {"meter.oracle": on})) for on in (True, False)
    )
    parts = with_oracle.zones[[f"denied_{part}" for part in PARTS]]
    assert parts.min(axis=None) >= 0 and parts.sum(axis=1).tolist() == approx(with_oracle.zones["denied"].tolist())
    assert (with_oracle.zones["denied"] <= with_oracle.zones["wanted"] - with_oracle.zones["served"] + 1e-9).all()
    assert without.summary["denied_by"] == approx(with_oracle.summary["denied_by"], abs=1e-6)


def test_the_references(shared):
    folder = shared / "reference/runs"
    for case in json.loads((folder / "denied.json").read_text()):
        name = case["scenario"]
        scenario = sim.Scenario.load(folder / name) if "." in name else import_module(f"scenarios.{name}").scenario
        summary = sim.run(scenario.changed(case["changes"])).summary
        assert summary["denied"] == approx(case["denied"], rel=1e-5), name
        assert summary["denied_by"] == approx({part: case[part] for part in PARTS}, abs=1e-5 * case["denied"]), name


def test_the_findings_give_the_parts_as_steps():
    said = findings(sim.run(two_zones()))
    assert (
        "Of that, a perfect plan would remove 9.1%, and unlimited B on top of that would remove another 91%." in said[1]
    )


def test_larger_zones_are_said_to_need_more_b_only_if_it_was_used_up():
    sentence = "B was used up while zones were at their limits, so larger zones need more B with them."
    runs = (sim.run(pair({"network.capacity": total, "network.zone_capacity": 1})) for total in (1.5, 1000))
    assert [sentence in " ".join(findings(run)) for run in runs] == [True, False]


def test_nothing_is_promised_of_a_perfect_plan_to_a_policy_that_provides_more_than_pays():
    """The oracle buys nothing at 8, and is denied 5. The policy buys 1 in zone a and wastes own capacity in b."""
    wifi = {"name": "wifi", "capacity": 3, "cost": linear(8)}
    settings = {"network.capacity": 4, "providers": [wifi], "manager.policy": lambda seen: Plan([2, 2], [1, 0])}
    results = sim.run(pair(settings))
    assert (results.summary["denied"], results.summary["oracle_denied"]) == approx((4, 5))
    said = " ".join(findings(results))
    assert "would remove" not in said and "would deny 5 unit-hours" in said


def test_a_single_zone_is_not_given_a_cause_that_only_the_network_has():
    fixed = {"kind": "fixed", "own": {"a": 1, "b": 0.5, "c": 1}}
    network = {"capacity": 6, "zones": ["a", "b", "c"], "zone_capacity": [1, 9, 9], "cost": linear(1)}
    results = sim.run(pair({"network": network, "populations.p.size": 3, "manager.policy": fixed}))
    causes = zone_causes(results, zone_ranking(results))
    assert (causes["a"], causes["b"]) == ("the zone's capacity", "B or the plan")


def test_larger_zones_are_said_to_need_the_b_that_they_would_use():
    # Each of the two users would take 4.5, and gets 1.
    said = " ".join(findings(sim.run(pair({"network.capacity": 5, "network.zone_capacity": 1}))))
    assert "Larger zones would need more B with them: 9 units at the peak." in said
    assert sim.run(pair({"network.capacity": 9, "network.zone_capacity": 100})).summary["denied"] == approx(0, abs=1e-6)
