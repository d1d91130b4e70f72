"""Turns the readings of cumulative counters into the volumes between them, through wraps and resets."""

import numpy as np
import pandas as pd

from sim.readers.meanings.load_series import LoadSeries
from sim.readers.source.report import ReadReport

_FEWEST_RISES = 4
_MOST_ZONES_JUDGED = 1000


def look_like_counters(series: LoadSeries) -> bool:
    """Return whether each zone's values only rise, apart from rare falls to a low value that it has not had before."""
    series = series.take(series.zone % (1 + series.zone.max() // _MOST_ZONES_JUDGED) == 0)
    if not len(series.zone):
        return False
    order = series.by_zone()
    zone, value = series.zone[order], series.value[order]
    change = np.where(np.diff(zone) == 0, np.diff(value), 0)
    rises, falls = change > 0, change < 0
    if not rises.any() or np.bincount(zone[1:][rises]).max() < _FEWEST_RISES or falls.sum() * 8 > rises.sum():
        return False
    # A load that repeats its daily ramp comes back to the same values, and a counter that restarts does not.
    repeats = pd.DataFrame({"zone": zone[1:][rises], "value": value[1:][rises]}).duplicated()
    return bool((value[1:][falls] < value[:-1][falls] / 2).all() and repeats.mean() < 0.25)


def differences(readings: LoadSeries, lines: np.ndarray, report: ReadReport) -> tuple[LoadSeries, np.ndarray]:
    """Return the volume from each reading to its zone's next, and the seconds between the two.

    A zone's last reading has a volume of 0 over 0 seconds. `lines` has the line of each row of the table.
    """
    order = readings.by_zone()
    zone, value, seconds = readings.zone[order], readings.value[order], readings.seconds[order]
    within = np.diff(zone) == 0
    if not within.any():
        raise report.error("a counter needs two readings to give a volume. Remove `cumulative`, or add rows.")
    before, after, length = value[:-1], value[1:], np.where(within, np.diff(seconds), 0)
    volume = np.where(within, after - before, 0)
    fastest = pd.Series(np.maximum(volume, 0) / np.where(within, length, 1)).groupby(zone[1:]).transform("max")
    most = fastest.to_numpy() * length
    width = np.where(pd.Series(value).groupby(zone).transform("max").to_numpy()[1:] < 2.0**32, 2.0**32, 2.0**64)
    falls, wrapped = volume < 0, width - before + after
    # A fall is a wrap if the counter could have reached its top in the time, at twice the highest rate that it shows.
    wraps = falls & (before <= width) & (wrapped <= np.where(most > 0, 2 * most, width / 2))
    # A counter that is still far higher than it could have counted since a reset has only been corrected.
    corrections = falls & ~wraps & (after > before / 2) & (after > 10 * most)
    resets = falls & ~wraps & ~corrections
    line = lines[readings.row[order[1:]]]
    report.note_rows(line[wraps], "Took {} of a counter for a wrap past its 32 or 64 bits", "fall")
    report.warn_rows(line[resets], "Took {} of a counter for a reset to 0", "fall", "Traffic just before it is lost.")
    report.warn_rows(line[corrections], "Took no traffic over {} of a counter that is no wrap or reset", "small fall")
    volumes, lengths = np.zeros(len(order)), np.zeros(len(order))
    volumes[order[:-1]] = np.select([wraps, resets, corrections], [wrapped, after, 0], volume)
    lengths[order[:-1]] = length
    return LoadSeries(readings.seconds, readings.zone, volumes, readings.row), lengths
