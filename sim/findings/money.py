"""Writes the sentences on money: profit and regret, purchases, the cost of capacity, and what more of B is worth."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from sim.base.durations import HOUR
from sim.findings.busy_hours import TraceRows
from sim.findings.units import amount, display_unit
from sim.findings.words import denoised, listed, percent, period_in_words
from sim.findings.zones import TOLERANCE
from sim.storage.metrics import Unit
from sim.storage.old_formats import oracle_bound
from sim.storage.run import RunTables


def earnings(results: RunTables) -> Iterator[str]:
    """Yield a sentence that compares the profit with the planned profit and with the oracle's."""
    totals, money = results.summary, display_unit(results.summary, Unit.MONEY).words
    earned = f"Profit was {money(totals['profit'])}, against {money(totals['planned_profit'])} planned"
    if (oracle := totals["oracle_profit"]) is None:
        yield f"{earned}."
        return
    lost, slack = regret(results), _oracle_slack(results)
    if lost > 0:
        share = f" ({percent(lost / oracle)})" if oracle > 0 else ""
        most = f", and at most {money(lost + slack)}" if 0 < slack < math.inf else ""
        yield (
            f"{earned} and {money(oracle)} for the oracle: "
            f"a regret of {'at least ' * bool(slack)}{money(lost)}{share}{most}."
        )
    elif slack:
        left = f"up to {money(slack)} more" if slack < math.inf else "one"
        yield f"{earned}; the oracle found no better plan, but could not rule out {left}."
    else:
        yield f"{earned}; the oracle would have earned no more."


def regret(results: RunTables) -> float:
    """Return the regret, or 0 if it is only rounding."""
    return denoised(results.summary["regret"], _money_scale(results))


def _money_scale(results: RunTables) -> float:
    return max(abs(results.summary["oracle_profit"]), abs(results.summary["fees"]))


def _oracle_slack(results: RunTables) -> float:
    """Return how much more than its profit the oracle could have earned, according to its upper bounds."""
    totals = results.summary
    room = oracle_bound(totals, TOLERANCE) - max(totals["oracle_profit"], totals["profit"])
    return room if room > TOLERANCE * _money_scale(results) else 0.0


def charges(results: RunTables) -> Iterator[str]:
    """Yield sentences on what holding capacity and moving it cost."""
    totals, money = results.summary, display_unit(results.summary, Unit.MONEY).words
    if cost := totals.get("capacity_cost"):
        share = f", {percent(cost / totals['fees'])} of the fees" if totals["fees"] > 0 else ""
        yield f"Holding capacity, used or not, cost {money(cost)}{share}."
    if cost := totals["reallocation_cost"]:
        yield f"Moving {amount(totals, Unit.CAPACITY, totals['moved'])} of capacity cost {money(cost)} of the profit."


def purchases(results: RunTables) -> Iterator[str]:
    """Yield a sentence on what was bought from each provider."""
    providers, totals = results.providers, results.summary
    if providers.empty:
        return
    money, volume = (partial(amount, totals, unit) for unit in (Unit.MONEY, Unit.CAPACITY_HOURS))
    paid = providers[["amount", "cost"]].mul(results.hours(providers), axis=0)
    paid = paid.groupby(providers["provider"], observed=True).sum().sort_values("cost", ascending=False)
    bills = [
        f"{volume(bought) if bought else 'none'} from {name} for {money(cost)}"
        for name, bought, cost in paid.itertuples()
        if bought or cost
    ]
    bought, cost = volume(totals["purchased"]), money(totals["purchase_cost"])
    verb = "was" if bought.startswith("1 ") else "were"
    if not totals["purchased"]:
        yield "Nothing was bought" + (
            f", but providers' standing costs came to {cost}." if totals["purchase_cost"] else "."
        )
    elif not math.isclose(paid["amount"].sum(), totals["purchased"], rel_tol=TOLERANCE):
        # The table does not add up to the total, so the split by provider is left out.
        yield f"{bought} {verb} bought for {cost}."
    elif len(bills) == 1:
        yield f"{bought} {verb} bought from {paid['amount'].idxmax()} for {cost}."
    else:
        yield f"{bought} {verb} bought for {cost}: {listed(bills, 5)}."


def worth_of_capacity(results: RunTables) -> Iterator[str]:
    """Yield sentences on when B was used up, and on what one more unit of it was worth, which is the integral of λ."""
    readings = TraceRows(results)
    if readings.rows["lambda"].notna().all():
        yield _worth(results, readings)
        if results.epochs["nodes"].any():
            yield "The costs are not convex, so a larger step in B may be worth more or less than that suggests."


def _worth(results: RunTables, readings: TraceRows) -> str:
    summary, lam, seconds = results.summary, readings.rows["lambda"].to_numpy(), np.diff(readings.edges)
    money, capacity = (
        display_unit(summary, Unit.MONEY).words,
        display_unit(summary, Unit.CAPACITY).label.removesuffix("units"),
    )
    price = (summary.get("capacity_price") or 0) * seconds.sum() / HOUR
    unit = capacity or "unit"
    if not (bound := lam > 0).any():
        cost = f", and each {unit} cost {money(price)} over the run" if price else ""
        return f"The total capacity B never bound, so more of it was worth nothing{cost}."
    periods = readings.periods(bound)
    longest = sorted(sorted(periods, key=lambda period: period.start - period.end)[:2])
    when = f"{percent(seconds[bound].sum() / seconds.sum())} of the time, {'longest ' * (len(periods) > 2)}"
    when += listed([period_in_words(results, *period) for period in longest])
    worth = lam @ seconds / HOUR
    return (
        f"The total capacity B bound {'throughout' if bound.all() else when}; one more {unit} of it was worth "
        f"{'an unbounded amount' if math.isinf(worth) else money(worth)} over the run"
        + (f", against a price of {money(price)}." if price else ".")
    )
