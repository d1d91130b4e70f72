"""Nothing is lost, and nothing half-written looks whole."""

import csv
import errno
import json
import os
import shutil
import signal
import time
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import sim
from sim.findings import findings
from sim.storage import folders, tablefiles
from tests.sim.support import TWO_ZONES, assert_same_tables, start, town, two_zones

NAMES = ["=1+1", "+x", "@a", "-b", "'q", "007", "NA", "", " s ", 'a,"b"\nc', "$x_1$", "<b>", "區"]

SLOW = """
import pathlib, time, sim
def dawdle(env, user):
    yield env.timeout(4000)
    pathlib.Path("started").touch()
    while True:
        time.sleep(0.01)
        yield env.timeout(0.01)
scenario = sim.Scenario.load({path!r}).changed({{"populations.0.process": dawdle}})
"""


@pytest.fixture(scope="module")
def results():
    return sim.run(two_zones())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("tables", ["csv", "parquet"])
def test_a_run_loads_back_unchanged_whatever_its_names(tmp_path, tables):
    names = [name for name in NAMES if name]
    saved = sim.run(town({"network.zones": names, "providers.0.name": "=cmd"}, name="NA", trace=["1"]))
    saved.save(tmp_path, tables=tables)
    loaded = sim.Results.load(tmp_path)
    assert_same_tables(saved, loaded)
    assert loaded.summary == saved.summary
    assert loaded.sites["zone"].tolist() == names


def test_no_cell_is_a_formula(tmp_path):
    sim.run(town({"network.zones": NAMES[:4], "providers.0.name": "=cmd"})).save(tmp_path)
    with (tmp_path / "purchases.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["zone"] for row in rows} == {"'=1+1", "'+x", "'@a", "'-b"}
    assert {row["provider"] for row in rows} == {"'=cmd"}


def test_a_run_saved_in_format_1_opens_whole_and_runs_again(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "saved" / "run-1", tmp_path / "run")
    loaded = sim.Results.load(tmp_path / "run")
    assert loaded.trace["profit"].tolist() == approx([25, 25, 11, 11])
    assert loaded.summary["profit"] == approx(36)
    assert loaded.zones["zone"].tolist() == ["007", "=b"] * 2
    assert loaded.disturbances["kind"].tolist() == ["outage"]
    assert sim.run(sim.Scenario.load(tmp_path / "run" / "scenario.toml")).summary["profit"] == approx(36)
    loaded.save(tmp_path / "run", plots=True)
    assert (tmp_path / "run" / "report.html").exists()


def test_a_sweep_saved_in_format_1_opens_whole():
    study = sim.Study.load(Path(__file__).parents[1] / "saved" / "sweep-1")
    assert study.means.query("total == 'profit'")["mean"].tolist() == approx([43, 50])


def test_what_was_saved_in_format_2_opens_whole(tmp_path):
    """The example of docs/model.md after a warm-up of 30min, less 3 an hour for B and 2 for the provider."""
    saved = Path(__file__).parents[1] / "saved"
    loaded = sim.Results.load(saved / "run-2")
    assert loaded.totals[["profit", "denied", "shortfall", "capacity_cost"]].tolist() == approx([23, 8.5, 0.5, 4.5])
    assert loaded.rates[["rate", "user_hours"]].to_numpy().ravel().tolist() == approx([1, 1, 2, 2])
    assert sim.run(sim.Scenario.load(saved / "run-2" / "scenario.toml")).summary["profit"] == approx(23)
    loaded.save(tmp_path, plots=True)
    assert sim.Study.load(saved / "sweep-2").runs["profit"].tolist() == approx([23, 30])
    assert sim.Simulation.load(saved / "simulation-2.zip").run().results().summary["profit"] == approx(23)


def test_what_was_saved_in_format_3_opens_whole(tmp_path):
    """The scenario is that of format 2."""
    saved = Path(__file__).parents[1] / "saved"
    loaded, again = sim.Results.load(saved / "run-3"), sim.run(sim.Scenario.load(saved / "run-3" / "scenario.toml"))
    assert (loaded.summary["profit"], loaded.summary["denied_rule"]) == (approx(23), "steps")
    assert loaded.summary["denied_by"] == approx(again.summary["denied_by"])
    pd.testing.assert_frame_equal(loaded.allocations, again.allocations)
    loaded.save(tmp_path, plots=True)
    assert sim.Study.load(saved / "sweep-3").runs["profit"].tolist() == approx([23, 30])
    assert sim.Simulation.load(saved / "simulation-3.zip").run().results().summary["profit"] == approx(23)


@pytest.mark.parametrize("version", [2, 3])
def test_saved_sizings_and_comparisons_open_whole(tmp_path, version):
    """At a cost of 2 with B's price, each of the two users takes 4 and pays 24, for a profit of 30 an hour."""
    saved = Path(__file__).parents[1] / "saved"
    sizing = sim.Sizing.load(saved / f"sizing-{version}")
    assert (sizing.capacity, sizing.summary["profit"]) == approx((8, 45))
    assert sim.run(sizing.scenario).summary["oracle_profit"] == approx(45)
    assert "Raise the total capacity B from 3 to 8 Mbit/s." in sizing.findings()
    comparison = sim.Comparison.load(saved / f"comparison-{version}")
    assert comparison.totals.query("total == 'oracle_profit'")["value"].tolist() == approx([30, 35.25])
    for name, loaded in (("sizing", sizing), ("comparison", comparison)):
        loaded.save(tmp_path / name, plots=True)
        assert type(loaded).load(tmp_path / name).findings() == loaded.findings()


def test_a_run_of_format_2_keeps_its_parts_and_calls_them_states(tmp_path):
    sim.Results.load(Path(__file__).parents[1] / "saved" / "run-2").save(tmp_path)
    loaded = sim.Results.load(tmp_path)
    written = json.loads((Path(__file__).parents[1] / "saved" / "run-2" / "summary.json").read_text())
    assert loaded.summary["denied_by"] == written["denied_by"]
    assert loaded.allocations.empty and loaded.zones["occupancy"].isna().all()
    said = " ".join(findings(loaded))
    assert "denied while B was used up" in said and "would remove" not in said and "due to" not in said


def test_a_paused_run_of_format_2_goes_on_with_its_scenario_from_python():
    saved = Path(__file__).parents[1] / "saved"
    scenario = sim.Scenario.load(saved / "run-2" / "scenario.toml").changed({"format": 3})
    assert sim.Simulation.load(saved / "simulation-2.zip", scenario).run().results().summary["profit"] == approx(23)


def test_a_column_that_a_run_of_this_format_lacks_is_filled_in(results, tmp_path):
    results.save(tmp_path)
    for table, column in (("zones", "occupancy"), ("populations", "shortfall")):
        pd.read_csv(tmp_path / f"{table}.csv").drop(columns=column).to_csv(tmp_path / f"{table}.csv", index=False)
    loaded = sim.Results.load(tmp_path)
    assert list(loaded.zones) == list(results.zones) and loaded.zones["occupancy"].isna().all()
    assert (loaded.populations["shortfall"] == 0).all()


def test_damaged_and_later_runs_are_refused(results, tmp_path):
    results.save(tmp_path)
    lines = (tmp_path / "zones.csv").read_text().splitlines()
    (tmp_path / "zones.csv").write_text("\n".join(lines[:-1]))
    with pytest.raises(sim.InputError, match=r"damaged \(zones.csv has 3 rows"):
        sim.Results.load(tmp_path)
    folders.write_summary(tmp_path, "run", {"format": 99})
    with pytest.raises(sim.InputError, match=r"format 99.*upgrade"):
        sim.Results.load(tmp_path)


def test_another_folder_is_never_overwritten(results, tmp_path):
    (tmp_path / "summary.json").write_text('{"profit": 1, "format": 1}')
    with pytest.raises(sim.InputError, match="not a zonesim run"):
        results.save(tmp_path)
    assert list(contents(tmp_path)) == ["summary.json"]


def test_saving_again_replaces_our_files_and_keeps_the_users(results, tmp_path):
    results.save(tmp_path, tables="parquet")
    (tmp_path / "notes.txt").write_text("mine")
    results.save(tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert not list(tmp_path.glob("*.parquet"))


def test_a_full_disk_leaves_the_previous_run(results, tmp_path, monkeypatch):
    results.save(tmp_path)
    before, write = contents(tmp_path), tablefiles.write

    def fill_up(table, path):
        write(table.head(1), path)
        if path.stem == "zones":
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(tablefiles, "write", fill_up)
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises(sim.InputError, match="No space left"):
            results.save(folder)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(before)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("moves", [0, 4, 10])
def test_a_save_cut_off_while_moving_files_is_finished_on_opening(results, tmp_path, monkeypatch, moves):
    sim.run(town()).save(tmp_path)
    replace, left = Path.replace, iter(range(moves))

    def die(source, target):
        if next(left, None) is None:
            raise SystemExit
        return replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Path, "replace", die)
        results.save(tmp_path)
    assert not (tmp_path / "summary.json").exists()
    assert_same_tables(sim.Results.load(tmp_path), results)


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(("name", "earlier"), [("SIGINT", False), ("SIGINT", True), ("SIGKILL", True)])
def test_stopping_a_run(results, tmp_path, name, earlier):
    out = tmp_path / "out"
    if earlier:
        results.save(out)
    (tmp_path / "slow.py").write_text(SLOW.format(path=str(TWO_ZONES)))
    default = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    process = start("run", "slow.py", "--out", out, cwd=tmp_path, preexec_fn=default)
    while not (tmp_path / "started").exists():
        assert process.poll() is None, process.stdout.read()
        time.sleep(0.05)
    process.send_signal(getattr(signal, name))
    printed = process.communicate(timeout=120)[0]
    if earlier:
        assert_same_tables(sim.Results.load(out), results)
    if name == "SIGINT":
        assert process.returncode == 130, printed
        summary = json.loads((out / ("partial" if earlier else ".") / "summary.json").read_text())
        assert summary["partial"]
        assert summary["profit"] == approx(18 + 25 * (summary["simulated"] - 3600) / 3600)


def test_a_table_longer_than_one_batch_comes_back_whole(tmp_path):
    rows = range(300_000)
    table = pd.DataFrame({"name": [f"={row // 100_000}" for row in rows], "value": [row / 4 for row in rows]})
    tablefiles.write(table, tmp_path / "table.csv")
    assert tablefiles.read(tmp_path / "table.csv", ["name"]).to_dict("list") == table.to_dict("list")
