"""Carries out a sweep: it plans a job for each setting and replication, runs those not yet done, and builds
the table.
"""

import logging
import math
import uuid
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from sim.base import limits
from sim.description.scenario import Scenario
from sim.engine.results.summary import units_of
from sim.storage import folders
from sim.storage.metrics import TOTALS
from sim.storage.sweep import BOOKKEEPING, SweepTables
from sim.studies.sweep import executors
from sim.studies.sweep.fingerprint import Fingerprints, Uncertain
from sim.studies.sweep.finished_runs import FinishedRuns
from sim.studies.sweep.grid import Choices, baseline_of, choices_of, points_of
from sim.studies.sweep.job import Job, Measures, Row
from solver import InputError

_LOG = logging.getLogger("zonesim")
_FOR_SUMMARY = "random", "warnings", "caveats"
"""The entries of a run's row that go into the summary, and not into the table."""
_MOST_SENTENCES = 12


def run_sweep(
    scenario: Scenario,
    vary: Mapping[str, Any],
    replications: int,
    *,
    baseline: Mapping[str, Any],
    measures: Measures,
    jobs: int | None,
    scheduler: str | None,
    out: Path | None,
    report: Callable[[int, int], None],
) -> SweepTables:
    """Do the work of `sim.sweep`, which explains the arguments. Only an interrupted sweep is saved here."""
    if replications < 1 or (jobs is not None and jobs < 1):
        raise InputError("replications and jobs must be at least 1")
    choices = choices_of(vary)
    limits.check("runs in a sweep", replications * math.prod(map(len, choices.values())), "vary less at once")
    if taken := set(measures) & {*TOTALS, *BOOKKEEPING, *_FOR_SUMMARY[1:], *choices}:
        raise InputError(f"measures: {taken.pop()!r} is a column already; choose another name")
    summary = {
        "format": folders.FORMAT,
        "name": scenario.name,
        "partial": True,
        "varied": list(choices),
        "replications": replications,
        "baseline": baseline_of(choices, baseline),
        "measures": list(measures),
        "units": units_of(scenario),
        "warmup": scenario.warmup,
        "seed": scenario.seed,
    }
    planned = _jobs(scenario, choices, replications, measures, resumable=out is not None)
    finished = FinishedRuns(out, summary)
    rows = finished.kept(planned)
    try:
        report(len(rows), len(planned))
        with closing(executors.results([job for job in planned if job.key not in rows], jobs, scheduler)) as arriving:
            for job, row in arriving:
                rows[job.key] = row
                finished.keep(job, row)
                if row["status"] != "ok":
                    _LOG.warning("The run with %s failed: %s", job, row["error"])
                report(len(rows), len(planned))
    except KeyboardInterrupt:
        if out is not None and rows and finished.unfinished:
            _tables(summary, scenario, planned, rows).save(out)
        raise
    return _tables(summary | {"partial": False}, scenario, planned, rows)


def _jobs(scenario: Scenario, choices: Choices, replications: int, measures: Measures, resumable: bool) -> list[Job]:
    jobs, fingerprints, reasons = [], Fingerprints(), set()
    for settings, point in points_of(scenario, choices):
        digest = None
        try:
            digest = fingerprints.of(point, sorted(settings.items()), dict(measures)) if resumable else None
        except Uncertain as error:
            reasons.add(str(error))
        key = digest or uuid.uuid4().hex
        jobs += [Job(point, settings, replication, measures, key, bool(digest)) for replication in range(replications)]
    for reason in sorted(reasons):
        _LOG.warning("Some runs cannot be recognised later, and are run every time: %s.", reason)
    return jobs


def _tables(summary: dict[str, Any], scenario: Scenario, planned: list[Job], rows: dict[str, Row]) -> SweepTables:
    records = [
        {**job.settings, "replication": job.replication, "seed": job.seed, **rows[job.key]}
        for job in planned
        if job.key in rows
    ]
    front = [*summary["varied"], "replication", "seed", "status", *TOTALS, *summary["measures"]]
    further = {name: None for record in records for name in record if name not in (*front, *BOOKKEEPING, *_FOR_SUMMARY)}
    runs = pd.DataFrame(records, columns=[*front, *further, "latency_ms", "seconds", "error"])
    seedless = not any(record.get("random") for record in records)
    summary = summary | {key: _by_setting(records, key, summary["varied"]) for key in ("warnings", "caveats")}
    return SweepTables(summary | {"exact": seedless and _replications_agree(runs, summary)}, scenario.to_toml(), runs)


def _by_setting(records: list[Row], column: str, varied: list[str]) -> list[str]:
    """Return each of the runs' warnings or caveats once, with the settings at which it arose unless it did at all."""
    settings: dict[str, dict[tuple[str, ...], None]] = defaultdict(dict)
    for record in records:
        for sentence in record.get(column, ()):
            settings[sentence][tuple(record[key] for key in varied)] = None
    everywhere = {tuple(record[key] for key in varied) for record in records if record["status"] == "ok"}
    sentences = [_where(list(at), everywhere, varied) + sentence for sentence, at in settings.items()]
    left_out = len(sentences) - _MOST_SENTENCES
    return sentences[:_MOST_SENTENCES] + [f"The runs have {left_out:,} more {column}."] * (left_out > 0)


def _where(points: list[tuple[str, ...]], everywhere: set[tuple[str, ...]], varied: list[str]) -> str:
    """Name some of a sweep's settings, by one key if that tells them from the others, as the start of a sentence."""
    if set(points) == everywhere:
        return ""
    for index, key in enumerate(varied):
        labels = dict.fromkeys(point[index] for point in points)
        if set(points) == {point for point in everywhere if point[index] in labels}:
            return f"With {key} = {' or '.join(labels)}: "
    first = " & ".join(f"{key} = {label}" for key, label in zip(varied, points[0], strict=True))
    return f"With {first}{f', and at {len(points) - 1:,} more of the settings' * (len(points) > 1)}: "


def _replications_agree(runs: pd.DataFrame, summary: dict[str, Any]) -> bool:
    """Return whether all replications of each setting gave equal results. The user's code may ignore the seed."""
    compared = ["profit", "served", *summary["measures"]]
    groups = runs.groupby(summary["varied"] or (lambda _: 0))[compared]
    return bool((groups.nunique() <= 1).all(axis=None))
