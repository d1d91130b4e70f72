import os
import runpy
import shutil
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from sim.storage.metrics import TOTALS
from sim.studies.sweep import cluster, executors
from sim.studies.sweep.fingerprint import Fingerprints, Uncertain
from sim.studies.sweep.job import Job, perform
from tests.sim.support import TWO_ZONES, town, two_zones

GRID = {"manager.epoch": ["20min", "1h"], "network.capacity": [300, 500]}


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "load.csv").write_text("time,load\n0,0.5\n7200,1.2\n")
    demand = {"kind": "table", "path": tmp_path / "load.csv"}
    return town(mobility={"kind": "markov", "dwell": "20min"}, demand=demand)


@pytest.fixture
def performed(monkeypatch):
    calls = []
    monkeypatch.setattr(executors, "perform", lambda packed: calls.append(1) or perform(packed))
    return calls


def runs_file(folder):
    return pd.read_csv(folder / "runs.csv", dtype=str).drop(columns=["latency_ms", "seconds"])


def test_the_command(zonesim, tmp_path):
    status, printed = zonesim("sweep", TWO_ZONES, "--vary", "manager.epoch=1h,30min", "--replications", 2, "--jobs", 1)
    runs = pd.read_csv(tmp_path / "outputs" / "two_zones-sweep" / "runs.csv")
    assert runs[["manager.epoch", "seed"]].to_numpy().tolist() == [
        ["1h", 0],
        ["1h", 1],
        ["30min", 0],
        ["30min", 1],
    ]
    assert runs["profit"].tolist() == approx([43, 43, 50, 50])
    assert (status, "+7.000" in printed, "the figures are exact" in printed) == (0, True, True)
    assert zonesim("plot", "outputs/two_zones-sweep")[0] == 0


def test_settings_meet_the_same_users_and_differences_are_paired(scenario):
    study = sim.sweep(scenario, {"network.capacity": [300, 500]}, 4, baseline={"network.capacity": 500}, jobs=1)
    low, high = study.runs["profit"].to_numpy().reshape(2, 4)
    row = study.means.query("total == 'profit'").iloc[0]
    assert (row["mean"], row["difference"]) == approx((low.mean(), (low - high).mean()))
    assert row["difference_high"] - row["difference"] == approx(3.182446 * (low - high).std(ddof=1) / 2)
    assert high[1] == sim.run(scenario.changed({"seed": 1})).summary["profit"]


def test_intervals_cover_a_known_mean_95_times_in_100():
    # Ten users want their limit, uniform from 1 to 3, for an hour: 20 on average.
    settings = {
        "duration": "1h",
        "manager.epoch": "1h",
        "meter.every": "1h",
        "meter.oracle": False,
        "network.zones": ["a"],
    }
    study = sim.sweep(town(settings, size=10, limit={"uniform": [1, 3]}), replications=600, jobs=1)
    runs = study.runs.assign(batch=np.arange(600) // 3, replication=np.arange(600) % 3)
    batches = sim.Study({"varied": ["batch"], "baseline": {"batch": 0}}, "", runs).means.query("total == 'wanted'")
    covered = ((batches["low"] < 20) & (batches["high"] > 20)).mean()
    # With three runs a batch, normal intervals would cover only 81%.
    assert covered == approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 200))


def test_only_missing_or_changed_runs_are_run_again(scenario, tmp_path, performed, caplog):
    def stop_after_three(done, total):
        if done == 3:
            raise KeyboardInterrupt

    out = tmp_path / "out"
    with pytest.raises(KeyboardInterrupt):
        sim.sweep(scenario, GRID, 2, jobs=1, out=out, progress=stop_after_three)
    assert sim.Study.load(out).summary["partial"]
    first = sim.sweep(scenario, GRID, 2, jobs=1, out=out)
    assert len(performed) == 8
    pd.testing.assert_frame_equal(sim.Study.load(out).runs, first.runs)

    (tmp_path / "load.csv").write_text("time,load\n0,0.6\n7200,1.2\n")
    assert (sim.sweep(scenario, GRID, 2, jobs=1, out=out).runs["wanted"] > first.runs["wanted"]).all()
    assert len(performed) == 16
    assert "8 runs from before are not used" in caplog.text
    sim.sweep(scenario.changed({"network.cost.slope": 2}), GRID, 1, jobs=1, out=out)
    assert len(performed) == 20


SCRIPT = """
import dataclasses, functools, math, sys, types, sim
import numpy as np
from collections import defaultdict
from scipy.interpolate import PchipInterpolator
from sim.policies import Plan
AMOUNT = {amount}
def helper():
    return math.fabs(AMOUNT)
@dataclasses.dataclass
class Holder:
    amount: float
    def plan(self, seen):
        return Plan(self.amount)
class Own(sim.policies.Reactive):
    def plan(self, seen):
        return Plan({amount})
class Slotted:
    __slots__ = ("amount",)
    def __init__(self, amount):
        self.amount = amount
    def __call__(self, seen):
        return Plan(self.amount)
class Learner(sim.policies.Policy):
    def __init__(self, amount):
        self.amount, self.random = amount, np.random.default_rng(1)
    @functools.cached_property
    def half(self):
        from scipy.signal import unit_impulse
        return self.amount * unit_impulse(1)[0] / 2
    def plan(self, seen):
        self.load = np.sum(seen.load)
        return Plan(2 * self.half)
def tagged(seen):
    return Plan(tagged.amount)
tagged.amount = {amount}
cached = staticmethod(functools.wraps(math.fabs)(lambda: {amount}))
settings = types.ModuleType("settings")
settings.amount = {amount}
policy = {policy}
"""


@pytest.mark.parametrize(
    "policy",
    [
        "lambda seen: Plan({})",
        "lambda seen: Plan(helper())",
        "Holder({}).plan",
        "Own()",
        "(lambda x: lambda seen: Plan(x))({})",
        "(lambda curve: lambda seen: Plan(float(curve(1))))(PchipInterpolator([0, 1, 2], [0, {}, 9]))",
        "(lambda curve: lambda seen: Plan(float(curve(0))))(np.vectorize(lambda x: {}))",
        "Slotted({})",
        "tagged",
        "(lambda table: lambda seen: Plan(table.default_factory()))(defaultdict(lambda: {}))",
        "lambda seen: Plan(cached())",
        "lambda seen: Plan(settings.amount)",
        "Learner({})",
    ],
)
def test_changed_python_code_or_state_is_noticed(tmp_path, performed, policy):
    for amount, calls in ((1, 1), (1, 1), (1.5, 2)):
        (tmp_path / "script.py").write_text(SCRIPT.format(amount=amount, policy=policy.format(amount)))
        scenario = two_zones({"manager.policy": runpy.run_path(str(tmp_path / "script.py"))["policy"]})
        assert sim.sweep(scenario, jobs=1, out=tmp_path / "out").runs["own_cost"][0] == 4 * amount
        assert len(performed) == calls


def test_code_that_reads_a_file_is_run_every_time(tmp_path, performed, caplog):
    name = str(tmp_path / "amount.txt")
    scenario = two_zones({"manager.policy": lambda seen: sim.policies.Plan(np.loadtxt(name))})
    for amount in (1, 1.5):
        (tmp_path / "amount.txt").write_text(str(amount))
        assert sim.sweep(scenario, jobs=1, out=tmp_path / "out").runs["own_cost"][0] == 4 * amount
    assert "`loadtxt` may read something else" in caplog.text


@pytest.mark.parametrize(
    "policy",
    [
        lambda seen: Path("k").read_text(),
        lambda seen: os.environ["K"],
        lambda seen: np.load("k"),
        np.frompyfunc(abs, 1, 1),
    ],
    ids=["text", "environ", "load", "frompyfunc"],
)
def test_what_cannot_be_described_is_uncertain(policy):
    with pytest.raises(Uncertain):
        Fingerprints().of(two_zones({"manager.policy": policy}))


def test_a_changed_measure_is_noticed(tmp_path, performed):
    for factor, calls in ((1, 1), (1, 1), (2, 2)):
        measures = {"own": lambda results, factor=factor: factor * results.totals["profit"]}
        assert sim.sweep(two_zones(), measures=measures, jobs=1, out=tmp_path).runs["own"][0] == approx(43 * factor)
        assert len(performed) == calls


def test_windows_paths_reach_a_worker_anywhere():
    scenario, path = two_zones(), PureWindowsPath(r"C:\data\log.csv")
    population = scenario.populations[0]
    content = population.mobility.path.read_bytes()
    population = population.model_copy(update={"mobility": population.mobility.model_copy(update={"path": path})})
    packed = Job(scenario.model_copy(update={"populations": (population,)}), {}, 0, {}, "").packed()
    assert b"WindowsPath" not in packed and b"PosixPath" not in packed
    assert perform(packed, {path.as_posix(): content})["profit"] == approx(43)
    assert "has zonesim" in perform(packed, {}, "0.0.1")["error"]


def test_a_cluster_that_cannot_do_the_work_is_refused(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed", reason="needs the cluster extra")
    monkeypatch.setattr(cluster, "PATIENCE", 0.5)
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path / "dask")}
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, **options) as local, local.get_client() as client:

        def refused(message):
            with pytest.raises(sim.InputError, match=message):
                sim.sweep(two_zones(), scheduler=local.scheduler_address, out=tmp_path / "out")

        def pretend(version):
            import importlib.metadata
            import sys

            def missing(name):
                raise importlib.metadata.PackageNotFoundError(name)

            sys.modules["sim.base.code_version"] = None
            importlib.metadata.version = (lambda name: version) if version else missing

        refused("has had no workers")
        local.scale(1)
        client.wait_for_workers(1)
        client.run(pretend, "0.1.0")
        refused("the worker .* has zonesim 0.1.0, and this is")
        client.run(pretend, None)
        refused("the worker .* has no zonesim")
        monkeypatch.setattr(cluster, "identity", lambda: "9.9")
        refused("the scheduler .* has zonesim .*, and this is 9.9")
    assert not (tmp_path / "out" / "finished").exists()


def test_failed_runs_are_reported_and_do_not_stop_the_rest(caplog):
    def raises(seen):
        return 1 / 0

    def dies(seen):
        os._exit(1)

    runs = sim.sweep(two_zones(), {"manager.policy": [raises, dies, "reactive", "static"]}, jobs=2).runs
    assert runs["status"].tolist() == ["failed", "failed", "ok", "ok"]
    assert runs[list(TOTALS)][:2].isna().all(axis=None)
    assert "ZeroDivisionError" in runs["error"][0]
    assert "manager.policy=dies, seed=0 failed: its process died" in caplog.text


def test_one_job_two_jobs_and_a_cluster_that_loses_a_worker_agree(scenario, tmp_path):
    distributed = pytest.importorskip("distributed", reason="needs the cluster extra")
    for jobs in (1, 2):
        sim.sweep(scenario, GRID, 6, jobs=jobs, out=tmp_path / f"jobs{jobs}")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path / "dask")}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as local:
        victim = local.workers[0].process.process
        pid = victim.pid

        def sabotage(done, total):
            if done == 2:
                # From here on the workers cannot be reading the sender's disk.
                shutil.move(tmp_path / "load.csv", tmp_path / "gone.csv")
                os.kill(pid, 9)

        sim.sweep(
            scenario,
            GRID,
            6,
            scheduler=local.scheduler_address,
            out=tmp_path / "dask-run",
            progress=sabotage,
        )
        assert not victim.is_alive()
    expected = runs_file(tmp_path / "jobs1")
    assert (expected["status"] == "ok").all()
    for other in ("jobs2", "dask-run"):
        pd.testing.assert_frame_equal(runs_file(tmp_path / other), expected)
