"""One run of a sweep: how it is packed for a worker, carried out there, and reduced to a row of results."""

from __future__ import annotations

import io
import math
import tempfile
import time
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePath
from typing import Any

import cloudpickle

import solver
from sim.base.code_version import identity
from sim.base.spec import Spec
from sim.description.scenario import Scenario
from sim.engine.engine import Engine
from sim.readers import DataFile
from sim.storage.metrics import TOTALS, further_totals
from sim.storage.run import RunTables

Row = dict[str, Any]
Measures = Mapping[str, Callable[[RunTables], float]]


@dataclass(frozen=True, eq=False)
class Job:
    """One replication at one setting."""

    scenario: Scenario
    settings: Mapping[str, str]
    replication: int
    measures: Measures
    digest: str
    """The fingerprint of the scenario, the content of its files, and the measures."""
    certain: bool = True
    """Whether the digest would show any change, so that the result may be reused."""

    @property
    def seed(self) -> int:
        return self.scenario.seed + self.replication

    @property
    def key(self) -> str:
        return f"{self.digest}-{self.seed}"

    def __str__(self) -> str:
        return ", ".join(f"{key}={value}" for key, value in {**self.settings, "seed": self.seed}.items())

    def packed(self) -> bytes:
        """Pickle the scenario with this job's seed, and the measures, including any Python code from a script."""
        _Packer(packed := io.BytesIO()).dump((self.scenario.model_copy(update={"seed": self.seed}), self.measures))
        return packed.getvalue()


Arrivals = Generator[tuple[Job, Row], None, None]


class _Packer(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, cached_property):
            # Before Python 3.12 it holds a lock.
            return cached_property, (value.func,), {"attrname": value.attrname}
        # A WindowsPath cannot even be unpickled on Linux, nor a PosixPath on Windows.
        return (Path, (value.as_posix(),)) if isinstance(value, PurePath) else super().reducer_override(value)


def perform(packed: bytes, files: Mapping[str, bytes] | None = None, sender: str | None = None) -> Row:
    """Run a packed scenario, and return its row of results, or of failure.

    On a cluster, `files` holds the content of the scenario's files by their paths on the sender's disk, and `sender`
    identifies the sender's zonesim.
    """
    started = time.perf_counter()
    try:
        if sender not in (None, identity()):
            raise solver.InputError(f"this worker has zonesim {identity()}, and the sweep needs {sender}")
        scenario, measures = cloudpickle.loads(packed)
        # The sweep already has a run on every core.
        with solver.use_threads(1), tempfile.TemporaryDirectory(prefix="zonesim-") as folder:
            run = Engine(scenario if files is None else _unpacked(scenario, files, Path(folder))).run().results()
        measured = {name: _measure(name, function, run) for name, function in measures.items()}
    except Exception as error:
        return failure(error)
    summary = run.summary
    return {
        "status": "ok",
        **{total: summary[total] for total in TOTALS},
        **further_totals(summary),
        **measured,
        "random": summary["random"],
        "warnings": summary["warnings"],
        "caveats": summary["caveats"],
        "latency_ms": summary["latency_ms"]["p50"],
        "seconds": time.perf_counter() - started,
        "error": "",
    }


def failure(error: BaseException) -> Row:
    if isinstance(error, MemoryError):
        error = RuntimeError("memory ran out; lower the number of jobs, or the size of the scenario")
    plain = isinstance(error, solver.InputError | RuntimeError)
    return {"status": "failed", "error": str(error) if plain else f"{type(error).__name__}: {error}"}


def _measure(name: str, function: Callable[[RunTables], float], run: RunTables) -> float:
    try:
        value = function(run)
        return math.nan if value is None else float(value)
    except Exception as error:
        raise RuntimeError(f"the measure {name!r} gave no number: {type(error).__name__}: {error}") from error


def _unpacked(scenario: Scenario, files: Mapping[str, bytes], folder: Path) -> Scenario:
    """Write the files to a folder, and return the scenario with its paths pointing there."""
    for name, content in files.items():
        path = folder / Path(name).relative_to(Path(name).anchor)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return _under(scenario, folder)


def _under(node: Any, folder: Path) -> Any:
    """Return a copy of a part of the scenario that reads its files under `folder`."""
    if isinstance(node, DataFile):
        return node.under(folder)
    if isinstance(node, Spec):
        return node.model_copy(update={key: _under(child, folder) for key, child in node})
    return tuple(_under(child, folder) for child in node) if isinstance(node, tuple) else node
