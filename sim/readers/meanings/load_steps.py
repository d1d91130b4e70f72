"""Works out the time that each row of a load table covers: by the usual step, by the calendar, or between readings."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sim.base.durations import LONGEST
from sim.base.units import is_rate
from sim.readers.meanings.counters import differences
from sim.readers.meanings.load_series import LoadSeries, fill_with_zeros, find_gaps, report_held, report_own_steps
from sim.readers.source.data import Labels, Times
from sim.readers.source.questions import Answer
from sim.readers.tables.table import InputTable
from sim.readers.tables.times.calendar import find_calendar

_BY_FILE = 'If each belongs to a zone, set zone = "file".'
_KEEP_STEP = "Write 0 or NA in a step that has no value."


class SeriesWithSteps(NamedTuple):
    """A table's rows, their usual step in seconds, and the seconds that each covers if those differ."""

    series: LoadSeries
    step: float | None
    steps: np.ndarray | None


def over_gaps(
    series: LoadSeries, blanks: LoadSeries, table: InputTable, times: Times, missing: str | None
) -> SeriesWithSteps:
    """Hold or fill the gaps. Months and local days are evened out for that, and then given their true lengths."""
    calendar = find_calendar(times)
    if calendar is not None and (table.step is None or calendar.into_month is None):
        series, blanks = (replace(each, seconds=calendar.even(each.seconds)) for each in (series, blanks))
    else:
        calendar = None
    if missing == "zero":
        series, gaps = fill_with_zeros(series, blanks, table.step, table.lines, table.report)
    else:
        gaps = find_gaps(series, table.step)
        report_held(gaps, table.lines[series.row], table.report, asked=missing is not None)
    report_own_steps(gaps, series, table.lines, table.report)
    steps = None if gaps.own is None else gaps.own[series.zone]
    if calendar is None:
        return SeriesWithSteps(series, gaps.usual, steps)
    starts = calendar.real(series.seconds)
    if gaps.usual is not None:
        steps = calendar.real(series.seconds + (gaps.usual if steps is None else steps)) - starts
    return SeriesWithSteps(replace(series, seconds=starts), gaps.usual, steps)


def from_counters(series: LoadSeries, table: InputTable, unit: str | None) -> SeriesWithSteps:
    """Like `over_gaps`, for counters. What one counts over a gap is spread evenly over that gap."""
    if unit is not None and is_rate(unit):
        raise table.report.error(f"a counter counts a volume, and {unit} is a rate. Change `cumulative` or `unit`.")
    series, lengths = differences(series, table.lines, table.report)
    gaps = find_gaps(series, table.step)
    table.report.note("The values are counters, so their differences are the volumes.")
    table.report.note_rows(table.lines[series.row[gaps.after]], "Spread the volume evenly over {}", "gap")
    return SeriesWithSteps(series, gaps.usual, np.where(lengths > 0, lengths, gaps.usual or 0))


def counted_times(table: InputTable, zone: Labels | None) -> Times:
    """Return the times of a table in which each zone's rows count the steps."""
    assert table.step is not None
    codes = np.zeros(len(table.lines), dtype=np.int32) if zone is None else zone.codes
    seconds = pd.Series(codes).groupby(codes).cumcount().to_numpy() * table.step
    if seconds.max() > LONGEST:
        raise table.report.error("the rows last more than ten years. Shorten `step`.")
    table.report.note("There is no time column, so the rows count the steps.")
    skips = np.diff(table.lines)
    after_blank = table.lines[1:][(skips > 1) & (np.diff(table.report.file_of(table.lines)) == 0)]
    table.report.warn_rows(after_blank, "Counted no step for the blank or skipped lines above {}", advice=_KEEP_STEP)
    return Times(seconds)


def report_joined_files(table: InputTable, seconds: np.ndarray) -> None:
    """Say that several files without zones are one series, or ask if their spans of time overlap."""
    spans = pd.Series(seconds).groupby(table.report.file_of(table.lines)).agg(["min", "max"]).sort_values("min")
    overlaps = (np.minimum(spans["max"].cummax().shift(), spans["max"]) - spans["min"]).clip(lower=0)
    if overlaps.sum() <= (spans["max"] - spans["min"]).iloc[1:].sum() / 2:
        table.report.warn("The files follow one another in time, so they are one series. " + _BY_FILE)
        return
    table.report.ask(
        "The files cover the same span, with rows at different times.",
        [Answer({"zone": "file"}, "each belongs to a zone"), Answer({"zone": False}, "they are parts of one series")],
        "They are taken as one series.",
    )
