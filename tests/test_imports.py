"""The public names, under `sim`, `solver` and `zonesim`."""

import subprocess
import sys
from importlib import import_module

import pytest

import sim
import solver
import zonesim

# Names are only ever added here.
RELEASED = {
    "sim": "Scenario Network Provider Population Manager Meter run Simulation Results sweep Study main plots mobility "
    "demand disturbances policies User Crowd Level Stream Process InputError ProcessError",
    "sim.mobility": "Mobility Static Markov Commuter RandomWaypoint GaussMarkov Arrivals Sessions Trace",
    "sim.demand": "Demand Constant Daily Schedule Table OnOff Noise",
    "sim.disturbances": "Outage Capacity FlashCrowd Price",
    "sim.policies": "Policy Observation Plan Reactive Static Proportional Triggered Forecast",
    "sim.plots": "animate comparison congestion demand latency populations prices profit "
    "purchases reallocation zone_map",
    "sim.rl": "AllocationEnv",
    "solver": "Problem Zones Providers Users Curves load_problem problem_from_frames solve Solution "
    "METHODS use_threads InputError",
}
MEMBERS = {
    "Scenario": "load changed to_toml",
    "Simulation": "run observe results now profit policy notes",
    "Results": "totals save load hours date when",
    "Study": "means table save load",
    "User": "move leave level zone neighbours random",
    "Crowd": "populate move next_look size",
    "Level": "set set_by_zone",
    "Stream": "uniform exponential normal generator child",
}


def python(*arguments, folder):
    return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("module", RELEASED)
def test_released_names_still_import(module):
    alias = import_module("zonesim.solver" if module == "solver" else module.replace("sim", "zonesim", 1))
    for name in RELEASED[module].split():
        assert getattr(import_module(module), name) is getattr(alias, name)


def test_released_members_are_still_there():
    assert [
        (kind, name) for kind in MEMBERS for name in MEMBERS[kind].split() if not hasattr(getattr(sim, kind), name)
    ] == []


def test_zonesim_offers_the_solver_and_nothing_else():
    assert zonesim.solver is solver
    assert set(dir(zonesim)) == {*sim.__all__, "solver"}
    with pytest.raises(AttributeError, match="engine"):
        zonesim.engine  # noqa: B018


def test_the_help_loads_no_heavy_library(tmp_path):
    done = python("-X", "importtime", "-m", "zonesim", "--help", folder=tmp_path)
    assert done.returncode == 0 and "Usage: zonesim" in done.stdout
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded and not loaded & {"numpy", "numba", "pandas", "pydantic", "matplotlib"}


@pytest.mark.parametrize(
    ("hider", "package"),
    [("solver.py", "sim"), ("solver.py", "zonesim"), ("solver/__init__.py", "sim"), ("sim.py", "zonesim")],
)
def test_a_file_that_hides_a_package_is_named(tmp_path, hider, package):
    (tmp_path / hider).parent.mkdir(exist_ok=True)
    (tmp_path / hider).write_text("")
    (tmp_path / "mine.py").write_text(f"import {package}")
    last = python("mine.py", folder=tmp_path).stderr.splitlines()[-1]
    assert f"{tmp_path / hider.split('/')[0]} hides zonesim's package" in last and "rename it" in last
