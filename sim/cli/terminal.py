"""Prints text and tables for the commands, and turns their errors into messages and exit statuses."""

from __future__ import annotations

import atexit
import errno
import gc
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from sim.base.interrupts import signals_as_interrupts

_OUT_OF_MEMORY = (
    "Error: memory ran out. Lower the populations' size, the number of zones or the duration, or lengthen "
    "manager.epoch and meter.every."
)


def execute(app: Callable[[], Any]) -> None:
    """Run a command. Bad input ends it with status 2, and an exception in a user's process with status 1."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # Importing the libraries makes many objects and no garbage, and nothing needs collecting at the exit.
    thresholds = gc.get_threshold()
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        with warnings.catch_warnings(), signals_as_interrupts():
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            app()
    except KeyboardInterrupt:
        sys.exit(130)
    except (ValueError, RuntimeError, MemoryError, OSError) as error:
        if _is_out_of_memory(error):
            print(_OUT_OF_MEMORY, file=sys.stderr)
            sys.exit(2)
        from sim.base.errors import ProcessError
        from solver import InputError

        if not isinstance(error, InputError | ProcessError):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        gc.set_threshold(*thresholds)


def _is_out_of_memory(error: BaseException | None) -> bool:
    while error is not None:
        no_room = getattr(error, "errno", None) == errno.ENOMEM or str(error) == "can't start new thread"
        if no_room or isinstance(error, MemoryError):
            return True
        error = error.__cause__
    return False


def _print(content: Any, width: int | None = None, **options: Any) -> None:
    """Print with Rich. A terminal or a pipe that has been closed must not stop the command from saving its work."""
    from rich.console import Console

    console = Console(markup=False, highlight=False, emoji=False, width=width)
    with console.capture() as captured:
        console.print(content, soft_wrap=isinstance(content, str) and not console.is_terminal, **options)
    try:
        print(captured.get(), end="", flush=True)
    except OSError:
        # Otherwise Python would fail once more at its exit, on what is left in the buffer.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def say(text: str = "", style: str | None = None) -> None:
    """Print a paragraph. Brackets in users' names are not markup."""
    _print(text, style=style)


def warn(text: str) -> None:
    """Print a warning on the standard error stream, where a script that keeps the output still shows it."""
    print(f"Note: {text}", file=sys.stderr)


def show_table(columns: Sequence[str], rows: Iterable[Sequence[Any]], text_columns: int = 1) -> None:
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, column in enumerate(columns):
        table.add_column(column, justify="left" if index < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(f"{cell:z,.6g}" if isinstance(cell, float) else str(cell) for cell in row))
    _print(table, None if sys.stdout.isatty() else 160)
