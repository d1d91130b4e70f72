"""Formats a sizing's profits, changes, upgrades and growth as tables of text, for the terminal and the report."""

import math
from typing import Any

import numpy as np

from sim.findings.sizing import charges, is_chosen
from sim.findings.units import DisplayUnit, display_unit
from sim.findings.upgrades_and_growth import paying_upgrades, span, years_in_words
from sim.findings.words import TextTable, number
from sim.storage.metrics import Unit
from sim.storage.sizing import TOTAL_KEY, ZONE_KEY, SizingTables, reservation_key

_MOST_ROWS = 30


def profit_table(sizing: SizingTables) -> TextTable:
    summary, sizes = sizing.summary, sizing.sizes
    money, capacity = display_unit(summary, Unit.MONEY), display_unit(summary, Unit.CAPACITY)
    volume = display_unit(summary, Unit.VOLUME, [summary["denied_now"], summary["denied"] or 0])
    sums, policy = sizes.groupby("key", sort=False)[["now", "best"]].sum(), f"{summary['policy']} policy"
    figures: list[tuple[DisplayUnit, str, Any, Any]] = [
        (money, "profit, oracle", summary["profit_now"], summary["profit"]),
        (money, f"profit, {policy}", summary["policy_profit_now"], summary["policy_profit"]),
        (volume, f"denied, {policy}", summary["denied_now"], summary["denied"]),
        (money, "paid for capacity", charges(sizing, "now"), charges(sizing, "best")),
    ]
    if summary.get("blocking_now") is not None:
        figures.append((DisplayUnit("%", 100), f"blocked, {policy}", summary["blocking_now"], summary["blocking"]))
    for key, name in _names(sizing).items():
        figures.append((capacity, name + ", in all" * (key != TOTAL_KEY), sums.at[key, "now"], sums.at[key, "best"]))
    rows = [[unit.titled(name), _cell(now, unit.factor), _cell(best, unit.factor)] for unit, name, now, best in figures]
    return TextTable(f"Over {span(sizing)}", ["", "today", "sized"], rows if is_chosen(sizing) else [])


def change_table(sizing: SizingTables) -> TextTable:
    changed, names = sizing.sizes[sizing.sizes["best"] != sizing.sizes["now"]], _names(sizing)
    order = np.argsort(-((changed["best"] - changed["now"]).abs() * changed["price"]).to_numpy(), kind="stable")
    shown = changed.iloc[order[:_MOST_ROWS]][["key", "zone", "now", "best"]].to_numpy()
    rows = [[names[key], zone, number(now), number(best)] for key, zone, now, best in shown]
    unit = display_unit(sizing.summary, Unit.CAPACITY)
    note = f"The {len(rows)} of {len(changed):,} changes that move most money. sizes.csv has all."
    header = ["capacity", "zone", unit.titled("today"), unit.titled("best")]
    return TextTable("Changes", header, rows, 2, note * (len(changed) > len(rows)))


def upgrade_table(sizing: SizingTables) -> TextTable:
    money, capacity = display_unit(sizing.summary, Unit.MONEY), display_unit(sizing.summary, Unit.CAPACITY)
    header = ["rank", "zone", money.titled("net gain"), money.titled("price"), capacity.titled("capacity after")]
    rows = [[str(rank), zone, *map(number, amounts)] for rank, zone, *amounts in paying_upgrades(sizing).to_numpy()]
    return TextTable("Upgrades of today's network", header, rows, 2)


def growth_table(sizing: SizingTables) -> TextTable:
    growth = sizing.growth.assign(of_zone=sizing.growth["key"] == ZONE_KEY)
    soonest = growth[np.isfinite(growth["years"])].sort_values(
        ["of_zone", "years", "denied"], ascending=[True, True, False]
    )
    rows = [
        [f"zone {zone}" if of_zone else "B", years_in_words(years) if years else "already", f"× {number(scale)}"]
        for of_zone, zone, years, scale in soonest[["of_zone", "zone", "years", "scale"]].to_numpy()[:_MOST_ROWS]
    ]
    note = f"The first {len(rows)} of {len(soonest):,}. growth.csv has all." * (len(soonest) > len(rows))
    return TextTable(
        "When growth congests today's network", ["capacity", "congested in", "demand then"], rows, note=note
    )


def _names(sizing: SizingTables) -> dict[str, str]:
    reserved = {reservation_key(name): f"reserved with {name}" for name in sizing.summary["fixed_costs"]}
    return {TOTAL_KEY: "total capacity B", ZONE_KEY: "zone capacity", **reserved}


def _cell(value: float | None, factor: float) -> str:
    return "" if value is None else "unlimited" if math.isinf(value) else number(value * factor)
