"""Writes the figures and the HTML report of a run, a sweep, a sizing or a comparison."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from sim.report.comparison import write_comparison
from sim.report.run import write_run
from sim.report.sizing import write_sizing
from sim.report.sweep import write_sweep

__all__ = ["write", "write_run", "write_sweep"]


def write(kind: str, tables: Any, folder: Path, *options: Any) -> None:
    """Write the report and the figures of a "run", "sweep", "sizing" or "comparison" into an existing folder."""
    writers: dict[str, Callable[..., None]] = {
        "run": write_run,
        "sweep": write_sweep,
        "sizing": write_sizing,
        "comparison": write_comparison,
    }
    writers[kind](tables, folder, *options)
