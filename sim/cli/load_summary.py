"""Says what a load table comes to, so that a wrong reading shows at once in `zonesim new` and `zonesim check`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from sim.base.durations import HOUR, format_duration
from sim.base.units import is_rate, traffic_factor
from sim.readers import Load
from sim.readers.source.report import count
from sim.readers.tables.times.calendar import step_in_words

BANDWIDTH = "Mbit/s"
_BYTES_IN_A_MEGABIT = 125_000


def rates_of(load: Load, unit: str) -> np.ndarray:
    """Return the traffic of each row in Mbit/s, for values in this unit."""
    return (load.value if is_rate(unit) else load.per_step()) * traffic_factor(unit, load.step, BANDWIDTH)


def peak_of_all(load: Load, rates: np.ndarray) -> float:
    """Return the highest sum over the zones of `rates`, which has a number for each row."""
    if load.zone is None:
        return rates.max()
    # A zone's value holds until its next row, so the total moves by each row's change.
    totals = np.cumsum(rates - pd.Series(rates).groupby(load.zone.codes).shift(fill_value=0).to_numpy())
    return totals[np.append(np.diff(load.times.seconds) > 0, True)].max()


def summarise(load: Load, unit: str | None, scale: float = 1) -> str:
    """Return sentences on a table's zones, span, step, peak and total. Without a `unit`, its values are levels."""
    rates = scale * (rates_of(load, unit) if unit else load.per_step() if load.cumulative else load.value)
    source = load.source if scale == 1 else f"{load.source}, times a scale of {scale:g},"
    peak = _rounded(peak_of_all(load, rates)) + (f" {BANDWIDTH}" if unit else "")
    if load.zone is not None and len(load.zone.names) > 1:
        peak += " in all zones together"
    if load.step is None:
        return f"{source} has {_zones(load)} at a single time. The peak is {peak}."
    start, end = load.times.seconds[0], load.covered_until
    span = f"{format_duration(end - start)}, {replace(load.times, seconds=np.array([start, end])).span()}"
    return (
        f"{source} has {_zones(load)} over {span}, in steps of {step_in_words(load.step)}. The peak is {peak}, and the "
        f"total is {_total(load, rates, _volume if unit else _level_hours)}."
    )


def _zones(load: Load) -> str:
    if load.zone is None:
        return "one series"
    names = load.zone.names
    shown = [name if name.isprintable() else repr(name) for name in names[:6]] + ["…"] * (len(names) > 6)
    return f"{count(len(names), 'zone')} ({', '.join(shown)})"


def _total(load: Load, rates: np.ndarray, in_words: Callable[[float], str]) -> str:
    """Return what the rows add up to and, if it differs, what a run makes of them by holding values over gaps."""
    zone = np.zeros(len(rates), dtype=int) if load.zone is None else load.zone.codes
    following = pd.Series(load.times.seconds).groupby(zone).shift(-1, fill_value=load.covered_until).to_numpy()
    listed = float((rates * (load.step if load.steps is None else load.steps)).sum())
    held = float(rates @ (following - load.times.seconds))
    if in_words(held) == in_words(listed) or abs(held - listed) <= 0.002 * listed:
        return in_words(listed)
    return f"{in_words(listed)}, or {in_words(held)} with each value held until the next"


def _level_hours(level_seconds: float) -> str:
    return f"{_rounded(level_seconds / HOUR)} level-hours"


def _volume(megabits: float) -> str:
    size = megabits * _BYTES_IN_A_MEGABIT
    power = int(np.clip(np.log10(max(size * 1.0005, 1)) // 3, 0, 5))
    return f"{_rounded(size / 1000**power)} {('B', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else np.format_float_positional(value, 3, fractional=False, trim="-")
