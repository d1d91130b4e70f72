"""Each mobility model against theory or a direct count."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, stats

import sim
from tests.sim.support import head_counts, snapshots, town

HOURS = 3600 * np.arange(6)
ABC = {"network.zones": ["a", "b", "c"]}


def assert_counts_follow(counts, shares):
    assert stats.chisquare(counts, counts.sum() * np.asarray(shares) / np.sum(shares)).pvalue > 1e-3


def test_markov_occupancy_is_proportional_to_the_number_of_neighbours():
    for counts in head_counts(town(size=20_000, mobility={"kind": "markov", "dwell": "10min"}), HOURS):
        assert_counts_follow(counts, [6, 3, 3, 3, 3, 3, 3])


def test_markov_agrees_with_a_simpy_process_per_user():
    def walker(env, user):
        user.move("z0" if user.random.random() < 0.25 else f"z{user.random.integers(1, 7)}")
        while True:
            yield env.timeout(user.random.exponential(1200))
            user.move(user.random.choice(user.neighbours))

    def where_from_and_to(scenario):
        before, after = snapshots(scenario, [3600, 4500])[0]
        return np.bincount(7 * before + after, minlength=49)

    scenarios = (
        town(size=4000, mobility={"kind": "markov", "dwell": "20min"}),
        town(size=4000, process=walker),
    )
    assert stats.chi2_contingency([where_from_and_to(each) for each in scenarios]).pvalue > 1e-3
    for scenario in scenarios:
        moves = sim.run(scenario.changed({"duration": "2h"})).zones["handovers"].sum()
        assert moves == approx(4000 * 6, abs=4 * np.sqrt(4000 * 6))


def test_attraction_that_changes_over_the_day():
    mobility = {"kind": "markov", "dwell": "5min", "attraction": {"a": {"0h": 1, "2h": 4}}}
    counts = head_counts(town(ABC, size=20_000, mobility=mobility), [7199, 4 * 3600], 3)
    # Detailed balance: a zone's share is its attraction times the sum of its neighbours'.
    assert_counts_follow(counts[0], [1, 1, 1])
    assert_counts_follow(counts[1], [4 * 2, 5, 5])


def test_flows_give_their_stationary_distribution():
    flows = np.array([[5, 3, 2], [0, 0, 1], [6, 1, 1]])
    table = pd.DataFrame(
        [("abc"[i], "abc"[j], flow) for (i, j), flow in np.ndenumerate(flows)],
        columns=["origin", "destination", "flow"],
    )
    shares = np.linalg.matrix_power(flows / flows.sum(axis=1, keepdims=True), 200)[0]
    mobility = {"kind": "markov", "dwell": "10min", "flows": {"path": table}}
    for counts in head_counts(town(ABC, size=20_000, mobility=mobility), HOURS[::2], 3):
        assert_counts_follow(counts, shares)


def test_commuters_leave_at_normal_times_and_rest_at_weekends():
    mobility = {"kind": "commuter", "home": {"a": 1}, "work": {"b": 1}, "spread": "1h", "weekends": False}
    scenario = town(ABC | {"duration": "3d", "start": "2026-06-12"}, size=20_000, mobility=mobility)
    at_work = head_counts(scenario, 3600 * np.array([0, 7, 8, 9, 12.5, 18, 36]), 3)[:, 1] / 20_000
    assert at_work == approx([0, 0.1587, 0.5, 0.8413, 1, 0.1587, 0], abs=0.012)


@pytest.mark.parametrize("distribution", ["exponential", "fixed", "uniform", "lognormal"])
def test_arrivals_have_the_poisson_occupancy_of_an_m_g_infinity_queue(distribution):
    mobility = {"kind": "arrivals", "rate": 300, "stay": "10min", "distribution": distribution}
    zones = snapshots(town({"duration": "1000h"}, size=None, mobility=mobility), 3600 * np.arange(1000))[0]
    present = np.array([(zone >= 0).sum() for zone in zones])
    assert present.mean() == approx(50, abs=4 * np.sqrt(50 / 1000))
    assert present.var() == approx(50, abs=4 * 50 * np.sqrt(2 / 1000))
    assert len(zones[-1]) < 1500, "300,000 came, and the slots are reused"
    large = town(size=None, mobility=mobility | {"rate": 300_000})
    assert head_counts(large, [0, 200, 600]).sum(axis=1) == approx(50_000, abs=4 * np.sqrt(50_000))


def test_arrivals_follow_a_changing_rate():
    mobility = {"kind": "arrivals", "rate": {"0h": 0, "1h": 40_000}, "stay": "1h"}
    present = head_counts(town(size=None, mobility=mobility), HOURS[1:4]).sum(axis=1)
    assert present == approx(40_000 * (1 - np.exp([0, -1, -2])), abs=800)


def test_random_waypoint_pulls_users_to_the_centre():
    # On a line the density is 6x(1 - x), which puts 13/27 of the users in the middle third.
    zones = {"network.zones": {"kind": "grid", "rows": 1, "columns": 3}}
    mobility = {"kind": "random_waypoint", "area": [0, 250, 1500, 250.01]}
    for counts in head_counts(town(zones, size=10_000, mobility=mobility), HOURS[::2], 3):
        assert_counts_follow(counts, [7, 13, 7])


def test_random_waypoint_in_a_square():
    # The share of path length in the middle ninth, from many random segments.
    ends, along = (
        np.random.default_rng(0).random((2, 400_000, 2)),
        np.random.default_rng(1).random((400_000, 1)),
    )
    inside = (np.abs(ends[0] + along * (ends[1] - ends[0]) - 0.5) < 1 / 6).all(axis=1)
    expected = np.average(inside, weights=np.linalg.norm(ends[1] - ends[0], axis=1))
    zones = {"network.zones": {"kind": "grid", "rows": 3, "columns": 3}}
    counts = head_counts(town(zones, size=20_000, mobility="random_waypoint"), HOURS[:3], 9)
    assert counts[:, 4] / 20_000 == approx(expected, abs=0.012)
    assert expected > 2 / 9


def test_gauss_markov_stays_uniform_and_crosses_borders_at_the_rate_of_its_speed():
    zones = {"network.zones": {"kind": "grid", "rows": 1, "columns": 4}, "duration": "1h"}
    scenario = town(zones, size=5000, mobility={"kind": "gauss_markov", "speed": 2, "step": "20s"})
    assert_counts_follow(head_counts(scenario, [3000], 4)[0], [1, 1, 1, 1])
    sideways = integrate.quad(lambda angle: 2 * abs(np.cos(angle)), 0, np.pi)[0] / np.pi
    assert sim.run(scenario).zones["handovers"].sum() == approx(5000 * 3580 * sideways * 3 / 2000, rel=0.03)


def test_sessions_reuse_slots_and_match_a_direct_count():
    rng = np.random.default_rng(0)
    log = pd.DataFrame(
        {
            "user": np.arange(5000),
            "start": rng.integers(0, 21_000, 5000),
            "zone": rng.choice(list("abc"), 5000),
        }
    )
    log["end"] = log["start"] + rng.integers(1, 300, 5000)
    times = np.arange(0, 21_000, 137)
    zones = snapshots(town(ABC, size=None, mobility={"kind": "sessions", "path": log}), times)[0]
    for time, zone in zip(times, zones, strict=True):
        present = log[(log["start"] <= time) & (time < log["end"])]
        assert sorted("abc"[index] for index in zone[zone >= 0]) == sorted(present["zone"])
    assert len(zones[0]) < 80


def test_an_interpolated_trace_crosses_borders_at_the_exact_time():
    fixes = pd.DataFrame({"user": "u", "time": [0, 300], "x": [0, 1500], "y": 10})
    zones = {"network.zones": {"kind": "grid", "rows": 1, "columns": 3}}
    for interpolate, expected in ((True, [0, 1, 1, 2, 2]), (False, [0, 0, 0, 0, 2])):
        scenario = town(zones, size=None, mobility={"kind": "trace", "path": fixes, "interpolate": interpolate})
        assert np.ravel(snapshots(scenario, [99.99, 100.01, 199.99, 200.01, 300])[0]).tolist() == expected


def test_a_stray_trip_does_not_trap_everybody():
    table = pd.DataFrame({"origin": list("abac"), "destination": list("bacc"), "flow": [1000, 1000, 1, 1]})
    scenario = town(ABC, size=2000, mobility={"kind": "markov", "dwell": "10min", "flows": {"path": table}})
    assert head_counts(scenario, [0, 20_000], 3) / 2000 == approx(np.array([[0.5, 0.5, 0]] * 2), abs=0.04)
    assert "No flow leads out of 1 of the zones, such as 'c'" in "".join(sim.Simulation(scenario).notes)


LURE = {"attraction": {"z1": {"0h": 1, "2h": 9}}}
TRIPS = {
    "origin": ["z0", "z0", "z1", "z1", "z2"],
    "destination": ["z1", "z2", "z0", "z3", "z1"],
    "flow": [3, 1, 2, 1, 1],
}


@pytest.mark.parametrize(
    ("settings", "keys", "zones"),
    [
        ({}, {}, "315603615622"),
        ({}, LURE, "126101614601"),
        ({"network.zones": [f"z{zone}" for zone in range(7)]}, LURE, "141521514621"),
        ({}, {"flows": {"path": pd.DataFrame(TRIPS)}}, "113200312300"),
    ],
)
def test_a_seed_gives_the_walk_that_it_gave_in_the_first_release(settings, keys, zones):
    scenario = town(settings, size=12, mobility={"kind": "markov", "dwell": "9min", **keys})
    assert "".join(map(str, snapshots(scenario, [5 * 3600])[0][0])) == zones


def steps_walked(mobility, times):
    simulation = sim.Simulation(town({"meter.oracle": False}, size=20_000, mobility=mobility))
    points = [simulation.run(time)._world.crowds[0].position.copy() for time in times]
    return np.hypot(*np.moveaxis(np.diff(points, axis=0), -1, 0))


def test_gauss_markov_speeds_keep_their_spread_and_are_correlated_by_the_memory():
    mobility = {"kind": "gauss_markov", "speed": 2, "speed_spread": 0.3, "memory": 0.6, "area": [0, 0, 1e7, 1e7]}
    first, second = steps_walked(mobility, [1200, 1260, 1320]) / 60
    assert (first.mean(), first.std(), np.corrcoef(first, second)[0, 1]) == approx((2, 0.3, 0.6), abs=0.02)


def test_waypoint_users_spend_their_share_of_the_time_pausing():
    # Two random points of a square are 0.5214 of its side apart, on average.
    mobility = {"kind": "random_waypoint", "speed": 1, "pause": "500s", "area": [0, 0, 1000, 1000]}
    (walked,) = steps_walked(mobility, [10_000, 10_001])
    assert (walked == 0).mean() == approx(500 / (500 + 521.4), abs=0.015)
