"""Where users are, and the efficiencies that follow from it."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import sim
from sim.engine.model.build import Model
from tests.sim.support import town

GRID = {"network.zones": {"kind": "grid", "rows": 2, "columns": 3}}
CROWD = {"kind": "flash_crowd", "share": 0.4, "duration": "40min", "ramp": "10min", "mean_gap": "30min"}


def fixes(interpolate):
    rng = np.random.default_rng(0)
    time = np.tile(np.arange(8) * 900.0, 40) + np.repeat(rng.integers(0, 9000, 40), 8)
    table = pd.DataFrame({"user": np.repeat(np.arange(40), 8), "time": time})
    table["x"], table["y"] = rng.uniform(0, 1000, (2, 320))
    return {"kind": "trace", "path": table, "interpolate": interpolate}


def sessions():
    rng = np.random.default_rng(0)
    start = np.tile(np.arange(5) * 700.0, 90) + np.repeat(rng.integers(0, 15_000, 90), 5)
    rows = {"user": np.repeat(np.arange(90), 5), "start": start, "end": start + rng.choice([500, 700, 700], 450)}
    return {"kind": "sessions", "path": pd.DataFrame(rows | {"zone": rng.choice(["r0c0", "r0c1", "r1c2"], 450)})}


def walker(env, user):
    while True:
        yield env.timeout(user.random.exponential(900))
        user.move(user.random.choice(user.zones))


POPULATIONS = {
    "static": {},
    "markov": {"mobility": {"kind": "markov", "dwell": "7min"}},
    "commuter": {"mobility": {"kind": "commuter", "leave": "1h", "back": "3h"}},
    "waypoint": {"mobility": {"kind": "random_waypoint", "pause": "5min"}},
    "gauss_markov": {"mobility": "gauss_markov"},
    "arrivals": {"size": None, "mobility": {"kind": "arrivals", "rate": 2000, "stay": "9min"}},
    "sessions": {"size": None, "mobility": sessions()},
    "trace": {"size": None, "mobility": fixes(False)},
    "straight": {"size": None, "mobility": fixes(True)},
    "process": {"size": 40, "process": walker},
    "steered": {"size": 20, "process": walker, "mobility": "gauss_markov"},
}


def watch(scenario, times):
    """The scene at each of the times, once the world has had its turn."""
    model = Model(scenario)
    for time in times:
        model.world.clock.run(model.world.clock.until(time, 3))
        model.world.look()
        yield model


def positions(scenario, times):
    return np.array([model.world.crowds[0].position for model in watch(scenario, times)])


@pytest.mark.parametrize("keys", POPULATIONS.values(), ids=POPULATIONS)
def test_users_are_in_their_zones_whoever_looks_and_their_efficiency_follows(keys):
    scenario = town(GRID | {"disturbances": [CROWD]}, efficiency=lambda points, zones: points[:, 0] + zones, **keys)
    for model in watch(scenario, np.arange(0, 12_001, 300.5)):
        users, points = model.observe().users, model.world.crowds[0].position
        present = users.zone >= 0
        assert np.isnan(points[~present]).all()
        assert model.world.geography.nearest(points[present]).tolist() == users.zone[present].tolist()
        assert users.efficiency[present].tolist() == (points[:, 0] + users.zone)[present].tolist()
    assert present.sum() > 5
    np.testing.assert_array_equal(positions(scenario, [39 * 300.5])[0], points)


def test_a_random_position_is_uniform_in_its_zone_and_drawn_at_each_entry():
    scenario = town(GRID, size=6000, mobility={"kind": "markov", "dwell": "1h"})
    before, after = positions(scenario, [0, 3600])
    counts = np.histogram2d(*(after % 500).T, bins=5, range=[[0, 500]] * 2)[0]
    assert stats.chisquare(counts.ravel()).pvalue > 1e-3
    stayed = (before == after).all(axis=1)
    assert stayed.mean() == approx(np.exp(-1), abs=0.02)
    assert abs(np.corrcoef(before[~stayed, 0] % 500, after[~stayed, 0] % 500)[0, 1]) < 0.05


def test_users_fill_a_hexagon_and_stay_near_the_outer_sites():
    model = next(watch(town(size=21_000), [0]))
    crowd = model.world.crowds[0]
    distance = np.linalg.norm(crowd.position - model.world.geography.points[crowd.zone], axis=1)
    # The mean square distance in a hexagon is 5/36 of the squared spacing.
    assert (distance[crowd.zone == 0] ** 2).mean() == approx(5 / 36 * 500**2, rel=0.04)
    assert distance.max() < 400


def test_walkers_move_at_their_speed():
    points = positions(town(GRID, mobility={"kind": "random_waypoint", "speed": 2}), [1000, 1001])
    speeds = np.linalg.norm(points[1] - points[0], axis=1)
    assert np.median(speeds) == approx(2) and speeds.max() == approx(2)


@pytest.mark.parametrize(("interpolate", "expected"), [(True, [0, 375, 1500, 1200]), (False, [0, 0, 1500, 1500])])
def test_a_trace_gives_true_positions(interpolate, expected):
    table = pd.DataFrame({"user": "u", "time": [0, 300, 400], "x": [0, 1500, 900], "y": 10})
    scenario = town(GRID, size=None, mobility={"kind": "trace", "path": table, "interpolate": interpolate})
    assert positions(scenario, [0, 75, 300, 350])[:, 0].tolist() == [[x, 10] for x in expected]


def test_own_models_set_and_read_positions():
    class Train(sim.mobility.Mobility):
        def run(self, crowd, random):
            crowd.populate(2)
            for x in (100, 200, 700):
                crowd.place(slice(None), [[x, 50], [x + 10, 50]])
                yield crowd.env.timeout(60)
            crowd.move(1, 5)

    class Eastwards(sim.demand.Demand):
        def run(self, crowd, level, random):
            while True:
                level.set(crowd.position[:, 0])
                yield crowd.next_look()

    simulation = sim.Simulation(town(GRID, size=None, mobility=Train(), demand=Eastwards()))
    seen = [simulation.run(time).observe().problem.users for time in (0, 60, 120, 180)]
    assert [users.level[0] for users in seen] == [100, 200, 700, 700]
    assert seen[2].zone.tolist() == [1, 1] and 1000 < seen[3].level[1] < 1500
    assert simulation.run().results().zones["handovers"].sum() == 3


def test_a_process_sets_and_reads_its_position():
    def stroller(env, user):
        user.position = (1200, 900)
        log.append((user.zone, user.position))
        user.move("r0c0")
        log.append(max(user.position) < 500)
        user.leave()
        log.append(user.position)
        yield from ()

    log = []
    sim.Simulation(town(GRID, size=1, process=stroller))
    assert log == [("r1c2", (1200, 900)), True, None]


def test_an_efficiency_is_a_value_like_any_other():
    scenario = town(
        {"network.zones": ["a", "b"]}, efficiency={"a": 2, "b": 0}, mobility={"kind": "markov", "dwell": "9min"}
    )
    for model in watch(scenario, [0, 900]):
        users = model.observe().users
        assert users.efficiency.tolist() == np.where(users.zone, 0, 2).tolist()
    drawn = sim.Simulation(town(size=3000, efficiency={"uniform": [1, 3]})).observe().problem.users.efficiency
    assert stats.kstest(drawn, stats.uniform(1, 2).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"efficiency": lambda points, zones: points[:, 0]}, "no positions"),
        ({"efficiency": lambda points, zones: zones - 1.0}, "0 or more, and -1 is not"),
        ({"efficiency": lambda points, zones: [1, 2]}, "has 2 values; give one value or 300"),
        ({"efficiency": -1}, "cannot be negative"),
        ({"process": lambda env, user: (yield env.timeout(user.position[0]))}, "needs zones with positions"),
        ({"guarantee": {"rate": 1, "penalty": float("inf")}}, "penalty"),
    ],
)
def test_what_is_wrong_is_named(keys, message):
    with pytest.raises(sim.InputError, match=message):
        sim.Simulation(town({"network.zones": ["a", "b"]}, **keys))


def test_users_are_scattered_over_a_zones_own_polygon(tmp_path):
    ell = [[0, 0], [0.02, 0], [0.02, 0.01], [0.01, 0.01], [0.01, 0.02], [0, 0.02], [0, 0]]
    nook = [[0.01, 0.01], [0.02, 0.01], [0.02, 0.02], [0.01, 0.02], [0.01, 0.01]]
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": {"type": "Polygon", "coordinates": [ring]}}
        for name, ring in (("ell", ell), ("nook", nook))
    ]
    (tmp_path / "zones.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    model = next(watch(town({"network.zones": {"kind": "file", "path": tmp_path / "zones.geojson"}}, size=6000), [0]))
    points, corners = model.world.crowds[0].position, model.world.geography.area
    assert model.world.geography.locate(points).tolist() == model.world.crowds[0].zone.tolist()
    assert np.histogram2d(*points.T, bins=2, range=corners.T)[0].ravel() == approx([1000, 1000, 1000, 3000], abs=100)


def test_a_function_that_fails_is_named():
    with pytest.raises(sim.ProcessError, match=r"'people'\): efficiency\(positions, zones\) failed: ZeroDivisionError"):
        sim.Simulation(town(efficiency=lambda points, zones: 1 / 0))
