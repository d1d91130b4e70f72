"""Asks what a load table means where neither a key nor a header says so.

Each function notices one kind of doubt, and lists the keys that would settle it.
"""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from sim.base.durations import DAY, HOUR
from sim.base.units import are_convertible, is_rate
from sim.readers.meanings.counters import look_like_counters
from sim.readers.meanings.guesses import splitting_column, tells_apart
from sim.readers.meanings.load_series import LoadSeries
from sim.readers.source.questions import Answer
from sim.readers.tables.amounts import have_units
from sim.readers.tables.cells.grid import is_in, matches
from sim.readers.tables.cells.numbers import MISSING, are_fractions, are_plain, plain_digits
from sim.readers.tables.headers.common_names import CELLS, COMMON, PARENTS, quantity_words, stem, words
from sim.readers.tables.headers.traffic_unit import RATE_WORDS, traffic_unit
from sim.readers.tables.table import InputTable
from sim.readers.tables.times.split_columns import SEARCHED_COLUMNS, are_days
from solver import InputError

_MOST_ANSWERS = 12
_WHOLE_DAYS = [set(range(24)), *(set(range(1, periods + 1)) for periods in (24, 48, 96, 144, 288))]
_TRAFFIC_WORDS = {*COMMON["value"], *RATE_WORDS, "dl", "downlink", "download"} - {"users", "count", "speed"}
_COUNTER = re.compile(r"if(HC)?(In|Out)Octets|cumulative|cumulated", re.IGNORECASE)
_SUM = Answer({"repeated": "sum"}, "the rows of one time add up")
_ANY_STEP = "; any other duration works too"


def as_values(table: InputTable, columns: Sequence[int]) -> list[Answer]:
    """Return the answers that one of these columns holds the values, with the most likely first."""

    def rank(column: int) -> tuple[bool, bool, bool, bool]:
        said, cells = words(table.names[column]), table.grid.top(column)
        like_labels = 3 * len(cells.unique()) <= len(cells)
        return not traffic_unit(table.heading(column)), not said & _TRAFFIC_WORDS, "id" in said, like_labels

    # In a table without a header, the values tend to come last.
    ranked = sorted(columns if table.has_header else columns[::-1], key=rank)[:_MOST_ANSWERS]
    return [Answer({"value": table.setting_for(column)}, "it holds the values") for column in ranked]


def no_time_column(table: InputTable) -> InputError:
    """Return the error for a table in which no column is named as the time or holds dates."""
    columns = [column for column in table.free()[:SEARCHED_COLUMNS] if _can_be_times(table, column)]
    # Unix times and dates are longer than the numbers that only happen to rise evenly.
    columns.sort(key=lambda column: -len(table.cells(column).text(0)))
    answers = [Answer({"time": table.setting_for(column)}, "it holds the times") for column in columns]
    parts = [[c for c in table.free() if stem(table.names[c]) == name] for name in ("year", "month")]
    if all(parts):
        joined = table.setting_for(parts[0][0], parts[1][0])
        answers = [Answer({"time": joined, "time_format": f"%Y %{code}"}, "they are the months") for code in "mbB"]
    # Without `time = false`, a table with a row per zone, or with few long rows, is read the other way round.
    zones, rows = table.used_for("zone"), len(table.lines)
    per_zone = len(table.text(*zones).texts) == rows if zones else len(table.names) > rows
    steps = [Answer({"step": "1h"} | ({"time": False} if per_zone else {}), f"each row is an hour{_ANY_STEP}")]
    if table.keys["value"] is None and len(table.names) > 2 and (per_zone or not zones):
        keys = {"step": "1h"} | ({} if zones else {"zone": "row"})
        steps.insert(0 if per_zone else 1, Answer(keys, f"each row is a zone, and each column an hour{_ANY_STEP}"))
    otherwise = 'If the rows are equal steps of time, give their length, as in step = "1h".'
    return table.lacks("time", otherwise, answers + steps)


def _can_be_times(table: InputTable, column: int) -> bool:
    """Return whether a column's first cells are text with digits, or numbers that mostly change by the same step."""
    if traffic_unit(table.heading(column)):
        return False
    texts = plain_digits(table.grid.top(column, 20_000))
    texts = texts.filter(~is_in(texts, MISSING))
    if not are_plain(texts):
        return not have_units(texts).any() and bool(matches(texts, r".*\d\D+\d.*|\D*\d{4}.*").all())
    values = np.array(texts.to_pylist(), dtype=float)
    numbers, changes = np.unique(values), np.diff(values)
    steady = len(numbers) > 2 and pd.Series(changes[changes != 0]).value_counts(normalize=True).max() > 0.6
    return steady or (len(numbers) > 1 and numbers[0] > 1e9 and numbers[-1] < 1.2 * numbers[0])


def ask_about_hours(table: InputTable, time: int, zone: np.ndarray) -> int | None:
    """Ask whether a column that counts the hours of a day belongs to the dates beside it, and return that column."""
    if len(table.used_for("time")) > 1 or table.used_for("hour") or not are_days(table, time):
        return None
    if pd.DataFrame({"day": table.cells(time).codes, "zone": zone}).duplicated().mean() <= 0.5:
        return None
    for column in table.free()[:SEARCHED_COLUMNS]:
        if _whole_numbers(table, column) in _WHOLE_DAYS:
            table.report.ask(
                f"Each date has several rows, and {table.title(column)} counts like the hours or periods of a day.",
                [_as_hours(table, time, column)],
                "It is not taken as a part of the time, and `repeated` confirms that.",
            )
            return column
    return None


def _whole_numbers(table: InputTable, column: int) -> set[int]:
    """Return the numbers in a column that holds only small whole ones, and otherwise none."""
    texts = plain_digits(table.cells(column).texts)
    return set(map(int, texts.to_pylist())) if len(texts) < 600 and matches(texts, "[0-9]{1,3}").all() else set()


def _as_hours(table: InputTable, time: int, column: int) -> Answer:
    return Answer({"time": table.setting_for(time, column)}, "the second is the time of day")


def ask_about_column_names(table: InputTable, columns: list[int], key: str) -> bool:
    """Ask whether columns are zones, if their names differ as those of several measures do. Return whether it asked.

    `key` is the setting that names the zones.
    """
    if reason := _unlike_names(table, columns):
        _ask_about_columns(table, columns, key, reason)
    return bool(reason)


def ask_about_column_values(table: InputTable, columns: list[int], values: np.ndarray) -> None:
    """Ask whether columns are zones, if their `values` differ in kind."""
    if reason := _unlike_values(table, columns, values):
        _ask_about_columns(table, columns, "zone", reason)


def _ask_about_columns(table: InputTable, columns: list[int], key: str, reason: str) -> None:
    answers = [Answer({key: "column"}, f"each of the {len(columns):,} columns is a zone")]
    meanwhile = "Each is taken for a zone."
    if key == "zone":
        answers = as_values(table, columns) + answers
    else:
        meanwhile += " If the table is one zone's, list that zone by name, and set `value` for its load."
    table.report.ask(f"No column is named as the values, and the columns are not alike: {reason}.", answers, meanwhile)


def _unlike_names(table: InputTable, columns: list[int]) -> str | None:
    """Return a clause on how the columns' headers or first cells differ in their kind, or None if they do not."""
    units = [traffic_unit(table.heading(column)) for column in columns]
    if len(set(units)) > 1 and not are_convertible(units):
        column, unit = next(pair for pair in zip(columns, units, strict=True) if pair[1])
        return f"{table.title(column)} is in {unit} and others are not"
    first = [*table.grid.row(0), *[""] * len(table.names)]
    kinds = {column: kind for column in columns if (kind := _kind_of(first[column]))}
    if len(set(kinds.values())) > 1:
        one = next(iter(kinds))
        other = next(column for column in kinds if kinds[column] != kinds[one])
        return f"{table.title(one)} holds {kinds[one]} and {table.title(other)} {kinds[other]}"
    said = quantity_words([table.names[column] for column in columns])
    shared = frozenset.intersection(*said) if said else frozenset()
    odd = [column for column, own in zip(columns, said, strict=True) if own - shared]
    # Among many places, a few have such a word in their names. A column of row numbers comes first.
    if odd and (5 * len(odd) >= len(columns) or (odd[0] == columns[0] and len(words(table.names[odd[0]])) == 1)):
        return f"{table.title(odd[0])} sounds like a measure"
    return None


def _kind_of(cell: str) -> str | None:
    """Return the kind of value that a cell shows, or None for a blank or 0, which fit any kind."""
    if not re.search("[1-9]", cell):
        return None
    if cell.endswith("%"):
        return "percentages"
    return "bare numbers" if not cell[-1].isalpha() else "rates" if re.search("/|ps$", cell) else "volumes"


def _unlike_values(table: InputTable, columns: list[int], values: np.ndarray) -> str | None:
    """Return a clause on how the columns' values differ in kind, or None if they do not."""
    if len({re.sub(r"\d+", "0", table.names[column]) for column in columns}) == 1:
        return None
    if times := table.used_for("time"):
        moments = table.moments(times[0]).codes
        if _most_repeat(moments) and (other := splitting_column(table, np.arange(len(moments)), moments)) is not None:
            return f"{table.title(other)} tells apart the rows of one time"
    peaks = np.where(np.isnan(values), 0, values).max(axis=0)
    order = np.argsort(peaks)[(peaks < 1e-100).sum() :]
    ratios = peaks[order[1:]] / peaks[order[:-1]]
    if ratios.max(initial=0) > 1e5:
        small, large = (table.title(columns[order[ratios.argmax() + side]]) for side in (0, 1))
        return f"{large} is {ratios.max():,.0f} times as large as {small}"
    return None


def _most_repeat(groups: np.ndarray) -> bool:
    return bool((np.bincount(groups)[groups] > 1).mean() > 0.5)


def ask_about_repeats(
    table: InputTable, other: int | None, rows: np.ndarray, groups: np.ndarray, hours: int | None
) -> None:
    """Ask for the zones, if most `rows` share their zone and time, and so their number in `groups`, with another.

    `other` is a column that tells them apart, and `hours` one that may hold the time of day.
    """
    zones = table.used_for("zone")
    if not _most_repeat(groups):
        return
    if not zones and other is not None:
        raise _unnamed_zones(table, other, other == hours)
    if not zones and hours is None:
        _ask_about_pairs(table, rows[:50_000], groups[:50_000])
    elif other is not None and len(zones) == 1 and stem(table.names[zones[0]]) in (*CELLS, *PARENTS):
        _ask_about_cells(table, zones[0], other, rows, groups)


def _unnamed_zones(table: InputTable, column: int, counts_hours: bool) -> InputError:
    doubt = f"most times have several rows, which {table.title(column)} tells apart."
    if counts_hours:
        return table.report.error(doubt)
    answers, times, numbers = (
        [table.as_zones("zone", column), _SUM],
        table.used_for("time"),
        _whole_numbers(table, column),
    )
    advice = f'If it holds the zones, set zone = {table.as_key(column)}. To add the rows up, set repeated = "sum".'
    if numbers and max(numbers) <= 24 and len(times) == 1 and not table.used_for("hour") and are_days(table, times[0]):
        answers.insert(1, _as_hours(table, times[0], column))
        advice += f" If it holds the hours, set time = {table.as_key(times[0], column)}."
    return table.report.unanswered(doubt, answers, advice)


def _ask_about_pairs(table: InputTable, rows: np.ndarray, groups: np.ndarray) -> None:
    labels = [c for c in table.unused()[:SEARCHED_COLUMNS] if 1 < len(table.cells(c).texts) <= len(table.lines) / 2]
    labels = [column for column in labels if not are_fractions(table.cells(column).texts)]
    for pair in combinations(labels[:8], 2):
        if tells_apart(table, pair, rows, groups):
            table.report.ask(
                f"Most times have several rows, which {' and '.join(map(table.title, pair))} tell apart.",
                [table.as_zones("zone", *pair), *(table.as_zones("zone", column) for column in pair), _SUM],
                "The rows of one time are taken together.",
            )
            return


def _ask_about_cells(table: InputTable, cell: int, other: int, rows: np.ndarray, groups: np.ndarray) -> None:
    """Ask whether cells with the same id are different zones, if a column of other ids or names tells them apart."""
    of_cells = [column for column in table.free()[:SEARCHED_COLUMNS] if "cell" in words(table.names[column])]
    # Rows of one site that differ only in their sector or carrier add up to that site's load.
    is_cell = stem(table.names[cell]) in CELLS
    named = [c for c in (*table.candidates("zone") * is_cell, *of_cells) if tells_apart(table, [c], rows, groups)]
    named = [column for column in named if not are_fractions(table.cells(column).texts)]
    other = max(named, key=lambda column: "name" in words(table.names[column]), default=other)
    if not (named or (is_cell and (stem(table.names[other]) in PARENTS or words(table.names[other]) & {"id", "name"}))):
        return
    alone = len(table.text(cell, other).texts) == len(table.text(other).texts)
    finer = [other] if alone else [other, cell] if is_cell else [cell, other]
    table.report.ask(
        f"Most names in {table.title(cell)} have several rows at a time, which {table.title(other)} tells apart.",
        [table.as_zones("zone", *finer), table.as_zones("zone", cell)],
        "They are taken together.",
        f"If they are different zones, set zone = {table.as_key(*finer)}. To confirm, set zone = {table.as_key(cell)}.",
    )


def ask_about_time_unit(table: InputTable, time: int, step: float | None) -> None:
    """Ask what bare numbers count, where they are the times of volumes and so decide the rates."""
    # Steps such as 900 and 3,600 are the usual periods of reporting in seconds, and make no sense in another unit.
    if step is None or table.file.time_unit or table.time_unit(time) or (step % 300 == 0 and DAY % step == 0):
        return
    units = {"h": "hours", "min": "minutes", "d": "days", "s": "seconds"}
    if step >= HOUR / 4:
        units = {"s": "seconds", "ms": "milliseconds", "min": "minutes"}
    answers = [Answer({"time_unit": unit}, f"they are {name}") for unit, name in units.items()]
    if matches(table.cells(time).texts, r"(19|20)\d\d(0[1-9]|1[0-2])").all():
        answers.insert(0, Answer({"time_format": "%Y%m"}, "they are years and months"))
    table.report.ask(
        f"The times in {table.title(time)} are bare numbers, and the rate of a volume depends on their unit.",
        [*answers, Answer({"step": "15min"}, f"they count quarter hours{_ANY_STEP}")],
        "They are taken as seconds.",
    )


def ask_about_counters(table: InputTable, columns: list[int], series: LoadSeries, unit: str | None) -> None:
    """Ask whether values are the readings of counters, if they only rise or their header speaks of one."""
    if unit is not None and is_rate(unit):
        return
    title = f" in {table.title(columns[0])}" if len(columns) == 1 else ""
    if look_like_counters(series):
        doubt = f"The values{title} keep rising, as a counter's do."
    elif _COUNTER.search(table.heading(columns[0])):
        doubt = f"The header{title.replace(' in ', ' of ', 1)} is that of a counter."
    else:
        return
    table.report.ask(
        doubt,
        [
            Answer({"cumulative": True}, "they are counters, whose differences are the volumes"),
            Answer({"cumulative": False}, "each is the traffic of its own step"),
        ],
        "They are taken as they are.",
    )


def ask_about_rate(table: InputTable, column: int) -> None:
    """Ask for the unit of a column whose header speaks of a rate, but names only a volume."""
    volume = traffic_unit(table.heading(column))
    table.report.ask(
        f"The header of {table.title(column)} speaks of a rate, but {volume} is a volume.",
        [
            Answer({"unit": f"{volume}/s"}, "the values are per second"),
            Answer({"unit": volume}, "each is the volume in its step"),
        ],
        "The values are not converted.",
    )
