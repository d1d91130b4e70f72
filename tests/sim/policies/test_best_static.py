import itertools

import numpy as np
import pytest
from pytest import approx

import sim
from tests.sim.findings.test_predictions import drawn, linear, measured


def profit(scenario, policy, changes=None):
    return sim.run(scenario.changed({"manager.policy": policy, **(changes or {})})).summary["profit"]


@pytest.mark.parametrize("epoch", ["20min", "1h", "1d"])
def test_it_provides_for_the_newsvendors_quantile_whatever_the_epoch(epoch):
    # A unit costs 1 and earns 5, so it pays if it is used in more than a fifth of the 7 hours.
    scenario = measured({"a": [1, 7, 2, 6, 3, 5, 4]}).changed({"manager": {"epoch": epoch, "policy": "best_static"}})
    results = sim.run(scenario)
    assert results.allocations["own"].to_numpy() == approx(6, rel=1e-5)
    assert (results.summary["profit"], results.summary["moved"]) == approx((5 * 27 - 7 * 6, 0), rel=1e-6)
    assert sim.run(scenario.changed({"warmup": "2h"})).summary["profit"] == approx(5 * 19 - 5 * 5, rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_no_fixed_plan_on_a_grid_earns_more_and_hindsight_earns_no_less(seed):
    scenario = drawn(seed).changed({"providers": [], "meter.oracle": False})
    best, capacity = profit(scenario, "best_static"), scenario.network.capacity
    amounts = np.linspace(0, min(capacity / 2, scenario.network.zone_capacity), 4)[1:].tolist()
    plans = [list(own) for own in itertools.product(amounts, repeat=3) if sum(own) <= capacity]
    assert max(profit(scenario, {"kind": "fixed", "own": own}) for own in plans) <= best + 1e-4 * abs(best)
    assert profit(scenario, "hindsight") >= best - 1e-4 * abs(best)


ONE_ZONE = sim.Scenario(
    duration="4h",
    network={"capacity": 10, "zones": ["a"], "zone_capacity": 4, "cost": linear(1)},
    populations=[{"name": "u", "size": 4, "limit": 1, "fee": linear(5)}],
    disturbances=[{"kind": "outage", "zone": "a", "duration": "1h"}],
    manager={"epoch": "1h", "reallocation_cost": 10},
)


@pytest.mark.parametrize("policy", ["hindsight", "best_static"])
def test_the_free_first_plan_may_put_capacity_in_a_zone_that_is_down(policy):
    assert profit(ONE_ZONE, policy) == approx(3 * 4 * (5 - 1))


def test_a_plan_may_exceed_a_cut_b_for_zones_that_fail_in_turn():
    outages = [
        {"kind": "outage", "zone": zone, "start": start, "duration": "2h"} for zone, start in (("a", 0), ("b", "2h"))
    ]
    changes = {
        "network.zones": ["a", "b"],
        "populations.u.size": 8,
        "disturbances": [*outages, {"kind": "capacity", "factor": 0.4}],
    }
    assert profit(ONE_ZONE, "best_static", changes) == approx(4 * 4 * (5 - 1))


def test_after_a_fork_it_plans_for_the_rest_of_the_run():
    simulation = sim.Simulation(measured({"a": [9, 9, 9, 2, 3, 3]})).run("3h")
    own = simulation.fork({"manager.policy": "best_static"}).run().results().zones["own"]
    assert own.tolist() == approx([9, 9, 9, 3, 3, 3], rel=1e-5)
