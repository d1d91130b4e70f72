"""Drafts a scenario around a file of measured traffic, for `zonesim new --load`.

It fills in the template `measured.toml` with the file's zones and times, and with capacities guessed from its peaks.
"""

import contextlib
import math
import os
from dataclasses import dataclass
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
from pydantic import Field

from sim.base.durations import DAY, HOUR, LONGEST, SHORTEST, format_duration
from sim.base.units import check_traffic_unit
from sim.cli.load_summary import BANDWIDTH, peak_of_all, rates_of, summarise
from sim.cli.questions import Keys, open_questions, refusal
from sim.readers import Data, DataFile, Load, Sites, SitesFile, TrafficFile, shared_parsing
from sim.readers.source.file import start_report
from sim.readers.source.questions import Answer
from sim.readers.tables.table import InputTable
from sim.readers.tables.times.calendar import MONTH
from solver import InputError

_MOST_EPOCHS = 20_000
_MOST_ROWS = 20_000_000
_SITE_COLUMNS = 20


@dataclass(frozen=True)
class Draft:
    """The text of a scenario file."""

    text: str
    notes: list[str]
    """Sentences on how the files were interpreted."""
    warnings: list[str]


class _MeasuredFile(TrafficFile):
    """A table of traffic whose unit must be known, from `--unit` or from the file."""

    unit: str | None = Field(default=None, description="The unit of the values: a rate, or a volume in each step.")

    @classmethod
    def _hint_for(cls, key: str) -> str:
        return f"For the sites, write --set sites.{key}." if key in SitesFile.model_fields else super()._hint_for(key)

    def _given_unit(self) -> str | None:
        return self.unit

    def _lacks_unit(self, table: InputTable) -> None:
        answers = [
            Answer({"unit": "GB"}, "each value is the volume in its step; B, MB, Gbit and the like work too"),
            Answer({"unit": BANDWIDTH}, "the values are rates; B/s, kbit/s and the like work too"),
        ]
        doubt = "The header does not say what unit the traffic is in. Add --unit with a volume or a rate."
        table.report.ask(doubt, answers[: 1 if self.cumulative else 2], "")


def draft(load_keys: Keys, site_keys: Keys | None, folder: Path) -> Draft:
    """Draft a scenario that will be saved in `folder`.

    The keys are the settings of a load table and of a sites file. If they leave the meaning of a file open, an
    `InputError` asks all the questions.
    """
    if "unit" in load_keys:
        try:
            check_traffic_unit(str(load_keys["unit"]))
        except ValueError as error:
            raise InputError(f"--unit: {error}") from None
    with shared_parsing():
        load, site_keys = _read(load_keys, site_keys)
        file = _MeasuredFile(**load_keys)
        unit = file.unit or load.unit
        assert unit is not None
        rates = _in_bandwidth(load, unit)
        read: list[Data] = [load]
        if site_keys is None:
            zones, zone_count = _own_zones(file, load), len(load.zone.names) if load.zone else 1
        else:
            zones, sites = _listed_zones(site_keys, load)
            read, zone_count = [load, sites], len(sites.names)
    demand = {"kind": "table", **load_keys, "path": file.path}
    demand.pop("unit", None)
    if file.value is None and load.columns.get("value", ("value",)) != ("value",):
        demand["value"] = load.columns["value"][0]
    duration, epoch = _timing(load, zone_count)
    peak, zone_peaks = _peaks(load, rates, zone_count)
    values = {
        "duration": format_duration(duration),
        "epoch": format_duration(epoch),
        "zones": zones,
        "demand": demand | {"unit": unit},
        # Short of the peaks, so that there is something to see and to size.
        "capacity": _rate(0.9 * peak),
        "zone_capacity": _rate(zone_peaks.mean()),
    }
    text = Template(Path(__file__).with_name("measured.toml").read_text(encoding="utf-8")).substitute(
        {key: _inline(value, folder) for key, value in values.items()},
        peak=_rate(peak, 3),
        zone_peak=_rate(zone_peaks.max(), 3),
    )
    notes = [f"{data.source}: {note}" for data in read for note in data.notes if note not in data.warnings]
    warnings = [f"{data.source}: {warning}" for data in read for warning in data.warnings]
    numbered = load.times.kind == "relative" and not (load.times.clock or file.time_unit or file.step)
    if numbered and load.step == 1:
        warnings.append(f"{load.source}: the times are taken as seconds. If they count hours, add --set step=1h.")
    if load.zone is None and site_keys is not None:
        warnings.append(f"{load.source} has no zones, so each site gets the whole of its traffic.")
    return Draft(text, [*notes, _unit_note(load, unit), summarise(load, unit)], warnings)


def _read(load_keys: Keys, site_keys: Keys | None) -> tuple[Load, Keys | None]:
    """Return the load, and the keys under which the sites file has its zones. Refuse while a question is open."""
    readings: list[Load] = []

    def read_load(keys: Keys) -> Load:
        load = _MeasuredFile(**keys).read()
        if not (load.questions or load.value.any()):
            raise InputError(f"{load.source}: the traffic is 0 throughout. Name another column with --value.")
        if not (load.questions or readings):
            readings.append(load)
        return load

    files = {"": (_name(load_keys), open_questions(read_load, load_keys))}
    if site_keys is not None:
        if "name" not in site_keys and readings and readings[0].zone is not None:
            site_keys = site_keys | _matching_name(site_keys, readings[0])
        files["sites."] = _name(site_keys), open_questions(lambda keys: SitesFile(**keys).read(), site_keys)
    if any(questions for _, questions in files.values()):
        raise refusal(files)
    return readings[0], site_keys


def _name(keys: Keys) -> str:
    return start_report(SitesFile(path=keys["path"])).source


def _in_bandwidth(load: Load, unit: str) -> np.ndarray:
    try:
        return rates_of(load, unit)
    except ValueError as error:
        raise InputError(f"--unit: {error}, or its length as in --set step=1h") from None


def _unit_note(load: Load, unit: str) -> str:
    if load.unit is None or load.unit_in_cells:
        return f"The traffic is in {unit}."
    return f"The traffic is in {unit}, {'as' if unit == load.unit else f'though {load.unit} is what'} the header says."


def _own_zones(file: TrafficFile, load: Load) -> Keys | list[str]:
    """Return `network.zones` for the load table's own zones: the same file if that gives them, or else their names."""
    if load.zone is None:
        return ["all"]
    shared = {key: value for key, value in file if key in DataFile.model_fields and value is not None}
    named = [{"name": _one_or_all(load.columns["zone"])}] if "zone" in load.columns else []
    for keys in (*named, {}, *[{"name": "column"}] * (load.zone.where is not None)):
        with contextlib.suppress(InputError):
            sites = SitesFile(**shared, **keys).read()
            if _has_just(sites, load) and not sites.questions:
                return {"kind": "file", **shared, **keys}
    return list(load.zone.names)


def _has_just(sites: Sites, load: Load) -> bool:
    """Return whether the sites are the load's zones. Only a long table can name further zones, which have no values."""
    assert load.zone is not None
    return set(sites.names) >= set(load.zone.names) and (
        load.zone.where is None or len(sites.names) == len(load.zone.names)
    )


def _matching_name(keys: Keys, load: Load) -> Keys:
    """Return the key that names the column of a sites file with the load's zones, or none if it needs or has none."""
    assert load.zone is not None
    for name in (None, *range(1, _SITE_COLUMNS + 1)):
        with contextlib.suppress(InputError):
            sites = SitesFile(**keys, name=name).read()
            load.zone.index(sites.names)
            return {} if name is None and not sites.questions else {"name": _one_or_all(sites.columns["name"])}
    return {}


def _listed_zones(keys: Keys, load: Load) -> tuple[Keys, Sites]:
    """Return `network.zones` for a sites file, and its sites. They must include the load's zones."""
    file = SitesFile(**keys)
    sites = file.read()
    if load.zone is not None:
        load.zone.index(sites.names)
    return {"kind": "file", **keys, "path": file.path}, sites


def _one_or_all(columns: tuple[str | int, ...]) -> Any:
    return columns[0] if len(columns) == 1 else columns


def _timing(load: Load, zones: int) -> tuple[float, float]:
    """Return the duration, and an epoch of one step of the table, or of several if there would be too many."""
    seconds, step = load.times.seconds, max(load.step or HOUR, SHORTEST)
    end = load.covered_until if load.step else seconds[-1] + step
    duration = end - (0 if load.times.kind == "relative" else seconds[0])
    if not 0 < duration <= LONGEST:
        raise InputError(f"{load.source} runs {load.times.span()}, and a run lasts up to ten years. Check its times.")
    most = min(_MOST_EPOCHS, _MOST_ROWS / zones)
    # Months differ in length, so only epochs of a day begin where they do.
    step = DAY if step % MONTH == 0 else step
    return duration, step * math.ceil(duration / step / most)


def _peaks(load: Load, rates: np.ndarray, zones: int) -> tuple[float, np.ndarray]:
    """Return the highest traffic in all zones together, and the highest in each zone that has any."""
    if load.zone is None:
        return rates.max() * zones, rates.max(keepdims=True)
    peaks = pd.Series(rates).groupby(load.zone.codes).max().to_numpy()
    return peak_of_all(load, rates), peaks[peaks > 0]


def _rate(rate: float, digits: int = 2) -> str:
    return f"{np.format_float_positional(rate, digits, fractional=False, trim='-')} {BANDWIDTH}"


def _inline(value: Any, folder: Path) -> str:
    """Format a value as TOML on one line, with paths relative to `folder`."""
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_inline(each, folder)}' for key, each in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(_inline(each, folder) for each in value)}]"
    if isinstance(value, Path):
        # On Windows, there is no way from one drive to another.
        with contextlib.suppress(ValueError):
            value = Path(os.path.relpath(value, folder.resolve()))
        value = f"./{value.as_posix()}" if value.as_posix().startswith("~") else value.as_posix()
    return tomli_w.dumps({"key": value}).removeprefix("key = ").rstrip("\n")
