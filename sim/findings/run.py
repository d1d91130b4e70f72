"""What a run found, in plain sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sim.base.durations import HOUR, format_duration
from sim.findings.words import NAMED, counted, denoised, listed, number, percent, period_in_words
from sim.findings.zones import rounded, zone_ranking
from sim.storage.run import RunTables


def findings(results: RunTables) -> list[str]:
    """What was earned, bought and left unmet, where and when it was congested, and how the solver did."""
    parts = [_coverage, _solving]
    if results.summary["simulated"] > results.summary["warmup"]:
        parts[1:1] = _earnings, _purchases, _demand, _congestion, _capacity
    return [sentence for part in parts for sentence in part(results)]


def _coverage(results: RunTables) -> Iterator[str]:
    simulated, duration, warmup = (results.summary[key] for key in ("simulated", "duration", "warmup"))
    if results.summary["partial"]:
        yield f"This run is partial: it covers {format_duration(simulated)} of {format_duration(duration)}."
    if warmup:
        rest = "is left out of the totals" if simulated > warmup else "had not ended, so nothing is counted"
        yield f"The warm-up of {format_duration(warmup)} {rest}."


def _earnings(results: RunTables) -> Iterator[str]:
    totals = results.summary
    earned = f"Profit was {number(totals['profit'])}, against {number(totals['planned_profit'])} planned"
    if (oracle := totals["oracle_profit"]) is None:
        yield f"{earned}."
    elif not denoised(totals["regret"], oracle):
        yield f"{earned}; the oracle would have earned no more."
    else:
        share = f" ({percent(totals['regret'] / oracle)})" if oracle > 0 else ""
        yield f"{earned} and {number(oracle)} for the oracle: a regret of {number(totals['regret'])}{share}."
    if cost := totals["reallocation_cost"]:
        yield f"Moving {number(totals['moved'])} units of capacity cost {number(cost)} of the profit."


def _purchases(results: RunTables) -> Iterator[str]:
    providers, totals = results.providers, results.summary
    if providers.empty:
        return
    paid = providers[["amount", "cost"]].mul(results.hours(providers), axis=0)
    paid = paid.groupby(providers["provider"], observed=True).sum().sort_values("cost", ascending=False)
    bills = [
        f"{number(amount) if amount else 'none'} from {name} for {number(cost)}"
        for name, amount, cost in paid.itertuples()
        if amount or cost
    ]
    bought, cost = number(totals["purchased"]), number(totals["purchase_cost"])
    if not totals["purchased"]:
        yield "Nothing was bought" + (f", but providers' standing costs came to {cost}." if bills else ".")
    elif len(bills) == 1:
        yield f"{bought} unit-hours were bought from {paid['amount'].idxmax()} for {cost}."
    else:
        yield f"{bought} unit-hours were bought for {cost}: {listed(bills, 5)}."


def _demand(results: RunTables) -> Iterator[str]:
    wanted, unmet = results.summary["wanted"], results.summary["unmet"]
    if not wanted:
        yield "Nobody wanted any bandwidth."
    elif math.isinf(wanted):
        yield f"Users got {number(results.summary['served'])} unit-hours; what they wanted has no limit."
    elif not denoised(unmet, wanted):
        yield f"Users got all {number(wanted)} unit-hours that they wanted."
    else:
        share = percent(unmet / wanted)
        yield f"Of the {number(wanted)} unit-hours that users wanted, {number(unmet)} ({share}) went unmet."


def _congestion(results: RunTables) -> Iterator[str]:
    ranking = zone_ranking(results)
    worst = ranking[ranking["congested"] > 0]
    if worst.empty:
        yield "No zone was ever congested."
        return
    share = percent(ranking["congested"].mean())
    premiums = [f"{zone} ({number(premium)})" for zone, premium in worst["premium"].head(NAMED).items()]
    if len(ranking) == 1:
        yield f"The zone was congested {share} of the time."
    else:
        reach = f"{len(worst):,} of {len(ranking):,}" if len(worst) < len(ranking) else "all"
        yield f"Congestion reached {reach} zones, and the average zone was congested {share} of the time."
        yield f"The mean premium of price over own marginal cost was highest in {listed(premiums)}."
    yield _worst_times(results)


def _worst_times(results: RunTables) -> str:
    summary, zones = results.summary, results.zones[results.hours(results.zones) > 0]
    epoch, hours = summary["epoch"], results.hours(zones)
    length = epoch * (max(round(HOUR / epoch), 1) if summary["simulated"] >= 6 * HOUR else 1)
    period = np.floor(zones["time"] / length + 1e-6).to_numpy()
    sums = pd.DataFrame({"premium": zones["premium"] * hours, "hours": hours}).groupby(period).sum()
    means = (sums["premium"] / sums["hours"]).loc[lambda mean: mean > 0]
    # In a short run the three worst periods would be most of it.
    top = means.index[np.argsort(-rounded(means), kind="stable")[: NAMED if len(sums) >= 12 else 1]]
    stretches = np.split(top := np.sort(top), np.flatnonzero(np.diff(top) > 1) + 1)
    start, end = summary["warmup"], summary["simulated"]
    periods = [
        period_in_words(results, max(run[0] * length, start), min((run[-1] + 1) * length, end)) for run in stretches
    ]
    peak = zones["premium"].max()
    peaks = zones[zones["premium"] >= peak * (1 - 1e-4)]
    peaks = peaks[peaks["time"] == (time := peaks["time"].min())]
    where = peaks["zone"].iloc[0] if len(peaks) == 1 else counted(len(peaks), "zone")
    return (
        f"Congestion was worst {listed(periods)}; the highest premium was {number(peak)}, "
        f"in {where} at {results.when(max(time, start))}."
    )


def _capacity(results: RunTables) -> Iterator[str]:
    trace = results.trace
    ends, starts = trace["time"] + trace["duration"], trace["time"].clip(lower=results.summary["warmup"])
    starts, ends, price = (each[ends > starts].to_numpy() for each in (starts, ends, trace["lambda"]))
    if np.isnan(price).any():
        return
    if not (bound := price > 0).any():
        yield "The total capacity B never bound, so more of it was worth nothing."
        return
    seconds = ends - starts
    worth = price @ seconds / HOUR
    first, after = np.flatnonzero(np.diff(bound, prepend=False, append=False)).reshape(-1, 2).T
    longest = np.sort(np.argsort(starts[first] - ends[after - 1], kind="stable")[:2])
    periods = listed([period_in_words(results, starts[first[i]], ends[after[i] - 1]) for i in longest])
    when = f"{percent(seconds[bound].sum() / seconds.sum())} of the time, {'longest ' * (len(first) > 2)}"
    yield (
        f"The total capacity B bound {'throughout' if bound.all() else when + periods}; "
        f"one more unit of it was worth {number(worth)}{' money' * math.isinf(worth)} over the run."
    )


def _solving(results: RunTables) -> Iterator[str]:
    solves = results.epochs[results.epochs["status"] != "not_solved"]
    if len(solves) == 1:
        yield f"The one solve took {number(solves['latency_ms'].max())} ms."
    elif len(solves):
        median, most = (number(solves["latency_ms"].quantile(share)) for share in (0.5, 1))
        yield f"{len(solves):,} solves took {median} ms at the median and {most} ms at most."
    if len(short := solves[solves["status"] != "optimal"]):
        why, largest = ", ".join(short["status"].unique()).replace("_", " "), number(short["gap"].max())
        yield f"{counted(len(short), 'solve')} did not end optimal ({why}); the largest gap was {largest}."
    if (gap := results.summary["oracle_gap"] or 0) > 1e-6:
        yield f"The oracle's relative gap reached {number(gap)}, so its profit and the regret may be too low."
