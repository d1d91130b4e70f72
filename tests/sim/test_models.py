"""Each random model against theory, and the rule that the world's path does not depend on who looks."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, stats

import sim
from sim.world.geometry.geography import Geography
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
    scenario = town(ABC, size=3, demand={"kind": "table", "path": rows, "scale": 2})
    assert np.array(snapshots(scenario, [0, 3600, 9000])[1]).tolist() == [[6, 0, 0], [14, 10, 0], [14, 10, 0]]
    assert "no rows for 1 of the zones, such as 'c'" in "".join(sim.Simulation(scenario).notes)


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


@pytest.mark.parametrize(
    ("layout", "degrees"),
    [
        ({"kind": "hex", "rings": 0}, {0: 1}),
        ({"kind": "hex", "rings": 2}, {3: 6, 4: 6, 6: 7}),
        ({"kind": "grid", "rows": 3, "columns": 4}, {2: 4, 3: 6, 4: 2}),
        ({"kind": "grid", "rows": 1, "columns": 4}, {1: 2, 2: 2}),
    ],
)
def test_layouts_have_the_right_neighbours(layout, degrees):
    geography = town({"network.zones": layout}).network.zones.build(None)
    assert (
        pd.Series(len(geography.neighbours(zone)) for zone in range(len(geography))).value_counts().to_dict() == degrees
    )


def test_sites_at_one_position_are_neighbours():
    geography = Geography(tuple("abc"), np.array([[0.0, 0], [0, 0], [9, 0]]))
    assert [geography.neighbours(zone) for zone in range(3)] == [[1, 2], [0], [0]]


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
    hourly = one.trace.set_index("time")["wanted"][HOURS]
    assert other.trace.set_index("time")["wanted"][HOURS].tolist() == hourly.tolist()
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
