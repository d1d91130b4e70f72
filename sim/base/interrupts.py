"""Postpones Ctrl-C until the simulation has reached a state from which it can be continued."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def deferred_interrupt() -> Iterator[list[bool]]:
    """Postpone the first Ctrl-C until this block ends. A second Ctrl-C interrupts at once.

    The list that is yielded becomes non-empty at the first Ctrl-C, so that the block can finish early. Nothing changes
    outside the main thread, or if the program has its own handler for the signal.
    """
    pressed: list[bool] = []

    def note(*_: object) -> None:
        if pressed:
            raise KeyboardInterrupt
        pressed.append(True)

    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, note)
    try:
        yield pressed
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if pressed:
        raise KeyboardInterrupt
