"""`DataFile` holds the settings that every input file has: its path, and how to parse it where that is not evident."""

import os
from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pandas as pd
from pydantic import AfterValidator, Field, StrictBool, StrictInt, ValidationInfo, field_validator

from sim.base.spec import Spec
from sim.base.timezones import parse_timezone
from sim.readers.source.data import Data
from sim.readers.source.members import Member, expand, read_members
from sim.readers.source.report import ReadReport, count


def _check_position(key: str | int) -> str | int:
    if isinstance(key, int) and key < 1:
        raise ValueError(f"positions are counted from 1, so {key} is not one")
    return key


def _check_false(key: bool) -> bool:
    if key:
        raise ValueError("must be a column's name or position, or false if there is none")
    return key


Column = Annotated[str | StrictInt, AfterValidator(_check_position)]
"""A name, or a position counted from 1."""

Columns = Column | Annotated[tuple[Column, ...], Field(min_length=1)]
"""One column, or several whose cells are joined with "-"."""

Absent = Annotated[StrictBool, AfterValidator(_check_false)]
"""`false` says that a table has no such column, whatever its header suggests."""


class DataFile(Spec):
    """A file that a scenario reads. The settings other than `path` are needed only where the file leaves them open."""

    path: Path | tuple[Path, ...] | pd.DataFrame = Field(
        description=(
            "A file, a folder or a glob, relative to the scenario; a list of them; or in Python a DataFrame. A "
            "backslash works as a slash."
        )
    )
    encoding: str | None = Field(
        default=None,
        description=(
            'The text encoding, such as "cp1250". A byte-order mark overrides it. By default it is UTF-8 or UTF-16, '
            "or else a Windows code page, with a warning."
        ),
    )
    delimiter: str | None = Field(
        default=None,
        pattern=r'^[^"\r\n\x00]$',
        description=(
            'The character between cells, where " " is any run of spaces. By default a tab, semicolon, vertical '
            "bar, comma or space is detected."
        ),
    )
    decimal: Literal[".", ","] | None = Field(
        default=None,
        description=(
            'The decimal mark, "." or ",". By default it is judged from the table, and 1,234 with nothing to settle '
            "it is an error."
        ),
    )
    header: StrictBool | Annotated[StrictInt, Field(ge=1)] | None = Field(
        default=None,
        description=(
            "Whether the table has a header, or the number of the line that holds it. By default that is judged "
            "from the first rows."
        ),
    )
    sheet: Column | None = Field(
        default=None,
        description=(
            "The sheet of a workbook, by name or by position from 1. By default it is the only one that holds a table."
        ),
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None,
        description=(
            "The order of day, month and year: `dmy`, `mdy` or `ymd`. By default it is judged from the column: "
            "03.04.2024 has the day first, and 03/04/2024 alone is an error."
        ),
    )
    time_format: str | None = Field(
        default=None, description='A `strptime` format for unusual dates, such as "%Y/%j %H".'
    )
    time_unit: Literal["ns", "us", "ms", "s", "min", "h", "d", "excel"] | None = Field(
        default=None,
        description=(
            "The unit of times that are written as numbers: `ns`, `us`, `ms`, `s`, `min`, `h`, `d`, or `excel` for "
            "serial dates. By default it comes from the header or from the size of the numbers."
        ),
    )
    timezone: str | None = Field(
        default=None,
        description=(
            'The time zone of dates without an offset: an IANA name, "UTC" or "+08:00". By default it is the '
            "scenario's."
        ),
    )

    @abstractmethod
    def read(self, timezone: str | None = None) -> Data:
        """Read and return the file's content. `timezone` is used if the setting of that name is not given."""

    def files(self) -> list[Path]:
        """Return the files on disk that `path` stands for.

        Their names can affect the result, as well as their content.
        """
        return list(dict.fromkeys(file for path in self._paths for file in expand(path)))

    def under(self, root: Path) -> Self:
        """Return a copy that reads each of `files` at `root / file.relative_to(file.anchor)`."""
        moved = tuple(root / path.relative_to(path.anchor) for path in self._paths)
        return self.model_copy(update={"path": moved if isinstance(self.path, tuple) else moved[0]}) if moved else self

    @property
    def _paths(self) -> tuple[Path, ...]:
        return self.path if isinstance(self.path, tuple) else (self.path,) if isinstance(self.path, Path) else ()

    @field_validator("path", mode="before")
    @classmethod
    def _resolve_path(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, pd.DataFrame):
            return value
        folder = Path((info.context or {}).get("folder") or ".")
        if isinstance(value, list | tuple) and value:
            return tuple(_resolve(each, folder) for each in value)
        return _resolve(value, folder)

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, value: str | None) -> str | None:
        try:
            "a".encode(value or "utf-8")
        except LookupError:
            raise ValueError(f'{value!r} is not an encoding: write "utf-8" or "cp1252", say') from None
        return value

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, value: str | None) -> str | None:
        if value is not None:
            parse_timezone(value)
        return value


def _resolve(value: Any, folder: Path) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise ValueError("must be the path of a file or a folder, a list of them, or a pandas DataFrame")
    if any(character in str(value) for character in "\n\t\r\b\f"):
        raise ValueError(f"{value!r} holds an escape; write a Windows path in single quotes, or with /")
    try:
        return (folder / Path(os.fspath(value).replace("\\", "/")).expanduser()).resolve()
    except (OSError, RuntimeError) as error:
        raise ValueError(f"{value!r} is not a usable path: {error}") from None


def start_report(file: DataFile) -> ReadReport:
    names = [path.name for path in file._paths] or ["DataFrame"]
    return ReadReport(names[0] if len(names) == 1 else f"{names[0]} and {count(len(names) - 1, 'other')}")


def open_members(file: DataFile, report: ReadReport) -> Iterator[Member]:
    return read_members(file._paths, report)
