"""A table of text, for a page or a terminal."""

from typing import NamedTuple


class TextTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    names: int = 1
    """How many columns, from the left, are not numbers."""
    note: str = ""
