"""Prints text and tables for the commands, and turns their errors into messages and exit statuses."""

from __future__ import annotations

import atexit
import gc
import io
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any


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
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"Note: {message}", file=sys.stderr)
            app()
    except (ValueError, RuntimeError) as error:
        from sim.base.errors import ProcessError
        from solver import InputError

        if not isinstance(error, InputError | ProcessError):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        gc.set_threshold(*thresholds)


def say(text: str = "", style: str | None = None) -> None:
    """Print a paragraph. Brackets in users' names are not markup."""
    from rich.console import Console

    console = Console(markup=False, highlight=False, emoji=False)
    console.print(text, style=style, soft_wrap=not console.is_terminal)


def show_table(columns: Sequence[str], rows: Iterable[Sequence[Any]], text_columns: int = 1) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, column in enumerate(columns):
        table.add_column(column, justify="left" if index < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(f"{cell:z,.6g}" if isinstance(cell, float) else str(cell) for cell in row))
    Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 160).print(table)
