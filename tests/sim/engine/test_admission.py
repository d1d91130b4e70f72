"""Admission against the theory of loss systems, and against a plain count second by second."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from tests.sim.world.test_positions import CROWD, GRID, POPULATIONS

COUNTS = ["offered", "blocked", "dropped"]


def callers(mobility, rate=1, name="calls", **keys):
    fee = {"kind": "linear", "slope": 5}
    return {
        "name": name,
        "limit": 9,
        "fee": fee,
        "guarantee": {"rate": rate, "admit": True},
        "mobility": mobility,
    } | keys


def network(populations, pool, duration="1h", settings=None):
    return sim.Scenario(
        duration=duration,
        network={"capacity": 1e6, "zones": ["a"], "cost": {"kind": "linear", "slope": 1}},
        populations=populations,
        manager={"epoch": duration, "policy": {"kind": "fixed", "own": pool}},
        meter={"oracle": False},
    ).changed(settings or {})


def log(rows):
    return {"kind": "sessions", "path": pd.DataFrame(rows, columns=["user", "start", "end", "zone"])}


def counts(scenario):
    """A row for each population."""
    return sim.run(scenario).populations.groupby("population", observed=True)[COUNTS].sum().to_numpy()


def kaufman_roberts(channels, classes):
    """The blocking of each class (erlangs, channels a call). For one class of one channel this is Erlang B."""
    weights = np.zeros(channels + 1)
    weights[0] = 1
    for busy in range(1, channels + 1):
        weights[busy] = sum(load * size * weights[busy - size] for load, size in classes if size <= busy) / busy
    return [weights[channels - size + 1 :].sum() / weights.sum() for _, size in classes]


@pytest.mark.parametrize("distribution", ["exponential", "fixed"])
def test_blocking_is_erlang_b(distribution):
    assert kaufman_roberts(10, [(8, 1)]) == approx([0.12166], abs=1e-5)
    arrivals = {"kind": "arrivals", "rate": 160, "stay": "3min", "distribution": distribution}
    # A call needs 0.3 / 3 of capacity, so ten fit exactly, whatever rounding says.
    summary = sim.run(network([callers(arrivals, 0.3, efficiency=3)], 1, "3000h")).summary
    assert summary["offered"] == approx(480_000, abs=2800)
    assert summary["blocked"] / summary["offered"] == approx(0.12166, abs=0.003)
    assert summary["dropped"] == 0


def test_two_classes_follow_kaufman_roberts():
    voice = callers({"kind": "arrivals", "rate": 200, "stay": "3min"}, name="voice")
    video = callers({"kind": "arrivals", "rate": 30, "stay": "6min"}, 2, "video", demand=2)
    offered, blocked, _ = counts(network([voice, video], 24, "4000h")).T
    assert blocked / offered == approx(kaufman_roberts(24, [(10, 1), (3, 4)]), rel=0.03)


def test_users_with_processes_follow_engset():
    def caller(env, user):
        user.leave()
        while True:
            yield env.timeout(user.random.exponential(600))
            user.move("a")
            user.level = 2
            yield env.timeout(user.random.exponential(600))
            user.leave()

    # A refused user waits out its call. Of two users with room for one, the other is then in with the chance 3/8:
    # the states (idle, idle), (in, idle), (in, refused) and (idle, refused) have the weights 2, 3, 2 and 1.
    ((offered, blocked, _),) = counts(network([callers("static", size=2, process=caller)], 3, "4000h"))
    assert blocked / offered == approx(1.5 / (2 + 1.5 + 0.5), abs=0.012)


def test_a_worked_example():
    rows = [
        ("first", 0, 1800, "a"),
        ("blocked", 900, 2700, "a"),  # It stays out after the first has gone,
        ("blocked", 2700, 3600, "b"),  # until it moves.
        ("mover", 0, 1800, "b"),
        ("mover", 1800, 2700, "a"),  # The first makes room at this very instant.
        ("late", 1800, 2250, "b"),
        ("late", 2250, 3600, "a"),
    ]
    scenario = network([callers(log(rows), limit=1)], 1, settings={"network.zones": ["a", "b"], "meter.every": "450s"})
    results = sim.run(scenario)
    assert [results.summary[name] for name in COUNTS] == [4, 1, 1]
    assert results.trace["served"].tolist() == approx([2, 2, 2, 2, 2, 1, 1, 1])
    assert results.trace["shortfall"].tolist() == approx([0, 0, 1, 1, 1, 2, 1, 1])


def test_a_pool_that_shrinks_throws_nobody_out():
    rows = [("u1", 0, 3600, "a"), ("u2", 0, 1500, "a"), ("u3", 600, 3600, "a"), ("u4", 1800, 3600, "a")]
    outage = {"kind": "capacity", "capacity": 1, "start": "10min", "duration": "20min"}
    scenario = network([callers(log(rows), limit=1, trace="all")], 3, settings={"disturbances": [outage]})
    results = sim.run(scenario)
    assert [results.summary[name] for name in COUNTS] == [4, 1, 0]
    assert results.users.groupby("user")["served"].last().to_dict() == approx({"u1": 1, "u2": 0.5, "u3": 0, "u4": 1})


def test_at_the_start_populations_come_in_their_order_and_one_out_of_coverage_is_blocked():
    populations = [
        callers("static", name="lost", size=2, efficiency=0),
        callers("static", name="free", size=50, guarantee={"rate": 1}),
        callers("static", name="first", size=3),
        callers("static", name="second", size=3),
    ]
    assert counts(network(populations, 4)).tolist() == [[2, 2, 0], [0, 0, 0], [3, 0, 0], [3, 2, 0]]


def test_against_a_plain_count_with_levels_that_step():
    rng, rows, zones = np.random.default_rng(3), [], ["a", "b", "c"]
    for user in range(60):
        edges = np.sort(rng.choice(np.arange(1, 120), 5, replace=False)) * 60 + user
        rows += [(f"u{user}", edges[n], edges[n + 1], rng.choice(zones)) for n in range(4) if rng.random() < 0.8]
    levels = rng.choice([0.5, 1, 2], (8, 3))
    table = pd.DataFrame([(905 * n, zones[k], level) for (n, k), level in np.ndenumerate(levels)])
    demand = [{"kind": "table", "path": table.set_axis(["time", "zone", "value"], axis=1)}]
    demand += [{"kind": "schedule", "levels": {"0h": 1, "47min": 1.5}}]
    outage = {"kind": "capacity", "factor": 0.5, "start": "2000s", "duration": "1111s"}
    settings = {"network.zones": zones, "network.capacity": 30, "disturbances": [outage]}

    where, admitted, expected = {}, set(), [0, 0, 0]
    for time in sorted({edge for row in rows for edge in row[1:3] if edge < 7200}):
        now = {user: zones.index(zone) for user, start, end, zone in rows if start <= time < end}
        admitted = {user for user in admitted if now.get(user) == where[user]}
        for user in (user for user in now if now[user] != where.get(user)):
            need = levels[time // 905, now[user]] * (1.5 if time >= 47 * 60 else 1)
            expected[0] += user not in where
            if need * (1 + sum(now[each] == now[user] for each in admitted)) <= (5 if 2000 <= time < 3111 else 10):
                admitted.add(user)
            else:
                expected[2 if user in where else 1] += 1
        where = now
    assert counts(network([callers(log(rows), demand=demand)], 10, "2h", settings)).tolist() == [expected]
    assert min(expected) > 10


@pytest.mark.parametrize("name", ["markov", "waypoint", "gauss_markov", "arrivals", "sessions", "straight", "process"])
def test_nothing_depends_on_the_meter_or_on_inspection(name):
    demand = [{"kind": "on_off", "on": "9min", "off": "3min"}, {"kind": "daily", "low": 1, "high": 2, "peak": "1h"}]
    keys = {"size": 100, "mobility": "static", "demand": demand, "rate": {"uniform": [0.5, 1.5]}} | POPULATIONS[name]
    settings = GRID | {"network.radio": {}, "disturbances": [CROWD], "manager.epoch": "30min"}
    scenario = network([callers(**keys)], 3, "2h", settings)
    rare = sim.run(scenario.changed({"meter.every": "2h"})).populations[COUNTS]
    simulation = sim.Simulation(scenario.changed({"meter.every": "173s"}))
    for time in (0, 1800, 4321):
        simulation.run(time).results()
    pd.testing.assert_frame_equal(simulation.run().results().populations[COUNTS], rare)
    assert rare["offered"].sum() > rare["blocked"].sum() > 0


def test_the_warm_up_is_not_counted():
    rows = [(f"u{minute}", 60 * minute, 3600, "a") for minute in range(60)]
    results = sim.run(network([callers(log(rows))], 30, settings={"warmup": "25min", "manager.epoch": "20min"}))
    assert [results.summary[name] for name in COUNTS] == [35, 30, 0]


def test_a_model_that_writes_zones_behind_the_crowds_back_is_told():
    class Sly(sim.mobility.Mobility):
        def run(self, crowd, random):
            crowd.populate(1)
            crowd.zone[:] = 0
            yield from ()

    with pytest.raises(sim.InputError, match=r"crowd\.move"):
        sim.run(network([callers(Sly())], 1))


def short_by(share, settings=None, size=4):
    """Users who each need 1/3 of a unit for their guarantee, in a pool that lacks this share of what they need."""
    users = {
        "name": "u",
        "size": size,
        "limit": 1,
        "efficiency": 3,
        "fee": {"kind": "quadratic", "slope": 5, "curvature": -1},
    }
    return sim.Scenario(
        duration="1h",
        network={"capacity": size / 3 * (1 - share), "zones": ["a"], "cost": {"kind": "linear", "slope": 1}},
        populations=[users | {"guarantee": {"rate": 1, "penalty": 2, "admit": True}}],
        manager={"epoch": "1h"},
    ).changed(settings or {})


@pytest.mark.parametrize(("share", "blocked", "satisfied"), [(1e-8, 0, 1), (9e-5, 0, 1), (1e-3, 1, 0.75)])
def test_rounding_neither_blocks_a_user_nor_breaks_a_guarantee(share, blocked, satisfied):
    totals = sim.run(short_by(share)).summary["populations"]["u"]
    assert (totals["blocked"], totals["satisfied"]) == (blocked, approx(satisfied))


def test_the_tolerance_never_amounts_to_a_whole_user():
    assert sim.run(short_by(1 / 30_000, size=30_000)).summary["blocked"] == 1


def test_a_scenario_of_format_2_admits_as_it_did():
    assert sim.run(short_by(1e-6, {"format": 2})).summary["blocked"] == 1


def test_a_hedged_plan_keeps_a_guarantee_for_which_there_is_room():
    fee = {"kind": "quadratic", "slope": 0.5, "curvature": -1}
    users = {"name": "u", "size": 7, "limit": 2, "efficiency": 1.3, "fee": fee}
    users["guarantee"] = {"rate": 0.3, "penalty": 50, "admit": True}
    settings = {"duration": "4h", "network.capacity": 100, "manager.policy": "hedged", "populations": [users]}
    totals = sim.run(short_by(0, settings)).summary["populations"]["u"]
    assert (totals["blocked"], totals["satisfied"], totals["shortfall"]) == (0, 1, 0)
