"""Formats numbers, lists and periods of time for sentences, and holds sentences and tables for display."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, NamedTuple

import numpy as np

from sim.storage.run import RunTables

NAMED = 3
"""The number of items that a sentence names, before it only counts the rest."""
_NOISE = 1e-9


class Detail(str):
    """A finding of lesser importance, which the report has and the command line leaves out."""


def number(value: float) -> str:
    """Format a number with at least three significant digits. Only very large or small ones get an exponent."""
    if math.isinf(value):
        return "unbounded"
    # The last digits are the solver's noise, and must not decide which way a half is rounded.
    value = float(f"{value:.9g}") if abs(value) < 1e8 else value
    if 1e9 <= abs(value) < 1e12:
        return f"{value / 1e9:.4g} billion"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value + 0.0:.3g}"


def percent(share: float) -> str:
    """Format a share as a percentage, which reads as 0% or 100% only if it is exactly that."""
    if _NOISE < share < 1e-4:
        return "under 0.01%"
    if 0.995 <= share < 1 - _NOISE:
        return "over 99%"
    return f"{100 * share:,.0f}%" if share >= 0.095 else f"{round(100 * share, 2) + 0.0:.2g}%"


def denoised(difference: Any, amount: Any) -> Any:
    """Return a difference, or 0 where it is only a rounding error in amounts of this size."""
    return np.where(np.abs(difference) <= _NOISE * np.abs(amount), 0.0, difference)[()]


def listed(items: Sequence[str], most: int = NAMED) -> str:
    """Join items as "a, b and c". Beyond the first `most` they are only counted."""
    items = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else items
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 zone" or "3 zones"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def seconds_in_words(seconds: float) -> str:
    """Format a measured time to three digits, in the unit that suits it."""
    size, unit = (3600, "h") if seconds >= 7200 else (60, "min") if seconds >= 300 else (1, "s")
    return f"{number(seconds / size)} {unit}"


def period_in_words(results: RunTables, start: float, end: float) -> str:
    first, last = results.when(start), results.when(end)
    day, _, clock = last.rpartition(" ")
    if first.rpartition(" ")[0] == day:
        last = "24:00" if clock == "00:00" and not results.summary["start"] else clock
    return f"from {first} to {last}"


class TextTable(NamedTuple):
    """A table of formatted text, for a report or a terminal."""

    title: str
    header: list[str]
    rows: list[list[str]]
    names: int = 1
    """How many columns, from the left, are not numbers."""
    note: str = ""


def as_html(title: str, sentences: Iterable[str]) -> str:
    """Return a title and sentences as HTML for a notebook. Its classes stop MathJax from interpreting dollar signs."""
    items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
    return f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(title)}</strong><ul>{items}</ul></div>'
