"""Upgrades and growth."""

import math

import numpy as np
import pytest
from pytest import approx

import sim
from tests.sim.studies.sizing.support import flat
from tests.sim.support import town

BUSY = {"duration": "1h", "meter.every": "30min", "network.zone_capacity": 60, "network.capacity": 430}


def city(settings=None):
    mobility = {"kind": "markov", "dwell": "20min"}
    return town(BUSY | (settings or {}), size=100, mobility=mobility)


def test_upgrades_in_a_worked_example():
    """Each costs 4.8, and gains 2 for each further unit-hour that is served."""
    sizing = sim.size(flat(), upgrades=6, step=2)
    upgrades = sizing.upgrades
    assert upgrades["gain"].tolist() == approx([7.2, 5.2, 3.2, 1.2, 1.2, -0.8])
    assert (upgrades["zone"].tolist()[:3], sorted(upgrades["zone"][3:5])) == (["b"] * 3, ["a", "b"])
    assert "Together they gain 18. The next upgrade would not pay." in sizing.findings()


def test_upgrades_respect_holds_and_ceilings():
    upgrades = sim.size(flat(), upgrades=4, step=2, most=9, hold="network.zone_capacity@a").upgrades
    assert upgrades[["rank", "zone", "capacity"]].to_numpy().tolist() == [[1, "b", 7], [2, "b", 9]]


@pytest.mark.parametrize("cost", [{"kind": "linear", "slope": 1}, {"kind": "tiered", "breaks": [64], "slopes": [2, 0]}])
def test_upgrades_are_those_that_trying_every_zone_finds(cost):
    outage = {"kind": "outage", "zone": "z1", "remaining": 0.5, "start": "30min"}
    changes = {"network.zone_capacity_price": 0.2, "network.cost": cost, "disturbances": [outage], "warmup": "15min"}
    scenario = city(changes | {"network.capacity": 400})
    capacities = {f"z{index}": 60.0 for index in range(7)}

    def profit(changed):
        return sim.run(scenario.changed({"network.zone_capacity": capacities | changed})).summary["oracle_profit"]

    for zone, gain in sim.size(scenario, upgrades=2, step=15).upgrades[["zone", "gain"]].to_numpy():
        before = profit({})
        gains = {name: profit({name: capacity + 15}) - before for name, capacity in capacities.items()}
        assert gain == approx(gains[zone], abs=1e-2) == approx(max(gains.values()), abs=1e-2)
        capacities[zone] += 15


def test_growth_with_a_flat_tariff():
    """A capacity is congested once it is under 95% of the peak, which is 8 in a, 16 in b and 18 in all."""
    outage = {"kind": "outage", "zone": "a"}
    scenario = flat({"network.zone_capacity": [16, 10], "disturbances": [outage]})
    sizing = sim.size(scenario, growth="30%")
    assert sizing.growth["years"].tolist() == approx([math.inf, math.log(16 / 7.6, 1.3), 0], abs=2e-3)
    assert sizing.findings()[-3:] == [
        "With demand growing 30% a year, today's B is not congested within 50 years.",
        "Even with enough of B, 1 zone is congested at times already: b.",
        "Next to outgrow its own capacity: a in 2.8 years.",
    ]
    unlimited = {"network.zone_capacity": np.inf, "network.zone_capacity_price": 0, "network.capacity": 30}
    sizing = sim.size(flat(unlimited), growth=0.3)
    assert sizing.growth["years"].tolist() == approx([math.log(30 / 17.1, 1.3), math.inf, math.inf], abs=2e-3)
    assert "No capacity has a price" in sizing.findings()[0]


def test_a_run_at_the_scale_found_is_just_congested():
    exact = {"network.capacity": np.inf, "network.zone_capacity": 150, "meter.at": "start"}
    scenario = city(exact)
    growth = sim.size(scenario, growth="20%").growth.set_index("zone")["scale"]
    for factor, congested in ((0.999, False), (1.001, True)):
        zones = sim.run(scenario.changed({"demand_scale": factor * growth["z2"]})).zones
        assert zones.loc[zones["zone"] == "z2", "congested"].any() == congested
