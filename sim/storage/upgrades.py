"""Bringing what an earlier format saved up to date. Nothing that was saved is changed."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from sim.storage.folders import FORMAT
from sim.storage.metrics import COUNTS, STATES, TABLES, TOTALS, Metric


def upgrade_run(summary: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
    """Give a saved run every table, column and key that it lacks, whatever its format."""
    for name, metrics in TABLES.items():
        tables[name] = table = add_columns(tables.get(name, pd.DataFrame()), metrics)
        if list(table)[: len(metrics)] != list(metrics):
            tables[name] = table[[*metrics, *(column for column in table if column not in metrics)]]
    totals = {name: None if math.isnan(each.before) else each.before for name, each in (TOTALS | COUNTS).items()}
    unknown: tuple[str, ...] = (
        "oracle_bound",
        "denied_by",
        "meter",
        "populations",
        "random",
        "units",
        "capacity_price",
    )
    unknown += ("oracle_denied", "denied_refused")
    lacking: dict[str, Any] = totals | dict.fromkeys(unknown) | {"caveats": []}
    lacking["denied_rule"] = None if summary.get("denied") is None else STATES
    for key, value in lacking.items():
        summary.setdefault(key, value)
    summary["format"] = FORMAT


def add_columns(table: pd.DataFrame, metrics: Mapping[str, Metric]) -> pd.DataFrame:
    """The table with each metric that it lacks, at the value that stands for "not measured"."""
    blanks = {name: "" if each.dtype is object else each.before for name, each in metrics.items() if name not in table}
    return table.assign(**blanks) if blanks else table
