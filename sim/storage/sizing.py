"""The tables of a sizing, which chooses a network's capacities, and how they are saved and loaded."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

from sim.base.interrupts import deferred_interrupt
from sim.storage import folders
from sim.storage.tablefiles import Columns, read_typed, write_typed
from solver.base import read_text

TOTAL_KEY, ZONE_KEY = "network.capacity", "network.zone_capacity"
COLUMNS: Columns = {
    "sizes": {"key": object, "zone": object} | dict.fromkeys(("now", "best", "price", "least", "most"), float),
    "profits": dict.fromkeys(("capacity", "profit", "profit_now"), float),
    "upgrades": {"rank": int, "zone": object} | dict.fromkeys(("gain", "cost", "capacity"), float),
    "growth": {"key": object, "zone": object} | dict.fromkeys(("years", "scale", "denied"), float),
    "zones": {"zone": object} | dict.fromkeys(("denied", "share", "denied_now", "share_now"), float),
}


def reservation_key(provider: str) -> str:
    """Return the scenario key of a provider's capacity."""
    return f"providers.{provider}.capacity"


def table_of(name: str, **columns: Any) -> pd.DataFrame:
    """Return the table of this name with its columns' types. Without columns it is empty."""
    return pd.DataFrame(columns, columns=list(COLUMNS[name])).astype(COLUMNS[name])


@dataclass(eq=False, repr=False)
class SizingTables:
    """The best capacities and what they earn. Money is over the run after any warm-up, and prices are per hour."""

    summary: dict[str, Any]
    sized_toml: str
    sizes: pd.DataFrame
    profits: pd.DataFrame
    upgrades: pd.DataFrame
    growth: pd.DataFrame
    zones: pd.DataFrame = field(default_factory=lambda: table_of("zones"))

    def __repr__(self) -> str:
        figures = "profit {profit:.6g} against {profit_now:.6g} today, B {capacity:.6g}, {status}"
        return f"<Sizing of {self.summary['name']!r}: {figures.format(**self.summary | {'capacity': self.capacity})}>"

    @property
    def capacity(self) -> float:
        """The best B."""
        return float(self.sizes["best"].iloc[0])

    def _write(self, folder: str | Path) -> None:
        asked = {"upgrades": self.summary["step"], "growth": self.summary["growth"]}
        with deferred_interrupt(), folders.publish(folder, "sizing") as draft:
            rows = write_typed(draft, {name: getattr(self, name) for name in COLUMNS if asked.get(name, True)})
            (draft / "sized.toml").write_text(self.sized_toml, encoding="utf-8")
            folders.write_summary(draft, "sizing", {**self.summary, "rows": rows})

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """Load a sizing from the folder that `save` wrote."""
        return folders.read_whole(Path(folder), cls._read)

    @classmethod
    def _read(cls, folder: Path) -> Self:
        summary = folders.open_summary(folder, "sizing")
        tables = read_typed(folder, COLUMNS, summary.pop("rows", None), "size its scenario again")
        return cls(summary, read_text(folder / "sized.toml"), **tables)
