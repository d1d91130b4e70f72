import json
import runpy
import subprocess
import sys

import pytest
from pytest import approx

from sim.cli.arguments import bundled
from tests.sim.support import TWO_ZONES, ZONESIM
from tests.solver.support import ANSWERS, REFERENCE


def test_run_writes_the_contract_and_plot_adds_the_figures(zonesim, tmp_path):
    status, printed = zonesim("run", TWO_ZONES, "--no-plots", "--seed", 4, "--set", "manager.epoch=30min")
    out = tmp_path / "outputs" / "two_zones"
    summary = json.loads((out / "summary.json").read_text())
    assert (status, summary["profit"], summary["seed"], summary["format"]) == (0, approx(50), 4, 3)
    assert "outputs" in printed
    assert (out / "epochs.csv").read_text().startswith("time,users,lambda,planned_profit,")
    assert not list(out.glob("*.png"))
    assert zonesim("plot", out, "--gif")[0] == 0
    assert {"profit.png", "report.html", "map.gif", "zones.csv"} <= {path.name for path in out.iterdir()}
    zonesim("run", TWO_ZONES, "--no-plots")
    assert not list(out.glob("*.png")), "figures of the earlier run would mislead"


@pytest.mark.parametrize("name", ["congested", "paper_log_j5"])
def test_solve(zonesim, tmp_path, name):
    status, printed = zonesim("solve", REFERENCE / f"{name}.json", "--out", "solution.json")
    solution = json.loads((tmp_path / "solution.json").read_text())
    assert (status, solution["status"], solution["profit"]) == (0, "optimal", approx(ANSWERS[name]["profit"]))
    assert {"bound", "lambda", "iterations", "own", "prices", "bought", "served"} <= solution.keys()
    assert "optimal" in printed


def test_new_check_run(zonesim, tmp_path):
    assert zonesim("new", "mine")[0] == 0
    status, printed = zonesim("check", "mine.toml")
    assert (status, "600 present" in printed) == (0, True)
    assert zonesim("run", "mine.toml", "--no-plots")[0] == 0
    assert (tmp_path / "outputs" / "mine" / "trace.csv").exists()
    assert zonesim("new", "mine")[0] == 2


def test_a_name_is_not_a_path(zonesim, tmp_path):
    zonesim("run", TWO_ZONES, "--no-plots", "--set", "name=../../x")
    assert [path.name for path in (tmp_path / "outputs").iterdir()] == ["x"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "rush_our"], "Did you mean 'rush_hour'"),
        (["run", "missing.toml"], "missing.toml"),
        (["run", "broken.toml"], "line 1"),
        (["run", "broken.py"], "broken.py, line 2: NameError"),
        (["run", TWO_ZONES, "--set", "manager.epoch"], "KEY=VALUE"),
        (
            ["run", TWO_ZONES, "--set", "providers.0.zones=c"],
            "two_zones.toml: providers[0] ('wifi'): unknown zone 'c'",
        ),
        (["run", TWO_ZONES, "--out", "broken.toml/out", "--set", "providers.0.zones=c"], "cannot write to"),
        (["run", TWO_ZONES, "--out", "."], "not a zonesim run"),
        (["sweep", TWO_ZONES, "--vary", "manager.epoc=1h,2h"], "Did you mean 'epoch'"),
        (["solve", REFERENCE / "congested.json", "--method", "newt"], "Did you mean 'newton'"),
        (["plot", "."], "not a saved zonesim run"),
    ],
)
def test_bad_input_ends_with_status_2(zonesim, tmp_path, arguments, message):
    (tmp_path / "broken.toml").write_text("duration = 2h")
    (tmp_path / "broken.py").write_text("import sim\nscenario = oops")
    status, printed = zonesim(*arguments)
    assert status == 2
    assert message in printed


@pytest.mark.parametrize("name", list(bundled()))
def test_every_scenario_runs_as_a_script(zonesim, tmp_path, monkeypatch, name):
    assert name in zonesim("list")[1]
    monkeypatch.setattr("loky.cpu_count", lambda: 1)
    shorter = ["--set", "duration=2h", "--set", "warmup=0s"]
    monkeypatch.setattr(sys, "argv", [name, "--no-plots", *shorter])
    with pytest.raises(SystemExit) as stop:
        runpy.run_path(str(bundled()[name]), run_name="__main__")
    assert not stop.value.code
    assert json.loads((tmp_path / "outputs" / name / "summary.json").read_text())["served"] > 0


def test_a_missing_argument_is_named():
    done = subprocess.run([*ZONESIM, "run"], capture_output=True, text=True)
    assert (done.returncode, "Missing argument" in done.stderr) == (2, True)


def test_help_loads_no_heavy_library():
    code = "import sys, sim.cli; print(*{'numpy', 'numba', 'pandas', 'pydantic', 'matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"


def test_a_missing_extra_says_how_to_install_it(zonesim, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, printed = zonesim("sweep", TWO_ZONES, "--scheduler", "tcp://127.0.0.1:1")
    assert (status, 'pip install ".[cluster]"' in printed) == (2, True)
