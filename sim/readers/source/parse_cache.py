"""Caches parsed files while a scenario's inputs are read, since several settings may name the same file."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
_parsed: ContextVar[dict[Hashable, Any] | None] = ContextVar("parsed", default=None)


@contextmanager
def shared_parsing() -> Iterator[None]:
    """Within this block each file is parsed once, on the assumption that it does not change."""
    token = _parsed.set(shared())
    try:
        yield
    finally:
        _parsed.reset(token)


def shared() -> dict[Hashable, Any]:
    """Return the cache. Outside `shared_parsing` it is a new, empty one."""
    parsed = _parsed.get()
    return {} if parsed is None else parsed


def once(key: Hashable, parse: Callable[[], T]) -> T:
    """Return the cached result for `key`, calling `parse` if there is none."""
    parsed = shared()
    if key not in parsed:
        parsed[key] = parse()
    return parsed[key]
