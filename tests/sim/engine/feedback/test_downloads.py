"""Downloads that are worked by hand, and queues whose answers are known from theory."""

import math

import numpy as np
import pandas as pd
import pytest
import simpy
from pytest import approx

import sim
from sim.base import limits
from sim.findings import findings, sweep_findings
from sim.policies import Plan
from tests.sim.support import assert_same_tables

HOUR = 3600


def linear(slope):
    return {"kind": "linear", "slope": slope}


def cells(changes=None, **population):
    """Zones with a fixed pool of 10 each, and users who would take 10 each."""
    return sim.Scenario(
        duration="8h",
        network={"capacity": 20, "zones": ["a", "b"], "cost": linear(0.1)},
        populations=[{"name": "u", "limit": 10, "fee": linear(1), **population}],
        manager={"epoch": "1h", "policy": {"kind": "fixed", "own": 10}},
    ).changed(changes or {})


def hours_taken(volumes, changes=None, before=None, **population):
    """Each user starts in zone a, fetches its volume, and stops."""
    taken = {}

    def fetch(env, user):
        if before:
            env.process(before(env, user))
        taken[user.number] = (yield user.download(volumes[user.number])) / HOUR
        user.level = 0

    keys = {"size": len(volumes), "mobility": {"kind": "static", "weights": {"a": 1}}, "process": fetch}
    sim.run(cells(changes, **(keys | population)))
    return [taken.get(number) for number in range(len(volumes))]


@pytest.mark.parametrize("count", [1, 3, 8])
def test_n_equal_downloads_take_n_times_as_long(count):
    assert hours_taken([10] * count) == [count] * count


def test_those_who_finish_leave_their_share_to_the_others():
    assert hours_taken([2, 5, 11]) == approx([0.6, 1.2, 1.8], abs=1e-9)


def test_across_a_change_of_plan_with_a_delay():
    # 4 until 1:15, and then 8.
    manager = {"epoch": "1h", "delay": "15min", "policy": lambda seen: Plan([8 if seen.time else 4, 0])}
    assert hours_taken([9], {"manager": manager}) == [1.75]


def test_across_an_outage_and_a_cut_in_b():
    outage = {"kind": "outage", "zone": "a", "start": "20min", "duration": "70min"}
    cut = {"kind": "capacity", "factor": 0.5, "start": "100min"}
    assert hours_taken([10], {"disturbances": [outage, cut]}) == approx([160 / 60], abs=1e-9)


def test_across_a_move_an_absence_and_a_change_of_level():
    def wander(env, user):
        if user.number == 0:
            yield env.timeout(1800)
            user.move("b")
            yield env.timeout(900)
            user.leave()
            yield env.timeout(900)
            user.move("a")
            user.level = 3

    # By 1:00 the first has 2.5 + 2.5 and the second 2.5 + 5. Then they share as 3 to 1.
    assert hours_taken([12.5, 15], before=wander) == approx([2, 2.5], abs=1e-9)


def test_through_the_steps_of_another_populations_load_table():
    table = pd.DataFrame({"time": [0, 1000, 4600], "a": [0, 8, 0], "b": 0})
    others = {"name": "o", "limit": 1, "fee": linear(2), "mobility": {"kind": "static", "per_zone": 1}}
    taken = []

    def fetch(env, user):
        taken.append((yield user.download(12)))

    users = {"name": "u", "size": 1, "limit": 10, "fee": linear(1), "process": fetch, "feedback_every": "1d"}
    sim.run(cells({"populations": [users, others | {"demand": {"kind": "table", "path": table}}]}))
    assert taken == [2 * HOUR]


def test_a_model_of_ones_own_that_acts_at_an_event_counts_at_once():
    class Halving(sim.demand.Demand):
        def run(self, crowd, level, random):
            yield crowd.env.timeout(1810)
            level.set(0.5)

    assert hours_taken([10], demand=Halving()) == approx([(1810 + 2 * 1790) / HOUR], abs=1e-9)


def test_built_in_models_are_taken_in_at_feedback_every():
    schedule = {"kind": "schedule", "levels": {"0h": 1, "25min": 0.5}}
    assert hours_taken([10], demand=schedule) == approx([95 / 60], abs=1e-9)
    assert hours_taken([10], demand=schedule, feedback_every="10min") == approx([90 / 60], abs=1e-9)


def test_a_flash_crowd_and_an_efficiency():
    crowd = {"kind": "flash_crowd", "zone": "b", "share": 1, "start": "30min", "duration": "1h"}
    changes = {"disturbances": [crowd]}
    assert hours_taken([10], changes, efficiency={"a": 1, "b": 0.25}) == approx([1.75], abs=1e-9)


def test_an_empty_pool_stalls_a_download_until_the_next_plan():
    def late(env, user):
        user.level = 0
        yield env.timeout(600)
        user.level = 1
        taken.append((yield user.download(5)))

    taken = []
    sim.run(cells({"manager.policy": "reactive"}, size=1, process=late))
    assert taken == [3000 + 1800]
    summary = sim.run(cells({"manager.policy.own": 0}, size=1, process=late)).summary
    assert (summary["downloads"], summary["unfinished"], summary["download_time"]) == (0, 1, None)


def test_a_download_can_be_raced_interrupted_and_waited_for_again():
    seen = []

    def impatient(env, user):
        first = user.download(10)
        seen.append(first in (yield first | env.timeout(600)))
        yield env.timeout(600)
        seen.append((yield first))
        child = env.process(interrupted(env, user))
        yield env.timeout(4000)
        child.interrupt()
        yield user.download(10) | env.timeout(10)
        seen.append((yield user.download(0)))
        yield user.download(1000)

    def interrupted(env, user):
        try:
            yield user.download(20)
        except simpy.Interrupt:
            seen.append(env.now)

    results = sim.run(cells(size=1, process=impatient))
    assert seen == [False, HOUR, 7600, 0]
    expected = {"downloads": 2, "abandoned": 2, "unfinished": 1, "download_time": 1800, "download_time_p95": HOUR}
    for totals in (results.summary, results.summary["populations"]["u"]):
        assert {key: totals[key] for key in expected} == expected
    assert results.populations[["downloads", "abandoned"]].to_numpy()[:3].tolist() == [[0, 0], [1, 0], [1, 2]]
    assert results.populations["download_time"].fillna(-1).tolist()[:3] == [-1, HOUR, 0]
    assert results.download_times.to_numpy().tolist() == [["u", 0, 1], ["u", HOUR, 1]]
    late = sim.run(cells({"warmup": "90min"}, size=1, process=impatient))
    assert (late.summary["downloads"], late.populations["downloads"].sum()) == (1, 1)


def test_a_volume_may_have_a_unit():
    # 4.5 GB is an hour at 10 Mbit/s.
    assert hours_taken(["4.5 GB"], {"units": {}}) == [1]
    for volume, message in (("5 MB", "give the scenario units"), (-1, "a volume must be"), (None, "a volume must be")):
        with pytest.raises(sim.InputError, match=message):
            hours_taken([volume])
    with pytest.raises(sim.InputError, match=r'cannot be converted.*"5 MB"'):
        hours_taken(["5 Mbit/s"], {"units": {}})


def test_what_a_user_is_told():
    seen = []

    def ask(env, user):
        for step in (lambda: None, lambda: setattr(user, "level", 3), lambda: user.move("b"), user.leave):
            yield env.timeout(10)
            if user.number == 0:
                step()
                seen.append((user.rate, user.price, user.admitted))

    fee = {"kind": "quadratic", "slope": 12, "curvature": -1}
    results = sim.run(cells(size=2, mobility={"kind": "static", "weights": {"a": 1}}, fee=fee, process=ask))
    assert seen == [approx((5, 7, True)), approx((7.5, 9.5, True)), approx((10, 12 - 10 / 3, True)), (0, None, False)]
    assert results.summary["reacting"] == ["u"] and "no ceiling" in " ".join(findings(results))
    assert "would" not in " ".join(findings(results)).replace("would have", "")


def queue(volume, rate=2520, changes=None, mobility=None, **population):
    """One zone, in which a volume of 1/360 alone takes a second."""
    arrivals = {"kind": "arrivals", "rate": rate, "weights": {"a": 1}, "volume": volume, **(mobility or {})}
    return cells(
        {"duration": "40h", "warmup": "1h", "manager.epoch": "10h", **(changes or {})}, mobility=arrivals, **population
    )


SECOND = 1 / 360


@pytest.mark.parametrize("volume", [SECOND, {"exponential": SECOND}, {"lognormal": [SECOND * math.exp(-0.5), 1]}])
def test_processor_sharing_gives_a_mean_time_that_depends_only_on_the_mean_volume(volume):
    summary = sim.run(queue(volume)).summary
    assert summary["download_time"] == approx(1 / (1 - 0.7), rel=0.04)
    assert summary["downloads"] == approx(39 * 2520, rel=0.01)


def test_users_with_a_limit_see_an_m_m_c_queue():
    servers, load = 4, 2.8
    terms = [load**k / math.factorial(k) for k in range(servers)]
    last = load**servers / math.factorial(servers) / (1 - load / servers)
    waiting = last / (sum(terms) + last) / (servers - load)
    summary = sim.run(queue({"exponential": SECOND}, limit=2.5)).summary
    assert summary["download_time"] == approx(4 * (1 + waiting), rel=0.03)


def test_arrivals_with_a_process_do_just_what_those_with_a_volume_do():
    def fetch(env, user):
        yield user.download(SECOND) | env.timeout(4)

    short = {"duration": "3h"}
    one = sim.run(queue(SECOND, 3400, short, {"patience": "4s"})).summary
    other = sim.run(queue(None, 3400, short, process=fetch)).summary
    keys = "downloads", "abandoned", "download_time", "unfinished", "served"
    assert one["abandoned"] > 500 and [one[key] for key in keys] == approx([other[key] for key in keys], rel=1e-3)


def test_a_process_ends_with_the_stay_and_its_user_is_then_gone():
    ends = []

    def visit(env, user):
        start = env.now
        try:
            yield env.timeout(1e6)
        finally:
            user.move("b")
            ends.append((round(env.now - start, 5), user.zone))

    arrivals = {"kind": "arrivals", "rate": 300, "stay": "10min", "distribution": "fixed", "start_empty": True}
    with_process, plain = sim.run(cells(mobility=arrivals, process=visit)), sim.run(cells(mobility=arrivals))
    assert set(ends[:2000]) == {(600, None)} and with_process.summary["reacting"] == []
    assert with_process.zones["users"].tolist() == plain.zones["users"].tolist()
    sim.run(cells({"manager.policy": "best_static", "duration": "1h"}, mobility=arrivals, process=visit))


def test_blocked_downloads_leave_and_follow_erlangs_formula():
    # Each has a channel of 2.5 for 4 s on average, and 2.8 erlangs are offered to 4 channels.
    guarantee = {"rate": 2.5, "admit": True}
    summary = sim.run(
        queue({"exponential": SECOND}, changes={"duration": "6h"}, limit=2.5, guarantee=guarantee)
    ).summary
    terms = [2.8**k / math.factorial(k) for k in range(5)]
    assert summary["blocked"] / summary["offered"] == approx(terms[-1] / sum(terms), abs=0.012)
    assert (summary["abandoned"], summary["download_time"]) == (0, approx(4, rel=0.04))
    assert summary["downloads"] + summary["blocked"] == approx(summary["offered"], abs=4)


def test_calls_that_end_when_they_are_refused_match_the_erlang_fixed_point():
    def call(env, user):
        while user.admitted:
            yield env.timeout(user.random.exponential(90))
            if user.random.random() < 0.5:
                return
            user.move(user.random.choice(user.neighbours))

    changes = {"network.zones": list("abc"), "network.capacity": 30, "duration": "40h", "manager.epoch": "10h"}
    arrivals, guarantee = {"kind": "arrivals", "rate": 480}, {"rate": 1, "admit": True}
    summary = sim.run(cells(changes, limit=1, guarantee=guarantee, mobility=arrivals, process=call)).summary
    assert summary["blocked"] / summary["offered"] == approx(0.093, abs=0.009)


def everything(changes=None):
    def browse(env, user):
        while True:
            user.level = 0
            yield env.timeout(user.random.exponential(300))
            user.level = 1 if (user.price or 0) < 4 else 0.5
            yield user.download(0.05) | env.timeout(200)

    fee = {"kind": "quadratic", "slope": {"uniform": [4, 10]}, "curvature": -2}
    walking = {"size": 20, "limit": 3, "fee": fee, "mobility": {"kind": "random_waypoint", "speed": 5}}
    arrivals = {"kind": "arrivals", "rate": 400, "volume": {"exponential": 0.03}, "patience": "3min"}
    noise = {"kind": "noise", "per": "user", "spread": 0.3, "memory": "10min"}
    populations = [
        walking | {"name": "background", "demand": {"kind": "daily", "low": 0.3, "high": 1, "peak": "1h"}},
        walking | {"name": "browsing", "process": browse, "guarantee": {"rate": 0.5, "admit": True}},
        {"name": "files", "limit": 2, "fee": fee, "mobility": arrivals, "demand": noise},
    ]
    disturbances = [
        {"kind": "outage", "zone": "z0", "start": "40min", "duration": "13min"},
        {"kind": "flash_crowd", "zone": "z1", "share": 0.3, "start": "70min", "duration": "20min", "ramp": "5min"},
    ]
    return sim.Scenario(
        duration="2h",
        warmup="25min",
        network={"capacity": 25, "zones": {"kind": "hex", "rings": 1}, "cost": linear(1), "radio": {}},
        populations=populations,
        disturbances=disturbances,
        manager={"epoch": "20min", "delay": "2min", "policy": "triggered"},
    ).changed(changes or {})


@pytest.mark.parametrize("policy", ["triggered", "hedged"])
def test_no_download_depends_on_the_meter(policy):
    meters = {}, {"every": "37s", "oracle": False}, {"every": "1h", "at": "start"}
    first, *others = (sim.run(everything({"meter": meter, "manager.policy": policy})) for meter in meters)
    assert first.summary["downloads"] > 300 and first.summary["abandoned"] > 0
    for other in others:
        pd.testing.assert_frame_equal(first.download_times, other.download_times, rtol=1e-9)
        assert first.populations["abandoned"].equals(other.populations["abandoned"])


def test_pausing_saving_and_forking_change_nothing(tmp_path):
    scenario = everything()
    simulation = sim.Simulation(scenario).run("40min")
    assert simulation.results().summary["downloads"] > 0
    simulation.run(4000.5).save(tmp_path / "paused.zip")
    whole = sim.run(scenario)
    for each in (sim.Simulation.load(tmp_path / "paused.zip", scenario), simulation.fork({"name": "x"}), simulation):
        assert_same_tables(each.run().results(), whole)
    whole.save(tmp_path / "run", plots=True)
    assert_same_tables(sim.Results.load(tmp_path / "run"), whole)
    assert (tmp_path / "run" / "downloads.png").exists()


def test_what_is_downloaded_is_what_the_meter_finds_served():
    scenario = queue(0.05, 250, {"duration": "3h", "warmup": 0, "meter.every": "2s", "meter.oracle": False}, limit=4)
    summary = sim.run(scenario.changed({"populations.u.mobility.weights": 1})).summary
    assert summary["served"] == approx(0.05 * summary["downloads"], rel=0.01)


def test_a_model_can_ask_for_all_rates():
    seen = []

    class Watching(sim.demand.Demand):
        def run(self, crowd, level, random):
            level.set(np.arange(1.0, crowd.size + 1))
            yield crowd.env.timeout(5)
            seen.append(crowd.rates().tolist())

    sim.run(cells(mobility={"kind": "static", "per_zone": 2}, demand=Watching()))
    assert seen == [approx([10 / 3, 20 / 3, 30 / 7, 40 / 7])]


def test_policies_and_sizing_that_replay_the_world_refuse():
    def sly(env, user):
        yield env.timeout(3 * HOUR)
        try:
            user.level = user.rate
        except Exception:
            user.level = 2

    for scenario in (cells(size=1, process=sly), queue(SECOND, 10, {"duration": "2h"})):
        for policy in ("hindsight", "best_static"):
            with pytest.raises(sim.InputError, match="the population 'u' reacts to what it is served"):
                sim.run(scenario.changed({"manager.policy": policy}))
        with pytest.raises(sim.InputError, match="the population 'u' reacts to what it is served"):
            sim.size(scenario.changed({"network.capacity_price": 0.1}))


def test_a_queue_that_grows_without_end_is_named_and_then_stopped(monkeypatch):
    overloaded = queue(SECOND, 4000, {"duration": "3h"})
    assert "The queue of u grew throughout the run" in " ".join(findings(sim.run(overloaded)))
    assert "grew" not in " ".join(findings(sim.run(overloaded.changed({"manager.policy.own": [15, 0]}))))
    monkeypatch.setitem(limits.LIMITS, "users with a process of their own", 500)
    with pytest.raises(sim.InputError, match=r"500 users of 'u' are present at once.*give them a `patience`"):
        sim.run(overloaded)


def test_memory_follows_the_users_present():
    simulation = sim.Simulation(queue(SECOND, changes={"duration": "5h"}, mobility={"patience": "4h"})).run("4h")
    assert len(simulation.observe().problem.users) < 100 and len(simulation._world.clock._queue) < 100


def test_sweeps_and_comparisons_have_the_downloads(tmp_path):
    scenario = queue(SECOND, 1800, {"duration": "3h"})
    study = sim.sweep(scenario, {"manager.policy.own": [10, 7]}, replications=2, jobs=1, out=tmp_path, plots=True)
    assert study.rows_of("download_time")["mean"].tolist() == approx([2, 5], rel=0.1)
    assert study.runs["populations.u.downloads"].equals(study.runs["downloads"])
    assert (tmp_path / "comparison_download_time.png").exists()
    assert any(
        each.startswith("The mean download time was shortest with manager.policy.own = 10")
        for each in sweep_findings(study)
    )
    comparison = sim.compare([scenario, scenario.changed({"manager.policy.own": 7})])
    assert any(each.startswith("A download takes") for each in comparison.findings())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "say when users leave"),
        ({"stay": "1h", "volume": 1}, "both say when a user leaves"),
        ({"stay": "1h", "patience": "1h"}, "`patience` is for users with a `volume`"),
        ({"volume": 1, "distribution": "lognormal"}, "`distribution` is that of `stay`"),
        ({"volume": "5 MB"}, r"add a section \[units\]"),
    ],
)
def test_arrivals_need_one_way_to_leave(keys, message):
    with pytest.raises(sim.InputError, match=message):
        sim.run(cells(mobility={"kind": "arrivals", "rate": 1, **keys}))


@pytest.mark.parametrize("wait", ["any", "child"])
def test_a_model_that_waits_for_a_look_indirectly_acts_before_it(wait):
    class Rising(sim.demand.Demand):
        def run(self, crowd, level, random):
            def child():
                yield crowd.next_look()

            while True:
                level.set(crowd.env.now / HOUR)
                yield crowd.next_look() | crowd.env.timeout(1e6) if wait == "any" else crowd.env.process(child())

    trace = sim.run(cells({"meter.every": "1h"}, size=1, limit=1, demand=Rising())).trace
    assert trace["wanted"].tolist() == approx(np.arange(8) + 0.5)


@pytest.mark.parametrize("race", [lambda d, t: d | t(), lambda d, t: d & t(), lambda d, t: t() | (t() | d)])
def test_a_race_that_is_interrupted_abandons_its_download(race):
    def child(env, user):
        with pytest.raises(simpy.Interrupt):
            yield race(user.download(10), lambda: env.timeout(9000))

    def parent(env, user):
        fetching = env.process(child(env, user))
        yield env.timeout(3)
        fetching.interrupt()

    results = sim.run(cells(size=1, process=parent))
    assert (results.summary["downloads"], results.populations["abandoned"].tolist()[:2]) == (0, [1, 0])


@pytest.mark.parametrize("seed", range(4))
def test_the_meter_does_not_change_the_state_of_an_arrival_in_a_new_slot(seed):
    changes = {"duration": "2h", "warmup": 0, "seed": seed, "manager": {"epoch": "20min", "policy": "proportional"}}
    bursts = {"kind": "on_off", "on": "5min", "off": "3min"}
    scenario = queue({"exponential": 0.1}, 300, changes, {"weights": 1}, demand=bursts)
    rare, often = (sim.run(scenario.changed({"meter.every": every})) for every in ("1h", "5s"))
    pd.testing.assert_frame_equal(rare.download_times, often.download_times, rtol=1e-9)


def test_a_model_that_acts_on_the_rates_at_its_own_times_does_not_depend_on_the_meter():
    class Adapting(sim.demand.Demand):
        def run(self, crowd, level, random):
            while True:
                level.set(1 + crowd.rates())
                yield crowd.env.timeout(300)

    scenario = queue({"exponential": 0.1}, 150, {"duration": "1h", "warmup": 0}, demand=Adapting())
    rare, often = (sim.run(scenario.changed({"meter.every": every})) for every in ("1h", "37s"))
    assert rare.summary["downloads"] > 20
    pd.testing.assert_frame_equal(rare.download_times, often.download_times, rtol=1e-9)
