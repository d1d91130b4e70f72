"""What the forecast policy plans for, on loads worked by hand.

One user pays 5 for each unit and wants as much as its level, so each plan's `own` is the load that was expected.
"""

import pandas as pd
import pytest
from pytest import approx

import sim


def planned(levels, delay="0s", **policy):
    """The plans for these hourly levels, with a period of four hours."""
    table = pd.DataFrame({"time": [3600 * hour for hour in range(len(levels))], "value": levels})
    users = {"name": "u", "size": 1, "limit": 1, "fee": {"kind": "linear", "slope": 5}}
    scenario = sim.Scenario(
        duration=f"{len(levels)}h",
        network={"capacity": 100, "zones": ["a"], "cost": {"kind": "linear", "slope": 1}},
        populations=[users | {"demand": {"kind": "table", "path": table}}],
        manager={"epoch": "1h", "delay": delay, "policy": {"kind": "forecast", "period": "4h", **policy}},
    )
    return sim.run(scenario).epochs["own"].tolist()


@pytest.mark.parametrize(("persistence", "expected"), [(0, [10, 20]), (0.5, [12, 17]), (1, [14, 14])])
def test_a_share_of_the_current_deviation_is_added_to_the_usual_load(persistence, expected):
    assert planned([10, 20, 30, 40, 14, 14], persistence=persistence)[4:] == approx(expected)


@pytest.mark.parametrize(("delay", "expected"), [("30min", [15, 25, 35]), ("1h", [20, 30, 40])])
def test_it_plans_for_the_hours_after_the_delay(delay, expected):
    assert planned([10, 20, 30, 40] * 2, delay)[4:7] == approx(expected)


def test_the_usual_load_is_the_mean_over_the_last_periods():
    levels = [10, 1, 1, 1, 20, 1, 1, 1, 60, 1, 1, 1, 7]
    assert [planned(levels, persistence=0, history=count)[12] for count in (1, 2, 3)] == approx([60, 40, 30])


def test_the_persistence_is_the_share_of_earlier_deviations_that_lasted():
    """With a delay of an hour, the deviation of 8 at 4:00 has left 2 in the hour that was planned for."""
    assert planned([10, 10, 10, 10, 18, 12, 14], "1h")[6] == approx(10 + 2 / 8 * 4)
