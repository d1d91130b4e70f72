"""Random draws follow their distributions, and do not depend on the manager, the meter or other populations."""

import numpy as np
import pytest
from scipy import stats

import sim
from tests.sim.support import snapshots, town


@pytest.mark.parametrize(
    "mobility",
    [
        {"kind": "markov", "dwell": "7min", "attraction": {"z0": {"0h": 1, "100min": 5}}},
        {"kind": "commuter", "leave": "1h", "back": "4h"},
        {"kind": "random_waypoint", "pause": "5min"},
        {"kind": "gauss_markov"},
        {"kind": "arrivals", "rate": 2000, "stay": "9min"},
    ],
    ids=lambda mobility: mobility["kind"],
)
def test_the_world_does_not_depend_on_the_epoch_the_meter_or_the_policy(mobility):
    demand = [
        {"kind": "on_off", "on": "4min", "off": "3min", "idle": 0.1},
        {"kind": "noise", "per": "user", "spread": 0.3, "memory": "25min"},
        {"kind": "noise", "spread": 0.3, "memory": "1h"},
    ]
    disturbances = [{"kind": "flash_crowd", "share": 0.3, "duration": "40min", "ramp": "10min", "mean_gap": "1h"}]
    size = None if mobility["kind"] == "arrivals" else 200
    scenario = town(
        {"disturbances": disturbances}, size=size, limit={"uniform": [1, 5]}, mobility=mobility, demand=demand
    )
    scenario = scenario.changed({"meter.at": "start"})
    one = sim.run(scenario.changed({"manager.epoch": "1h", "meter.every": "1h"}))
    other = sim.run(scenario.changed({"manager.epoch": "20min", "meter.every": "7min", "manager.policy": "triggered"}))
    hourly = one.trace.set_index("time")["wanted"][3600 * np.arange(6)]
    assert other.trace.set_index("time")["wanted"][3600 * np.arange(6)].tolist() == hourly.tolist()
    by_hour = other.zones.groupby([other.zones["time"] // 3600, "zone"], observed=True)["handovers"].sum()
    assert by_hour.tolist() == one.zones["handovers"].tolist()
    assert hourly.nunique() == 6


def test_adding_a_population_does_not_disturb_another():
    alone = town(mobility={"kind": "markov", "dwell": "20min"})
    people = alone.populations[0]
    both = alone.changed({"populations": [people.model_copy(update={"name": "others"}), people]})
    together = snapshots(both, [9000])[0][0]
    assert together[300:].tolist() == snapshots(alone, [9000])[0][0].tolist()
    assert together[300:].tolist() != together[:300].tolist()


@pytest.mark.parametrize(
    ("limit", "law"),
    [
        ({"uniform": [1, 3]}, stats.uniform(1, 2)),
        ({"normal": [10, 1]}, stats.norm(10, 1)),
        ({"lognormal": [2, 0.5]}, stats.lognorm(0.5, scale=2)),
        ({"triangular": [1, 2, 5]}, stats.triang(0.25, 1, 4)),
        ({"exponential": 3}, stats.expon(scale=3)),
    ],
)
def test_distributions(limit, law):
    users = sim.Simulation(town(size=5000, limit=limit)).observe().problem.users
    assert stats.kstest(users.limit, law.cdf).pvalue > 1e-3
