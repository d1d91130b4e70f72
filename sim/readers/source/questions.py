"""The questions that a reader asks when neither a key nor a header says what a file means.

If the reader can go on under one of the answers, it does so and the question becomes a warning. Otherwise it raises
`OpenQuestionError`. `zonesim new` collects both kinds, and writes no scenario until all are answered.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

from solver import InputError


class Answer(NamedTuple):
    """The keys that select one reading of a file, and a clause that completes "if ..." to say when it is right."""

    keys: Mapping[str, Any]
    when: str


class TablePreview(NamedTuple):
    """The name and the first few different values of each of a table's first columns, and the table's size."""

    columns: Sequence[tuple[str, Sequence[str]]]
    width: int
    rows: int


@dataclass(frozen=True)
class Question:
    """A sentence that says what is not known, and the possible answers with the most likely first."""

    doubt: str
    answers: Sequence[Answer]
    preview: TablePreview | None = None

    def advice(self) -> str:
        """Return the answers as a sentence about a scenario's keys."""
        choices = [
            f"{' or '.join(_settings(answer) for answer in alike)} if {when}"
            for when, alike in groupby(self.answers, lambda answer: answer.when)
        ]
        return f"Set {', or '.join(choices)}."


class OpenQuestionError(InputError):
    """A file cannot be read until `question` is answered."""

    question: Question


def _settings(answer: Answer) -> str:
    return " and ".join(f"{key} = {as_toml(value)}" for key, value in answer.keys.items())


def as_toml(value: Any) -> str:
    """Return a text, a number, a Boolean or a list of those as it is written in a scenario."""
    return json.dumps(value, ensure_ascii=False)
