"""The keys that every file input has."""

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
    """A file that a scenario reads. The keys after `path` settle what the file leaves open."""

    path: Path | tuple[Path, ...] | pd.DataFrame = Field(
        description="A file, folder or glob, relative to the scenario, a list of them, or a DataFrame."
    )
    encoding: str | None = Field(None, description='The text encoding, such as "cp1250".')
    delimiter: str | None = Field(
        None, pattern=r'^[^"\r\n\x00]$', description='The character between cells; " " is any run of spaces.'
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    header: StrictBool | Annotated[StrictInt, Field(ge=1)] | None = Field(
        None, description="Whether the table has a header, or the line that holds it."
    )
    sheet: Column | None = Field(None, description="The sheet of a workbook, by name or position.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="The order of day, month and year in dates such as 03/04/2024."
    )
    time_format: str | None = Field(None, description='A strptime format for unusual dates: "%Y/%j %H".')
    time_unit: Literal["ns", "us", "ms", "s", "min", "h", "d", "excel"] | None = Field(
        None, description='The unit of times written as numbers; "excel" for serial dates.'
    )
    timezone: str | None = Field(None, description="The time zone of dates that have no offset.")

    @abstractmethod
    def read(self, timezone: str | None = None) -> Data:
        """The file's content. `timezone` stands in for the key of that name when it is unset."""

    def files(self) -> list[Path]:
        """The files on disk that are read. Their names matter, as well as their content."""
        return list(dict.fromkeys(file for path in self._paths for file in expand(path)))

    def under(self, root: Path) -> Self:
        """A copy that reads each of `files` at `root / file.relative_to(file.anchor)`."""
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
