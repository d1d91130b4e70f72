"""Writes the sentences of a sweep: which setting earned most, and which differ clearly from the baseline."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from sim.findings.units import DisplayUnit, display_unit
from sim.findings.words import counted, denoised, listed, number, seconds_in_words
from sim.storage.metrics import TOTALS, Unit, unit_of
from sim.storage.sweep import EACH, SweepTables


def sweep_findings(study: SweepTables) -> list[str]:
    """Return sentences on the most profitable setting, the differences from the baseline, caveats and failures."""
    sentences = ["This sweep is partial: some runs are missing."] if study.summary["partial"] else []
    return [*sentences, *_profits(study), *_download_times(study), *study.summary.get("caveats", ()), *_failures(study)]


def off_baseline(study: SweepTables, row: Mapping[str, Any]) -> list[str]:
    """Return the varied keys in which a row of the sweep's table differs from the baseline."""
    baseline = study.summary["baseline"]
    if all(label in (row[key], EACH) for key, label in baseline.items()):
        return []
    return [key for key, label in baseline.items() if row[key] != label]


def _setting(row: Mapping[str, Any], keys: Iterable[str]) -> str:
    return " & ".join(f"{key} = {row[key]}" for key in keys) or "the scenario as given"


def _profits(study: SweepTables) -> Iterator[str]:
    varied, money = study.summary["varied"], display_unit(study.summary, Unit.MONEY)
    rows = study.rows_of("profit").dropna(subset="mean").to_dict("records")
    if not rows:
        yield "No run finished, so there is nothing to compare."
        return
    top = max(row["mean"] for row in rows)
    best, *tied = (row for row in rows if not denoised(top - row["mean"], top))
    ties = f" (tied with {counted(len(tied), 'other setting')})" * bool(tied)
    where = f"highest with {_setting(best, varied)}{ties}: " * bool(varied)
    if study.exact:
        yield f"Profit was {where}{money.words(top)}. Nothing here is random, so the figures are exact."
    else:
        interval = _margin(best["mean"], best["high"], money) + " (95% interval)" * (best["runs"] > 1)
        yield f"Mean profit was {where}{interval} over {counted(best['runs'], 'run')}."
    if others := [row for row in rows if off_baseline(study, row)]:
        baseline = study.summary["baseline"]
        each = "".join(f", at each {key}" for key in varied if baseline[key] == EACH)
        yield f"The baseline is {_setting(baseline, (key for key in varied if baseline[key] != EACH))}{each}."
        yield from _differences(study, others, money)


def _differences(study: SweepTables, rows: list[dict[str, Any]], money: DisplayUnit) -> Iterator[str]:
    paired = [row for row in rows if not math.isnan(row["difference_low"])]
    clearly = "" if study.exact else "clearly "
    above, below, same, unclear = f"{clearly}above", f"{clearly}below", "the same as", "not clearly different from"
    verdicts: dict[str, list[str]] = {above: [], below: [], same: [], unclear: []}
    for row in sorted(paired, key=lambda row: -abs(row["difference"])):
        low, high, setting = row["difference_low"], row["difference_high"], _setting(row, off_baseline(study, row))
        if low > 0 or high < 0:
            size = _margin(abs(row["difference"]), math.nan if study.exact else max(high, -low), money)
            verdicts[above if low > 0 else below].append(f"{setting} (by {size})")
        else:
            verdicts[same if low == high else unclear].append(setting)
    for verdict, settings in verdicts.items():
        if settings:
            yield f"Profit was {verdict} the baseline's with {listed(settings, 4)}."
    if len(paired) < len(rows):
        unsure = counted(len(rows) - len(paired), "setting")
        yield f"At {unsure}, there are too few runs to tell a difference from chance; ask for more replications."


def _download_times(study: SweepTables) -> Iterator[str]:
    rows = study.rows_of("download_time").dropna(subset="mean") if "download_time" in study.compared else pd.DataFrame()
    if len(rows) > 1 and denoised(rows["mean"].max() - rows["mean"].min(), rows["mean"].max()):
        abandoned, ends = study.rows_of("abandoned")["mean"], []
        for index in (rows["mean"].idxmin(), rows["mean"].idxmax()):
            row = rows.loc[index].to_dict()
            left_out = f", not counting {abandoned[index]:,.0f} abandoned" * bool(abandoned.any())
            ends.append(f"{_setting(row, study.summary['varied'])} ({seconds_in_words(row['mean'])}{left_out})")
        yield f"The mean download time was shortest with {ends[0]}, and longest with {ends[1]}."


def _margin(mean: float, high: float, money: DisplayUnit) -> str:
    return money.words(mean) if math.isnan(high) else f"{number(mean)} ± {money.words(high - mean)}"


def _failures(study: SweepTables) -> Iterator[str]:
    failed: dict[str, list[str]] = {}
    for row in study.runs[study.runs["status"] == "failed"].to_dict("records"):
        failed.setdefault(_setting(row, study.summary["varied"]), []).append(str(row["error"]).rstrip("."))
    for name, errors in failed.items():
        yield f"{counted(len(errors), 'run')} failed with {name}: {errors[0]}."


def readable_table(study: SweepTables, totals: Sequence[str]) -> tuple[list[str], pd.DataFrame]:
    """Return the headings and the text of `study.table`, converted to the units that the figures use."""
    units = {
        total: display_unit(study.summary, unit_of(total), study.rows_of(total)["mean"])
        for total in totals or study.main
    }
    table = study.scaled_table({total: unit.factor for total, unit in units.items()})
    headings = {column: column.replace("_", " ") if column in TOTALS else column for column in table}
    if study.summary.get("units"):
        headings |= {total: unit.titled(headings[total]) for total, unit in units.items()}
    return list(headings.values()), table.astype(str)
