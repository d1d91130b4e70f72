"""Drawing on two cores. matplotlib holds the GIL, and a new interpreter would take longer to start than to draw."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

_PATIENCE = 10.0
"""The copy may take so many seconds more than twice our own time, before it counts as stuck."""

Work = Callable[[Sequence[Any]], dict[str, Any]]


def in_halves(work: Work, items: Sequence[Any]) -> dict[str, Any]:
    """`work(items)`, with every other item done by a forked copy of this process where that is safe.

    The copy only saves time. If it fails in any way its half is done here, where an error then shows.
    """
    if len(items) < 2 or not _can_fork():
        return work(items)
    context, theirs, ours = multiprocessing.get_context("fork"), items[::2], items[1::2]
    receiver, sender = context.Pipe(duplex=False)
    copy = context.Process(target=_send, args=(work, theirs, sender), daemon=True)
    with receiver:
        try:
            with sender, warnings.catch_warnings():
                # Python warns of NumPy's and Arrow's idle threads, which both make ready for a fork.
                warnings.simplefilter("ignore", DeprecationWarning)
                copy.start()
        except OSError:
            return work(items)
        try:
            started = time.perf_counter()
            done = work(ours)
            if receiver.poll(time.perf_counter() - started + _PATIENCE):
                with suppress(EOFError, OSError):
                    return done | receiver.recv()
        finally:
            copy.kill()
            copy.join()
    return done | work(theirs)


def _can_fork() -> bool:
    """Another thread, as in a notebook or a server, may hold a lock. A worker process has no core to spare."""
    alone = threading.active_count() == 1 and multiprocessing.parent_process() is None
    return sys.platform == "linux" and alone and len(os.sched_getaffinity(0)) > 1


def _send(work: Work, items: Sequence[Any], sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(Exception):
        sender.send(work(items))
