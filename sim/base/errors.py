"""The errors that zonesim raises, and a way to add the scenario key at fault to their messages."""

from collections.abc import Iterator
from contextlib import contextmanager

from solver import InputError

__all__ = ["InputError", "ProcessError", "under"]


class ProcessError(RuntimeError):
    """A process, policy or function of the user's raised an exception, which is this error's `__cause__`."""


@contextmanager
def under(key: str) -> Iterator[None]:
    """Prefix the message of any `InputError` raised in this block with the scenario key that it concerns."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
