"""Whole commands, from the shell's point of view."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.scale import METRO
from tests.benchmarks.solving import timed


def start_up():
    command = Path(sys.executable).with_name("zonesim")
    with tempfile.TemporaryDirectory() as folder:
        # Empty caches, as after installing.
        env = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/numba", "MPLCONFIGDIR": f"{folder}/matplotlib"}

        def call(*arguments):
            subprocess.run([command, *arguments], cwd=folder, env=env, check=True, capture_output=True)

        yield "command", "time"
        started = time.perf_counter()
        call("run", "rush_hour")
        yield "`zonesim run rush_hour`, the first time", f"{time.perf_counter() - started:.1f} s"
        yield "`zonesim run rush_hour`, again", f"{timed(lambda: call('run', 'rush_hour'), 3)[0]:.1f} s"
        yield (
            "`zonesim run metro.toml --no-plots`",
            f"{timed(lambda: call('run', METRO, '--no-plots'), 1)[0]:.1f} s",
        )
        yield "`zonesim --help`", f"{timed(lambda: call('--help'), 9)[0]:.2f} s"
