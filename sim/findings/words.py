"""Numbers, lists and times as a sentence has them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sim.storage.run import RunTables

NAMED = 3
_NOISE = 1e-9


def number(value: float) -> str:
    """At least three significant digits, with an exponent only where digits would be hard to count."""
    if math.isinf(value):
        return "unbounded"
    # The last digits are the solver's noise, and must not decide which way a half is rounded.
    value = float(f"{value:.9g}") if abs(value) < 1e8 else value
    if 1e9 <= abs(value) < 1e12:
        return f"{value / 1e9:.4g} billion"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value + 0.0:.3g}"


def percent(share: float) -> str:
    """A share that reads as 0% or 100% only if it is."""
    if _NOISE < share < 1e-4:
        return "under 0.01%"
    if 0.995 <= share < 1 - _NOISE:
        return "over 99%"
    return f"{100 * share:,.0f}%" if share >= 0.095 else f"{round(100 * share, 2) + 0.0:.2g}%"


def denoised(difference: Any, amount: Any) -> Any:
    """The difference, or 0 where it is only rounding in amounts of this size."""
    return np.where(np.abs(difference) <= _NOISE * np.abs(amount), 0.0, difference)[()]


def listed(items: Sequence[str], most: int = NAMED) -> str:
    items = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else items
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def period_in_words(results: RunTables, start: float, end: float) -> str:
    first, last = results.when(start), results.when(end)
    day, _, clock = last.rpartition(" ")
    if first.rpartition(" ")[0] == day:
        last = "24:00" if clock == "00:00" and not results.summary["start"] else clock
    return f"from {first} to {last}"
