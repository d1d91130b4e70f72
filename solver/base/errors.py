"""`InputError`, which all bad input raises, and a helper that suggests what a misspelt word should have been."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the remedy."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or else lists the first few."""
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(word.casefold()[:200], folded, n=1):
        return f"Did you mean {folded[close[0]]!r}?"
    if not choices:
        return "There are none to choose from."
    more = f" and {len(choices) - 12:,} more" if len(choices) > 12 else ""
    return f"Choose from {', '.join(map(repr, choices[:12]))}{more}."
