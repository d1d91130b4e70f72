"""Running a kernel over ranges of zones on several threads.

Each zone's result goes to its own row and the rows are summed afterwards, so the answer does not depend on
the number of threads.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from solver.base.errors import InputError

T = TypeVar("T")

USERS_PER_THREAD = 150_000
"""With less work than this, waking a thread costs more than it saves."""

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_DEFAULT = min(_CORES, 8)
_limit = ContextVar("threads", default=_DEFAULT)


@contextmanager
def use_threads(count: int) -> Iterator[None]:
    """Limit the number of threads that solves and simulations use inside a `with` block.

    Results do not depend on the number of threads.

    Args:
        count: The most threads to use. Outside the block it is the number of cores, up to 8.

    Raises:
        InputError: If `count` is less than 1.

    Examples:
        >>> import solver
        >>> problem = solver.Problem(1, solver.Zones(4, solver.Curves.linear(1)))
        >>> with solver.use_threads(1):
        ...     solver.solve(problem).status
        'optimal'
    """
    if count < 1:
        raise InputError(f"the number of threads must be at least 1, not {count}")
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)


def thread_limit() -> int:
    """The most threads that may be used here, as `use_threads` set it."""
    return _limit.get()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Return this process's thread pool. It is cached by process id, because a forked child inherits no threads."""
    return ThreadPoolExecutor(max(_CORES - 1, 1), thread_name_prefix="zonesim")


def count_threads(users: int) -> int:
    return 1 if users < 2 * USERS_PER_THREAD else min(_limit.get(), users // USERS_PER_THREAD)


def run_on_threads(kernel: Callable[..., T], size: int, users: int, *arguments: Any) -> list[T]:
    """Call `kernel(first, last, *arguments)` on ranges that cover 0 to `size`, and return each call's result.

    The number of `users` decides how many threads are worth using.
    """
    if users < 2 * USERS_PER_THREAD or (threads := count_threads(users)) == 1:
        return [kernel(0, size, *arguments)]
    cuts = [size * part // threads for part in range(threads + 1)]
    pool = _pool(os.getpid())
    others = [pool.submit(kernel, cuts[part], cuts[part + 1], *arguments) for part in range(1, threads)]
    return [kernel(0, cuts[1], *arguments), *(other.result() for other in others)]
