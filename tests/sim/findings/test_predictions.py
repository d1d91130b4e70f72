"""Each sentence that says why, or what would happen if, is tested by making that change and running again.

| the sentence | is tested |
|---|---|
| a perfect plan, unlimited B or no outages would remove so much | here, and in `engine/test_denied.py` |
| only larger zones would remove any of it | here |
| one more unit of B would earn at most so much, or nothing | here |
| the oracle would have earned no more, or so much more | here |
| nothing was served, because of coverage or because of the fees | here |
| regret is 0 by construction, and a delay, a longer epoch or the middle would measure it | here |
| moving or holding capacity cost so much of the profit | here |
| measured load sits flat at a capacity and hides demand | here |
| nothing in a sweep is random, so its figures are exact | here |
| a comparison's settings are the same | here |
"""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from sim.findings import findings, main_findings, sweep_findings
from tests.sim.examples import flat


def linear(slope):
    return {"kind": "linear", "slope": slope}


def drawn(seed):
    """A small scenario with flat or falling fees, any simple policy, and perhaps disturbances and a provider."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    when = {"start": f"{random.integers(0, 200)}min", "duration": f"{random.integers(30, 120)}min"}
    disturbances = [
        {"kind": "outage", "zone": "a", "remaining": pick(0, 0.5), **when},
        {"kind": "capacity", "factor": pick(0, 0.4, 1.5), **when},
        {"kind": "capacity", "name": "set", "capacity": 4, "start": "3h", "duration": "30min"},
    ]
    users = {"name": "u", "size": 8, "limit": {"uniform": [1, 3]}, "mobility": {"kind": "markov", "dwell": "1h"}}
    users["fee"] = pick(linear(5), {"kind": "quadratic", "slope": {"uniform": [4, 8]}, "curvature": -2})
    users["demand"] = {"kind": "schedule", "levels": random.uniform(0.3, 1.5, 4).tolist(), "period": "4h"}
    network = {"capacity": random.uniform(5, 25), "capacity_price": pick(0, 1), "zones": list("abc")}
    network |= {"zone_capacity": pick(5, 9, np.inf), "cost": linear(1)}
    policy = pick("reactive", {"kind": "reactive", "headroom": 0.3}, "proportional", "static", "triggered")
    return sim.Scenario(
        duration="4h",
        warmup=pick(0, "40min"),
        seed=seed,
        network=network,
        providers=pick([], [{"name": "p", "capacity": 1, "cost": linear(3)}]),
        populations=[users],
        disturbances=[each for each in disturbances if random.random() < 0.35],
        manager={"epoch": "1h", "delay": pick(0, "20min"), "policy": policy, "reallocation_cost": pick(0, 0.2)},
        meter={"every": "12min"},
    )


def said(results):
    return " ".join(findings(results))


def value(text):
    return float(text.replace(",", ""))


@pytest.mark.parametrize("seed", range(40))
def test_one_more_unit_of_b_earns_a_perfect_plan_no_more_than_is_said(seed):
    # A triggered plan cuts an interval, and more B could trigger another, so the readings would differ.
    scenario = drawn(seed)
    scenario = (
        scenario.changed({"manager.policy": "reactive"}) if scenario.manager.policy.kind == "triggered" else scenario
    )
    results = sim.run(scenario)
    claim = re.search(r"one more unit of it would earn (?:nothing|at most (\S+) over)", said(results))

    def gain(step):
        after = sim.run(scenario.changed({"network.capacity": scenario.network.capacity + step})).summary
        before = results.summary
        return after["oracle_profit"] + after["capacity_cost"] - before["oracle_profit"] - before["capacity_cost"]

    if claim is None:
        # Part of an unlimited zone is then a share of B, so B is worth more than its λ.
        assert scenario.network.zone_capacity == np.inf and scenario.disturbances[0].remaining
        return
    most = value(claim[1] or "0")
    assert -1e-6 <= gain(1) <= 1.005 * most + 1e-6
    assert gain(1e-3) / 1e-3 == approx(most, rel=0.01, abs=1e-3)


def perfect(scenario, changes):
    """The summary of a run whose plans are made for the very readings."""
    manager = {"epoch": "1min", "policy": "hindsight"}
    return sim.run(scenario.changed({"manager": manager, "meter.every": "1min", **changes})).summary


@pytest.mark.parametrize("seed", range(100, 112))
def test_the_steps_remove_what_is_said_and_the_oracle_earns_what_is_said(seed):
    scenario = drawn(seed).changed({"meter.every": "1min", "duration": "2h"})
    results = sim.run(scenario)
    text, denied = said(results), results.summary["denied"]
    planned = perfect(scenario, {})
    assert planned["profit"] == approx(results.summary["oracle_profit"], rel=1e-5)
    claim = re.search(r"would deny ([\d.]+)% less", text) or re.search(r"perfect plan would remove ([\d.]+)%", text)
    if claim:
        assert 100 * (1 - planned["denied"] / denied) == approx(value(claim[1]), abs=1.6)
    if "A perfect plan would remove all of it" in text:
        assert planned["denied"] == approx(0, abs=1e-3 * denied)
    left = perfect(scenario, {"network.capacity": 1000, "disturbances": []})["denied"]
    if claim := re.search(r"the last ([\d.]+)%", text):
        assert 100 * left / denied == approx(value(claim[1]), abs=1.6)
    elif "would remove" in text:
        assert left == approx(
            denied if re.search("Only larger|Larger zones would remove|the rest", text) else 0, abs=0.01 * denied
        )


@pytest.mark.parametrize("seed", range(6))
def test_moving_and_holding_capacity_cost_what_is_said(seed):
    scenario = drawn(seed).changed(
        {"manager.policy": "reactive", "manager.reallocation_cost": 0.7, "network.capacity_price": 0.3}
    )
    results = sim.run(scenario)
    for key, pattern in (
        ("manager.reallocation_cost", r"capacity cost (\S+) of"),
        ("network.capacity_price", r"not, cost ([\d.]+)"),
    ):
        gain = sim.run(scenario.changed({key: 0})).summary["profit"] - results.summary["profit"]
        assert value(re.search(pattern, said(results))[1]) == approx(gain, rel=0.01)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("cause", "coverage", "fees"),
    [
        ({"populations.u.efficiency": 0}, True, False),
        ({"network.cost.slope": 50}, False, True),
        ({"populations.u.efficiency": 0.01}, False, True),
        ({"populations.u.efficiency": {"a": 0, "default": 1}, "network.cost.slope": 50}, True, True),
    ],
)
def test_nothing_is_served_for_the_reason_given(seed, cause, coverage, fees):
    scenario = drawn(seed).changed({"manager.policy": "reactive", "providers": [], "disturbances": [], **cause})
    (sentence,) = (each for each in main_findings(sim.run(scenario)) if each.startswith("Nothing was served"))
    assert ("out of coverage" in sentence, "fees do not cover" in sentence) == (coverage, fees)
    assert (sim.run(scenario.changed({"populations.u.fee": linear(1e4)})).summary["served"] > 0) == fees
    if not fees:
        assert sim.run(scenario.changed({"populations.u.efficiency": 1})).summary["served"] > 0


def test_users_who_want_without_limit_are_not_said_to_get_hardly_anything():
    results = flat({"network.capacity": 1000})
    results.summary["wanted"] = np.inf
    assert "No zone was ever congested." in findings(results)


def measured(load, **network):
    table = pd.DataFrame(load).assign(time=lambda rows: 3600 * rows.index)
    users = {"name": "u", "limit": 1, "fee": linear(5), "mobility": {"kind": "static", "per_zone": 1}}
    return sim.Scenario(
        duration=f"{len(table)}h",
        network={"capacity": 100, "zones": list(load), "zone_capacity": 10, "cost": linear(1), **network},
        populations=[users | {"demand": {"kind": "table", "path": table}}],
        manager={"epoch": "1h"},
    )


def day(seed, peak):
    """Three days of a daily wave with 1% of noise, which reaches this peak."""
    wave = (0.6 + 0.4 * np.sin(np.arange(72) * np.pi / 12 + seed)) * np.random.default_rng(seed).uniform(0.99, 1, 72)
    return peak * wave / wave.max()


@pytest.mark.parametrize("seed", range(5))
def test_a_load_that_was_capped_is_said_to_hide_demand_and_one_that_only_peaks_is_not(seed):
    wanted = day(seed, 14)
    carried = np.minimum(wanted, np.random.default_rng(seed).uniform(9.8, 10, 72))
    text = said(sim.run(measured({"a": carried, "b": day(seed, 9.9)})))
    assert re.search(r"sits flat at the zone's capacity in a for \w+\. ", text) and "ever congested" not in text
    uncapped = sim.run(measured({"a": wanted, "b": day(seed, 9.9)})).summary
    assert uncapped["denied"] > 0 and not uncapped["load_capped"]
    assert sim.run(measured({"a": carried}).changed({"demand_scale": 1.5})).summary["load_capped"]


def test_a_total_load_that_sits_flat_at_b():
    load = {"a": [1, 4, 5, 6, 3, 1], "b": [1, 4, 3, 2, 5, 1]}
    assert "sits flat at the total capacity B for 4h." in said(sim.run(measured(load, capacity=8)))


@pytest.mark.parametrize("seed", range(3))
def test_what_is_said_to_measure_the_regret_does(seed):
    scenario = measured({"a": day(seed, 8), "b": day(seed + 2, 8)})
    assert "An epoch longer than the table's step, or a delay, would measure it" in said(sim.run(scenario))
    for change in ({"manager.epoch": "2h"}, {"manager.delay": "10min"}):
        assert sim.run(scenario.changed(change)).summary["regret"] > 1
    assert "knows the load in advance" in said(sim.run(scenario.changed({"manager.policy.headroom": 0.1})))

    blind = drawn(seed).changed(
        {"manager": {"epoch": "1h"}, "meter": {"every": "1h", "at": "start"}, "disturbances": []}
    )
    assert 'Set meter.at = "middle" to measure it' in said(sim.run(blind))
    assert sim.run(blind.changed({"meter.at": "middle"})).summary["regret"] > 0.1


def test_a_sweep_is_called_exact_only_if_another_seed_gives_the_same():
    for scenario, exact in ((measured({"a": day(0, 8)}), True), (drawn(0), False)):
        one, other = (sim.sweep(scenario.changed({"seed": seed}), replications=1, jobs=1) for seed in (1, 2))
        assert ("the figures are exact" in sweep_findings(one)[0]) == exact
        assert (one.runs["profit"].item() == other.runs["profit"].item()) == exact


def test_runs_that_differ_are_not_said_to_have_the_same_settings():
    scenario, change = drawn(1).changed({"manager.policy": "reactive"}), {"manager.policy": "proportional"}
    fork = sim.Simulation(scenario).run("2h").fork(change).run().results()
    text = sim.compare({"A": scenario.changed(change), "B": fork}).findings()
    assert (
        "In B: This run is a fork, changed at 2h: another policy." in text and "The settings are the same." not in text
    )
    own = [scenario.changed({"manager.policy": lambda _, own=own: sim.policies.Plan(own)}) for own in (0, 0.001)]
    own = [each.changed({"disturbances": []}) for each in own]
    assert "except perhaps in their Python objects" in " ".join(sim.compare(own).findings())


def test_sweeps_and_sizings_carry_the_caveats_of_their_runs():
    scenario = measured({"a": day(0, 8)}, zone_capacity_price=0.1)
    grid = {"manager.policy": ["static", "reactive"], "network.capacity": [50, 100]}
    caveats = [
        each for each in sweep_findings(sim.sweep(scenario, grid, replications=1, jobs=1)) if each.startswith("With")
    ]
    assert [each[:48] for each in caveats] == [
        "With manager.policy = static: The static policy ",
        "With manager.policy = reactive: Regret is 0 by c",
    ]
    assert "plans see each step of the load table" in " ".join(sim.size(scenario).findings())


def test_few_findings_are_printed_and_one_of_them_says_when():
    results = flat()
    main, everything = main_findings(results), findings(results)
    assert len(main) <= 7 < len(everything) and everything[: len(main)] == main
    assert sum("from 20:00 to 21:00" in each for each in main if "denied" in each) == 1


def test_rounding_is_not_printed():
    results = flat()
    results.summary |= {"profit": -7e-15, "planned_profit": 3e-14, "purchased": 1e-12, "reallocation_cost": 1e-13}
    assert findings(results)[0].startswith("Profit was 0, against 0 planned") and "e-1" not in said(results)


def test_b_is_not_called_idle_while_an_outage_leaves_a_zone_a_share_of_it():
    outage = {"kind": "outage", "zone": "a", "remaining": 0.5, "start": "1h"}
    scenario = measured({"a": [8, 8]}, capacity=10, zone_capacity=np.inf).changed({"disturbances": [outage]})
    text = said(sim.run(scenario))
    assert "a larger B would lessen the outage" in text and "never bound" not in text
    assert sim.run(scenario.changed({"network.capacity": 16})).summary["denied"] == 0
    assert "together with having no outages" in said(sim.run(scenario.changed({"network.capacity": 6})))


def test_larger_zones_may_need_more_b_although_it_is_raised_for_a_while():
    boost = {"kind": "capacity", "factor": 2, "start": "1h"}
    scenario = measured({"a": [8, 8]}, capacity=6, zone_capacity=4).changed({"disturbances": [boost]})
    assert "Larger zones may need more B with them: they would use 8 units" in said(sim.run(scenario))
    assert sim.run(scenario.changed({"network.zone_capacity": np.inf})).summary["denied"] == approx(2)
