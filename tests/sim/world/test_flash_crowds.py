"""Flash crowds, the handovers that they make, and snapshots that are never stale."""

import itertools
import signal

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from sim.base import limits
from sim.engine.model.build import Model
from tests.sim.support import head_counts, snapshots, town

ABCD = {"network.zones": list("abcd")}


def crowd(zone, start, duration=None, share=1, **keys):
    return {"kind": "flash_crowd", "zone": zone, "share": share, "start": start, "duration": duration, **keys}


def logged(rows, crowds, settings=None):
    log = pd.DataFrame(rows, columns=["user", "start", "end", "zone"])
    keys = ABCD | {"duration": "1h", "disturbances": crowds} | (settings or {})
    return town(keys, size=None, mobility={"kind": "sessions", "path": log})


def handovers(scenario):
    return sim.run(scenario).zones.groupby("zone", observed=True)["handovers"].sum().tolist()


def short_sessions():
    rng = np.random.default_rng(0)
    start = rng.uniform(-600, 14_400, 100_000)
    rows = {
        "user": np.arange(len(start)),
        "start": start,
        "end": start + 600,
        "zone": rng.choice(list("abcd"), 100_000),
    }
    return {"kind": "sessions", "path": pd.DataFrame(rows)}


@pytest.mark.parametrize("mobility", [{"kind": "arrivals", "rate": 24_000, "stay": "10min"}, short_sessions()])
def test_a_crowd_keeps_its_size_while_users_come_and_go(mobility):
    settings = ABCD | {"duration": "4h", "disturbances": [crowd("a", "1h", "2h", 0.8)]}
    counts = head_counts(town(settings, size=None, mobility=mobility), [3599, 3600, 7200, 10_799, 10_800], 4)
    assert counts[:, 0] / counts.sum(axis=1) == approx([0.25, 0.85, 0.85, 0.85, 0.25], abs=0.025)


@pytest.mark.parametrize("order", [1, -1])
def test_the_later_crowd_wins_and_then_the_earlier_holds_again(order):
    crowds = [crowd("a", "1h", "4h", name="long"), crowd("b", "2h", "1h", 0.5, name="short")][::order]
    counts = head_counts(town(ABCD | {"disturbances": crowds}, size=4000), 3600 * np.array([1, 2, 3, 5]), 4)
    assert counts[[0, 2, 3]].tolist() == [[4000, 0, 0, 0], [4000, 0, 0, 0], [1000] * 4]
    assert counts[1] == approx([2000, 2000, 0, 0], abs=130)


def test_a_crowd_outlasts_the_one_that_it_took_over_from():
    crowds = [crowd("a", "1h", "2h"), crowd("b", "2h", "2h")]
    counts = head_counts(town(ABCD | {"disturbances": crowds}, size=40), 3600 * np.array([2, 3, 4]), 4)
    assert counts.tolist() == [[0, 40, 0, 0], [0, 40, 0, 0], [10] * 4]


@pytest.mark.parametrize("every", ["1min", "30min"])
def test_handovers_follow_the_user_and_not_its_slot(every):
    rows = [("u1", 0, 600, "a"), ("u2", 900, 1200, "a"), ("u2", 1200, 3600, "b")]
    assert handovers(logged(rows, [crowd("c", "1min", "10min")], {"meter.every": every})) == [0, 1, 1, 0]
    lasting = logged(rows, [crowd("c", "1min")], {"meter.every": every})
    assert handovers(lasting) == [0, 1, 1, 0]
    # u2 arrives in the crowd, and goes when its log says so.
    assert np.ravel(snapshots(lasting, [0, 60, 900, 1200])[0]).tolist() == [0, 2, 2, 1]


@pytest.mark.parametrize("settings", [{"meter.every": "1min"}, {"meter.every": "1h", "manager.epoch": "1h"}])
def test_handovers_are_the_changes_of_zone_that_one_sees_minute_by_minute(settings):
    """All times are whole minutes, so moves, arrivals and the edges of crowds often coincide."""
    rng, rows = np.random.default_rng(1), []
    for user in range(40):
        cuts = 60 * np.unique(rng.integers(0, 61, 12))
        stays = itertools.pairwise(cuts)
        rows += [(f"u{user}", *stay, rng.choice(list("abcd"))) for stay in stays if rng.random() < 0.8]
    crowds = [
        crowd("a", "5min", "20min", 0.7, ramp="20min"),
        crowd("b", "10min", "10min", 0.5, repeat="10min"),
        crowd("c", "20min", "15min", 0.4),
    ]
    scenario = logged(rows, crowds, settings)
    # Each user's limit is its own, and so tells who it is.
    simulation = sim.Simulation(scenario.changed({"populations.0.limit": {"uniform": [1, 2]}}))
    expected, before = [0] * 4, {}
    for minute in range(60):
        users = simulation.run(60 * minute).observe().problem.users
        now = {limit: zone for limit, zone in zip(users.limit, users.zone, strict=True) if zone >= 0}
        for user, zone in now.items():
            expected[zone] += before.get(user, zone) != zone
        before = now
    assert handovers(scenario) == expected
    assert min(expected) > 20


def test_a_process_that_moves_a_held_user_makes_no_handover():
    def pacer(env, user):
        for zone in "abab":
            user.move(zone)
            yield env.timeout(600)

    settings = ABCD | {"duration": "1h", "disturbances": [crowd("c", "10min", "15min")]}
    assert handovers(town(settings, size=1, process=pacer)) == [1, 1, 1, 0]


def test_inspecting_after_ctrl_c_changes_nothing():
    scenario = town(ABCD | {"duration": "3h", "manager.epoch": "1h", "disturbances": [crowd("a", "1h")]}, size=8)
    simulation = sim.Simulation(scenario)
    with pytest.raises(KeyboardInterrupt):
        simulation.run(progress=lambda time: time == 3600 and signal.raise_signal(signal.SIGINT))
    assert simulation.observe().problem.users.zone.tolist() == [0] * 8
    assert simulation.run().results().summary["profit"] == sim.run(scenario).summary["profit"]


def test_a_snapshot_is_the_same_object_until_something_changes():
    def leaver(env, user):
        handles.append(user)
        yield from ()

    handles = []
    outage = {"kind": "outage", "zone": "z0", "start": "2h"}
    simulation = sim.Simulation(town({"disturbances": [outage]}, size=3, process=leaver))
    first = simulation.observe().problem
    assert simulation.run("1h").observe().problem is first
    handles[0].level = 2
    assert simulation.observe().problem.users.level.tolist() == [2, 1, 1]
    handles[1].leave()
    last = simulation.observe().problem
    assert last.users.zone[1] == -1 and first.users.zone[1] >= 0
    struck = simulation.run("2h").observe().problem
    assert struck.zones.capacity[0] == 0 and struck.users is last.users


def test_a_model_that_was_woken_early_in_an_instant_sees_the_rest_of_it():
    class Crowding(sim.demand.Demand):
        def run(self, crowd, level, random):
            while True:
                level.set(np.count_nonzero(crowd.zone == 0))
                yield crowd.next_look()

    def visitor(env, user):
        user.move("b")
        yield env.timeout(60)
        user.move("a")

    levels = snapshots(town(ABCD, size=3, process=visitor, demand=Crowding()), [0, 60])[1]
    assert [level[0] for level in levels] == [0, 3]


def test_the_user_limit_is_summed_over_populations(monkeypatch):
    def three(**keys):
        one = town(ABCD, size=None, **keys).populations[0]
        return town(ABCD).changed({"populations": [one.model_copy(update={"name": name}) for name in "pqr"]})

    monkeypatch.setitem(limits.LIMITS, "users", 1000)
    log = pd.DataFrame({"user": range(400), "start": 0, "end": 60, "zone": "a"})
    with pytest.raises(sim.InputError, match="1,200 users"):
        sim.Simulation(three(mobility={"kind": "sessions", "path": log}))
    monkeypatch.setattr(sim.Crowd, "populate", lambda *_: pytest.fail("users were made"))
    for mobility in ({"kind": "static", "per_zone": 100}, {"kind": "arrivals", "rate": 400, "stay": "1h"}):
        with pytest.raises(sim.InputError, match="1,200 users"):
            sim.Simulation(three(mobility=mobility))


@pytest.mark.parametrize(
    ("speed", "warns"),
    [
        ({"uniform": [0, 20]}, True),
        ({"triangular": [0, 0, 3]}, True),
        ({"exponential": 2}, True),
        ({"normal": [5.5, 1]}, True),
        ({"uniform": [0.5, 20]}, False),
        ({"normal": [10, 1]}, False),
        ({"lognormal": [1, 0.5]}, False),
        (2, False),
    ],
)
def test_walkers_whose_speed_reaches_zero_are_warned_of(speed, warns):
    scenario = town({"duration": "1min"}, size=5, mobility={"kind": "random_waypoint", "speed": speed})
    assert ("no stationary state" in "".join(sim.run(scenario).summary["warnings"])) == warns


def test_demand_scale_multiplies_every_level():
    demand = [2, {"kind": "on_off", "on": "1h", "off": "1h", "idle": 0.5}]
    plain, scaled = (snapshots(town({"demand_scale": scale}, demand=demand), [900])[1][0] for scale in (1, 3))
    assert scaled.tolist() == (3 * plain).tolist() and set(plain) == {1, 2}


@pytest.mark.parametrize(
    ("settings", "drew"),
    [
        ({}, False),
        ({"disturbances": [crowd("z0", "1min"), {"kind": "outage", "zone": "z1"}]}, False),
        ({"disturbances": [crowd("z0", "1min", share=0.5)]}, True),
        ({"disturbances": [{"kind": "outage"}]}, True),
        ({"populations.0.limit": {"uniform": [1, 2]}}, True),
        ({"populations.0.process": lambda env, user: (yield env.timeout(user.random.random()))}, True),
    ],
)
def test_a_scene_knows_whether_its_seed_mattered(settings, drew):
    model = Model(town(settings))
    model.world.clock.run(100)
    model.observe()
    assert model.drew_at_random == drew
