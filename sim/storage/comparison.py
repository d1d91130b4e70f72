"""The tables of a comparison of runs, and how they are saved and loaded."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from sim.base.interrupts import deferred_interrupt
from sim.storage import folders
from sim.storage.metrics import Unit
from sim.storage.tablefiles import Columns, read_typed, write_typed

COLUMNS: Columns = {
    "totals": {"total": object, "run": object, "value": float, "difference": float},
    "settings": {"key": object, "run": object, "value": object},
    "zones": {"run": object, "zone": object, "measure": object, "first": float, "value": float, "difference": float},
}


def conversion(units: Mapping[str, Any] | None, into: Mapping[str, Any] | None, unit: Unit) -> float:
    """Return the factor that converts an amount from one run's units to another's, or NaN if there is none.

    A run that states no units is taken to have the same as the other.
    """
    if not units or not into or unit is Unit.COUNT:
        return 1.0
    if unit is Unit.MONEY:
        return 1.0 if len({units["money"], into["money"]} - {None}) < 2 else math.nan
    of_capacity = unit in (Unit.CAPACITY, Unit.CAPACITY_HOURS)
    if of_capacity and any(each["capacity"] != each["bandwidth"] for each in (units, into)):
        return 1.0 if units["capacity"] == into["capacity"] else math.nan
    return float(units["bytes_per_unit_hour"] / into["bytes_per_unit_hour"])


@dataclass(eq=False, repr=False)
class ComparisonTables:
    """The summary and tables of a comparison. Differences are measured from the first run, in its units."""

    summary: dict[str, Any]
    totals: pd.DataFrame
    settings: pd.DataFrame
    zones: pd.DataFrame

    def __post_init__(self) -> None:
        for name, types in COLUMNS.items():
            setattr(self, name, getattr(self, name).astype(types))

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(map(repr, self.summary['runs']))}>"

    def _write(self, folder: str | Path) -> None:
        with deferred_interrupt(), folders.publish(folder, "comparison") as draft:
            rows = write_typed(draft, {name: getattr(self, name) for name in COLUMNS})
            folders.write_summary(draft, "comparison", {**self.summary, "rows": rows})

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """Load a comparison from the folder that `save` wrote."""
        return folders.read_whole(Path(folder), cls._read)

    @classmethod
    def _read(cls, folder: Path) -> Self:
        summary = folders.open_summary(folder, "comparison")
        tables = read_typed(folder, COLUMNS, summary.pop("rows", None), "compare the runs again")
        return cls(summary, **tables)
