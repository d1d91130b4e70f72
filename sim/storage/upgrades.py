"""Bringing what an earlier format saved up to date. Nothing that was saved is changed."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from sim.storage.folders import FORMAT
from sim.storage.metrics import COUNTS, TABLES, TOTALS, Metric


def upgrade_run(summary: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
    if summary["format"] < FORMAT:
        for name, metrics in TABLES.items():
            tables[name] = add_columns(tables.get(name, pd.DataFrame()), metrics)[list(metrics)]
        totals = {
            name: None if math.isnan(metric.before) else metric.before for name, metric in (TOTALS | COUNTS).items()
        }
        unknown: dict[str, Any] = {
            "oracle_bound": None,
            "denied_by": None,
            "meter": None,
            "populations": None,
            "random": None,
            "units": None,
            "capacity_price": None,
            "caveats": [],
        }
        for key, value in (totals | unknown).items():
            summary.setdefault(key, value)
        summary["format"] = FORMAT


def add_columns(table: pd.DataFrame, metrics: Mapping[str, Metric]) -> pd.DataFrame:
    return table.assign(
        **{
            name: "" if metric.dtype is object else metric.before
            for name, metric in metrics.items()
            if name not in table
        }
    )
