"""Writes the sentences of a comparison of runs: how their results differ, and why they may not be comparable."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from sim.base.durations import HOUR, format_duration
from sim.findings.units import amount
from sim.findings.words import NAMED, counted, listed, percent, seconds_in_words
from sim.storage.comparison import ComparisonTables, conversion
from sim.storage.metrics import COMPARED, TOTALS, Unit
from sim.storage.old_formats import earlier_definition
from sim.storage.run import FORK
from sim.storage.traffic import TOLERANCE

Facts = Mapping[str, Any]
ZONE_MEASURES = {"profit": "profit", "served": "traffic served"}
"""What zones can be ranked by, in order of preference. The first that both runs measured is used."""
_VERBS = {"profit": ("earned more", "earned less"), "served": ("served more traffic", "served less traffic")}
_PARTS = {
    "fees": "fees",
    "penalties": "penalties",
    "own_cost": "own costs",
    "purchase_cost": "payments to providers",
    "capacity_cost": "charges on capacity",
    "reallocation_cost": "reallocation costs",
}


def comparison_findings(comparison: ComparisonTables) -> list[str]:
    """Return the cautions, followed by sentences that compare each run with the first."""
    return [*cautions(comparison), *outcomes(comparison)]


def cautions(comparison: ComparisonTables) -> list[str]:
    """Return sentences on why the runs may not be like for like, and the caveats of each."""
    runs = comparison.summary["runs"]
    (first, base), *others = runs.items()
    stopped = [f"{name} was stopped before its end." for name, facts in runs.items() if facts["partial"]]
    checks = (
        _different_durations,
        _different_units,
        _different_meters,
        _different_definitions,
        _different_seeds,
        _different_zones,
    )
    unlike = [text for name, facts in others for check in checks for text in check(name, facts, first, base)]
    # Caveats qualify a difference, and there is none between copies of one run.
    copies = comparison.settings.empty and all(
        facts.get("caveats") == base.get("caveats") and not changes(comparison, name).fillna(0).any()
        for name, facts in others
    )
    return [*stopped, *unlike, *(() if copies else _caveats(runs))]


def _caveats(runs: Mapping[str, Facts]) -> Iterator[str]:
    """Yield each warning or caveat of the runs once, with the names of the runs that have it."""
    for caveat in dict.fromkeys(each for facts in runs.values() for each in facts.get("caveats", ())):
        names = [name for name, facts in runs.items() if caveat in facts.get("caveats", ())]
        yield f"In {listed(names, 5)}: {caveat}"


def _same_settings(runs: Mapping[str, Facts]) -> str:
    """Say that the saved scenarios are the same, and what such a scenario does not show."""
    if any(facts.get("python") for facts in runs.values()):
        return "The settings are the same, except perhaps in their Python objects, of which only the names are saved."
    if any(each.startswith(FORK) for facts in runs.values() for each in facts.get("caveats", ())):
        return "The settings are the same at the end of the runs, but a fork had others before."
    return "The settings are the same."


def outcomes(comparison: ComparisonTables) -> list[str]:
    """Return sentences on the settings that differ, and on each run's profit, traffic and zones against the first."""
    keys = list(comparison.settings["key"].unique())
    sentences = [f"The settings differ in {listed(keys, 5)}." if keys else _same_settings(comparison.summary["runs"])]
    for name in list(comparison.summary["runs"])[1:]:
        sentences += [
            *_profit(comparison, name),
            *_download_times(comparison, name),
            *_traffic(comparison, name),
            *_zones_that_changed(comparison, name),
        ]
    return sentences


def zone_changes(comparison: ComparisonTables, name: str) -> tuple[str, pd.DataFrame]:
    """Return what a run's zones are ranked by, and the zones that changed by more than rounding, best first."""
    zones = comparison.zones[comparison.zones["run"] == name]
    ranked_by = next((each for each in ZONE_MEASURES if (zones["measure"] == each).any()), "served")
    zones = zones[zones["measure"] == ranked_by]
    changed = zones["difference"].abs() > TOLERANCE * zones[["first", "value"]].abs().max(axis=1)
    return ranked_by, zones[changed].sort_values("difference", ascending=False, kind="stable")


def changes(comparison: ComparisonTables, name: str) -> pd.Series:
    """Return each total's difference from the first run. A difference within the solver's tolerance is 0."""
    difference = _column(comparison, name, "difference")
    return difference.mask(difference.abs() <= _noise(comparison, next(iter(comparison.summary["runs"]))), 0.0)


def values(comparison: ComparisonTables, name: str) -> pd.Series:
    """Return a run's totals in its own units. A total within the solver's tolerance of 0 is 0."""
    value = _column(comparison, name, "value")
    return value.mask(value.abs() <= _noise(comparison, name), 0.0)


def _column(comparison: ComparisonTables, name: str, column: str) -> pd.Series:
    return comparison.totals[comparison.totals["run"] == name].set_index("total")[column]


def _noise(comparison: ComparisonTables, name: str) -> pd.Series:
    """Return for each total the size below which it is rounding, judged by the largest total of the same unit."""
    sizes = _column(comparison, name, "value").abs()
    return 1e-8 * sizes.groupby(lambda total: COMPARED[total].unit.name).transform("max")


def _different_durations(name: str, facts: Facts, first: str, base: Facts) -> Iterator[str]:
    if facts["counted"] != base["counted"]:
        yield (
            f"The durations differ: {name} counts {format_duration(facts['counted'])} and {first} "
            f"{format_duration(base['counted'])}, so their totals are not like for like. "
            f"The zones of {name} are scaled to {format_duration(base['counted'])}."
        )
    elif facts["warmup"] != base["warmup"]:
        yield f"The warm-ups differ, so {name} and {first} count different hours."


def _different_units(name: str, facts: Facts, first: str, base: Facts) -> Iterator[str]:
    if facts["units"] == base["units"]:
        return
    if not (facts["units"] and base["units"]):
        bare, other = (first, name) if facts["units"] else (name, first)
        yield f"The units differ: {bare} has none, so its numbers are taken to be in those of {other}."
        return
    for key, unit in (("money", Unit.MONEY), ("bandwidth", Unit.BANDWIDTH), ("capacity", Unit.CAPACITY)):
        own, theirs = facts["units"][key], base["units"][key]
        factor = conversion(facts["units"], base["units"], unit)
        if own != theirs and (key != "capacity" or math.isnan(factor)):
            how = f"{'taken to be in' if key == 'money' else 'converted to'} {theirs or own}"
            yield (
                f"The units differ: {name} has {key} in {own or 'no unit'} and {first} in {theirs or 'no unit'}, "
                f"so it is {'not compared' if math.isnan(factor) else how}."
            )


def _different_meters(name: str, facts: Facts, first: str, base: Facts) -> Iterator[str]:
    def reads(meter: Facts) -> str:
        return f"every {format_duration(meter['every'])} at the {meter['at']} of an interval"

    own, theirs = facts["meter"], base["meter"]
    if reads(own) != reads(theirs):
        yield (
            f"The meters differ: {name} reads {reads(own)}, and {first} {reads(theirs)}. "
            "That alone can change profit and regret."
        )


def _different_definitions(name: str, facts: Facts, first: str, base: Facts) -> Iterator[str]:
    if earlier := earlier_definition({name: facts.get("denied_rule"), first: base.get("denied_rule")}):
        yield f"{earlier} was saved with an earlier definition of denied traffic. Run it again to compare that."


def _different_seeds(name: str, facts: Facts, first: str, base: Facts) -> Iterator[str]:
    if facts["seed"] != base["seed"] and (facts["random"] is not False or base["random"] is not False):
        yield f"The seeds of {name} and {first} differ, so part of the difference may be chance. A sweep measures it."


def _different_zones(name: str, facts: Facts, first: str, base: Facts) -> Iterator[str]:
    if not facts["zones"] == base["zones"] == facts["shared_zones"]:
        shared = f"only the {counted(facts['shared_zones'], 'zone')} in both" if facts["shared_zones"] else "none"
        yield f"The zones of {name} and {first} differ, so {shared} can be compared."


def _profit(comparison: ComparisonTables, name: str) -> Iterator[str]:
    runs, change = comparison.summary["runs"], changes(comparison, name)
    first = next(iter(runs))
    profit, base = values(comparison, name)["profit"], values(comparison, first)["profit"]
    earned, before = amount(runs[name], Unit.MONEY, profit), amount(runs[first], Unit.MONEY, base)
    if runs[name]["counted"] != runs[first]["counted"] and runs[name]["counted"] and runs[first]["counted"]:
        pairs = (name, profit), (first, base)
        rates = [amount(runs[each], Unit.MONEY, total * HOUR / runs[each]["counted"]) for each, total in pairs]
        yield f"{name} earns {rates[0]} an hour, and {first} {rates[1]}."
    elif math.isnan(gain := change["profit"]):
        yield f"{name} earns {earned}, and {first} {before}."
    elif not gain:
        yield f"{name} earns the same as {first}, {before}."
    else:
        share = f" ({percent(abs(gain) / base)})" if base > 0 else ""
        more = f"{amount(runs[first], Unit.MONEY, abs(gain))}{share} {'more' if gain > 0 else 'less'}"
        yield f"{name} earns {earned}, which is {more} than the {before} of {first}."
        parts = change[list(_PARTS)].dropna()
        parts = parts[parts != 0].sort_values(key=abs, ascending=False)
        moves = [
            f"{_PARTS[str(key)]} are {amount(runs[first], Unit.MONEY, abs(value))} {'higher' if value > 0 else 'lower'}"
            for key, value in parts.items()
        ]
        if moves:
            yield f"Its {listed(moves, len(moves))}."


def _download_times(comparison: ComparisonTables, name: str) -> Iterator[str]:
    first = next(iter(comparison.summary["runs"]))
    own, theirs = (values(comparison, each).get("download_time", math.nan) for each in (name, first))
    if not math.isnan(own + theirs):
        here, there = seconds_in_words(own), seconds_in_words(theirs)
        lost, before = (values(comparison, each)["abandoned"] for each in (name, first))
        left_out = f" That leaves out those abandoned: {lost:,.0f} against {before:,.0f}." * bool(lost or before)
        yield f"A download takes {here} on average in {name}, against {there} in {first}.{left_out}"


def _traffic(comparison: ComparisonTables, name: str) -> Iterator[str]:
    runs, change = comparison.summary["runs"], changes(comparison, name)
    first, total = next(iter(runs)), "served" if math.isnan(change["denied"]) else "denied"
    if change[total] and runs[name]["counted"] == runs[first]["counted"]:
        own, theirs = (amount(runs[each], Unit.VOLUME, values(comparison, each)[total]) for each in (name, first))
        yield f"The traffic {total} is {own} in {name}, against {theirs} in {first}."


def _zones_that_changed(comparison: ComparisonTables, name: str) -> Iterator[str]:
    ranked_by, zones = zone_changes(comparison, name)
    sides = zones[zones["difference"] > 0], zones[zones["difference"] < 0][::-1]
    for verb, rows in zip(_VERBS[ranked_by], sides, strict=True):
        if len(rows):
            most = [
                f"{zone} ({amount(comparison.summary, TOTALS[ranked_by].unit, abs(difference))})"
                for zone, difference in rows[["zone", "difference"]].to_numpy()[:NAMED]
            ]
            which = f"{counted(len(rows), 'zone')} {verb}"
            yield f"In {name}, {which}{', above all' if len(rows) > NAMED else ':'} {listed(most)}."
