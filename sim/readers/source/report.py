"""The account of one reading, gathered as it goes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sim.readers.source.data import count
from solver import InputError


@dataclass
class Report:
    source: str
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def warn(self, sentence: str) -> None:
        self.warnings.append(sentence)

    def warn_rows(self, lines: np.ndarray, sentence: str, noun: str = "row") -> None:
        """Warn about the rows on `lines`, if there are any. Their count replaces {} in `sentence`."""
        if len(lines):
            where = "line" if len(lines) == 1 else "first on line"
            self.warn(f"{sentence.replace('{}', count(len(lines), noun), 1)} ({where} {lines.min()}).")

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.source}{'' if line is None else f', line {line}'}: {cause}")

    def close(self, summary: str) -> dict[str, Any]:
        """The fields of `Data` that hold the account."""
        notes = (summary, *self.notes, *self.warnings)
        return {"source": self.source, "notes": notes, "warnings": tuple(self.warnings)}
