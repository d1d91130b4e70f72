"""Writes the sentences on money: profit and regret, purchases, the cost of capacity, and what more of B is worth."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from sim.base.durations import HOUR
from sim.findings.busy_hours import TraceRows
from sim.findings.units import amount, display_unit
from sim.findings.words import Detail, denoised, listed, percent, period_in_words
from sim.storage.metrics import TOTALS, Unit
from sim.storage.old_formats import oracle_bound
from sim.storage.run import SHARE_OF_B, RunTables
from sim.storage.traffic import TOLERANCE, noticeable


def earnings(results: RunTables) -> Iterator[str]:
    """Yield a sentence that compares the profit with the planned profit and with the oracle's."""
    totals, money = results.summary, display_unit(results.summary, Unit.MONEY).words
    earned = f"Profit was {money(total(results, 'profit'))}, against {money(total(results, 'planned_profit'))} planned"
    if totals["oracle_profit"] is None or totals["reacting"]:
        yield f"{earned}."
        return
    oracle, lost, slack = total(results, "oracle_profit"), regret(results), _oracle_slack(results)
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


def total(results: RunTables, key: str) -> float:
    """Return a total of the run, or 0 if it is only rounding next to the fees or the traffic served."""
    summary = results.summary
    scale = summary["fees" if TOTALS[key].unit is Unit.MONEY else "served"]
    return regret(results) if key == "regret" else summary[key] if noticeable(abs(summary[key]), abs(scale)) else 0.0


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
    if cost := total(results, "reallocation_cost"):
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
        for name, bought, cost in zip(
            paid.index,
            noticeable(paid["amount"], totals["served"]),
            noticeable(paid["cost"], totals["fees"]),
            strict=True,
        )
        if bought or cost
    ]
    bought, cost = volume(totals["purchased"]), money(totals["purchase_cost"])
    verb = "was" if bought.startswith("1 ") else "were"
    if not total(results, "purchased"):
        standing = total(results, "purchase_cost")
        yield (
            f"Nothing was bought, but providers' standing costs came to {cost}."
            if standing
            else Detail("Nothing was bought.")
        )
    elif not math.isclose(paid["amount"].sum(), totals["purchased"], rel_tol=TOLERANCE):
        # The table does not add up to the total, so the split by provider is left out.
        yield f"{bought} {verb} bought for {cost}."
    elif len(bills) == 1:
        yield f"{bought} {verb} bought from {paid['amount'].idxmax()} for {cost}."
    else:
        yield f"{bought} {verb} bought for {cost}: {listed(bills, 5)}."


def worth_of_capacity(results: RunTables) -> Iterator[str]:
    """Yield a sentence on when B limited the oracle, and on what one more unit of it would earn the oracle.

    The λ of the plans would not do: a plan may be made for load that never comes, or for a B that is cut.
    """
    summary, readings = results.summary, TraceRows(results)
    lam = readings.rows["oracle_lambda"].to_numpy()
    if summary["reacting"] or np.isnan(lam).any() or np.isinf(readings.rows["capacity"]).all():
        return
    if SHARE_OF_B in summary["caveats"]:
        # B then limits a zone through its outage, which λ does not show.
        return
    money, seconds = display_unit(summary, Unit.MONEY).words, np.diff(readings.edges)
    unit = display_unit(summary, Unit.CAPACITY).label.removesuffix("units") or "unit"
    price = (summary["capacity_price"] or 0) * seconds.sum() / HOUR
    usual_price = summary["fees"] / summary["served"] if summary["served"] else 0.0
    bound = lam > TOLERANCE * usual_price
    sentence = f"With a perfect plan, the total capacity B {_when_bound(results, readings, bound)}"
    if (worth := summary["worth_of_capacity"]) is not None:
        gain = f"at most {money(worth)} over the run" if bound.any() and worth > 0 else "nothing"
        sentence += f"; one more {unit} of it would earn {gain}"
        sentence += f", against a price of {money(price)}" * bool(price)
    yield f"{sentence}." if bound.any() or price else Detail(f"{sentence}.")


def _when_bound(results: RunTables, readings: TraceRows, bound: np.ndarray) -> str:
    if bound.all() or not bound.any():
        return "bound throughout" if bound.all() else "never bound"
    periods, seconds = readings.periods(bound), np.diff(readings.edges)
    longest = sorted(sorted(periods, key=lambda period: period.start - period.end)[:2])
    share = f"{percent(seconds[bound].sum() / seconds.sum())} of the time, {'longest ' * (len(periods) > 2)}"
    return f"bound {share}{listed([period_in_words(results, *period) for period in longest])}"
