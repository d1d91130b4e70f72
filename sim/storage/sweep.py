"""What a sweep produced, and its statistics."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from sim.storage import folders, tablefiles
from sim.storage.metrics import TOTALS
from sim.storage.upgrades import add_columns
from solver import InputError


@dataclass(eq=False, repr=False)
class SweepTables:
    """`runs` has a row per run: its settings as text, `replication`, `seed`, `status` and the totals."""

    summary: dict[str, Any]
    scenario_toml: str
    runs: pd.DataFrame

    def __post_init__(self) -> None:
        types = dict.fromkeys(_text(self.summary), object) | dict.fromkeys((*TOTALS, "latency_ms", "seconds"), float)
        self.runs = self.runs.astype(types)

    @cached_property
    def means(self) -> pd.DataFrame:
        """For each setting and total, the mean and the paired difference from the baseline, with 95% t intervals."""
        varied = self.summary["varied"]
        groups = self.runs.groupby(varied, sort=False) if varied else [((), self.runs)]
        points = {
            labels: runs[runs["status"] == "ok"].set_index("replication")[list(TOTALS)] for labels, runs in groups
        }
        baseline = points.get(tuple(self.summary["baseline"].values()), pd.DataFrame(columns=list(TOTALS), dtype=float))
        rows = [
            (
                *labels,
                total,
                runs[total].count(),
                *interval(runs[total]),
                *interval(runs[total] - baseline[total]),
            )
            for labels, runs in points.items()
            for total in TOTALS
        ]
        statistics = ("mean", "low", "high", "difference", "difference_low", "difference_high")
        return pd.DataFrame(rows, columns=[*varied, "total", "runs", *statistics])

    def table(self, *totals: str) -> pd.DataFrame:
        """Text to read: a row per setting with each total as mean ± margin, and the first total's differences."""
        totals, varied = totals or ("profit", "regret", "purchased", "unmet"), self.summary["varied"]
        if unknown := set(totals) - set(TOTALS):
            raise InputError(f"unknown total {unknown.pop()!r}; choose from {', '.join(TOTALS)}")
        parts = {total: self.means[self.means["total"] == total].reset_index() for total in totals}
        first = parts[totals[0]]
        table = first[[*varied, "runs"]].copy()
        table[totals[0]] = _with_margin(first["mean"], first["high"], "")
        if varied:
            table["against baseline"] = _with_margin(first["difference"], first["difference_high"], "+")
            table.loc[(first[varied] == pd.Series(self.summary["baseline"])).all(axis=1), "against baseline"] = (
                "baseline"
            )
        for total in totals[1:]:
            table[total] = _with_margin(parts[total]["mean"], parts[total]["high"], "")
        return table

    def __repr__(self) -> str:
        return self.table().to_string(index=False)

    def save(self, folder: str | Path) -> None:
        with folders.publish(folder, "sweep") as draft:
            tablefiles.write(self.runs, draft / "runs.csv")
            tablefiles.write(self.means, draft / "means.csv")
            (draft / "scenario.toml").write_text(self.scenario_toml, encoding="utf-8")
            folders.write_summary(draft, "sweep", self.summary)

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        folder = Path(folder)
        summary = folders.open_summary(folder, "sweep")
        if summary.get("partial") and not (folder / "runs.csv").exists():
            raise InputError(f"{folder}: this sweep was interrupted; run the same command again to finish it")
        try:
            runs = tablefiles.read(folder / "runs.csv", _text(summary))
            if summary["format"] < folders.FORMAT:
                runs, summary["format"] = add_columns(runs, TOTALS), folders.FORMAT
            return cls(summary, (folder / "scenario.toml").read_text(encoding="utf-8"), runs)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{folder}: this sweep is damaged ({error}); run it again") from None


def interval(sample: pd.Series) -> tuple[float, float, float]:
    """The mean and its 95% t interval, which needs two values."""
    from scipy.special import stdtrit

    count, mean = sample.count(), sample.mean()
    margin = stdtrit(count - 1, 0.975) * sample.std() / math.sqrt(count) if count > 1 else math.nan
    return mean, mean - margin, mean + margin


def _text(summary: dict[str, Any]) -> list[str]:
    return [*summary["varied"], "status", "error"]


def _with_margin(means: pd.Series, highs: pd.Series, sign: str) -> list[str]:
    """A column's numbers, all to the same decimal place."""
    largest = means.abs().max()
    places = min(max(3 - math.floor(math.log10(largest)), 0), 12) if 0 < largest < math.inf else 0
    return [
        ""
        if math.isnan(mean)
        else f"{mean:{sign}z,.{places}f}" + ("" if math.isnan(high) else f" ± {high - mean:,.{places}f}")
        for mean, high in zip(means, highs, strict=True)
    ]
