"""Reads the traffic of single zones off a run's tables, and tells it from rounding."""

from typing import Any

import numpy as np
import pandas as pd

from sim.storage.run import RunTables

TOLERANCE = 1e-6
"""A smaller share of the traffic or the profit is within the solver's tolerance of none."""


def by_epoch(table: pd.DataFrame, name: str, column: str) -> pd.DataFrame:
    """Pivot a column of a table by epoch into a row for each value of `name`, such as "zone", and a column
    per epoch.
    """
    names = table[name].cat.categories
    values = table[column].to_numpy().reshape(-1 if len(table) else 0, len(names))
    return pd.DataFrame(values.T, index=names, copy=False)


def zone_epochs(results: RunTables) -> pd.DataFrame:
    """Return one row of `zones` for each epoch, for the epochs' times."""
    return results.zones.iloc[:: len(results.sites)]


def noticeable(denied: Any, served: Any) -> Any:
    """Return `denied`, or 0 where it is within the solver's tolerance of none."""
    return np.where(denied > TOLERANCE * served, denied, 0.0)[()]


def denied_share(denied: Any, served: Any) -> Any:
    """Return the share of the traffic, served or denied, that was denied."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.greater(denied, 0), 1 / (1 + np.divide(served, denied)), 0.0)[()]
