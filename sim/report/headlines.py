"""The four key numbers at the top of a run's report: profit, denied traffic, the busy hour and the worst zones."""

from typing import NamedTuple

import pandas as pd

from sim.base.durations import HOUR
from sim.findings import amount, percent
from sim.findings.causes import attributed, part_names, shares_of_denied
from sim.findings.congestion import busy_hour
from sim.findings.money import regret, total
from sim.findings.words import NAMED, period_in_words
from sim.storage.metrics import Unit
from sim.storage.old_formats import has_denied
from sim.storage.run import RunTables
from sim.storage.traffic import denied_share, noticeable


class Headline(NamedTuple):
    title: str
    value: str
    details: list[str]


def headlines(results: RunTables, ranking: pd.DataFrame) -> list[Headline]:
    if not has_denied(results.summary):
        return [_profit(results), _busy_hour(results)]
    return [_profit(results), _denied(results), _busy_hour(results), _worst_zones(results, ranking)]


def _profit(results: RunTables) -> Headline:
    summary = results.summary
    details = [f"from {amount(summary, Unit.MONEY, summary['fees'])} in fees"]
    if summary["oracle_profit"] is not None and (lost := regret(results)) > 0:
        details.append(f"{amount(summary, Unit.MONEY, lost)} below the oracle")
    return Headline("Profit", amount(summary, Unit.MONEY, total(results, "profit")), details)


def _denied(results: RunTables) -> Headline:
    denied, served = results.summary["denied"], results.summary["served"]
    if not noticeable(denied, served):
        return Headline(
            "Traffic denied", "none", ["but the measured load may hide demand"] * bool(results.summary["load_capped"])
        )
    cause, share = next(iter(shares_of_denied(results).items()))
    details = [
        f"{percent(denied_share(denied, served))} of the traffic",
        f"{percent(share)} of that {attributed(results, part_names(results)[cause])}",
    ]
    return Headline("Traffic denied", amount(results.summary, Unit.VOLUME, denied), details)


def _busy_hour(results: RunTables) -> Headline:
    if (busy := busy_hour(results)) is None:
        short = results.summary["simulated"] - results.summary["warmup"] <= HOUR
        return Headline("Busy hour", "none", ["the run counts an hour or less" if short else "all hours were alike"])
    details = [f"{amount(results.summary, Unit.BANDWIDTH, busy.wanted)} wanted"]
    if busy.denied:
        details.append(f"{amount(results.summary, Unit.BANDWIDTH, busy.denied)} denied")
    period = period_in_words(results, *busy.period).removeprefix("from ")
    return Headline("Busy hour", period, details)


def _worst_zones(results: RunTables, ranking: pd.DataFrame) -> Headline:
    worst = ranking[ranking["denied"] > 0].head(NAMED)
    details = [
        f"{zone}: {amount(results.summary, Unit.VOLUME, denied)} denied" for zone, denied in worst["denied"].items()
    ]
    return Headline("Worst zones", ", ".join(worst.index) or "none", details)
