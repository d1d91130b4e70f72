"""`ReadReport` collects the notes, warnings, questions and errors from reading one input, with their places."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

import numpy as np

from sim.readers.source.questions import Answer, OpenQuestionError, Question, TablePreview
from solver import InputError

_LINES_PER_FILE = 2**32


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quote(text: str) -> str:
    """A cell's text, short enough for a message."""
    return repr(text if len(text) <= 60 else f"{text[:60]}…")


def _open_question(message: str, question: Question) -> InputError:
    error = OpenQuestionError(message)
    error.question = question
    return error


@dataclass
class _Rows:
    """The number of rows that one warning is about, and the line of the first."""

    noun: str
    advice: str
    number: int
    first_line: int


@dataclass
class ReadReport:
    """The notes and warnings on one input, which is called `source` in messages.

    If the input has several `files`, a *located* line number also encodes the file, in its high bits.
    """

    source: str
    files: list[PurePath] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    preview: Callable[[], TablePreview] | None = None
    """Describes the table's columns, once they are known."""
    _questions: list[Question] = field(default_factory=list)
    _warnings: dict[str, _Rows | None] = field(default_factory=dict)
    _offset: int = 0

    @contextmanager
    def reading(self, file: PurePath | None) -> Iterator[None]:
        """Within this block, line numbers refer to `file`, which is None if the input has only one."""
        if file is not None:
            self.files.append(file)
            self._offset = len(self.files) * _LINES_PER_FILE
        try:
            yield
        finally:
            self._offset = 0

    def locate(self, lines: np.ndarray) -> np.ndarray:
        """Convert line numbers of the current file to located ones, which stay valid after that file is closed."""
        return lines.astype(np.int64) + self._offset if self._offset else lines

    def locate_one(self, line: int) -> int:
        return line + self._offset

    def file_of(self, lines: np.ndarray) -> np.ndarray:
        """Return the index in `files` of each located line."""
        return lines.astype(np.int64) // _LINES_PER_FILE - 1

    def place(self, line: int) -> str:
        """Describe a located line, as in "line 7 of march.csv"."""
        file, line = divmod(int(line), _LINES_PER_FILE)
        if not file:
            return f"line {line}"
        path = self.files[file - 1]
        shared = sum(other.name == path.name for other in self.files) > 1
        name = "/".join(path.parts[-3:]) if shared else path.name
        return f"line {line} of {name}" if line else name

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def warn(self, sentence: str) -> None:
        self._warnings[sentence] = None

    def warn_rows(self, lines: np.ndarray, sentence: str, noun: str = "row", advice: str = "") -> None:
        """Warn about the rows on `lines`, if there are any. Their count replaces {} in `sentence`."""
        if len(lines):
            first = int(lines.min()) + self._offset
            rows = self._warnings.get(sentence) or _Rows(noun, advice, 0, first)
            rows.number += len(lines)
            self._warnings[sentence] = rows

    def note_rows(self, lines: np.ndarray, sentence: str, noun: str = "row") -> None:
        """Like `warn_rows`, but add only a note, for something that a setting asked for."""
        if len(lines):
            self.note(self._about(sentence, _Rows(noun, "", len(lines), int(lines.min()))))

    @property
    def warnings(self) -> list[str]:
        return [self._about(sentence, rows) if rows else sentence for sentence, rows in self._warnings.items()]

    def error(self, cause: str, line: int | None = None) -> InputError:
        """Return an `InputError` that names the input, and the line if one is given.

        A question that is still open may be the reason for the error, so the error repeats the first.
        """
        located = int(line or 0) + self._offset
        message = f"{self.source}{f', {self.place(located)}' if located else ''}: {cause}"
        if not self._questions:
            return InputError(message)
        first = self._questions[0]
        return _open_question(f"{message} {first.doubt} {first.advice()}", first)

    def ask(self, doubt: str, answers: Sequence[Answer], meanwhile: str, advice: str | None = None) -> None:
        """Record a question, and warn of it. `meanwhile` is a sentence on how the file is read without an answer.

        `advice` replaces the list of answers in the warning.
        """
        self._questions.append(question := Question(doubt, answers, self.preview() if self.preview else None))
        self.warn(f"{doubt} {meanwhile} {advice or question.advice()}")

    def unanswered(
        self, doubt: str, answers: Sequence[Answer], advice: str | None = None, line: int | None = None
    ) -> InputError:
        """Return the error for a question that stops the reading. `advice` replaces the list of answers in its text."""
        preview = self.preview() if self.preview else None
        question = Question(doubt[:1].upper() + doubt[1:], answers, preview)
        error = self.error(f"{doubt} {advice or question.advice()}", line)
        return error if self._questions else _open_question(str(error), question)

    def close(self, summary: str) -> dict[str, Any]:
        """Return the notes and warnings as keyword arguments for `Data`, with `summary` as the first note."""
        warnings = tuple(self.warnings)
        notes = (summary, *self.notes, *warnings)
        # The report outlives the reading, and the preview would keep all of the table's text in memory with it.
        self.preview = None
        return {"source": self.source, "notes": notes, "warnings": warnings, "questions": tuple(self._questions)}

    def _about(self, sentence: str, rows: _Rows) -> str:
        where = f"{'' if rows.number == 1 else 'first on '}{self.place(rows.first_line)}"
        return f"{sentence.replace('{}', count(rows.number, rows.noun), 1)} ({where}). {rows.advice}".strip()
