"""Finds a table's columns, by the settings that name them or by their common names, and tracks which are in use."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from sim.readers.source.file import DataFile, open_members, start_report
from sim.readers.source.members import Member
from sim.readers.source.questions import Answer, TablePreview, as_toml
from sim.readers.source.report import ReadReport, count, quote
from sim.readers.tables.cells.grid import UNSAVED, CellGrid, Cells, check_cells, join
from sim.readers.tables.file_names import FILE_COLUMNS, file_names
from sim.readers.tables.headers.common_names import COMMON, fold, stem
from sim.readers.tables.headers.detection import Sheet
from sim.readers.tables.sheets import read_sheet
from solver import InputError
from solver.base import suggest

Key = str | int | tuple[str | int, ...] | None
"""A name, a position or several; False for no column; None to go by the common names."""
Keys = Mapping[str, Key]
_SHOWN_COLUMNS, _SHOWN_VALUES = 40, 4


class Columns:
    """A table's header and cells. Columns are referred to by their positions from 0.

    `keys` holds the user's setting for each role that a column can have, such as "time" or "zone". `members` and
    `report` are given to continue a reading that has already begun.
    """

    step: float | None = None
    """The seconds that bare numbers count in a column of times, if the user has said so."""

    def __init__(
        self, file: DataFile, keys: Keys, members: Iterable[Member] | None = None, report: ReadReport | None = None
    ) -> None:
        self.file, self.keys = file, dict(keys)
        self.report = report or start_report(file)
        given = [stem(part) for key in keys.values() for part in _parts(key) if isinstance(part, str)]
        known = frozenset(given).union(*(COMMON.get(key, ()) for key in keys)) - {""}
        self._absent: dict[str, str] = {}
        self.set_sheet(read_sheet(file, members or open_members(file, self.report), known, self.report))
        self.report.preview = partial(_preview, self.grid, list(self.names))

    def set_sheet(self, sheet: Sheet) -> None:
        """Start on the rows of this sheet, with no column in use."""
        self.grid, self.lines, self.header_line = sheet.grid, sheet.grid.lines, sheet.line
        if not len(self.grid):
            raise self.report.error("there are no rows of data.")
        self.has_header = sheet.names is not None
        self.names = list(sheet.names) if sheet.names is not None else [""] * int(self.grid.widths.max())
        self.subtitles = dict(enumerate(sheet.subtitles))
        self.is_even = sheet.is_even
        check_cells(len(self.names) * len(self.grid), self.report)
        self._used: dict[int, str] = {}
        self._added: dict[int, Cells] = {}

    def leave_out(self, rows: np.ndarray) -> None:
        """Drop the rows that a mask marks. This must come before any column is read."""
        self.grid = self.grid.without(rows)
        self.lines = self.grid.lines
        self._added = {column: Cells.of(cells.texts, cells.codes[~rows]) for column, cells in self._added.items()}

    def find(self, key: str) -> int | None:
        """Return the column that the setting `key` names, or else the unused one with the best common name, and
        use it.
        """
        return next(iter(self.find_all(key)), None)

    def find_all(self, key: str) -> list[int]:
        """Like `find`, for a setting that may name several columns."""
        columns = self._best_named(key) if self.keys[key] is None else self.listed(key)
        return [self.use(column, key) for column in columns]

    def listed(self, key: str) -> list[int]:
        """Return the columns that the setting `key` names, in its order."""
        return [self.locate(part, key) for part in _parts(self.keys.get(key))]

    def take_keyword(self, key: str, word: str) -> bool:
        """Return whether the setting `key` is this word, and no column has that name. If so, it names no column."""
        if self.keys.get(key) != word or word in map(stem, self.names):
            return False
        self.keys[key] = False
        return True

    def require(self, key: str) -> int:
        column = self.find(key)
        if column is None:
            raise self.lacks(key)
        return column

    def note_absent(self, key: str, outcome: str) -> None:
        """Record that an optional column was not found. `close` warns of it if some column went unused."""
        if self.keys.get(key) is None and not self.grid.is_fixed:
            self._absent[key] = outcome

    def lacks(self, key: str, otherwise: str = "", answers: Sequence[Answer] = ()) -> InputError:
        """Return the error for a required column that was not found. `otherwise` is a sentence on other remedies."""
        if self.has_header:
            remedy = f"Set `{key}` to its name. {suggest(key, filter(None, self.names))}"
        else:
            first = quote(" | ".join(self.grid.row(0)))
            remedy = f"There is no header, so set `{key}` to its position, counted from 1, in {first}."
        return self.report.unanswered(f"no {key} column was found.", answers, f"{remedy} {otherwise}".strip())

    def free(self) -> list[int]:
        """Return the columns that are unused and that no setting names."""
        taken = {self.locate(part, key) for key, given in self.keys.items() for part in _parts(given)}
        return [column for column in self.unused() if column not in taken]

    def candidates(self, key: str) -> list[int]:
        """Return the free columns that have a common name for `key`, best first."""
        common, free = COMMON[key], self.free()
        stems = {column: stem(self.names[column]) for column in free}
        if not set(common).intersection(stems.values()):
            stems = {column: stem(self.subtitles.get(column, "")) for column in free if key != "value"}
        return sorted((c for c in stems if stems[c] in common), key=lambda c: common.index(stems[c]))

    def locate(self, given: str | int, key: str) -> int:
        """Return the column with a given name, or a given position from 1. `key` is the setting, for errors."""
        if isinstance(given, int):
            if given > len(self.names):
                raise self.report.error(f"`{key}` is {given}, but the table has {count(len(self.names), 'column')}.")
            return given - 1
        for names in (dict(enumerate(self.names)), self.subtitles):
            for simplify in (str.strip, fold, stem):
                wanted = simplify(given)
                found = [column for column, name in names.items() if simplify(name) == wanted != ""]
                if len(found) > 1:
                    raise self.duplicate_names_error(found, found, key)
                if found:
                    return found[0]
        if given in FILE_COLUMNS and self.file.files():
            return self.add(given, file_names(given, self.file, self.lines, self.report))
        if not self.has_header:
            raise self.report.error(f"`{key}` is {given!r}, but no header was found. Give a position, or set `header`.")
        guessed = [warning for warning in self.report.warnings if "`encoding`" in warning and not given.isascii()]
        cause = f"there is no column {given!r} for `{key}`. {suggest(given, self.names)}"
        raise self.report.error(" ".join([cause, *guessed[:1]]))

    def add(self, name: str, cells: Cells) -> int:
        """Add a column that is not in the file, and return its position."""
        self.names.append(name)
        self._added[len(self.names) - 1] = cells
        return len(self.names) - 1

    @property
    def is_named_by_files(self) -> bool:
        return bool(self._added)

    def cells(self, column: int) -> Cells:
        cells = self._added[column] if column in self._added else self.grid.column(column)
        if cells.texts.index(UNSAVED).as_py() >= 0:
            cause = "holds a formula with no saved value. Open the workbook in a spreadsheet, and save it."
            raise self.report.error(f"{self.title(column)} {cause}", self.lines[cells.is_in([UNSAVED]).argmax()])
        return cells

    def use(self, column: int, role: str) -> int:
        """Mark a column as used for a role, and return it."""
        self._used[column] = role
        return column

    def release(self, column: int) -> None:
        del self._used[column]

    def used_for(self, role: str) -> list[int]:
        return [column for column, used in self._used.items() if used == role]

    def unused(self) -> list[int]:
        return [column for column in range(len(self.names)) if column not in self._used and column not in self._added]

    def title(self, column: int) -> str:
        """Return how a message refers to a column."""
        if column in self._added:
            return f"the {self.names[column]} names"
        return f"column {quote(self.names[column]) if self.names[column] else column + 1}"

    def heading(self, column: int) -> str:
        """Return a column's name together with any second row of the header."""
        return f"{self.names[column]} {self.subtitles.get(column, '')}".strip()

    def as_key(self, *columns: int) -> str:
        """Return what a user would write in a scenario to name these columns."""
        return as_toml(self.setting_for(*columns))

    def setting_for(self, *columns: int) -> Any:
        """Return the value of a setting that names these columns: by name, or by position if a name would not do."""
        parts: list[str | int] = []
        for column in columns:
            name = self.names[column]
            # On the command line, digits are a position.
            parts.append(name if name and not name.isdigit() and self.names.count(name) == 1 else column + 1)
        return parts[0] if len(parts) == 1 else parts

    def as_zones(self, key: str, *columns: int) -> Answer:
        """Return the answer that these columns together name the zones."""
        zones = f"{len(join([self.cells(column) for column in columns], '-').texts):,}"
        return Answer(
            {key: self.setting_for(*columns)},
            f"{'it names' if len(columns) == 1 else 'together they name'} the zones, which makes {zones}",
        )

    def close(self, found: str) -> dict[str, Any]:
        """Finish the report, and return it as keyword arguments for `Data`. `found` describes the content."""
        if ignored := ", ".join(self.title(column) for column in self.unused()[:8]):
            for key, outcome in self._absent.items():
                self.report.warn(f"No {key} column was found, so {outcome}. If it is one of {ignored}, set `{key}`.")
        roles = ", ".join(f"{role} from {self.title(column)}" for column, role in sorted(self._used.items()))
        columns = {role: tuple(self._name_or_position(c) for c in self.used_for(role)) for role in self._used.values()}
        return {"columns": columns} | self.report.close(
            f"Read {count(len(self.grid), 'row')}{roles and f' ({roles})'}: {found}."
        )

    def _name_or_position(self, column: int) -> str | int:
        return self.names[column] if self.names[column] and self.names.count(self.names[column]) == 1 else column + 1

    def _best_named(self, key: str) -> list[int]:
        """Return the column with the best common name for `key`, as a list. Two equally good ones are an error."""
        # Monitoring tools repeat a column in a form for machines, under its name followed by "(RAW)".
        found = self.candidates(key)
        twins = {fold(self.names[column]) + "raw" for column in found}
        found = [column for column in found if fold(self.names[column]) not in twins]
        if len(found) > 1 and self._common_name(found[0], key) == self._common_name(found[1], key):
            raise self.duplicate_names_error(found[:2], found, key)
        return found[:1]

    def _common_name(self, column: int, key: str) -> str:
        name = stem(self.names[column])
        return name if name in COMMON[key] else stem(self.subtitles.get(column, ""))

    def duplicate_names_error(self, alike: list[int], possible: list[int], key: str) -> InputError:
        """Return the error for columns with `alike` names. It offers all `possible` ones, the most varied first."""
        possible = sorted(possible, key=lambda column: -len(self.cells(column).texts))
        answers = [
            self.as_zones(key, column)
            if key in ("zone", "name")
            else Answer({key: self.setting_for(column)}, "that is the one")
            for column in possible
        ]
        return self.report.unanswered(
            f"columns {alike[0] + 1} and {alike[1] + 1} are both called {quote(self.names[alike[0]])}.",
            answers,
            f"Set `{key}` to the position of one, or to any of {as_toml([self.setting_for(c) for c in possible])}.",
        )


def _preview(grid: CellGrid, names: list[str]) -> TablePreview:
    values = (grid.top(column, 1000).unique().to_pylist() for column in range(len(names)))
    shown = [
        (name, list(filter(None, texts))[:_SHOWN_VALUES])
        for name, texts in zip(names[:_SHOWN_COLUMNS], values, strict=False)
    ]
    return TablePreview(shown, len(names), len(grid))


def _parts(key: Key) -> tuple[str | int, ...]:
    return key if isinstance(key, tuple) else () if key is None or key is False else (key,)
