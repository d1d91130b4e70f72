"""Turns the populations' logs of downloads into columns of the tables and keys of the summary."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sim.engine.histogram import Histogram
from sim.engine.model.feedback.feedback import Feedback
from sim.engine.model.feedback.population import PopulationFeedback


def with_download_columns(columns: dict[str, np.ndarray], feedback: Feedback) -> dict[str, np.ndarray]:
    """Add the downloads to the columns of `populations`, which have a row per epoch and a column per population."""
    shape = columns["users"].shape
    added = {
        "downloads": np.zeros(shape, int),
        "abandoned": np.zeros(shape, int),
        "download_time": np.full(shape, np.nan),
    }
    for each in feedback.populations:
        for name, values in each.log.columns(shape[0]).items() if each.has_downloads else ():
            added[name][:, each.index] = values
    return columns | added


def download_times(feedback: Feedback) -> dict[str, np.ndarray]:
    """Return the columns of the table `download_times`, with numbers for the populations."""
    parts = {each.index: each.log.times().columns() for each in feedback.populations if each.has_downloads}
    return {
        "population": np.repeat(np.array([*parts], int), [len(each["rate"]) for each in parts.values()]),
        "download_time": np.concatenate([[], *(each["rate"] for each in parts.values())]),
        "downloads": np.concatenate([[], *(each["user_hours"] for each in parts.values())]).astype(int),
    }


def download_totals(populations: Sequence[PopulationFeedback]) -> dict[str, Any]:
    """Return the summary's keys on downloads, for these populations together."""
    logs = [each.log for each in populations if each.has_downloads]
    downloads, seconds, abandoned = map(sum, zip((0, 0.0, 0), *(log.totals() for log in logs), strict=True))
    slowest = Histogram.merged([log.times() for log in logs]).percentile(95).item() if downloads else None
    return {
        "downloads": downloads,
        "abandoned": abandoned,
        "download_time": seconds / downloads if downloads else None,
        "download_time_p95": slowest,
        "unfinished": sum(log.waiting for log in logs),
    }
