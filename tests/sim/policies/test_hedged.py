import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import epoch_length, policies
from tests.sim.support import town, two_zones


def regret(scenario, policy):
    return sim.run(scenario.changed({"manager.policy": policy})).summary["regret"]


def measured(load, settings=None, **population):
    """Hourly loads of one user in each zone, and a plan every three hours."""
    table = pd.DataFrame(load).add_prefix("z")
    keys = {"network.zones": list(table), "network.capacity": 1000, "providers": [], "duration": f"{len(table)}h"}
    keys |= {"manager.epoch": "3h", "manager.policy": "hedged"} | (settings or {})
    demand = {"kind": "table", "path": table.assign(time=3600 * table.index)}
    return town(keys, size=table.shape[1], demand=demand, **population)


def test_it_removes_over_half_of_the_reactive_regret_on_city_week(shared):
    scenario = sim.Scenario.load(shared / "reference" / "runs" / "city_week.toml")
    assert regret(scenario, "hedged") <= 0.46 * regret(scenario, "reactive")


@pytest.mark.parametrize("cost", [0, 5])
def test_it_beats_the_other_policies_whatever_moving_costs(cost):
    scenario = policies.scenario.changed({"manager.reallocation_cost": cost, "meter.every": "30min"})
    assert regret(scenario, "hedged") < min(regret(scenario, other) for other in ("reactive", "forecast", "static"))


def test_it_makes_moves_that_no_single_epoch_pays_for():
    scenario = epoch_length.scenario.changed({"manager.reallocation_cost": 3, "duration": "6h", "meter.every": "5min"})
    assert regret(scenario, "hedged") < 0.7 * min(regret(scenario, "reactive"), regret(scenario, "static"))


@pytest.mark.parametrize(("price", "quantile"), [(5, 0.8), (1.25, 0.2)])
def test_with_a_flat_tariff_it_provides_for_the_newsvendors_quantile(price, quantile):
    # A unit costs 1, so it pays while it is sold with a chance of 1 / price. Any load from 5 to 15 is as likely.
    load = np.random.default_rng(0).uniform(5, 15, (72, 300))
    settings = {"manager.epoch": "6h", "network.capacity": 1e4, "manager.policy.period": "30d"}
    zones = sim.run(measured(load, settings, limit=1, fee={"kind": "linear", "slope": price})).zones
    assert zones["own"].tail(300).mean() == approx(5 + 10 * quantile, abs=0.6)


def test_it_loses_nothing_where_the_load_holds_for_each_epoch():
    scenario = measured(np.random.default_rng(0).uniform(1, 9, (30, 2)), {"manager.epoch": "1h"})
    summary = sim.run(scenario).summary
    assert summary["profit"] == approx(summary["oracle_profit"], rel=1e-5)


def test_it_sees_only_the_past_and_repeats_itself():
    load = np.random.default_rng(0).uniform(1, 9, (42, 2))
    other = load.copy()
    other[34:] *= [5, 0.1]
    one, two = (sim.run(measured(each, {"manager.delay": "4h"})).epochs["own"].tolist() for each in (load, other))
    assert one[:12] == two[:12]
    assert one[12] != two[12]


def test_it_provides_for_a_zone_that_is_empty_when_it_plans():
    assert sim.run(measured(np.tile([[6, 0], [6, 9], [6, 9]], (16, 1)))).zones["own"].iloc[-1] > 25


def test_it_leaves_capacity_in_a_failed_zone_rather_than_pay_to_move_it():
    outage = {"kind": "outage", "zone": "a", "start": "50min", "duration": "20min"}
    settings = {"manager.policy": "hedged", "manager.reallocation_cost": 1000, "disturbances": [outage]}
    results = sim.run(two_zones(settings))
    assert results.summary["moved"] == 0
    assert results.trace["own"].iloc[-1] == approx(3)


@pytest.mark.parametrize("policy", ["hedged", "hindsight"])
@pytest.mark.parametrize("settings", [{"populations": []}, {"network.capacity": 0, "providers": []}])
def test_with_no_users_or_no_supply_nothing_is_planned(policy, settings):
    summary = sim.run(two_zones(settings | {"manager.policy": policy, "manager.reallocation_cost": 1})).summary
    assert summary["profit"] == summary["regret"] == 0


def test_with_a_delay_it_plans_for_the_time_when_the_plan_is_in_force():
    # The load is high for 4 hours in 12, and plans take force 4 hours late, when it is at its other level.
    load = np.tile(np.repeat([2.0, 9.0, 2.0], 4), 8)[:, None]
    settings = {"manager.epoch": "1h", "manager.delay": "4h", "manager.policy.period": "12h"}
    own = sim.run(measured(load, settings, limit=1, fee={"kind": "linear", "slope": 5})).zones["own"].to_numpy()
    assert own[-12:][[1, 5, 6, 9]] == approx([2, 9, 9, 2], abs=0.5)
