"""The table of a sweep's runs, the means and confidence intervals computed from it, and how it is saved and loaded."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from sim.base.interrupts import deferred_interrupt
from sim.storage import folders, tablefiles
from sim.storage.metrics import TOTALS, Unit, unit_of
from sim.storage.old_formats import add_columns
from solver import InputError
from solver.base import suggest

BOOKKEEPING = ("replication", "seed", "status", "latency_ms", "seconds", "error")
"""The columns of `runs` that are neither settings nor totals."""

EACH = "*"
"""As the baseline of a varied key, this means that differences are taken separately at each of its values."""

MAIN = ("profit", "regret", "purchased", "unmet", "denied")

_ROUNDING = 1e-8
"""The error that the solver's tolerance leaves in a total, as a share of the amounts that it is computed from."""


@dataclass(eq=False, repr=False)
class SweepTables:
    """`runs` has a row per run: its settings as text, `replication`, `seed`, `status` and the totals."""

    summary: dict[str, Any]
    scenario_toml: str
    runs: pd.DataFrame

    def __post_init__(self) -> None:
        numbers = dict.fromkeys((*self.compared, "latency_ms", "seconds"), float)
        self.runs = self.runs.astype(dict.fromkeys(_text(self.summary), object) | numbers)

    @property
    def compared(self) -> list[str]:
        """The columns of `runs` that are results: the totals, the user's measures, and each population's metrics."""
        return [name for name in self.runs if name not in (*self.summary["varied"], *BOOKKEEPING)]

    @property
    def main(self) -> tuple[str, ...]:
        """The totals that a table shows by default."""
        has_downloads = {"downloads", "abandoned", "unfinished"} <= set(self.compared) and (
            self.runs[["downloads", "abandoned", "unfinished"]] > 0
        ).any(axis=None)
        return ("profit", "download_time", "download_time_p95", "abandoned", "unfinished") if has_downloads else MAIN

    @property
    def exact(self) -> bool:
        """Whether nothing in the runs was random, so that one is as good as many."""
        return bool(self.summary.get("exact"))

    @cached_property
    def means(self) -> pd.DataFrame:
        """For each setting and total, the mean and the paired difference from the baseline, with 95% t intervals."""
        varied, totals = self.summary["varied"], self.compared
        groups = self.runs.groupby(varied, sort=False) if varied else [((), self.runs)]
        points = {labels: runs[runs["status"] == "ok"].set_index("replication")[totals] for labels, runs in groups}
        nothing = pd.DataFrame(columns=totals, dtype=float)
        rows = []
        for labels, runs in points.items():
            baseline = points.get(self._baseline_of(labels), nothing)
            noise = _ROUNDING * _scales(runs)
            own = self._intervals(runs.to_numpy(), noise)
            paired = self._intervals((runs - baseline.reindex(runs.index)).to_numpy(), noise)
            rows += [(*labels, *row) for row in zip(totals, runs.count(), *own, *paired, strict=True)]
        statistics = ("mean", "low", "high", "difference", "difference_low", "difference_high")
        return pd.DataFrame(rows, columns=[*varied, "total", "runs", *statistics])

    def rows_of(self, total: str) -> pd.DataFrame:
        """Return the rows of `means` for one total, one for each setting."""
        if total not in self.compared:
            raise InputError(f"unknown total {total!r}. {suggest(total, self.compared)}")
        return self.means[self.means["total"] == total].reset_index(drop=True)

    def table(self, *totals: str) -> pd.DataFrame:
        """Return a table of text with a row per setting: each total as mean ± margin, and the first
        one's differences.
        """
        return self.scaled_table(dict.fromkeys(totals or self.main, 1.0))

    def scaled_table(self, factors: dict[str, float]) -> pd.DataFrame:
        """Return `table` for the totals in `factors`, each multiplied by its factor."""
        varied, first = self.summary["varied"], next(iter(factors))
        table = self.rows_of(first)[[*varied, "runs"]].copy()
        for total, factor in factors.items():
            rows = self.rows_of(total)
            table[total] = self._in_words(factor * rows["mean"], factor * rows["high"], "")
            if total == first and varied:
                differences = self._in_words(factor * rows["difference"], factor * rows["difference_high"], "+")
                is_baseline = [
                    labels == self._baseline_of(labels) for labels in rows[varied].itertuples(index=False, name=None)
                ]
                table["against baseline"] = np.where(is_baseline, "baseline", differences)
        return table

    def _baseline_of(self, labels: tuple[str, ...]) -> tuple[str, ...]:
        pairs = zip(labels, self.summary["baseline"].values(), strict=True)
        return tuple(own if given == EACH else given for own, given in pairs)

    def _intervals(self, samples: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each column's mean and the ends of its 95% t interval. Values within `noise` of 0 count as 0."""
        mean, margin = mean_and_margin(samples)
        mean = np.where(np.abs(mean) <= noise, 0.0, mean)
        margin = np.where(self.exact | (margin <= noise), 0.0, margin)
        return mean, mean - margin, mean + margin

    def _in_words(self, means: pd.Series, highs: pd.Series, sign: str) -> list[str]:
        """Format means with their margins, all to the same decimal place."""
        largest = means.abs().max()
        places = min(max(3 - math.floor(math.log10(largest)), 0), 12) if 0 < largest < math.inf else 0
        margins = ["" if self.exact or math.isnan(margin) else f" ± {margin:,.{places}f}" for margin in highs - means]
        return [
            "" if math.isnan(mean) else f"{mean:{sign}z,.{places}f}{margin}"
            for mean, margin in zip(means, margins, strict=True)
        ]

    def __repr__(self) -> str:
        return self.table().to_string(index=False)

    def save(self, folder: str | Path) -> None:
        with deferred_interrupt(), folders.publish(folder, "sweep") as draft:
            tablefiles.write(self.runs, draft / "runs.csv")
            tablefiles.write(self.means, draft / "means.csv")
            (draft / "scenario.toml").write_text(self.scenario_toml, encoding="utf-8")
            folders.write_summary(draft, "sweep", self.summary)

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """Load a sweep from its folder."""
        return folders.read_whole(Path(folder), cls._read)

    @classmethod
    def _read(cls, folder: Path) -> Self:
        summary = folders.open_summary(folder, "sweep")
        if summary.get("partial") and not (folder / "runs.csv").exists():
            raise InputError(f"{folder}: this sweep was interrupted; run the same command again to finish it")
        try:
            runs = tablefiles.read(folder / "runs.csv", _text(summary))
            runs, summary["format"] = add_columns(runs, TOTALS), folders.FORMAT
            return cls(summary, (folder / "scenario.toml").read_text(encoding="utf-8"), runs)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{folder}: this sweep is damaged ({error}); run it again") from None


def _scales(runs: pd.DataFrame) -> np.ndarray:
    """Return for each column the size of the amounts that it is computed from.

    A regret, for one, comes from profits.
    """
    sizes = runs.abs().max().replace(math.inf, 0).fillna(0)
    related = {Unit.MONEY: ("profit", "fees"), Unit.VOLUME: ("served",), Unit.CAPACITY_HOURS: ("served",)}
    related[Unit.CAPACITY] = ("served",)
    return np.array([max(sizes[each] for each in (name, *related.get(unit_of(name), ()))) for name in runs])


def _text(summary: dict[str, Any]) -> list[str]:
    return [*summary["varied"], "status", "error"]


def mean_and_margin(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of each column, without its NaNs, and half the width of its 95% t interval."""
    from scipy.special import stdtrit

    count = (~np.isnan(samples)).sum(axis=0)
    with np.errstate(all="ignore"):
        mean = np.nansum(samples, axis=0) / count
        return mean, stdtrit(count - 1, 0.975) * np.sqrt(np.nansum((samples - mean) ** 2, axis=0) / (count - 1) / count)
