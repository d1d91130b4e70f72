"""Formats a comparison's totals, settings and zones as tables of text, for the terminal and the report."""

import math
import re

import numpy as np
import pandas as pd

from sim.findings.comparison import ZONE_MEASURES, Facts, changes, values, zone_changes
from sim.findings.units import amount, display_unit
from sim.findings.words import TextTable, number
from sim.storage.comparison import ComparisonTables, conversion
from sim.storage.metrics import COMPARED, TOTALS

_MOST_SETTINGS = 30
_MOST_ZONES = 8
"""The most zones shown of those that gained, and the most of those that lost."""


def totals_table(comparison: ComparisonTables) -> TextTable:
    """Return each run's totals, with their differences from the first run. Totals that are 0 in all are left out."""
    runs, rows = comparison.summary["runs"], []
    totals, differences = ([part(comparison, name) for name in runs] for part in (values, changes))
    for key, metric in COMPARED.items():
        title, own = key.replace("_", " "), np.array([each.get(key, math.nan) for each in totals])
        if key != "profit" and not np.nan_to_num(own).any():
            continue
        alike = own * [conversion(facts["units"], comparison.summary["units"], metric.unit) for facts in runs.values()]
        if (np.isnan(alike) != np.isnan(own)).any():
            pairs = zip(runs.values(), own, strict=True)
            rows.append([title, *("" if np.isnan(each) else amount(facts, metric.unit, each) for facts, each in pairs)])
            continue
        unit = display_unit(comparison.summary, metric.unit, alike)
        shown = zip(alike * unit.factor, [each.get(key, 0) * unit.factor for each in differences], strict=True)
        rows.append([unit.titled(title), *(_cell(*pair) for pair in shown)])
    note = f"In brackets, the difference from {next(iter(runs))}. A blank was not measured."
    return TextTable("Totals", ["total", *runs], rows, note=note)


def settings_table(comparison: ComparisonTables) -> TextTable:
    runs = list(comparison.summary["runs"])
    keys, texts = (comparison.settings[column].to_numpy().reshape(-1, len(runs)) for column in ("key", "value"))
    rows = [
        [key, *(_with_unit(key, *pair) for pair in zip(each, comparison.summary["runs"].values(), strict=True))]
        for key, each in zip(keys[:_MOST_SETTINGS, 0], texts, strict=False)
    ]
    note = f"The first {len(rows)} of {len(keys):,}. settings.csv has all." * (len(keys) > len(rows))
    return TextTable("What differs in the settings", ["key", *runs], rows, 1 + len(runs), note)


def zones_table(comparison: ComparisonTables, name: str) -> TextTable:
    what, zones = extremes(comparison, name)
    amounts = zones[["first", "value", "difference"]].to_numpy()
    unit = display_unit(comparison.summary, TOTALS[what].unit, amounts)
    rows = [
        [zone, number(first), number(value), _signed(difference)]
        for zone, (first, value, difference) in zip(zones["zone"], amounts * unit.factor, strict=True)
    ]
    header = ["zone", next(iter(comparison.summary["runs"])), name, "difference"]
    note = "A zone's profit leaves out what belongs to no zone: the price of B, fixed charges and reallocation."
    title = f"Zones that gained and lost most in {name}: {unit.titled(ZONE_MEASURES[what])}"
    return TextTable(title, header, rows, note=note * (what == "profit"))


def extremes(comparison: ComparisonTables, name: str) -> tuple[str, pd.DataFrame]:
    """Return what a run's zones are ranked by, and the few zones that gained and lost most."""
    what, zones = zone_changes(comparison, name)
    gained, lost = zones[zones["difference"] > 0], zones[zones["difference"] < 0]
    return what, pd.concat((gained.head(_MOST_ZONES), lost.tail(_MOST_ZONES)))


def _with_unit(key: str, text: str, facts: Facts) -> str:
    """Add the unit to a capacity that is a bare number, as those of a sized scenario are."""
    of_capacity = re.fullmatch(r"network\.(zone_)?capacity(\..*)?|providers\.[^.]*\.capacity(\..*)?", key)
    bare = re.search(r"\d}?$", text) and not re.search(r'"|\[', text)
    return f"{text} {facts['units']['capacity']}" if of_capacity and bare and facts["units"] else text


def _cell(value: float, difference: float) -> str:
    if math.isnan(value):
        return ""
    return number(value) + (f" ({_signed(difference)})" if abs(difference) > 0 else "")


def _signed(value: float) -> str:
    return "+" * bool(value > 0) + number(value)
