"""This checkout against an earlier commit, in turn, each as a whole command in a process of its own."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks import national
from tests.benchmarks.scale import METRO
from tests.sim.support import TWO_ZONES

ROOT = Path(__file__).parents[2]
EARLIER = os.environ.get("ZONESIM_EARLIER", "c3c9fbe")
COMMAND = "from sim.cli import main; main()"
SMALL_RUN = """
import gc, sys, timeit, sim
scenario = sim.Scenario.load(sys.argv[1]).changed({
    "duration": "10h", "populations.0.size": 1000,
    "network.capacity": 450, "network.zones": {"kind": "grid", "rows": 4, "columns": 5},
})
sim.run(scenario.changed({"duration": "10min"}))
print(min(timeit.repeat(lambda: sim.run(scenario), "gc.enable()", number=1, repeat=5, globals={"gc": gc})))
"""


class Checkout:
    """Its caches start empty, as after installing."""

    def __init__(self, source, folder):
        self.folder = folder
        folder.mkdir()
        caches = {"NUMBA_CACHE_DIR": str(folder / "numba"), "MPLCONFIGDIR": str(folder / "matplotlib")}
        self.env = os.environ | caches | {"PYTHONPATH": str(source)}

    def call(self, code, *arguments):
        """The seconds, which the code may print itself, and the peak memory in MB."""
        started = time.perf_counter()
        command = [sys.executable, "-c", code, *map(str, arguments)]
        with subprocess.Popen(command, cwd=self.folder, env=self.env, stdout=subprocess.PIPE, text=True) as process:
            printed = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        assert status == 0, printed
        return float(printed) if code is SMALL_RUN else time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e6


def against_the_earlier_commit():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.run(
            ["git", "archive", "--prefix=source/", EARLIER], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
        checkouts = Checkout(folder / "source", folder / "earlier"), Checkout(ROOT, folder / "this")
        yield "work", f"at {EARLIER}", "here", "times faster"
        for work, repeats, *call in (
            ("`zonesim run rush_hour`, the first time", 1, COMMAND, "run", "rush_hour"),
            ("`zonesim run rush_hour`", 3, COMMAND, "run", "rush_hour"),
            ("`zonesim --help`", 9, COMMAND, "--help"),
            ("`zonesim run two_zones.toml --no-plots`", 15, COMMAND, "run", TWO_ZONES, "--no-plots"),
            ("`zonesim run metro.toml --no-plots`", 5, COMMAND, "run", METRO, "--no-plots"),
            ("a week of 30,000 cells, `--no-plots`", 4, COMMAND, "run", national.write(folder), "--no-plots"),
            ("10 h of `metro.toml` with 1,000 users in 20 zones, without imports", 5, SMALL_RUN, METRO),
        ):
            turns = [[checkout.call(*call) for checkout in checkouts] for _ in range(repeats)]
            earlier, here = map(min, zip(*turns, strict=True))
            yield work, _cell(*earlier), _cell(*here), f"{earlier[0] / here[0]:.2f}"


def _cell(seconds, peak):
    return f"{seconds:.2f} s, {peak:,.0f} MB" if seconds > 1 else f"{1000 * seconds:.3g} ms"
