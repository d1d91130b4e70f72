"""Saves what a command has worked out, and keeps it in another place if the output folder cannot be written."""

import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sim.base.interrupts import deferred_interrupt
from sim.cli.terminal import say
from sim.storage import folders
from solver import InputError


def save_or_rescue(save: Callable[[Path], None], out: Path) -> None:
    """Call `save` with the output folder. If that fails, try a temporary folder, and name it in the error."""
    with deferred_interrupt() as interrupted:
        try:
            save(out)
        except InputError as error:
            spare = saved_elsewhere(save)
            raise InputError(f"{error}. The new results are in {spare} instead" if spare else str(error)) from None
        if interrupted:
            say(f"Stopped, after the tables were saved in {out}. `zonesim plot {out}` draws the figures.")


def add_report(tables: Any, out: Path, kind: str, plots: bool, *options: Any) -> None:
    """Add the figures and the report to a folder whose tables are saved, if `plots`. Say where the files are."""
    try:
        if plots:
            # matplotlib takes a while to import.
            from sim.report import write

            with folders.extend(out, kind) as draft:
                write(kind, tables, draft, *options)
    except InputError as error:
        raise InputError(f"{error}. The tables are saved, and `zonesim plot {out}` draws the figures") from None
    say(f"The files are in {out}" + (f"; start with {out / 'report.html'}" if plots else ""))


def saved_elsewhere(save: Callable[[Path], None]) -> Path | None:
    """Call `save` with a new temporary folder. Return that, or None if it fails too."""
    spare = None
    try:
        save(spare := Path(tempfile.mkdtemp(prefix="zonesim-")))
    except (OSError, InputError):
        if spare:
            shutil.rmtree(spare, ignore_errors=True)
        return None
    return spare
