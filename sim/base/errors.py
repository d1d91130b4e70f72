"""Errors that say where they come from."""

from collections.abc import Iterator
from contextlib import contextmanager

from solver import InputError

__all__ = ["InputError", "ProcessError", "under"]


class ProcessError(RuntimeError):
    """A process or policy raised an exception, which is this one's `__cause__`."""


@contextmanager
def under(key: str) -> Iterator[None]:
    """Name the scenario key that an input error inside this block belongs to."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
