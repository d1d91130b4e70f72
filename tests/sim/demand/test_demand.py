"""Each demand model against theory or a worked example."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from tests.sim.support import snapshots, town


def test_on_off_has_its_duty_cycle_and_its_memory():
    levels = snapshots(town(size=20_000, demand={"kind": "on_off", "on": "10min", "off": "30min"}), [0, 450, 9000])[1]
    assert np.mean(levels, axis=1) == approx(0.25, abs=0.012)
    assert np.corrcoef(levels[0], levels[1])[0, 1] == approx(np.exp(-1), abs=0.03)


def test_noise_has_mean_one_and_its_memory():
    demand = {"kind": "noise", "per": "user", "spread": 0.4, "memory": "1h"}
    levels = snapshots(town(size=20_000, demand=demand), [0, 3600, 18_000])[1]
    assert np.mean(levels, axis=1) == approx(1, abs=0.012)
    assert np.log(levels).std(axis=1) == approx(0.4, abs=0.01)
    assert np.corrcoef(np.log(levels))[0, 1] == approx(np.exp(-1), abs=0.03)
    zones, levels = snapshots(town(demand=demand | {"per": "zone"}), [3600])
    assert pd.Series(levels[0]).groupby(zones[0]).nunique().tolist() == [1] * 7
    assert len(set(levels[0])) == 7


@pytest.mark.parametrize(
    ("demand", "start", "hours", "expected"),
    [
        ({"kind": "daily", "low": 1, "high": 3, "peak": "18h"}, None, [0, 6, 18], [2, 1, 3]),
        ({"kind": "daily", "low": 1, "high": 3, "peak": "18h"}, "2026-03-04 06:00", [0, 12], [1, 3]),
        (
            {"kind": "schedule", "levels": {"07:30": 2, "22h": 5}},
            None,
            [0, 7.5, 21.9, 22, 32],
            [5, 2, 2, 5, 2],
        ),
        ({"kind": "schedule", "levels": [1, 3], "smooth": True}, None, [0, 6, 12, 21], [1, 2, 3, 1.5]),
        ({"kind": "schedule", "levels": {"mon": 1, "sat": 4}}, "2026-06-12", [23, 24, 71, 72], [1, 4, 4, 1]),
        (
            {"kind": "table", "path": pd.DataFrame({"time": [3600, 7200], "load": [4, 6]})},
            None,
            [0, 1, 9],
            [0, 4, 6],
        ),
        ([2, {"kind": "schedule", "levels": [1, 3]}], None, [0, 12], [2, 6]),
    ],
)
def test_levels_by_the_clock(demand, start, hours, expected):
    levels = snapshots(town({"duration": "4d", "start": start}, demand=demand), 3600 * np.array(hours))[1]
    assert [level[0] for level in levels] == approx(expected)


def test_a_table_adds_repeated_rows_holds_through_gaps_and_says_so():
    rows = pd.DataFrame({"time": [0, 0, 3600, 3600], "zone": ["a", "a", "b", "a"], "value": [1, 2, 5, 7]})
    scenario = town({"network.zones": ["a", "b", "c"]}, size=3, demand={"kind": "table", "path": rows, "scale": 2})
    assert np.array(snapshots(scenario, [0, 3600, 9000])[1]).tolist() == [[6, 0, 0], [14, 10, 0], [14, 10, 0]]
    assert "no rows for 1 of the zones, such as 'c'" in "".join(sim.Simulation(scenario).notes)


def test_on_off_users_are_at_the_idle_level_while_they_are_off():
    scenario = town(size=10_000, demand={"kind": "on_off", "on": "10min", "off": "30min", "idle": 0.2})
    (levels,) = snapshots(scenario, [7200])[1]
    assert set(levels) == {0.2, 1} and (levels == 0.2).mean() == approx(0.75, abs=0.02)
