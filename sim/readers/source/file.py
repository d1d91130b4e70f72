"""The keys that every file input has."""

import os
from abc import abstractmethod
from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import AfterValidator, Field, StrictBool, StrictInt, ValidationInfo, field_validator

from sim.base.spec import Spec
from sim.base.timezones import parse_timezone
from sim.readers.source.data import Data
from sim.readers.source.report import Report
from solver.base import decode


def _check_position(key: str | int) -> str | int:
    if isinstance(key, int) and key < 1:
        raise ValueError(f"positions are counted from 1, so {key} is not one")
    return key


Column = Annotated[str | StrictInt, AfterValidator(_check_position)]
"""A name, or a position counted from 1."""


class DataFile(Spec):
    """A file that a scenario reads. The keys after `path` settle what the file leaves open."""

    path: Path | pd.DataFrame = Field(description="The file, relative to the scenario, or a DataFrame.")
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

    @field_validator("path", mode="before")
    @classmethod
    def _resolve_path(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, pd.DataFrame):
            return value
        if not isinstance(value, str | os.PathLike) or not str(value).strip():
            raise ValueError("must be the path of a file, or a pandas DataFrame")
        if any(character in str(value) for character in "\n\t\r\b\f"):
            raise ValueError(f"{value!r} holds an escape; write a Windows path in single quotes, or with /")
        folder = Path((info.context or {}).get("folder") or ".")
        try:
            return (folder / Path(os.fspath(value).replace("\\", "/")).expanduser()).resolve()
        except (OSError, RuntimeError) as error:
            raise ValueError(f"{value!r} is not a usable path: {error}") from None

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


def start_report(file: DataFile) -> Report:
    return Report(file.path.name if isinstance(file.path, Path) else "DataFrame")


def decode_text(content: bytes, file: DataFile, report: Report) -> str:
    text, guessed = decode(content, report.source, file.encoding)
    if guessed:
        report.warn(f"The text is not UTF-8 and was read as {guessed}. Set `encoding` if names look wrong.")
    return text
