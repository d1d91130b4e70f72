"""The totals, settings and zones of some runs against those of the first."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.base.durations import parse_duration
from sim.storage.comparison import COLUMNS, ComparisonTables, conversion
from sim.storage.folders import FORMAT
from sim.storage.metrics import COUNTS, TOTALS
from sim.storage.run import RunTables
from sim.studies.comparing.settings import differences, settings_of

_OF_ZONES = ("profit", "served", "denied")
_OF_RUNS = ("name", "partial", "warmup", "seed", "random", "units", "denied_rule")


class Digest(NamedTuple):
    """All of a run that a comparison needs, so that only one whole run is in memory at a time."""

    facts: dict[str, Any]
    totals: dict[str, float]
    settings: dict[str, Any]
    zones: pd.DataFrame
    """The totals of each zone. They are NaN where the run did not measure them."""

    @classmethod
    def of(cls, run: RunTables) -> Digest:
        summary, settings = run.summary, settings_of(run.scenario_toml)
        facts = {key: summary.get(key) for key in _OF_RUNS} | {
            "counted": max(summary["simulated"] - summary["warmup"], 0),
            "meter": summary["meter"] or _meter_of(settings, summary["epoch"]),
            "zones": len(run.sites),
        }
        totals = {key: math.nan if summary[key] is None else summary[key] for key in TOTALS | COUNTS}
        amounts = run.zones[list(_OF_ZONES)].mul(run.hours(run.zones), axis=0)
        zones = amounts.groupby(run.zones["zone"], observed=False).sum(min_count=1)
        return cls(facts, totals, settings, zones.set_axis(zones.index.astype(object)))


def compared(digests: Mapping[str, Digest]) -> ComparisonTables:
    (_, first), *others = digests.items()
    totals = [
        (key, name, digest.totals[key], digest.totals[key] * _factor(digest, first, key) - first.totals[key])
        for key in first.totals
        for name, digest in digests.items()
    ]
    differing = differences([digest.settings for digest in digests.values()])
    settings = [(key, *pair) for key, values in differing.items() for pair in zip(digests, values, strict=True)]
    zones = [part for name, digest in others for part in _zones(name, digest, first)]
    runs = {
        name: digest.facts | {"shared_zones": len(digest.zones.index.intersection(first.zones.index))}
        for name, digest in digests.items()
    }
    return ComparisonTables(
        {"format": FORMAT, "name": " · ".join(digests), "units": first.facts["units"], "runs": runs},
        pd.DataFrame(totals, columns=list(COLUMNS["totals"])),
        pd.DataFrame(settings, columns=list(COLUMNS["settings"])),
        pd.concat(zones, ignore_index=True),
    )


def _meter_of(settings: Mapping[str, Any], epoch: float) -> dict[str, Any]:
    """For a run whose summary does not describe its meter."""
    every = settings.get("meter", {}).get("every")
    return {"at": "start", "every": parse_duration(every) if every else epoch / 5, "threshold": None}


def _factor(digest: Digest, first: Digest, total: str) -> float:
    return conversion(digest.facts["units"], first.facts["units"], (TOTALS | COUNTS)[total].unit)


def _zones(name: str, digest: Digest, first: Digest) -> Iterator[pd.DataFrame]:
    """Over the time that the first run counts, or a longer run would seem to gain everywhere."""
    shared = first.zones.index.intersection(digest.zones.index, sort=False)
    stretch = first.facts["counted"] / digest.facts["counted"] if digest.facts["counted"] else math.nan
    for measure in _OF_ZONES:
        before = first.zones.loc[shared, measure].to_numpy()
        after = digest.zones.loc[shared, measure].to_numpy() * stretch * _factor(digest, first, measure)
        part = {"run": name, "zone": shared, "measure": measure, "first": before, "value": after}
        yield pd.DataFrame(part | {"difference": after - before})[np.isfinite(after - before)]
