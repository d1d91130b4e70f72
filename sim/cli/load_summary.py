"""Says what a load table comes to, so that a wrong reading shows at once in `zonesim new` and `zonesim check`."""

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
    if load.zone is None:
        zones = "one series"
    else:
        names = load.zone.names
        zones = (
            f"{count(len(names), 'zone')} "
            f"({', '.join(name if name.isprintable() else repr(name) for name in names[:6])}{', …' * (len(names) > 6)})"
        )
    start, end = load.times.seconds[0], load.covered_until
    span = replace(load.times, seconds=np.array([start, end])).span()
    when = (
        "at a single time"
        if load.step is None
        else f"over {format_duration(end - start)}, {span}, in steps of {step_in_words(load.step)}"
    )
    rates = scale * (rates_of(load, unit) if unit else load.per_step() if load.cumulative else load.value)
    peak = f"{_rounded(peak_of_all(load, rates))}{f' {BANDWIDTH}' if unit else ''}"
    text = f"{load.source}{f', times a scale of {scale:g},' * (scale != 1)} has {zones} {when}. The peak is {peak}"
    text += " in all zones together" * (load.zone is not None and len(load.zone.names) > 1)
    if load.step is None:
        return f"{text}."
    zone = np.zeros(len(rates), dtype=int) if load.zone is None else load.zone.codes
    following = pd.Series(load.times.seconds).groupby(zone).shift(-1, fill_value=end).to_numpy()
    lengths = (load.step if load.steps is None else load.steps, following - load.times.seconds)
    listed, held = (float((rates * each).sum()) for each in lengths)
    amount = _volume if unit else lambda total: f"{_rounded(total / HOUR)} level-hours"
    differs = amount(held) != amount(listed) and abs(held - listed) > 0.002 * listed
    return (
        f"{text}, and the total is "
        f"{amount(listed)}{f', or {amount(held)} with each value held until the next' * differs}."
    )


def _volume(megabits: float) -> str:
    size = megabits * _BYTES_IN_A_MEGABIT
    power = int(np.clip(np.log10(max(size * 1.0005, 1)) // 3, 0, 5))
    return f"{_rounded(size / 1000**power)} {('B', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else np.format_float_positional(value, 3, fractional=False, trim="-")
