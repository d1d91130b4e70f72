"""Assembles one text for each row's time, where a table splits it over several columns or gives an interval.

A date and an hour are joined, numbered periods become clock times, and an interval is replaced by its start.
"""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sim.base.durations import DAY
from sim.readers.tables.cells.grid import TEXT, Cells, blank_out, is_blank, is_in, join, matches
from sim.readers.tables.cells.numbers import MISSING, plain_digits
from sim.readers.tables.columns import Columns
from sim.readers.tables.headers.common_names import stem, words
from sim.readers.tables.times.time_column import serial_1970, unit_in

SEARCHED_COLUMNS = 40
END_WORDS = {"end", "stop", "to", "until", "finish", "duration", "logout", "logoff"}
_HOUR_WORDS = {"hour", "hr", "hh", "he", "stunde", "heure", "hora", "ora", "uur", "godzina", "小时", "時"}
_DATE_WORDS = {"date", "day", "sdate", "dt", "datum", "tag", "fecha", "dia", "día", "jour", "data", "giorno", "日期"}
_ENDING_WORDS = {"ending", "he"}
_PERIOD_WORDS = {"period", "interval", "slot", "quarter", "periodo"}
_CLOCK = r"\d\d?(:\d\d.*|\s?[aApP][mM])"
_DATE = (
    r"\d{1,4}[-/.年]\d\d?[-/.月]\d{1,4}日?|(?:19|20)\d\d[01]\d[0-3]\d"
    r"|\d\d?[- ][A-Za-z]{3,9}[- ]\d{2,4}|[A-Za-z]{3,9} \d\d?, \d{4}"
)
_MIDNIGHT = r"[ T]0?0:00(:00(\.0*)?)?$"
_INTERVALS = (
    r"^(.*?\d:\d\d.*?)(?: - | ?[–—~] ?| to )\d.*:\d\d.*$",
    r"^(\d{4}-\d\d-\d\dT[^/]+)/(?:\d|P).*$",
    r"^(\d\d?:\d\d(?::\d\d)?) ?- ?\d\d?:\d\d(?::\d\d)?$",
    rf"^({_DATE})(?: - | ?[–—~] ?| to )(?:{_DATE})$",
)


def assemble_times(table: Columns, column: int, series: np.ndarray | None = None) -> Cells:
    """Return a column's times as one text each, completed from other columns where needed.

    `series` gives each row's zone if the table has one row per zone and time step.
    """
    cells = _cells(table, column)
    if table.file.time_format or table.file.time_unit not in (None, "h", "excel") or column in table.grid.in_seconds:
        return cells
    if stem(table.names[column]) == "day" and (days := _dates_from_parts(table, column)):
        return days
    if _are_dates(cells.texts, table.names[column]):
        # A row a day needs no hour, and a column such as "busy hour" is not its time.
        if series is not None and not pd.DataFrame({"day": cells.codes, "series": series}).duplicated().any():
            return cells
        partner = _partner(table, column, lambda other: _is_clock(table, other, series is not None))
        clock = None if partner is None else _as_clock(table, table.use(partner, "hour"), series is not None)
        return cells if clock is None else join([_as_days(table, cells), clock], " ")
    days = _find_days(table, column) if _is_clock(table, column, series is not None, named=True) else None
    if days is None:
        return _count_days(table, column) or cells
    clock = _as_clock(table, column, series is not None)
    return cells if clock is None else join([days, clock], " ")


def join_time_columns(table: Columns, columns: list[int]) -> Cells:
    """Join the columns that a setting lists: a date and an hour, or whatever `time_format` reads."""
    parts = [_cells(table, column) for column in columns]
    if len(columns) == 2 and not table.file.time_format:
        parts = [_as_days(table, parts[0]), _as_clock(table, columns[1], stepped=True) or parts[1]]
    return join(parts, " ")


def names_dates(name: str, texts: pa.Array) -> bool:
    """Return whether a column's name says that it holds dates, and its cells agree."""
    return bool(words(name) & _DATE_WORDS) and _are_dates(texts, name)


def are_days(table: Columns, column: int) -> bool:
    """Return whether a column holds dates without a time of day."""
    return _are_dates(_cells(table, column).texts, table.names[column])


def _cells(table: Columns, column: int) -> Cells:
    def tidy(texts: pa.Array) -> pa.Array:
        texts = plain_digits(texts)
        return texts if table.file.time_format else _starts(blank_out(texts, is_in(texts, MISSING)), table)

    return table.cells(column).change(tidy)


def _starts(texts: pa.Array, table: Columns) -> pa.Array:
    """Replace each interval, such as "08:00 - 09:00", by its start."""
    found = [pattern for pattern in _INTERVALS if matches(texts[:100], pattern).any()]
    if _end_in_place_of_offset(texts[:100].to_pylist()):
        found.append(r"^(.*\d:\d\d)-\d\d:\d\d$")
    for pattern in found:
        table.report.note("Times are intervals, and each is read as its start.")
        texts = pc.replace_substring_regex(texts, pattern, r"\1")
        texts = pc.replace_substring_regex(texts, r" \(([A-Z]{3,4})\)$", "")
    return texts


def _end_in_place_of_offset(texts: list[str]) -> bool:
    """Return whether the last part of "2024-03-14 08:00-09:00" is an end time and not an offset from UTC."""
    spans = [re.search(r"[ T](\d\d?):(\d\d)-(\d\d):(\d\d)$", text) for text in texts if text]
    parts = np.array([span.groups() for span in spans if span], dtype=int).reshape(-1, 4)
    starts, ends = (parts[:, ::2] * 60 + parts[:, 1::2]).T
    lengths = set((ends - starts) % 1440)
    # Two rows could also be the two sides of a change of the clocks.
    return all(spans) and len(lengths) == 1 and len(set(starts)) > (1 if max(lengths) <= 60 else 2)


def _all(texts: pa.Array, pattern: str) -> bool:
    blank = is_blank(texts) | is_in(texts, MISSING)
    return not blank.all() and bool((matches(texts, pattern) | blank).all())


def _are_dates(texts: pa.Array, name: str) -> bool:
    """Return whether all texts are dates without a time of day."""
    serial = "|[34]\\d{4}|5[0-4]\\d{3}" if words(name) & _DATE_WORDS else ""
    return all(_all(some, f"({_DATE})({_MIDNIGHT})?{serial}") for some in (texts[:20], texts))


def _as_days(table: Columns, cells: Cells) -> Cells:
    if _all(cells.texts, r"\d{5}"):
        start = np.datetime64("1970-01-01") - np.timedelta64(serial_1970(table.grid), "D")
        return _map(cells, lambda serial: str(start + np.timedelta64(int(serial), "D")))
    return cells.change(lambda texts: pc.replace_substring_regex(texts, _MIDNIGHT, ""))


def _partner(table: Columns, column: int, fits: Callable[[int], bool]) -> int | None:
    """Return the column that completes this one. "Start date" goes with "start time" rather than with "end time"."""
    own = words(table.names[column])
    others = [other for other in table.free()[:SEARCHED_COLUMNS] + table.used_for("date") if other != column]
    others = [other for other in others if own & END_WORDS or not words(table.names[other]) & END_WORDS]
    name = stem(table.names[column])
    usual = {name.replace("time", "date"), f"{name}date"}

    def rank(other: int) -> tuple[bool, int, bool]:
        theirs = words(table.names[other])
        return stem(table.names[other]) not in usual, -len(own & theirs), not theirs & (_DATE_WORDS | _HOUR_WORDS)

    return next(filter(fits, sorted(others, key=rank)), None)


def _find_days(table: Columns, column: int) -> Cells | None:
    def fits(other: int) -> bool:
        texts, name = plain_digits(table.grid.top(other)), table.names[other]
        # Under its usual name a date can have any spelling, such as one with a weekday.
        named = stem(name).endswith("date") or stem(name) == "day"
        return _are_dates(texts, name) or (named and _all(texts, r"[^:]*\d[^:]*\d[^:]*\d[^:]*\d[^:]*"))

    partner = _partner(table, column, fits)
    if partner is not None:
        return _as_days(table, _cells(table, table.use(partner, "date")))
    day = _named(table, "day")
    return None if day is None else _dates_from_parts(table, day)


def _named(table: Columns, *names: str) -> int | None:
    return next((c for c in table.free() + table.used_for("date") if stem(table.names[c]) in names), None)


def _dates_from_parts(table: Columns, day: int) -> Cells | None:
    """Return the dates in separate columns of years, months and days, if the table has those."""
    year, month = _named(table, "year"), _named(table, "month")
    if year is None or month is None or not _all(table.grid.top(day), r"\d\d?"):
        return None
    return join([_cells(table, table.use(column, "date")) for column in (year, month, day)], "-")


def _count_days(table: Columns, column: int) -> Cells | None:
    """Return hours from the first day's midnight, for a column of hours beside days that are only numbered."""
    day = _named(table, "day")
    if day is None or not _is_hour(table, column) or not _all(_cells(table, day).texts, r"\d{1,4}"):
        return None
    clock = _as_clock(table, column, stepped=False)
    if clock is None:
        return None
    days = _cells(table, table.use(day, "date"))
    first = min(int(text) for text in days.texts.to_pylist() if text)

    def hours(text: str) -> str:
        day, hour, rest = re.split(r"[ :]", text, maxsplit=2)
        return f"{24 * (int(day) - first) + int(hour)}:{rest}"

    return _map(join([days, clock], " "), hours) if _all(clock.texts, r"\d+:\d\d[:.\d]*") else None


def _is_hour(table: Columns, column: int) -> bool:
    name = table.heading(column)
    return bool(words(name) & _HOUR_WORDS) or unit_in(name) == "h" or table.file.time_unit == "h"


def _is_clock(table: Columns, column: int, stepped: bool, named: bool = False) -> bool:
    """Return whether a column can be a time of day. Bare numbers can if it is `named` as the time, or as an hour."""
    texts = plain_digits(table.grid.top(column))
    numbered = _is_hour(table, column) or (stepped and (named or words(table.names[column]) & _PERIOD_WORDS))
    return _all(texts, _CLOCK) or bool(numbered and _all(texts, r"[hH]?\d{1,4}[hH]?(\.\d+)?|\d\d? ?[-–] ?\d\d?"))


def _as_clock(table: Columns, column: int, stepped: bool) -> Cells | None:
    """Return a column's times of day as text with a colon, or None if they cannot be read as such."""
    cells = _cells(table, column)
    if _all(cells.texts, r"(0?[1-9]|1\d|2[0-4]):00(:00)?") and words(table.names[column]) & _ENDING_WORDS:
        cells = _map(cells, lambda text: text.partition(":")[0])
    if _all(cells.texts, _CLOCK):
        return cells
    found = [
        re.fullmatch(r"h?(\d{1,4}(?:\.\d+)?)h?(?: ?[-–] ?\d\d?)?", text.lower()) for text in cells.texts.to_pylist()
    ]
    numbers = np.array([float(match[1]) if match else np.nan for match in found])
    if np.isnan(numbers).all() or (np.isnan(numbers) != is_blank(cells.texts)).any():
        return None
    minutes = _minutes(numbers, table, column)
    if minutes is None:
        return None
    texts = pa.array(["" if np.isnan(each) else "{}:{:02}".format(*divmod(round(each), 60)) for each in minutes], TEXT)
    clock = cells.change(lambda _: texts)
    minute = _named(table, "minute", "min", "mm", "minid", "minuteid") if _is_hour(table, column) else None
    if minute is None or not _all(_cells(table, minute).texts, r"[0-5]?\d"):
        return clock
    past = _map(_cells(table, table.use(minute, "minute")), lambda text: text.zfill(2))
    return join([_map(clock, lambda text: text.partition(":")[0]), past], ":")


def _minutes(numbers: np.ndarray, table: Columns, column: int) -> np.ndarray | None:
    """Convert hours, hhmm, fractions of a day or numbered periods to minutes from midnight."""
    known, title = numbers[~np.isnan(numbers)], table.title(column)
    low, high, whole = known.min(), known.max(), (known % 1 == 0).all()
    if table.step and whole and (high - (low == 1)) * table.step < DAY and not _is_hour(table, column):
        table.report.note(f"The numbers in {title} count steps from midnight, starting with {int(low == 1)}.")
        return (numbers - (low == 1)) * table.step / 60
    if high < 1 and not whole and not _is_hour(table, column):
        minutes, reading = numbers * 1440, "shares of a day"
    elif high <= 24:
        ending = low >= 1 and (high == 24 or bool(words(table.names[column]) & _ENDING_WORDS))
        minutes, reading = (numbers - ending) * 60, "hours, of which 1 starts at midnight" if ending else "hours"
    elif whole and low == 1 and high in (48, 96, 144, 288):
        minutes, reading = (numbers - 1) * 1440 / high, f"periods of {1440 / high:g} minutes"
    elif whole and 100 <= high <= 2400 and (known % 100 < 60).all() and (known % 5 == 0).all():
        minutes, reading = numbers // 100 * 60 + numbers % 100, "hours and minutes"
    else:
        return None
    listed = any(column in table.listed(key)[1:] for key in table.keys)
    if reading != "hours" or not (listed or _is_hour(table, column)):
        table.report.warn(f"Read the numbers in {title} as {reading}. Write them as 08:30 if they are not.")
    return minutes


def _map(cells: Cells, function: Callable[[str], str]) -> Cells:
    return cells.change(lambda texts: pa.array([text and function(text) for text in texts.to_pylist()], TEXT))
