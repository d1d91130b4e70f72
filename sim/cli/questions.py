"""Collects all the questions that the files of `zonesim new` leave open, and words them as flags of that command.

A reader stops at the first question that it cannot go past, and one answer can raise another question. So the file is
read again under each answer. That finds the later questions, and leaves out the answers that lead to an error.
"""

import re
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from rich.cells import cell_len, set_cell_size

from sim.readers import Data
from sim.readers.source.questions import Answer, OpenQuestionError, Question, TablePreview, as_toml
from sim.readers.source.report import count
from solver import InputError

Keys = dict[str, Any]
_COLUMN_FLAGS = ("time", "zone", "value")
_MOST_CELLS = 300_000
"""A larger table is read again only under the first answer to each question."""


class PendingQuestion(NamedTuple):
    """A question that is still open. It arises if one answer of each list in `after` is given to earlier ones."""

    question: Question
    after: Sequence[Sequence[Answer]] = ()


def open_questions(read: Callable[[Keys], Data], keys: Keys, try_all: bool = True) -> list[PendingQuestion]:
    """Return the questions that remain if a file is read with these keys. An error is a question without answers."""
    question = _first_question(read, keys)
    if question is None:
        return []
    # An answer must add a key, so that the questions come to an end.
    answers = [answer for answer in question.answers if answer.keys.keys() - keys.keys()]
    if question.answers and not answers:
        return [PendingQuestion(question)]
    small = question.preview is None or question.preview.width * question.preview.rows <= _MOST_CELLS
    tried = answers if try_all and small else answers[:1]
    working: list[tuple[Answer, list[PendingQuestion]]] = []
    failing: list[tuple[Answer, list[PendingQuestion]]] = []
    for answer in tried:
        # Only the first answer that works is followed with all the later answers.
        later = open_questions(read, keys | dict(answer.keys), try_all and not working)
        (working if all(each.question.answers for each in later) else failing).append((answer, later))
    if working:
        answers = [answer for answer, _ in working] + answers[len(tried) :]
    return [PendingQuestion(replace(question, answers=answers)), *_later_questions(working or failing[:1])]


def _first_question(read: Callable[[Keys], Data], keys: Keys) -> Question | None:
    try:
        return next(iter(read(keys).questions), None)
    except OpenQuestionError as error:
        return error.question if error.question.answers else replace(error.question, doubt=str(error))
    except InputError as error:
        return Question(str(error), ())


def _later_questions(tried: list[tuple[Answer, list[PendingQuestion]]]) -> list[PendingQuestion]:
    """Merge the questions that follow each answer, and mark those that follow only some of the answers."""
    by_doubt: dict[str, tuple[PendingQuestion, list[Answer]]] = {}
    for answer, later in tried:
        for pending in later:
            by_doubt.setdefault(pending.question.doubt, (pending, []))[1].append(answer)
    return [
        pending if len(after) >= len(tried) else pending._replace(after=[after, *pending.after])
        for pending, after in by_doubt.values()
    ]


def refusal(files: Mapping[str, tuple[str, list[PendingQuestion]]]) -> InputError:
    """Return the error that asks the open questions. `files` has each file's name and questions, by key prefix."""
    asked = [(prefix, name, questions) for prefix, (name, questions) in files.items() if questions]
    if not any(pending.question.answers for _, _, questions in asked for pending in questions):
        return InputError("\n".join(_with_flag(questions[0].question.doubt, prefix) for prefix, _, questions in asked))
    number = sum(len(questions) for _, _, questions in asked)
    lines = [f"nothing was written, since {count(number, 'question')} {'is' if number == 1 else 'are'} open."]
    for prefix, name, questions in asked:
        if preview := next((each.question.preview for each in questions if each.question.preview), None):
            lines += ["", f"{name} has {count(preview.rows, 'row')}, with these columns:", *_columns(preview)]
        for question, after in questions:
            lines += ["", _condition(after, prefix) + _asked(question, prefix), *_answers(question, prefix)]
    lines += ["", "Run the same command with one line of flags from each list. If none fits, see `zonesim new --help`."]
    return InputError("\n".join(lines))


def _columns(preview: TablePreview) -> Iterator[str]:
    names = [_shown(name) for name, _ in preview.columns]
    for position, (name, (_, values)) in enumerate(zip(names, preview.columns, strict=True), 1):
        sample = " | ".join([*map(_shown, values[:3]), *["…"] * (len(values) > 3)])
        yield f"  {position:>2}  {_padded(name, names)}  {sample}".rstrip()
    if more := preview.width - len(names):
        yield f"      and {more:,} more"


def _padded(text: str, column: list[str]) -> str:
    return set_cell_size(text, max(map(cell_len, column)))


def _shown(text: str) -> str:
    """Return a cell's text, short and without control characters."""
    text = text if len(text) <= 50 else f"{text[:50]}…"
    return text if text.isprintable() else repr(text)


def _condition(after: Sequence[Sequence[Answer]], prefix: str) -> str:
    choices = [" or ".join(_flags(answer, prefix) for answer in answers) for answers in after]
    return f"Only with {', and with '.join(choices)}:\n" if after else ""


def _asked(question: Question, prefix: str) -> str:
    return question.doubt if question.answers else _with_flag(question.doubt, prefix)


def _answers(question: Question, prefix: str) -> Iterator[str]:
    flags = [_flags(answer, prefix) for answer in question.answers]
    for text, answer in zip(flags, question.answers, strict=True):
        yield f"  {_padded(text, flags)}  if {answer.when}"


def _flags(answer: Answer, prefix: str) -> str:
    """Return the flags that set an answer's keys, as they are typed in a shell."""
    words = []
    for key, value in answer.keys.items():
        if not prefix and key in (*_COLUMN_FLAGS, "unit") and value is not False:
            words += [
                word for part in (value if isinstance(value, list) else [value]) for word in (f"--{key}", str(part))
            ]
        else:
            bare = isinstance(value, str) and re.fullmatch(
                r"(?!true$|false$|inf$|nan$)[^\W\d][\w ]*|\d+[a-z]+|[.,]|%[\w %]+", value
            )
            words += ["--set", f"{prefix}{key}={value if bare else as_toml(value)}"]
    return " ".join(word if re.fullmatch(r"[\w./=,-]+", word) else shlex.quote(word) for word in words)


def _with_flag(message: str, prefix: str) -> str:
    """Extend a reader's error message with the flag that sets the key it asks for."""
    message = re.sub(r"^\w+File: ", "", message)
    asked = re.search(r"[Ss]et `?(\w+)(`| =)", message)
    if asked is None:
        return message
    flag = f"--{asked[1]} COLUMN" if asked[1] in _COLUMN_FLAGS and not prefix else f"--set {prefix}{asked[1]}=VALUE"
    return f"{message} Here, that is {flag}."
