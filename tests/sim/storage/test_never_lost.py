"""Whatever happens to a command while it writes, its folder holds the old result whole or the new one whole."""

import errno
import io
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import zipfile
from pathlib import Path

import pytest

import sim
from sim.cli import unfinished
from sim.storage import folders, locks
from solver import InputError
from tests.sim.support import TWO_ZONES, assert_same_tables, start, two_zones

posix = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

COMMANDS = {
    "run": ["run", str(TWO_ZONES)],
    "sweep": ["sweep", str(TWO_ZONES), "--replications", "1", "--jobs", "1"],
    "size": ["size", str(TWO_ZONES), "--set", "network.capacity_price=5.2", "--no-check"],
    "compare": ["compare", str(TWO_ZONES), str(TWO_ZONES)],
}

# It forks once for each step at which the command touches a file, and strikes the child at that step.
STRIKER = """
import errno, os, shutil, signal, sys
from sim.cli import main

def command(out, fee, step=-1, blow=None):
    if pid := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    steps = 0
    def strike(event, arguments):
        nonlocal steps
        writes = event == "open" and isinstance(arguments[2], int) and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if (writes or event in ("os.rename", "os.remove", "os.mkdir", "os.rmdir")) and "out" in str(arguments[0]):
            steps += 1
            if steps - 1 == step:
                os.close(os.open("struck", os.O_CREAT))
                if blow == "full":
                    raise OSError(errno.ENOSPC, "No space left on device")
                os.kill(os.getpid(), getattr(signal, blow))
    sys.addaudithook(strike)
    run(out, fee)
    os._exit(0)

def run(out, fee):
    sys.argv = ["zonesim", *ARGUMENTS, "--no-plots", "--out", out, "--set", f"populations.0.fee.slope={fee}"]
    try:
        main()
    except SystemExit as stop:
        if stop.code:
            os._exit(stop.code)

ARGUMENTS = sys.argv[1:]
run("old", 10)
run("new", 12)
for blow in ("SIGKILL", "SIGTERM", "full"):
    for step in range(1000):
        shutil.copytree("old", out := f"out-{blow}-{step}")
        status = command(out, 12, step, blow)
        assert status in {"SIGKILL": (0, -9), "SIGTERM": (0, 130), "full": (0, 2)}[blow], (blow, step, status)
        if not os.path.exists("struck"):
            break
        os.remove("struck")
"""


def content(folder):
    """What a saved result says, without the times that differ from run to run."""
    kind = folders.read_summary(folder)["kind"]
    saved = {"run": sim.Results, "sweep": sim.Study, "sizing": sim.Sizing, "comparison": sim.Comparison}[kind].load(
        folder
    )
    tables = {name: each for name, each in vars(saved).items() if hasattr(each, "to_csv")}
    texts = [each.drop(columns=["latency_ms", "seconds"], errors="ignore").to_csv() for each in tables.values()]
    return *texts, saved.summary.get("profit"), getattr(saved, "scenario_toml", None)


@posix
@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_that_is_killed_signalled_or_starved_at_any_step(tmp_path, name):
    env = os.environ | {"TMPDIR": str(tmp_path), "PYTHONPATH": str(Path(sim.__file__).parents[1])}
    done = subprocess.run(
        [sys.executable, "-c", STRIKER, *COMMANDS[name]], cwd=tmp_path, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr[-3000:]
    old, new = content(tmp_path / "old"), content(tmp_path / "new")
    found = {out.name: content(out) for out in tmp_path.glob("out-*")}
    assert old != new and len(found) > 30
    assert [name for name, each in found.items() if each not in (old, new)] == []
    assert {old, new} == {each for name, each in found.items() if "KILL" in name}
    for out in tmp_path.glob("out-SIGKILL-*"):
        with folders.extend(out, folders.read_summary(out)["kind"]):
            pass
        assert not list(out.glob(".zonesim*"))


def test_a_second_writer_is_refused_by_name_and_a_killed_one_blocks_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "_PATIENCE", 0.1)
    hold = "from sim.storage import folders\nwith folders.writing('out', 'run'):\n print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold], cwd=tmp_path, **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(sim.InputError, match=r"another zonesim is writing to .*out"):
            sim.run(two_zones()).save(tmp_path / "out")
        holder.kill()
    sim.run(two_zones()).save(tmp_path / "out")


def test_writers_and_readers_in_threads_never_see_a_mixture(tmp_path):
    runs = [sim.run(two_zones({"network.capacity": total})) for total in (3, 5)]
    runs[0].save(tmp_path)
    writers = [threading.Thread(target=lambda run=run: [run.save(tmp_path) for _ in range(4)]) for run in runs]
    for writer in writers:
        writer.start()
    while any(writer.is_alive() for writer in writers):
        try:
            loaded = sim.Results.load(tmp_path)
        except locks.FolderBusyError:
            continue
        assert_same_tables(loaded, runs[loaded.summary["profit"] != runs[0].summary["profit"]])


def test_a_users_file_is_never_replaced_and_litter_counts_as_empty(tmp_path, zonesim):
    results = sim.run(two_zones())
    for name in (".DS_Store", ".gitkeep"):
        (tmp_path / name).touch()
    results.save(tmp_path)
    for name, options in (("zones.parquet", {"tables": "parquet"}), ("profit.png", {"plots": True})):
        (tmp_path / name).write_text("mine")
        with pytest.raises(sim.InputError, match=f"{name} was not written by zonesim"):
            results.save(tmp_path, **options)
        assert (tmp_path / name).read_text() == "mine"
        assert_same_tables(sim.Results.load(tmp_path), results)
    sim.Simulation(two_zones()).run("1h").save(tmp_path / "simulation.zip")
    assert zonesim("run", TWO_ZONES, "--out", ".", "--no-plots")[0] == 0 and (tmp_path / "simulation.zip").exists()


@pytest.mark.parametrize("refusing", ["rename", "replace"])
def test_a_table_that_is_open_on_windows_is_named_and_the_earlier_run_stays(tmp_path, monkeypatch, refusing):
    earlier, real = sim.run(two_zones()), getattr(os, refusing)
    earlier.save(tmp_path)
    before = sorted(os.listdir(tmp_path))  # noqa: PTH208

    def refuse(source, target):
        if tmp_path / "zones.csv" in (Path(source), Path(target)):
            raise PermissionError(errno.EACCES, "Access is denied")
        real(source, target)

    monkeypatch.setattr(os, refusing, refuse)
    with pytest.raises(sim.InputError, match=r"zones.csv is open in another program"):
        sim.run(two_zones({"network.capacity": 5})).save(tmp_path)
    assert_same_tables(sim.Results.load(tmp_path), earlier)
    assert sorted(path.name for path in tmp_path.iterdir()) == before


def test_results_that_cannot_be_written_are_printed_and_kept_elsewhere(tmp_path, zonesim, monkeypatch):
    seal = folders._seal

    def full(draft, *arguments):
        if draft.parent.name == "out":
            raise OSError(errno.ENOSPC, "No space left on device")
        seal(draft, *arguments)

    monkeypatch.setattr(folders, "_seal", full)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    status, printed = zonesim("run", TWO_ZONES, "--out", "out")
    (spare,) = tmp_path.glob("zonesim-*")
    assert status == 2 and "Profit was 43" in printed and f"The new results are in {spare}" in printed
    assert sim.Results.load(spare).summary["profit"] == pytest.approx(43)


SCRIPT = f"""
import os, signal, sim
def policy(seen):
    for each in os.environ.get("STOP", "").split():
        name, _, hour = each.partition("@")
        if seen.time == 3600 * int(hour):
            if name == "memory":
                raise MemoryError
            if name == "power":
                raise SystemExit(9)
            os.kill(os.getpid(), getattr(signal, name))
    return seen.solve()
scenario = sim.Scenario.load({str(TWO_ZONES)!r}).changed({{"duration": "10h", "manager.policy": policy}})
"""


@pytest.fixture
def stopped(tmp_path, zonesim, monkeypatch):
    (tmp_path / "s.py").write_text(SCRIPT)

    def run(stop, *options):
        monkeypatch.setenv("STOP", stop)
        return zonesim("run", "s.py", "--out", "o", "--no-plots", *options)

    return run


def reached(tmp_path):
    places = (path.parent for path in (tmp_path / "o").rglob("simulation.zip"))
    return {place.name: folders.checkpoint_time(place) // 3600 for place in places}


@posix
@pytest.mark.parametrize("stop", ["SIGINT@3", "SIGTERM@3 SIGTERM@3", "SIGHUP@3 SIGHUP@3"])
def test_any_signal_keeps_the_part_so_far_and_resuming_leaves_nothing_stale(tmp_path, stopped, stop):
    assert stopped("")[0] == 0
    whole = sim.Results.load(tmp_path / "o")
    assert stopped(stop)[0] == 130 and reached(tmp_path) == {"partial": 3}
    assert sim.Results.load(tmp_path / "o" / "partial").summary["partial"]
    assert stopped("", "--resume")[0] == 0 and not (tmp_path / "o" / "partial").exists()
    assert_same_tables(sim.Results.load(tmp_path / "o"), whole)


@posix
def test_a_shorter_run_does_not_replace_a_longer_unfinished_one(tmp_path, stopped):
    stopped("SIGTERM@6")
    _, printed = stopped("SIGTERM@2")
    assert "holds an unfinished run that reached 6h" in printed and reached(tmp_path) == {"o": 6, "partial": 2}
    assert stopped("", "--set", "duration=4h")[0] == 0 and reached(tmp_path) == {"o": 6}
    assert stopped("", "--resume")[0] == 0 and reached(tmp_path) == {}
    assert sim.Results.load(tmp_path / "o").summary["simulated"] == 36_000


@posix
def test_an_unfinished_run_of_another_seed_stays(tmp_path, stopped):
    stopped("SIGTERM@2")
    stopped("SIGTERM@5", "--seed", 1)
    _, printed = stopped("", "--seed", 2)
    assert "another scenario or seed" in printed and reached(tmp_path) == {"o": 2, "partial": 5}
    assert stopped("", "--seed", 1, "--resume")[0] == 0 and reached(tmp_path) == {"o": 2}


@posix
def test_a_stopped_run_whose_folder_cannot_be_written_goes_on_from_a_temporary_one(tmp_path, stopped, monkeypatch):
    def refuse(*_):
        raise InputError("cannot write")

    (tmp_path / "spare").mkdir()
    with monkeypatch.context() as patch:
        patch.setattr(unfinished.UnfinishedRuns, "save_checkpoint", refuse)
        patch.setattr("tempfile.tempdir", str(tmp_path / "spare"))
        status, printed = stopped("SIGTERM@3")
    [spare] = (tmp_path / "spare").iterdir()
    assert (status, f"--out {spare} --resume" in printed, folders.checkpoint_time(spare) // 3600) == (2, True, 3)
    assert stopped("", "--out", spare, "--resume")[0] == 0
    assert sim.Results.load(spare).summary["simulated"] == 36_000


@posix
def test_a_checkpoint_stays_until_its_successor_is_whole(tmp_path, stopped, monkeypatch):
    stopped("SIGTERM@2")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: [os.kill(os.getpid(), signal.SIGINT) for _ in range(2)])
        assert stopped("SIGTERM@5", "--resume")[0] == 130
    assert reached(tmp_path) == {"o": 2} and stopped("", "--resume")[0] == 0


def test_a_long_run_saves_checkpoints_as_it_goes(tmp_path, stopped, monkeypatch):
    assert stopped("")[0] == 0
    whole = sim.Results.load(tmp_path / "o")
    shutil.rmtree(tmp_path / "o")
    monkeypatch.setattr(unfinished, "SECONDS_BETWEEN", 0)
    monkeypatch.setattr(unfinished, "_SHARE_OF_TIME", 1e9)
    assert stopped("power@7")[0] == 9 and 6 <= reached(tmp_path)["o"] <= 7
    assert stopped("", "--resume")[0] == 0 and reached(tmp_path) == {}
    assert_same_tables(sim.Results.load(tmp_path / "o"), whole)


def test_running_out_of_memory_gives_one_line(stopped):
    status, printed = stopped("memory@1")
    assert status == 2 and printed.startswith("Error: memory ran out. Lower") and printed.count("\n") == 1


@posix
def test_a_closed_pipe_does_not_lose_the_run(tmp_path):
    with start("run", TWO_ZONES, "--out", "o", "--no-plots", cwd=tmp_path) as process:
        process.stdout.close()
    assert sim.Results.load(tmp_path / "o").summary["profit"] == pytest.approx(43)


def test_a_replay_that_diverges_names_the_versions_that_changed(tmp_path):
    sim.Simulation(two_zones()).run("90min").save(tmp_path / "a.zip")
    with zipfile.ZipFile(tmp_path / "a.zip") as saved, zipfile.ZipFile(changed := io.BytesIO(), "w") as archive:
        text = saved.read("simulation.json").decode().replace("capacity = 3", "capacity = 4")
        content = json.loads(text)
        content["versions"]["shapely"] = "1.0"
        archive.writestr("simulation.json", json.dumps(content))
        for name in set(saved.namelist()) - {"simulation.json"}:
            archive.writestr(name, saved.read(name))
    (tmp_path / "a.zip").write_bytes(changed.getvalue())
    with pytest.raises(sim.InputError, match=r"these have changed: shapely from 1.0 to 2"):
        sim.Simulation.load(tmp_path / "a.zip")
