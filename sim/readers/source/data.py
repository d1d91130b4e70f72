"""The types that every reader returns: columns of times and of names, and the notes on how the file was read."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from itertools import compress
from typing import Literal, Self

import numpy as np

from sim.base.timezones import parse_timezone
from sim.readers.source.questions import Question
from sim.readers.source.report import ReadReport, count, quote
from solver import InputError
from solver.base import suggest

Rows = np.ndarray | slice


@dataclass(frozen=True, eq=False)
class Times:
    """A column of times.

    `relative` seconds count from the run's start. `naive` ones are dates without a time zone, counted
    from 1970 as if in UTC. `aware` ones are Unix seconds, and `timezone` says how to show their clock.
    """

    seconds: np.ndarray
    kind: Literal["relative", "naive", "aware"] = "relative"
    timezone: str | None = None
    clock: bool = False
    """Whether relative times were written as 08:30, and so count from the midnight of the run's first day."""

    def take(self, rows: Rows) -> Self:
        return replace(self, seconds=self.seconds[rows])

    def span(self) -> str:
        """Return the earliest and the latest time, in words."""
        return f"from {self._show(self.seconds.min())} to {self._show(self.seconds.max())}"

    def _show(self, seconds: float) -> str:
        if self.kind == "relative":
            return f"{seconds:.10g} s"
        moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=float(seconds))
        if self.timezone is None:
            return f"{moment:%Y-%m-%d %H:%M:%S}"
        return moment.astimezone(parse_timezone(self.timezone)).isoformat(" ", "seconds")


@dataclass(frozen=True, eq=False)
class Labels:
    """A text column: row i holds `names[codes[i]]`. Names are in order of first appearance in the file."""

    codes: np.ndarray
    names: tuple[str, ...]
    report: ReadReport = field(repr=False)
    lines: np.ndarray = field(repr=False)
    where: str | None = field(default=None, repr=False)
    """The place to name in an error, if the names do not come from `lines`, as those in a header do not."""
    advice: str = field(default="", repr=False)
    """What to do if the names are not those of zones."""

    def index(self, known: Sequence[str]) -> np.ndarray:
        """Return each row's index in the `known` zone names, or raise an error about the first unknown name."""
        # A file's accents are composed, and those in a scenario from a Mac may not be.
        position = {unicodedata.normalize("NFC", name): index for index, name in enumerate(known)}
        position |= {name: index for index, name in enumerate(known)}
        found = np.array(
            [position.get(name, position.get(self._bare(name), -1)) for name in self.names], dtype=np.int64
        )
        if (found < 0).any() and len(unknown := np.flatnonzero(found[self.codes] < 0)):
            row = unknown[self.lines[unknown].argmin()]
            name = self.names[self.codes[row]]
            others = int((found < 0).sum()) - 1
            more = f" The file has {count(others, 'other unknown name')}." if others else ""
            where = self.where or self.report.place(self.lines[row])
            cause = f"unknown zone {quote(name)}. {suggest(name, known)}{more} {self.advice}"
            raise InputError(f"{self.report.source}, {where}: {cause.strip()}")
        return found[self.codes]

    def _bare(self, name: str) -> str:
        """Return a column's name without a unit in brackets, which the zone's own name does not have."""
        return re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", name) if self.where else name

    def take(self, rows: Rows) -> Self:
        """Return the given rows, without the names that they no longer use."""
        codes, names = self.codes[rows], self.names
        used = np.zeros(len(names), dtype=bool)
        used[codes] = True
        if not used.all():
            codes, names = (np.cumsum(used) - 1)[codes], tuple(compress(names, used))
        return replace(self, codes=codes, names=names, lines=self.lines[rows])


@dataclass(frozen=True, eq=False, kw_only=True)
class Data:
    """The base class of a file's content. `notes` say how it was read, and `warnings` are those that need attention."""

    source: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    times: Times | None
    columns: Mapping[str, tuple[str | int, ...]] = field(default_factory=dict, repr=False)
    """For a table, the names or positions of the columns that were used for each setting."""
    questions: tuple[Question, ...] = field(default=(), repr=False)
    """What no key or header settled. Each question is among the `warnings` too."""
