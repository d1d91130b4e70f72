"""Parsing a file once, though several keys of a scenario name it."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
_parsed: ContextVar[dict[Hashable, Any] | None] = ContextVar("parsed", default=None)


@contextmanager
def shared_parsing() -> Iterator[None]:
    """Within this, files are taken not to change."""
    token = _parsed.set({})
    try:
        yield
    finally:
        _parsed.reset(token)


def shared() -> dict[Hashable, Any]:
    """What has been parsed so far. Outside `shared_parsing`, nothing is kept."""
    parsed = _parsed.get()
    return {} if parsed is None else parsed


def once(key: Hashable, parse: Callable[[], T]) -> T:
    parsed = shared()
    if key not in parsed:
        parsed[key] = parse()
    return parsed[key]
