"""What a sweep found, in plain sentences."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sim.findings.words import counted, denoised, listed, number
from sim.storage.sweep import SweepTables


def sweep_findings(study: SweepTables) -> list[str]:
    """The best setting by profit, the differences from the baseline that are clear, and the failed runs."""
    sentences = ["This sweep is partial: some runs are missing."] if study.summary["partial"] else []
    return [*sentences, *_profits(study), *_failures(study)]


def off_baseline(study: SweepTables, row: Mapping[str, Any]) -> list[str]:
    """The varied keys in which a row of a sweep's table differs from the baseline."""
    return [key for key, label in study.summary["baseline"].items() if row[key] != label]


def _setting(row: Mapping[str, Any], keys: Iterable[str]) -> str:
    return " & ".join(f"{key} = {row[key]}" for key in keys) or "the scenario as given"


def _profits(study: SweepTables) -> Iterator[str]:
    means, varied = study.means, study.summary["varied"]
    rows = means[(means["total"] == "profit") & means["mean"].notna()].to_dict("records")
    if not rows:
        yield "No run finished, so there is nothing to compare."
        return
    top = max(row["mean"] for row in rows)
    best, *tied = (row for row in rows if not denoised(top - row["mean"], top))
    interval = _margin(best["mean"], best["high"], top) + " (95% interval)" * (best["runs"] > 1)
    ties = f" (tied with {counted(len(tied), 'other setting')})" * bool(tied)
    where = f"highest with {_setting(best, varied)}{ties}: " * bool(varied)
    yield f"Mean profit was {where}{interval} over {counted(best['runs'], 'run')}."
    if others := [row for row in rows if off_baseline(study, row)]:
        yield f"The baseline is {_setting(study.summary['baseline'], varied)}."
        yield from _differences(study, others)


def _differences(study: SweepTables, rows: list[dict[str, Any]]) -> Iterator[str]:
    paired = [row for row in rows if not math.isnan(row["difference_low"])]
    verdicts: dict[str, list[str]] = {
        "clearly above": [],
        "clearly below": [],
        "not clearly different from": [],
    }
    for row in sorted(paired, key=lambda row: -abs(row["difference"])):
        low, high = denoised([row["difference_low"], row["difference_high"]], row["mean"])
        size = f" (by {_margin(abs(row['difference']), max(high, -low), row['mean'])})"
        verdict = list(verdicts)[0 if low > 0 else 1 if high < 0 else 2]
        verdicts[verdict].append(_setting(row, off_baseline(study, row)) + size * verdict.startswith("clearly"))
    for verdict, settings in verdicts.items():
        if settings:
            yield f"Profit was {verdict} the baseline's with {listed(settings, 4)}."
    if len(paired) < len(rows):
        unsure = counted(len(rows) - len(paired), "setting")
        yield f"At {unsure}, too few runs pair with the baseline's to tell a difference from chance."


def _margin(mean: float, high: float, size: float) -> str:
    return number(mean) + ("" if math.isnan(high) else f" ± {number(denoised(high - mean, size))}")


def _failures(study: SweepTables) -> Iterator[str]:
    failed: dict[str, list[str]] = {}
    for row in study.runs[study.runs["status"] == "failed"].to_dict("records"):
        failed.setdefault(_setting(row, study.summary["varied"]), []).append(str(row["error"]).rstrip("."))
    for name, errors in failed.items():
        yield f"{counted(len(errors), 'run')} failed with {name}: {errors[0]}."
