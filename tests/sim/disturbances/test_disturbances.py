import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from tests.sim.support import head_counts, town, two_zones


def disturbed(disturbance, settings=None):
    """The worked example with one user in each zone throughout: own 1 and 2, bought 1, a profit of 25."""
    still = {"populations.0.mobility": {"kind": "static", "per_zone": 1}, "disturbances": [disturbance]}
    return sim.run(two_zones(still | (settings or {})))


@pytest.mark.parametrize(
    ("keys", "unplanned", "replanned", "purchased"),
    [
        # Zone b loses its 2: fees 16, costs 1 + 4. Then zone a gets all of B, and at price 4 buys nothing.
        ({"kind": "outage", "zone": "b"}, 11, 21 - 3, 1),
        # The unit from wifi is neither delivered nor paid for: fees 9 + 16, cost 3. Then 1.5 each.
        ({"kind": "outage", "provider": "wifi"}, 22, 25.5 - 3, 1 / 3),
        # Zone b keeps 1 of its 10: fees 16 + 9, costs 2 + 4. Then zone a gets 2 and buys 1.
        ({"kind": "outage", "zone": "b", "remaining": 0.1}, 19, 21 + 9 - 7, 2),
        # Both zones lose half: pools of 1.5 and 1, costs 1.5 + 4. Then 1.25 each.
        ({"kind": "capacity", "capacity": 1.5}, 12.75 + 9 - 5.5, 21.875 - 5.5, 2),
    ],
)
def test_a_failure_worked_out_on_paper(keys, unplanned, replanned, purchased):
    results = disturbed(keys | {"start": "20min", "duration": "70min"})
    trace = results.trace.set_index("time")
    assert trace.index.tolist() == [0, 1200, 1800, 3600, 5400]
    assert trace["profit"].tolist() == approx([25, unplanned, unplanned, replanned, replanned], rel=1e-9)
    assert trace["planned_profit"].tolist() == approx([25, 25, 25, replanned, replanned], rel=1e-9)
    assert trace["oracle_profit"].tolist() == approx([25, replanned, replanned, replanned, 25], rel=1e-9)
    assert results.summary["profit"] == approx(25 / 3 + unplanned * 2 / 3 + replanned, rel=1e-9)
    assert results.summary["purchased"] == approx(purchased, rel=1e-9)
    assert results.disturbances[["start", "end"]].to_numpy().tolist() == [[1200, 5400]]


def test_the_plan_is_delivered_again_when_an_outage_ends():
    results = disturbed({"kind": "outage", "zone": "b", "start": "10min", "duration": "10min"})
    assert results.summary["profit"] == approx(50 - 14 / 6)


@pytest.mark.parametrize(
    "prices",
    [{"factor": {"0h": 1, "40min": 2}}, {"table": {"path": pd.DataFrame({"time": [2400], "price": [2]})}}],
)
def test_a_price_is_paid_as_it_changes(prices):
    trace = disturbed({"kind": "price", "provider": "wifi", **prices}).trace
    assert trace["time"].tolist() == [0, 1800, 2400, 3600, 5400]
    assert trace["purchase_cost"].tolist() == approx([4, 4, 8, 0, 0])


def test_a_price_is_an_episode_while_it_is_not_the_usual_one():
    factor = {"0h": 1, "20min": 2, "30min": 3, "40min": 1, "100min": 0.5}
    episodes = disturbed({"kind": "price", "provider": "wifi", "factor": factor}).disturbances
    assert episodes[["target", "start", "end"]].to_numpy().tolist() == [["wifi", 1200, 2400], ["wifi", 6000, 7200]]


def test_random_outages_strike_at_their_rate():
    outage = {"kind": "outage", "mean_gap": "3h", "duration": "1h"}
    settings = {"duration": "2000h", "manager.epoch": "1000h", "meter.oracle": False}
    episodes = disturbed(outage, settings).disturbances
    assert len(episodes) == approx(500, abs=4 * np.sqrt(2000 * 9 / 4**3))
    assert set(episodes["target"]) == {"a", "b"}


def test_a_flash_crowd_gathers_and_goes_home():
    crowd = {"kind": "flash_crowd", "zone": "z2", "share": 0.5, "start": "1h", "duration": "2h", "ramp": "1h"}
    counts = head_counts(town({"disturbances": [crowd]}, size=14_000), [3599, 5399, 7200, 12_599, 14_400])
    assert counts[:, 2] == approx([2000, 5000, 8000, 5000, 2000], abs=220)
    assert counts[-1].tolist() == [2000] * 7


def test_two_price_changes_multiply():
    changes = [{"kind": "price", "provider": "wifi", "factor": {"0h": factor}} for factor in (2, 1.5)]
    usual, changed = (disturbed(None, {"disturbances": each}).providers["price"] for each in ([], changes))
    assert changed.tolist() == approx((3 * usual).tolist())
