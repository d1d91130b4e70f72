"""One run of a sweep, as a worker carries it out."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

import solver
from sim.base.spec import Spec
from sim.description.scenario import Scenario
from sim.engine.engine import Engine
from sim.readers import DataFile
from sim.storage.metrics import TOTALS

Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Job:
    scenario: Scenario
    settings: Mapping[str, str]
    replication: int
    digest: str
    """Of the scenario and the content of its files."""

    @property
    def seed(self) -> int:
        return self.scenario.seed + self.replication

    @property
    def key(self) -> str:
        return f"{self.digest}-{self.seed}"

    def __str__(self) -> str:
        return ", ".join(f"{key}={value}" for key, value in {**self.settings, "seed": self.seed}.items())

    def packed(self) -> bytes:
        """The seeded scenario, with any Python code from a script, ready to be sent."""
        return cloudpickle.dumps(self.scenario.model_copy(update={"seed": self.seed}))


def perform(packed: bytes, files: Mapping[str, bytes] | None = None) -> Row:
    """Run a packed scenario. `files` holds the content of its files, by their paths on the sender's disk."""
    started = time.perf_counter()
    try:
        scenario = cloudpickle.loads(packed)
        # The sweep already has a run on every core.
        with solver.use_threads(1), tempfile.TemporaryDirectory(prefix="zonesim-") as folder:
            scenario = scenario if files is None else _unpacked(scenario, files, Path(folder))
            summary = Engine(scenario).run().results().summary
    except Exception as error:
        return failure(error)
    timings = {"latency_ms": summary["latency_ms"]["p50"], "seconds": time.perf_counter() - started}
    return {"status": "ok", **{total: summary[total] for total in TOTALS}, **timings, "error": ""}


def failure(error: BaseException) -> Row:
    plain = isinstance(error, solver.InputError | RuntimeError)
    return {"status": "failed", "error": str(error) if plain else f"{type(error).__name__}: {error}"}


def _unpacked(node: Any, files: Mapping[str, bytes], folder: Path) -> Any:
    """A copy of a part of the scenario that reads copies of its files in `folder`."""
    if isinstance(node, DataFile) and isinstance(node.path, Path) and node.path.as_posix() in files:
        path = Path(tempfile.mkdtemp(dir=folder)) / node.path.name
        path.write_bytes(files[node.path.as_posix()])
        return node.model_copy(update={"path": path})
    if isinstance(node, Spec):
        return node.model_copy(update={key: _unpacked(child, files, folder) for key, child in node})
    return tuple(_unpacked(child, files, folder) for child in node) if isinstance(node, tuple) else node
