"""Guesses a table's columns of times, zones and users when the scenario does not name them.

A guess comes from a column's name or its cells, and is then checked against what it would imply. A doubtful one gives a
warning or an error that names the setting to use.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sim.readers.source.data import Labels
from sim.readers.source.report import count
from sim.readers.tables.cells.grid import Cells, is_blank, matches
from sim.readers.tables.cells.numbers import are_fractions, plain_digits
from sim.readers.tables.file_names import for_rows, namings
from sim.readers.tables.headers.common_names import CELLS, COMMON, PARENTS, stem, words
from sim.readers.tables.headers.detection import as_month
from sim.readers.tables.table import InputTable
from sim.readers.tables.times.split_columns import END_WORDS, SEARCHED_COLUMNS, names_dates

_DATE_OR_CLOCK = (
    r"(.*[^\d.:])?(\d+:\d\d|\d+[-/]\d+[-/]\d+|\d\d?\.\d\d?\.\d{2,4}|\d{4}\.\d\d?\.\d\d?|\d+-[A-Za-z]{3}-\d+)([^\d.].*)?"
)
_TOTALS = r"(?i)(grand |sub-?)?totals?:?|sum|summe|gesamt|all( (cells|sites|zones))?"
_ROW_NUMBERS = ("id", "uid")


def find_time(table: InputTable) -> int | None:
    """Return the time column: by its name, or else the first that holds dates or clock times."""
    column = table.find("time")
    if column is not None or table.keys["time"] is False:
        return column
    for column in table.free()[:SEARCHED_COLUMNS]:
        texts = plain_digits(table.grid.top(column, 5))
        # Beyond the first column, it takes a header or a clock time to tell a date from a name such as 1-2-3.
        told = table.has_header or matches(texts, ".*:.*").all()
        plausible = not column or (told and not words(table.names[column]) & END_WORDS)
        if plausible and matches(texts, _DATE_OR_CLOCK if column else r".*\d(:\d\d|[-/.]\w+[-/.]\d).*").all():
            return table.use(column, "time")
        if names_dates(table.names[column], texts):
            return table.use(column, "time")
    for column in table.free()[:SEARCHED_COLUMNS]:
        if words(table.names[column]) & {"month", "period"} and all(map(as_month, table.grid.top(column).to_pylist())):
            return table.use(column, "time")
    return None


def find_zone(table: InputTable, key: str) -> list[int]:
    """Return the columns that make up a zone's name. Cells that are numbered anew at each site need the site too."""
    columns = table.find_all(key)
    if table.keys[key] is not None or not columns or stem(table.names[columns[0]]) not in CELLS:
        return columns
    [cell] = columns
    parents = [column for column in table.free() if stem(table.names[column]) in PARENTS]
    for parent in sorted(parents, key=lambda column: PARENTS.index(stem(table.names[column]))):
        shared = _has_several(table.text(cell), table.text(parent))
        names = f"{count(len(np.unique(table.text(cell).codes[shared])), 'name')} in {table.title(cell)}"
        fault = f"{names} can be found with more than one value of {table.title(parent)}"
        if shared.mean() > 0.5:
            table.report.warn(
                f"{fault}, so a zone is the two together. Set {key} = {table.as_key(parent, cell)} to confirm."
            )
            table.release(cell)
            return [table.use(parent, key), table.use(cell, key)]
        if shared.any():
            table.report.warn(f"{fault}. If they are different zones, set {key} = {table.as_key(parent, cell)}.")
            break
    return columns


def find_user(table: InputTable, repeats: bool) -> Labels | None:
    """Return each row's user, or None. `repeats` says that a user should have several rows, as in a trace."""
    columns = table.find_all("user")
    if not columns:
        named = table.keys["user"] is None and table.report.files and not table.is_named_by_files
        return table.labels(name_by_files(table, "user")) if named else None
    if table.keys["user"] is None and len(table.lines) > 1 and _is_unique(table.text(columns[0])):
        columns = _reconsider_user(table, columns[0], repeats)
    return table.labels(*columns) if columns else None


def one_device(table: InputTable) -> Labels:
    """Return labels that assign all rows to a single user, for a table without a user column."""
    table.note_absent("user", "all rows are one device")
    table.report.note("There is no user column, so all rows are one device.")
    return Labels(np.zeros(len(table.lines), dtype=np.int64), ("device",), table.report, table.lines)


def check_one_device(table: InputTable, seconds: np.ndarray, rows: np.ndarray) -> None:
    """Refuse to treat all rows as one user's if most times have several rows, which another column tells apart."""
    if table.keys["user"] is None and not table.used_for("user"):
        moments = pd.factorize(seconds[rows])[0]
        most = (np.bincount(moments)[moments] > 1).mean() > 0.5
        if most and (other := splitting_column(table, rows, moments)) is not None:
            raise table.report.error(
                f"most times have several rows, which {table.title(other)} tells apart. If it holds the users, set "
                f"user = {table.as_key(other)}. For one device, set user = false."
            )


def name_by_files(table: InputTable, role: str) -> int:
    """Add a column that names each row after its file, and return it.

    Of the possible namings it takes the first under which one name seldom has two files for the same time.
    """
    ways = namings(table.report.files)
    times = table.used_for("time") + table.used_for("start")
    for way, names in ways.items():
        cells = for_rows(names, table.lines, table.report)
        if not times or way == list(ways)[-1]:
            break
        files = pd.Series(table.report.file_of(table.lines)).groupby([cells.codes, table.instants(times[0])])
        if (files.transform("nunique") > 1).mean() <= 0.5:
            break
    return table.use(table.add(way, cells), role)


def drop_totals(table: InputTable, key: str) -> None:
    """Leave out the rows that hold the sum over all zones, which some exports have for every period."""
    columns = table.candidates(key) if table.keys[key] is None else table.find_all(key)
    totals = np.zeros(len(table.lines), dtype=bool)
    for cells in map(table.cells, columns[:4]):
        if (named := matches(cells.texts, _TOTALS)).any() and not (named | is_blank(cells.texts)).all():
            totals |= named[cells.codes]
    if totals.any() and not totals.all():
        table.report.warn_rows(table.lines[totals], "Skipped {} of totals", advice="If that is a zone, rename it.")
        table.leave_out(totals)


def splitting_column(table: InputTable, rows: np.ndarray, groups: np.ndarray) -> int | None:
    """Return an unused column of labels that tells apart nearly all `rows` of the same group, if there is one."""
    labels = (
        c for c in table.unused()[:SEARCHED_COLUMNS] if len(table.grid.column(c).texts) <= len(table.lines) * 2 / 3
    )
    found = (column for column in labels if tells_apart(table, [column], rows, groups))
    # Without a header, only its decimals tell a column of measurements from one of labels.
    return next((column for column in found if table.has_header or not are_fractions(table.cells(column).texts)), None)


def tells_apart(table: InputTable, columns: Sequence[int], rows: np.ndarray, groups: np.ndarray) -> bool:
    """Return whether these columns together tell apart nine in ten of the `rows` that repeat a number in `groups`."""
    finer = groups
    for cells in map(table.grid.column, columns):
        finer = pd.factorize(finer.astype(np.int64) * len(cells.texts) + cells.codes[rows])[0]
    return bool(len(rows) - (finer.max() + 1) <= (len(rows) - len(pd.unique(groups))) / 10)


def _reconsider_user(table: InputTable, column: int, repeats: bool) -> list[int]:
    """Return the user column to use, given that the guessed `column` has a different value in every row."""
    named = table.candidates("user")
    ids = [other for other in table.free()[:SEARCHED_COLUMNS] if "id" in words(table.names[other])]
    ids = [other for other in ids if stem(table.names[other]) not in COMMON["zone"]]
    others = [other for other in named or ids if not _is_unique(table.text(other))]
    if not others and len(table.lines) < 3:
        return [column]
    fault = f"{table.title(column)} has another value in every row"
    # In a list of calls each row may well be its own user, unless another column is named like a user.
    numbered = stem(table.names[column]) in _ROW_NUMBERS and (repeats or bool(named and others))
    if numbered and len(others) > 1:
        raise table.report.error(f"{fault}, so it is not the user. Set `user` to one of {table.as_key(*others)}.")
    if numbered and (others or _count_times(table) == len(table.lines)):
        outcome = f"the user is {table.title(others[0])}" if others else "it is not the user"
        table.report.warn(f"The {fault}, so {outcome}. Set `user` to choose.")
        table.release(column)
        return [table.use(other, "user") for other in others]
    if numbered and _count_times(table) > 1:
        raise table.report.error(
            f"{fault}, so each user would have a single row. Set `user`, to this or another column."
        )
    if others or numbered:
        remedy = f"If the user is {table.title(others[0])}, set `user`." if others else "Set `user` to confirm."
        table.report.warn(f"The {fault}, so each row is a user of its own. {remedy}")
    return [column]


def _count_times(table: InputTable) -> int:
    times = table.used_for("time") + table.used_for("start")
    return len(table.moments(times[0]).texts) if times else 0


def _is_unique(cells: Cells) -> bool:
    return len(cells.texts) == len(cells)


def _has_several(names: Cells, values: Cells) -> np.ndarray:
    """Return a mask of the rows whose name occurs with more than one value."""
    filled = ~is_blank(values.texts)[values.codes]
    pairs = pd.unique((names.codes.astype(np.int64) * len(values.texts) + values.codes)[filled])
    several = np.bincount(pairs // len(values.texts), minlength=len(names.texts)) > 1
    return (several & ~is_blank(names.texts))[names.codes]
