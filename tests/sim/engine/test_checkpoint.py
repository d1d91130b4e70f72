"""Saving, continuing and forking a simulation."""

import shutil
import signal
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
import solver
from sim.engine import meter
from sim.policies import Plan
from sim.storage import checkpoint
from solver.problem import layout
from tests.sim.findings.test_predictions import drawn
from tests.sim.support import TWO_ZONES, assert_same_tables, town, two_zones

OUTAGE = {"kind": "outage", "zone": "z0", "start": "50min", "duration": "2h"}
LATER = {"kind": "flash_crowd", "zone": "z1", "share": 0.5, "start": "4h", "duration": "1h"}
BUSY = {"warmup": "40min", "manager.reallocation_cost": 0.1, "meter.rates": True, "disturbances": [OUTAGE]}


def busy(settings=None, **population):
    population = {"mobility": {"kind": "markov", "dwell": "20min"}, "size": 120, "trace": ["3"], **population}
    return town(BUSY | (settings or {}), **population)


def assert_same(one, other):
    assert_same_tables(one, other)
    assert one.totals.equals(other.totals)


@pytest.mark.parametrize("until", ["0s", "95min", "2h", "6h"])
@pytest.mark.parametrize(
    "scenario",
    [
        busy({"manager.policy": "triggered", "manager.delay": "7min", "meter.every": "25min"}),
        busy({"manager.policy": {"kind": "forecast", "period": "1h"}}),
        busy(mobility="static"),
        busy(
            size=None, mobility={"kind": "arrivals", "rate": 600, "stay": "20min"}, guarantee={"rate": 3, "admit": True}
        ),
    ],
    ids=["triggered", "forecast", "still", "admission"],
)
def test_continuing_equals_an_unbroken_run(scenario, until, tmp_path):
    simulation = sim.Simulation(scenario).run(until)
    simulation.save(tmp_path / "saved")
    loaded = sim.Simulation.load(tmp_path / "saved")
    assert (loaded.now, loaded.profit) == (simulation.now, simulation.profit)
    unbroken = sim.run(scenario)
    for each in (loaded, simulation.fork(), simulation):
        assert_same(each.run().results(), unbroken)


def test_a_measured_delay_is_replayed_as_it_was_measured():
    simulation = sim.Simulation(busy({"manager.delay": "measured"})).run("3h")
    pd.testing.assert_frame_equal(
        simulation.fork({"disturbances": [OUTAGE, LATER]}).results().trace, simulation.results().trace
    )


def test_a_fork_with_a_later_disturbance_equals_a_run_that_always_had_it():
    fork = sim.Simulation(busy()).run("95min").fork({"disturbances": [OUTAGE | {"duration": "3h"}, LATER]})
    assert_same(fork.run().results(), sim.run(fork.scenario))


def test_a_forks_manager_takes_over_at_that_moment(tmp_path):
    def switching(seen):
        return seen.solve() if seen.time < 7200 else seen.plan

    trunk = sim.Simulation(busy()).run("2h")
    trunk.fork({"manager.policy": "static"}).run("3h").save(tmp_path / "fork")
    results = sim.Simulation.load(tmp_path / "fork").run().results()
    assert_same(results, sim.run(busy({"manager.policy": switching})))
    assert results.summary["policy"] == "static" and "changed at 2h" in results.summary["caveats"][-1]
    assert_same(trunk.run().results(), sim.run(busy()))


def test_a_fork_can_change_the_epoch_the_price_of_moving_and_to_a_policy_that_watches():
    trunk = sim.Simulation(busy({"disturbances": [], "warmup": "0s"})).run("100min")
    changes = {
        "manager.epoch": "45min",
        "manager.reallocation_cost": 2,
        "manager.policy": {"kind": "triggered", "threshold": 9},
    }
    results = trunk.fork(changes).run().results()
    assert (results.epochs["time"] / 60).tolist() == [0, 30, 60, 90, 135, 180, 225, 270, 315]
    moves = results.trace[results.trace["moved"] > 0]
    assert (moves["reallocation_cost"] / moves["moved"]).tolist() == approx([0.1] * 3 + [2] * 5)
    assert results.zones["denied"] @ results.hours(results.zones) == approx(results.summary["denied"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"network.capacity": 9}, "not `network`"),
        ({"disturbances": []}, "began at 50min, and a fork cannot change the past"),
        ({"disturbances.0.remaining": 0.3}, "outage' began at 50min"),
        ({"disturbances": [OUTAGE, LATER | {"start": "91min"}]}, "would begin at 1h31min"),
    ],
)
def test_a_fork_cannot_change_the_past(changes, message):
    with pytest.raises(sim.InputError, match=message):
        sim.Simulation(busy()).run("95min").fork(changes)


def test_python_parts_are_passed_and_a_replay_that_diverges_is_an_error(tmp_path):
    def scenario(first):
        return two_zones({"manager.policy": lambda seen: Plan([first, 3 - first])})

    path = tmp_path / "saved"
    sim.Simulation(scenario(1)).run("70min").fork({"manager.delay": "1min"}).save(path)
    with pytest.raises(sim.InputError, match=r"Python parts \(manager.policy\)"):
        sim.Simulation.load(path)
    with pytest.raises(sim.InputError, match="differs in its plans at 0s"):
        sim.Simulation.load(path, scenario(2))
    with pytest.raises(sim.InputError, match="`seed` differs"):
        sim.Simulation.load(path, scenario(1).changed({"seed": 5}))
    assert sim.Simulation.load(path, scenario(1)).run().profit == sim.run(scenario(1)).summary["profit"]

    fork = sim.Simulation(two_zones()).run("1h").fork({"manager.policy": lambda seen: Plan(1)})
    fork.save(path)
    with pytest.raises(sim.InputError, match="a list of the scenario"):
        sim.Simulation.load(path)
    assert sim.Simulation.load(path, [two_zones(), fork.scenario]).run().profit == fork.run().profit


def test_a_changed_input_is_an_error(tmp_path):
    log = Path(shutil.copy(TWO_ZONES.with_suffix(".csv"), tmp_path))
    simulation = sim.Simulation(two_zones({"populations.0.mobility.path": log})).run("10min")
    simulation.save(tmp_path / "saved")
    log.write_text(log.read_text() + "late,7000,7100,a\n")
    with pytest.raises(sim.InputError, match=r"populations\[0\].mobility has changed"):
        sim.Simulation.load(tmp_path / "saved")
    with pytest.raises(sim.InputError, match="has changed since this simulation read it"):
        simulation.fork()


def test_files_that_are_not_ours_are_neither_overwritten_nor_run(tmp_path):
    simulation, path = sim.Simulation(two_zones()).run("1h"), tmp_path / "file"
    path.write_text("mine")
    with pytest.raises(sim.InputError, match="left alone"):
        simulation.save(path)
    with pytest.raises(sim.InputError, match="not a saved simulation"):
        sim.Simulation.load(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("simulation.json", '{"format": 2, "now": {"array": 0}}')
        with archive.open("0.npy", "w") as member:
            np.save(member, np.array([Plan], object))
    with pytest.raises(sim.InputError, match="allow_pickle=False"):
        sim.Simulation.load(path)


def test_resume_continues_what_ctrl_c_stopped(zonesim, tmp_path, monkeypatch):
    (tmp_path / "busy.toml").write_text(busy().to_toml())
    command = "run", "busy.toml", "--no-plots", "--out", "out"
    assert "holds no run that Ctrl-C stopped" in zonesim(*command, "--resume")[1]
    with monkeypatch.context() as patch:
        plan = sim.policies.Reactive.plan
        patch.setattr(
            sim.policies.Reactive,
            "plan",
            lambda self, seen: (seen.time == 7200 and signal.raise_signal(signal.SIGINT)) or plan(self, seen),
        )
        status, printed = zonesim(*command)
    assert status == 130 and "--resume" in printed
    assert "`seed` differs" in zonesim(*command, "--resume", "--seed", 4)[1]
    assert zonesim(*command, "--resume")[0] == 0
    assert_same(sim.Results.load("out"), sim.run(busy()))
    assert not Path("out/simulation.zip").exists()


def test_the_meters_thread_changes_nothing(monkeypatch):
    alone = sim.run(busy())
    monkeypatch.setattr(meter, "WORTH_THREADS", 0)
    with solver.use_threads(2):
        simulation = sim.Simulation(busy()).run("95min", progress=lambda time: None)
        assert_same(simulation.fork().run().results(), alone)


@pytest.mark.parametrize("guarantee", [None, {"rate": 3, "admit": True}])
def test_regrouping_only_those_who_moved_survives_saving(guarantee, monkeypatch, tmp_path):
    scenario = busy(guarantee=guarantee, limit={"uniform": [3, 5]})
    fully_sorted = sim.run(scenario)
    monkeypatch.setattr(layout, "WORTH_REGROUPING", 0)
    unbroken = sim.run(scenario)
    pd.testing.assert_frame_equal(unbroken.zones, fully_sorted.zones, rtol=1e-6, atol=1e-7)
    paused = sim.Simulation(scenario).run("95min")
    paused.results()
    paused.save(tmp_path / "run.zip")
    assert_same(sim.Simulation.load(tmp_path / "run.zip").run().results(), unbroken)
    assert_same(paused.run().results(), unbroken)


@pytest.mark.parametrize("policy", ["hindsight", "best_static", "hedged", "triggered", "forecast", "static"])
@pytest.mark.parametrize("at", ["2h", "137min"])
def test_a_fork_that_only_renames_changes_nothing(policy, at):
    manager = {"epoch": "1h", "delay": "90min", "policy": policy, "reallocation_cost": 0.5}
    scenario = drawn(3).changed({"manager": manager, "duration": "6h"})
    assert_same_tables(sim.Simulation(scenario).run(at).fork({"name": "other"}).run().results(), sim.run(scenario))


@pytest.mark.parametrize(("at", "planned"), [("65min", 70), ("70min", 70), ("75min", 75)])
def test_a_new_policy_that_watches_does_not_wait_for_the_next_epoch(at, planned, tmp_path):
    outage = {"kind": "outage", "zone": "a", "start": "70min"}
    fork = sim.Simulation(two_zones({"disturbances": [outage]})).run(at).fork({"manager.policy": "triggered"})
    fork.run("100min").save(tmp_path / "fork.zip")
    for simulation in (fork, sim.Simulation.load(tmp_path / "fork.zip")):
        assert simulation.run().results().epochs["time"].tolist() == [0, 3600, 60 * planned]


def test_forks_that_version_0_2_saved_keep_its_plans():
    """It saved a fork to `triggered` before an outage, and a renamed `hindsight` with an outage from the start."""
    for name, profit in (("triggered", 48), ("hindsight", 8)):
        loaded = sim.Simulation.load(Path(__file__).parents[1] / "saved" / f"fork-2-{name}.zip")
        assert loaded.run().results().summary["profit"] == approx(profit)


def test_a_run_that_version_0_2_paused_on_a_misread_file_goes_on_with_a_warning(tmp_path):
    """That version dropped the unit of a column, so its checkpoint held the plans for zones of 1 Mbit/s."""
    (tmp_path / "sites.csv").write_text("site,capacity (Gbit/s)\na,1\nb,1\n")
    sites = {"kind": "file", "path": tmp_path / "sites.csv"}
    scenario = two_zones({"units": {"bandwidth": "Mbit/s"}, "network.zones": sites, "network.zone_capacity": 1})
    sim.Simulation(scenario).run("90min").save(tmp_path / "a.zip")
    content = checkpoint.read(tmp_path / "a.zip") | {"zonesim": "0.2.0"}
    content["stages"][0]["scenario"] = scenario.changed(
        {"network.zone_capacity": {"column": "capacity (Gbit/s)"}}
    ).to_toml()
    checkpoint.write(tmp_path / "a.zip", content)
    with pytest.raises(sim.InputError, match="the run differs"):
        sim.Simulation.load(tmp_path / "a.zip")
    del content["versions"]
    checkpoint.write(tmp_path / "a.zip", content)
    summary = sim.Simulation.load(tmp_path / "a.zip").run().results().summary
    assert summary["profit"] == approx(43)
    assert "simulated again from the start" in summary["warnings"][-1]


def test_a_fork_at_the_instant_when_an_outage_begins_is_told_so():
    scenario = two_zones({"disturbances": [{"kind": "outage", "name": "storm", "zone": "a", "start": "40min"}]})
    scenario = scenario.changed({"meter": {"every": "1h"}})
    with pytest.raises(sim.InputError, match="the outage 'storm' began at 40min, and a fork cannot change the past"):
        sim.Simulation(scenario).run("40min").fork({"disturbances": []})


@pytest.mark.parametrize("policy", ["best_static", "hedged", "triggered"])
def test_a_fork_that_keeps_the_policy_does_not_restart_it(policy):
    scenario = drawn(3).changed({"manager.policy": policy})
    unbroken = sim.run(scenario).summary["profit"]
    for changes in ({"manager.policy": policy}, {"manager.warm_start": False}):
        fork = sim.Simulation(scenario).run("2h").fork(changes).run().results()
        assert fork.summary["profit"] == approx(unbroken) and "another policy" not in fork.summary["caveats"][-1]
