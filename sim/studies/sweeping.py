"""Running a grid of settings, several times each."""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sim.base import limits
from sim.base.durations import SHORTEST, format_duration
from sim.description.scenario import Scenario
from sim.storage import folders
from sim.storage.metrics import TOTALS
from sim.storage.sweep import SweepTables
from sim.studies import executors
from sim.studies.fingerprint import Fingerprints
from sim.studies.finished import Shelf
from sim.studies.work import Job, Row
from solver import InputError
from solver.base import suggest


def run_sweep(
    scenario: Scenario,
    vary: Mapping[str, Sequence[Any]] | None,
    replications: int,
    *,
    warmup: str | None,
    baseline: Mapping[str, Any] | None,
    jobs: int | None,
    scheduler: str | None,
    out: str | Path | None,
    progress: Callable[[int, int], None] | None,
) -> SweepTables:
    """The work of `sim.sweep`, which explains the arguments. Only an interrupted sweep is saved here."""
    if replications < 1 or (jobs is not None and jobs < 1):
        raise InputError("replications and jobs must be at least 1")
    scenario = scenario if warmup is None else scenario.changed({"warmup": warmup})
    choices = {key: _labelled(key, values) for key, values in (vary or {}).items()}
    limits.check("runs in a sweep", replications * math.prod(map(len, choices.values())), "vary less at once")
    summary = {
        "format": folders.FORMAT,
        "name": scenario.name,
        "partial": True,
        "varied": list(choices),
        "replications": replications,
        "baseline": _baseline(choices, baseline or {}),
        "warmup": scenario.warmup,
        "seed": scenario.seed,
    }
    planned: list[Job] = []
    fingerprints = Fingerprints()
    grid = [dict(zip(choices, labels, strict=True)) for labels in itertools.product(*choices.values())]
    points = [scenario.changed({key: choices[key][label] for key, label in settings.items()}) for settings in grid]
    for settings, point in zip(grid, _on_one_meter(points), strict=True):
        digest = fingerprints.of(point, settings)
        planned += [Job(point, settings, replication, digest) for replication in range(replications)]

    shelf = Shelf(None if out is None else Path(out), summary)
    rows = shelf.kept(planned)
    missing = [job for job in planned if job.key not in rows]
    total, report = len(planned), progress or (lambda done, total: None)
    try:
        report(len(rows), total)
        with closing(executors.results(missing, jobs, scheduler)) as arriving:
            for job, row in arriving:
                rows[job.key] = row
                shelf.keep(job, row)
                if row["status"] != "ok":
                    logging.getLogger("zonesim").warning("The run with %s failed: %s", job, row["error"])
                report(len(rows), total)
    except KeyboardInterrupt:
        if out is not None and rows and shelf.unfinished:
            _study(summary, scenario, planned, rows).save(out)
        raise
    return _study(summary | {"partial": False}, scenario, planned, rows)


def _on_one_meter(points: list[Scenario]) -> list[Scenario]:
    """The default meter follows the epoch. Where that differs, all get the finest, so as to be measured alike."""
    intervals = {point.reading_interval for point in points if point.meter.every is None}
    if len(intervals) < 2:
        return points
    every = format_duration(max(min(intervals), SHORTEST))
    return [
        point
        if point.meter.every
        else point.changed({"meter.every": every, "meter.steps": point.meter.steps is not False})
        for point in points
    ]


def _study(summary: dict[str, Any], scenario: Scenario, planned: list[Job], rows: dict[str, Row]) -> SweepTables:
    records = [
        {**job.settings, "replication": job.replication, "seed": job.seed, **rows[job.key]}
        for job in planned
        if job.key in rows
    ]
    columns = [*summary["varied"], "replication", "seed", "status", *TOTALS, "latency_ms", "seconds", "error"]
    return SweepTables(summary, scenario.to_toml(), pd.DataFrame(records, columns=columns))


def _labelled(key: str, values: Any) -> dict[str, Any]:
    if key == "seed":
        raise InputError("the seed is varied by the replications; ask for more of those instead")
    if isinstance(values, str | Mapping) or not np.iterable(values) or not (values := list(values)):
        raise InputError(f"{key}: give a list of values to try")
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    labels = [_label(value) for value in values]
    # Python objects of one class look alike, so they are numbered.
    if len(set(labels)) < len(labels) and any(isinstance(value, str | int | float) for value in values):
        raise InputError(f"{key}: the value {max(labels, key=labels.count)} is listed twice; remove one")
    return {
        label if labels.count(label) == 1 else f"{label} {labels[: index + 1].count(label)}": value
        for index, (label, value) in enumerate(zip(labels, values, strict=True))
    }


def _label(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_label(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_label, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    if type(value).__str__ is object.__str__ and type(value).__repr__ is object.__repr__:
        return type(value).__name__
    return getattr(value, "__name__", None) or str(value)


def _baseline(choices: Mapping[str, Mapping[str, Any]], given: Mapping[str, Any]) -> dict[str, str]:
    for key, value in given.items():
        if key not in choices:
            raise InputError(f"baseline: {key!r} is not varied. {suggest(key, choices)}")
        if _label(value) not in choices[key]:
            raise InputError(f"baseline: {key} is never {_label(value)}. {suggest(_label(value), choices[key])}")
    return {key: _label(given[key]) if key in given else next(iter(labels)) for key, labels in choices.items()}
