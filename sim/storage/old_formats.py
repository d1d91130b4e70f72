"""Opens runs and sweeps that an earlier release saved, and says what such a run did not measure.

Format 1 has no denied traffic, so its congestion can be judged only from the plans' prices. Format 2 has it, but
split by the state that the network was in and not by cause. The saved files themselves are never changed.
"""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from sim.storage.folders import FORMAT
from sim.storage.metrics import COMPARED, STATES, STEPS, TABLES, Metric

Summary = Mapping[str, Any]

STATE_NAMES = {
    "outage": "during an outage",
    "zone_capacity": "while the zone was at its capacity",
    "total_capacity": "while B was used up",
    "plan": "while the plan left capacity unused",
}
"""What the parts of `denied` mean in a run whose `denied_rule` is `STATES`."""

_LATER_KEYS = (
    *("oracle_bound", "denied_by", "meter", "populations", "random", "units", "capacity_price"),
    *("oracle_denied", "denied_refused", "worth_of_capacity", "out_of_coverage", "capacity_needed", "load_capped"),
)
"""The keys of a run's summary that are None if it was saved without them."""


def upgrade_run(summary: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
    """Add every table, column and summary key that a loaded run lacks, whatever its format."""
    for name, metrics in TABLES.items():
        tables[name] = table = add_columns(tables.get(name, pd.DataFrame()), metrics)
        if list(table)[: len(metrics)] != list(metrics):
            tables[name] = table[[*metrics, *(column for column in table if column not in metrics)]]
    totals = {name: None if math.isnan(each.before) else each.before for name, each in COMPARED.items()}
    lacking: dict[str, Any] = totals | dict.fromkeys(_LATER_KEYS) | {"caveats": [], "reacting": []}
    lacking["denied_rule"] = None if summary.get("denied") is None else STATES
    for key, value in lacking.items():
        summary.setdefault(key, value)
    summary["format"] = FORMAT


def add_columns(table: pd.DataFrame, metrics: Mapping[str, Metric]) -> pd.DataFrame:
    """Return the table with each metric that it lacks, at the value that stands for "not measured"."""
    blanks = {name: "" if each.dtype is object else each.before for name, each in metrics.items() if name not in table}
    return table.assign(**blanks) if blanks else table


def has_denied(summary: Summary) -> bool:
    """Return whether the run measured denied traffic."""
    return summary.get("denied") is not None


def has_causes(summary: Summary) -> bool:
    """Return whether the parts of `denied` are its causes, and not only the states that the network was in."""
    return summary["denied_rule"] == STEPS


def congestion_metric(summary: Summary) -> Metric:
    """Return the column of `zones` that says how congested a zone was: `denied`, or `premium` in a run without it."""
    return TABLES["zones"]["denied" if has_denied(summary) else "premium"]


def oracle_bound(summary: Summary, tolerance: float) -> float:
    """Return the upper bound on the oracle's profit. Without a saved one, a gap over `tolerance` leaves it infinite."""
    if summary.get("oracle_bound") is not None:
        return summary["oracle_bound"]
    return math.inf if summary["oracle_gap"] > tolerance else summary["oracle_profit"]


def meter_settings(summary: Summary, every: float | None) -> Mapping[str, Any]:
    """Return the summary's entry `meter`, or what it would have been, given the scenario's `meter.every`."""
    return summary["meter"] or {"at": "start", "every": every or summary["epoch"] / 5, "threshold": None}


def format_caveats(summary: Summary) -> list[str]:
    """Return sentences on what the run's format makes less reliable. There are none for the current format."""
    caveats = []
    if summary["meter"] is None and summary["oracle_profit"] is not None:
        caveats.append(
            "The meter read each plan at the instant when it was made, which flatters profit and understates regret."
        )
    if not has_denied(summary):
        caveats.append(
            "This run was saved without the traffic denied. Its congestion is judged from the plans' prices, "
            "which miss whatever a plan did not foresee; run its scenario again to meter it."
        )
    return caveats


def earlier_definition(rules: Mapping[str, str | None]) -> str | None:
    """Given the `denied_rule` of two runs by name, return the run whose denied traffic is defined in the older way."""
    if set(rules.values()) != {STEPS, STATES}:
        return None
    return next(name for name, rule in rules.items() if rule == STATES)
