"""Postpones Ctrl-C until the simulation has reached a state from which it can be continued.

The commands treat SIGTERM and SIGHUP in the same way, so that a time limit or a closed terminal loses nothing.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

ENDING_SIGNALS = tuple(getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name))


@contextmanager
def signals_as_interrupts() -> Iterator[None]:
    """Make SIGTERM and SIGHUP raise `KeyboardInterrupt`, unless they are ignored or have a handler."""
    with _handled(ENDING_SIGNALS, signal.SIG_DFL, signal.default_int_handler):
        yield


@contextmanager
def deferred_interrupt() -> Iterator[list[bool]]:
    """Postpone the first Ctrl-C until this block ends. A second Ctrl-C interrupts at once.

    The list that is yielded becomes non-empty at the first Ctrl-C, so that the block can finish early. Nothing changes
    outside the main thread, inside another such block, or if the program has its own handler for the signal.
    """
    pressed: list[bool] = []

    def note(number: int, _: object) -> None:
        # A shell or a batch system often sends the other signals twice, without meaning any impatience.
        if pressed and number == signal.SIGINT:
            raise KeyboardInterrupt
        pressed.append(True)

    with _handled((signal.SIGINT, *ENDING_SIGNALS), signal.default_int_handler, note):
        yield pressed
    if pressed:
        raise KeyboardInterrupt


@contextmanager
def prompt_interrupt() -> Iterator[None]:
    """Inside a block of `deferred_interrupt`, let signals interrupt at once again."""
    handlers = {each: signal.getsignal(each) for each in (signal.SIGINT, *ENDING_SIGNALS)}
    deferring = next((each for each in handlers.values() if getattr(each, "__module__", "") == __name__), None)
    with _handled(tuple(handlers) if deferring else (), deferring, signal.default_int_handler):
        yield


@contextmanager
def _handled(signals: tuple[int, ...], usual: Any, handler: Any) -> Iterator[None]:
    """Give `handler` to those of the signals that now have the `usual` one."""
    in_main = threading.current_thread() is threading.main_thread()
    taken = [each for each in signals if in_main and signal.getsignal(each) == usual]
    for each in taken:
        signal.signal(each, handler)
    try:
        yield
    finally:
        for each in taken:
            signal.signal(each, usual)
