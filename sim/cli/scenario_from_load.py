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

from sim.base.durations import HOUR, LONGEST, SHORTEST, format_duration
from sim.base.units import is_rate, traffic_factor
from sim.readers import DataFile, Load, SitesFile, TrafficFile, shared_parsing
from solver import InputError

Keys = dict[str, Any]
_BANDWIDTH = "Mbit/s"
_MOST_EPOCHS = 20_000
_MOST_ROWS = 20_000_000
_SITE_COLUMNS = 20


@dataclass(frozen=True)
class Draft:
    """The text of a scenario file."""

    text: str
    notes: list[str]
    """Sentences on how the files were interpreted."""


def draft(load_keys: Keys, site_keys: Keys | None, unit: str | None, folder: Path) -> Draft:
    """Draft a scenario that will be saved in `folder`.

    The keys are the settings of a load table and of a sites file.
    """
    file = TrafficFile(**load_keys)
    with shared_parsing():
        load = file.read()
        unit, rates = _in_bandwidth(load, unit)
        if site_keys is None:
            zones, zone_count = _own_zones(file, load), len(load.zone.names) if load.zone else 1
            notes: list[str] = []
        else:
            zones, zone_count, notes = _listed_zones(site_keys, load)
    demand = {"kind": "table", **load_keys, "path": file.path}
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
    return Draft(text, [*(f"{load.source}: {note}" for note in load.notes), _unit_note(load, unit), *notes])


def _in_bandwidth(load: Load, given: str | None) -> tuple[str, np.ndarray]:
    """Return the unit of the table's values, and the values converted to Mbit/s."""
    unit = given or load.unit
    if unit is None:
        raise InputError(
            f"{load.source}: the header does not say what unit the traffic is in. Add --unit with a rate, "
            "such as --unit Mbit/s, or with the volume that a row counts in, such as --unit GB."
        )
    try:
        rates = load.value * traffic_factor(unit, load.step, _BANDWIDTH)
        if load.steps is not None and not is_rate(unit):
            rates *= load.step / load.steps
    except ValueError as error:
        raise InputError(f"--unit: {error}") from None
    if not rates.any():
        raise InputError(f"{load.source}: the traffic is 0 throughout. Name another column with --value.")
    return unit, rates


def _unit_note(load: Load, unit: str) -> str:
    if load.unit is None:
        return f"The traffic is in {unit}."
    return f"The traffic is in {unit}, {'as' if unit == load.unit else f'though {load.unit} is what'} the header says."


def _own_zones(file: TrafficFile, load: Load) -> Keys | list[str]:
    """Return `network.zones` for the load table's own zones: the same file if that gives them, or else their names."""
    if load.zone is None:
        return ["all"]
    shared = {key: value for key, value in file if key in DataFile.model_fields and value is not None}
    named = [{"name": _one_or_all(load.columns["zone"])}] if "zone" in load.columns else []
    for keys in (*named, {}):
        with contextlib.suppress(InputError):
            if set(SitesFile(**shared, **keys).read().names) >= set(load.zone.names):
                return {"kind": "file", **shared, **keys}
    return list(load.zone.names)


def _listed_zones(keys: Keys, load: Load) -> tuple[Keys, int, list[str]]:
    """Find the column of a sites file that has the load's zone names.

    Return `network.zones`, their number, and notes.
    """
    others = [] if "name" in keys or load.zone is None else range(1, _SITE_COLUMNS + 1)
    errors = []
    for name in (None, *others):
        file = SitesFile(**keys, **({} if name is None else {"name": name}))
        try:
            sites = file.read()
            if load.zone is not None:
                load.zone.index(sites.names)
        except InputError as error:
            errors.append(error)
            continue
        chosen = {} if name is None else {"name": _one_or_all(sites.columns["name"])}
        notes = [f"{sites.source}: {note}" for note in sites.notes]
        if load.zone is None:
            notes.append(f"{load.source} has no zones, so each site gets the whole of its traffic.")
        return {"kind": "file", **keys, **chosen, "path": file.path}, len(sites.names), notes
    raise errors[0]


def _one_or_all(columns: tuple[str | int, ...]) -> Any:
    return columns[0] if len(columns) == 1 else columns


def _timing(load: Load, zones: int) -> tuple[float, float]:
    """Return the duration, and an epoch of one step of the table, or of several if there would be too many."""
    seconds, step = load.times.seconds, max(load.step or HOUR, SHORTEST)
    end = seconds[-1] + step if load.steps is None else (seconds + load.steps).max()
    duration = end - (0 if load.times.kind == "relative" else seconds[0])
    if not 0 < duration <= LONGEST:
        raise InputError(f"{load.source} runs {load.times.span()}, and a run lasts up to ten years. Check its times.")
    most = min(_MOST_EPOCHS, _MOST_ROWS / zones)
    return duration, step * math.ceil(duration / step / most)


def _peaks(load: Load, rates: np.ndarray, zones: int) -> tuple[float, np.ndarray]:
    """Return the highest traffic in all zones together, and the highest in each zone that has any."""
    if load.zone is None:
        return rates.max() * zones, rates.max(keepdims=True)
    zone = load.zone.codes
    series = pd.Series(rates).groupby(zone)
    # A zone's value holds until its next row, so the total moves by each row's change.
    totals = np.cumsum(rates - series.shift(fill_value=0).to_numpy())
    settled = np.append(np.diff(load.times.seconds) > 0, True)
    peaks = series.max().to_numpy()
    return totals[settled].max(), peaks[peaks > 0]


def _rate(rate: float, digits: int = 2) -> str:
    return f"{np.format_float_positional(rate, digits, fractional=False, trim='-')} {_BANDWIDTH}"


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
