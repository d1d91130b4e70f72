"""The summary and tables of a run, and how they are saved and loaded. Findings, plots and reports read nothing else."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from sim.base.durations import DAY, HOUR
from sim.base.interrupts import deferred_interrupt
from sim.base.timezones import parse_timezone
from sim.storage import folders, tablefiles
from sim.storage.metrics import LOG_PREFIX, TABLES, TOTALS
from sim.storage.old_formats import upgrade_run
from solver import InputError

FORK = "This run is a fork"
"""How the caveat of a forked run begins."""
SHARE_OF_B = (
    "A partial outage of a zone without a zone_capacity leaves it that share of B, so a larger B would lessen the "
    "outage too."
)
"""The caveat of a run in which B and the outages cannot be told apart."""


@dataclass(eq=False, repr=False)
class RunTables:
    """A run's summary and tables. Times are seconds from the start, and money in the tables is per hour."""

    summary: dict[str, Any]
    scenario_toml: str
    epochs: pd.DataFrame
    trace: pd.DataFrame
    zones: pd.DataFrame
    purchases: pd.DataFrame
    providers: pd.DataFrame
    populations: pd.DataFrame
    users: pd.DataFrame
    disturbances: pd.DataFrame
    sites: pd.DataFrame
    rates: pd.DataFrame = field(default_factory=lambda: _empty("rates"))
    coverage: pd.DataFrame = field(default_factory=lambda: _empty("coverage"))
    allocations: pd.DataFrame = field(default_factory=lambda: _empty("allocations"))
    download_times: pd.DataFrame = field(default_factory=lambda: _empty("download_times"))

    def __post_init__(self) -> None:
        """Give each column its type, so that a loaded run equals the run that was saved."""
        defining_tables = {"zone": self.sites, "provider": self.providers, "population": self.populations}
        names = {key: pd.Index(list(table[key].unique())) for key, table in defining_tables.items()}
        for name in TABLES:
            table = getattr(self, name)
            for column, kind in table.dtypes.items():
                if column in names:
                    if not (isinstance(kind, pd.CategoricalDtype) and kind.categories.identical(names[column])):
                        table[column] = table[column].astype("category").cat.set_categories(names[column])
                elif column in TABLES[name] and kind != (wanted := TABLES[name][column].dtype):
                    table[column] = table[column].astype(wanted)
                elif column.startswith(LOG_PREFIX):
                    table[column] = table[column].astype(float)

    @classmethod
    def of(cls, run: RunTables) -> Self:
        """Return an instance of this class that shares the tables of `run`."""
        converted = object.__new__(cls)
        vars(converted).update({each.name: getattr(run, each.name) for each in fields(run)})
        return converted

    def __repr__(self) -> str:
        return f"<Results of {self.summary['name']!r}: profit {self.summary['profit']:.6g}>"

    @property
    def totals(self) -> pd.Series:
        """The run's totals, such as `profit` and `denied`, which are integrals over the time after the warm-up."""
        return pd.Series({key: self.summary[key] for key in TOTALS}, dtype=float, name=self.summary["name"])

    def hours(self, table: pd.DataFrame) -> np.ndarray:
        """Return the hours that each row of a table by epoch counts for. Multiply a rate by them to get a total."""
        start = table["time"].to_numpy()
        end = np.minimum(start + self.summary["epoch"], self.summary["simulated"])
        return np.maximum(end - np.maximum(start, self.summary["warmup"]), 0) / HOUR

    def date(self, seconds: float) -> datetime | None:
        """Return the date and time at `seconds` from the start, or None for a run without dates."""
        if self.summary["start"] is None:
            return None
        start = datetime.fromisoformat(self.summary["start"])
        if start.tzinfo is None:
            return start + timedelta(seconds=seconds)
        zone = parse_timezone(self.summary["timezone"]) if self.summary["timezone"] else start.tzinfo
        return (start.astimezone(UTC) + timedelta(seconds=seconds)).astimezone(zone)

    def when(self, seconds: float) -> str:
        """Return a time of the run as text: "08:30", "day 2 08:30" or "Mon 20 Aug 2012 08:30"."""
        clock = "%H:%M:%S" if round(seconds) % 60 else "%H:%M"
        if date := self.date(round(seconds)):
            return date.strftime(f"%a %d %b %Y {clock}")
        day = f"day {int(seconds // DAY) + 1} " if self.summary["duration"] > DAY else ""
        return day + (datetime(2000, 1, 1) + timedelta(seconds=round(seconds))).strftime(clock)

    def _write(self, folder: str | Path, tables: str) -> None:
        """Write the run to a folder, replacing an earlier run there only once the new one is whole."""
        if tables not in ("csv", "parquet"):
            raise InputError(f'tables must be "csv" or "parquet", not {tables!r}')
        with deferred_interrupt(), folders.publish(folder, "run") as draft:
            for name in TABLES:
                tablefiles.write(getattr(self, name), draft / f"{name}.{tables}")
            (draft / "scenario.toml").write_text(self.scenario_toml, encoding="utf-8")
            rows = {name: len(getattr(self, name)) for name in TABLES}
            folders.write_summary(draft, "run", {**self.summary, "tables": tables, "rows": rows})

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """Load a run from its folder. One that an earlier release saved has blanks for what it did not measure."""
        return folders.read_whole(Path(folder), cls._read)

    @classmethod
    def _read(cls, folder: Path) -> Self:
        summary = folders.open_summary(folder, "run")
        try:
            suffix, rows = "parquet" if summary.pop("tables") == "parquet" else "csv", summary.pop("rows")
            tables = {
                name: tablefiles.read(folder / f"{name}.{suffix}", _text(name)) for name in TABLES if name in rows
            }
            for name, table in tables.items():
                if len(table) != rows[name]:
                    raise ValueError(f"{name}.{suffix} has {len(table):,} rows, and {rows[name]:,} were saved")
            upgrade_run(summary, tables)
            return cls(summary, (folder / "scenario.toml").read_text(encoding="utf-8"), **tables)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{folder}: this run is damaged ({error}); run its scenario again") from None


def _text(table: str) -> list[str]:
    return [name for name, metric in TABLES[table].items() if metric.dtype is object]


def _empty(table: str) -> pd.DataFrame:
    return pd.DataFrame(columns=list(TABLES[table]))
