"""Errors, arrays and text files, for the solver and the simulator alike. Importing it compiles nothing."""

from solver.base.arrays import Floats, Integers, numbers, stretch
from solver.base.errors import suggest
from solver.base.text import check_size, decode, gunzip, read_bytes, read_text

__all__ = [
    "Floats",
    "Integers",
    "check_size",
    "decode",
    "gunzip",
    "numbers",
    "read_bytes",
    "read_text",
    "stretch",
    "suggest",
]
