"""The tables to measure: I to XX with the times that the paper prints, and C1 to C4 for the series CON."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.resources import files
from typing import NamedTuple

from solver import InputError
from solver.internal import PAPER_METHODS

LABELS = {"users": "users", "zones": "zones", "providers": "providers per zone", "accuracy": "accuracy ε"}
"""What a table can vary, and how that reads in a heading or on an axis."""

_CONGESTED = {"C1": "II", "C2": "VI", "C3": "VII", "C4": "X"}
"""Each of our tables has the rows of one of the paper's."""

_THINNED = {
    "users": (210, 510, 2010, 10010),
    "zones": (5, 55, 105),
    "providers": (0, 5, 10),
    "accuracy": (1e-1, 1e-2, 1e-4),
}


class PaperCase(NamedTuple):
    """The settings of one row."""

    series: str
    users: int
    zones: int
    providers: int
    accuracy: float


@dataclass(frozen=True)
class PaperTable:
    name: str
    varied: str
    rows: Mapping[PaperCase, Mapping[str, float]]
    """For each case, the published seconds by method."""

    @property
    def series(self) -> str:
        return next(iter(self.rows)).series

    @property
    def fixed(self) -> str:
        """The settings that all rows share, in the paper's symbols."""
        case = next(iter(self.rows))
        symbols = {"users": "I", "zones": "n", "providers": "J", "accuracy": "ε"}
        return ", ".join(f"{symbols[key]} = {getattr(case, key):g}" for key in symbols if key != self.varied)

    def thinned(self) -> "PaperTable":
        """Return the table with only a few of its rows, for a quick run."""
        kept = _THINNED[self.varied]
        rows = {case: times for case, times in self.rows.items() if getattr(case, self.varied) in kept}
        return replace(self, rows=rows)


def select(names: str | None = None) -> list[PaperTable]:
    """Return the tables named in a list such as "I,IV,C2", or all of them."""
    tables = _published()
    for name, model in _CONGESTED.items():
        cases = (case._replace(series="CON") for case in tables[model].rows)
        tables[name] = PaperTable(name, tables[model].varied, {case: {} for case in cases})
    if names is None:
        return list(tables.values())
    wanted = dict.fromkeys(name.strip().upper() for name in names.split(","))
    for name in wanted:
        if name not in tables:
            raise InputError(f"--tables: there is no table {name!r}; choose from I to XX and C1 to C4")
    return [tables[name] for name in wanted]


def _published() -> dict[str, PaperTable]:
    rows: dict[str, dict[PaperCase, dict[str, float]]] = {}
    text = files(__package__).joinpath("published.csv").read_text(encoding="utf-8")
    for row in csv.DictReader(text.splitlines()):
        sizes = int(row["users"]), int(row["zones"]), int(row["providers"])
        case = PaperCase(row["series"], *sizes, float(row["accuracy"]))
        rows.setdefault(row["table"], {})[case] = {method: float(row[method]) for method in PAPER_METHODS}
    return {name: PaperTable(name, _varied(*list(cases)[:2]), cases) for name, cases in rows.items()}


def _varied(one: PaperCase, other: PaperCase) -> str:
    return next(key for key in LABELS if getattr(one, key) != getattr(other, key))
