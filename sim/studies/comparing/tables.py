"""Builds the tables of a comparison: the totals, settings and zones of several runs against those of the first."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.base.durations import parse_duration
from sim.storage.comparison import COLUMNS, ComparisonTables, conversion
from sim.storage.folders import FORMAT
from sim.storage.metrics import COMPARED
from sim.storage.old_formats import format_caveats, meter_settings
from sim.storage.run import RunTables
from sim.studies.comparing.settings import differences, settings_of

_OF_ZONES = ("profit", "served", "denied")
_OF_RUNS = ("name", "partial", "warmup", "seed", "random", "units", "denied_rule")


class RunExtract(NamedTuple):
    """The parts of a run that a comparison needs. Keeping only these, one whole run is in memory at a time."""

    facts: dict[str, Any]
    totals: dict[str, float]
    settings: dict[str, Any]
    zones: pd.DataFrame
    """The totals of each zone. They are NaN where the run did not measure them."""

    @classmethod
    def of(cls, run: RunTables) -> RunExtract:
        summary, settings = run.summary, settings_of(run.scenario_toml)
        every = settings.get("meter", {}).get("every")
        facts = {key: summary.get(key) for key in _OF_RUNS} | {
            "counted": max(summary["simulated"] - summary["warmup"], 0),
            "meter": meter_settings(summary, every and parse_duration(every)),
            "zones": len(run.sites),
            "caveats": [*summary["warnings"], *format_caveats(summary), *summary["caveats"]],
            "python": run.scenario_toml.startswith("python"),
        }
        totals = {key: math.nan if summary[key] is None else summary[key] for key in COMPARED}
        amounts = run.zones[list(_OF_ZONES)].mul(run.hours(run.zones), axis=0)
        zones = amounts.groupby(run.zones["zone"], observed=False).sum(min_count=1)
        return cls(facts, totals, settings, zones.set_axis(zones.index.astype(object)))


def build_comparison(extracts: Mapping[str, RunExtract]) -> ComparisonTables:
    """Compare runs, given by name, with the first of them."""
    (_, first), *others = extracts.items()
    totals = [
        (key, name, extract.totals[key], extract.totals[key] * _factor(extract, first, key) - first.totals[key])
        for key in first.totals
        for name, extract in extracts.items()
    ]
    differing = differences([extract.settings for extract in extracts.values()])
    settings = [(key, *pair) for key, values in differing.items() for pair in zip(extracts, values, strict=True)]
    zones = [part for name, extract in others for part in _zones(name, extract, first)]
    runs = {
        name: extract.facts | {"shared_zones": len(extract.zones.index.intersection(first.zones.index))}
        for name, extract in extracts.items()
    }
    return ComparisonTables(
        {"format": FORMAT, "name": " · ".join(extracts), "units": first.facts["units"], "runs": runs},
        pd.DataFrame(totals, columns=list(COLUMNS["totals"])),
        pd.DataFrame(settings, columns=list(COLUMNS["settings"])),
        pd.concat(zones, ignore_index=True),
    )


def _factor(extract: RunExtract, first: RunExtract, total: str) -> float:
    return conversion(extract.facts["units"], first.facts["units"], COMPARED[total].unit)


def _zones(name: str, extract: RunExtract, first: RunExtract) -> Iterator[pd.DataFrame]:
    """Yield tables of each zone's totals in this run and in the first, scaled to the first run's duration."""
    shared = first.zones.index.intersection(extract.zones.index, sort=False)
    time_scale = first.facts["counted"] / extract.facts["counted"] if extract.facts["counted"] else math.nan
    for measure in _OF_ZONES:
        before = first.zones.loc[shared, measure].to_numpy()
        after = extract.zones.loc[shared, measure].to_numpy() * time_scale * _factor(extract, first, measure)
        part = {"run": name, "zone": shared, "measure": measure, "first": before, "value": after}
        yield pd.DataFrame(part | {"difference": after - before})[np.isfinite(after - before)]
