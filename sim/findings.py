"""What a run or a sweep found, in plain sentences, and the measures behind them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sim.durations import HOUR, format_duration

if TYPE_CHECKING:
    from sim.results import Results
    from sim.studies import Study

_NOISE = 1e-9
_NAMED = 3


def findings(results: Results) -> list[str]:
    """What was earned, bought and left unmet, where and when it was congested, and how the solver did."""
    parts = [_coverage, _solving]
    if results.summary["simulated"] > results.summary["warmup"]:
        parts[1:1] = _earnings, _purchases, _demand, _congestion, _capacity
    return [sentence for part in parts for sentence in part(results)]


def sweep_findings(study: Study) -> list[str]:
    """The best setting by profit, the differences from the baseline that are clear, and the failed runs."""
    sentences = ["This sweep is partial: some runs are missing."] if study.summary["partial"] else []
    return [*sentences, *_profits(study), *_failures(study)]


def number(value: float) -> str:
    """At least three significant digits, with an exponent only where digits would be hard to count."""
    if math.isinf(value):
        return "unbounded"
    if 1e9 <= abs(value) < 1e12:
        return f"{value / 1e9:.4g} billion"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value + 0.0:.3g}"


def percent(share: float) -> str:
    """A share that reads as 0% or 100% only if it is."""
    if _NOISE < share < 1e-4:
        return "under 0.01%"
    if 0.995 <= share < 1 - _NOISE:
        return "over 99%"
    return f"{100 * share:,.0f}%" if share >= 0.095 else f"{round(100 * share, 2) + 0.0:.2g}%"


def denoised(difference: Any, amount: Any) -> Any:
    """The difference, or 0 where it is only rounding in amounts of this size."""
    return np.where(np.abs(difference) <= _NOISE * np.abs(amount), 0.0, difference)[()]


def off_baseline(study: Study, row: Mapping[str, Any]) -> list[str]:
    """The varied keys in which a row of a sweep's table differs from the baseline."""
    return [key for key, label in study.summary["baseline"].items() if row[key] != label]


def zone_ranking(results: Results) -> pd.DataFrame:
    """Per zone after the warm-up, worst first: mean and `peak` premium, share of time congested, totals."""
    zones, hours = results.zones, results.hours(results.zones)
    zones, hours = zones[hours > 0], hours[hours > 0]
    amounts = zones[["premium", "congested", "wanted", "served", "bought"]].mul(hours, axis=0)
    ranking = amounts.groupby(zones["zone"], observed=False).sum()
    ranking[["premium", "congested"]] /= hours.sum() / len(ranking) or 1.0
    ranking["peak"] = zones.groupby("zone", observed=False)["premium"].max()
    ranking["unmet"] = (ranking["wanted"] - ranking["served"]).clip(lower=0)
    # Where only B binds, zones share one premium up to the solver's tolerance, and unmet demand decides.
    return ranking.iloc[np.lexsort((-ranking["unmet"], -_rounded(ranking["premium"])))]


def _rounded(values: Iterable[float]) -> np.ndarray:
    return np.array([float(f"{value:.3g}") for value in values])


def _listed(items: Sequence[str], most: int = _NAMED) -> str:
    items = [*items[:most], f"{len(items) - most:,} more"] if len(items) > most else items
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _period(results: Results, start: float, end: float) -> str:
    first, last = results.when(start), results.when(end)
    day, _, clock = last.rpartition(" ")
    if first.rpartition(" ")[0] == day:
        last = "24:00" if clock == "00:00" and not results.summary["start"] else clock
    return f"from {first} to {last}"


def _coverage(results: Results) -> Iterator[str]:
    simulated, duration, warmup = (results.summary[key] for key in ("simulated", "duration", "warmup"))
    if results.summary["partial"]:
        yield f"This run is partial: it covers {format_duration(simulated)} of {format_duration(duration)}."
    if warmup:
        rest = "is left out of the totals" if simulated > warmup else "had not ended, so nothing is counted"
        yield f"The warm-up of {format_duration(warmup)} {rest}."


def _earnings(results: Results) -> Iterator[str]:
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


def _purchases(results: Results) -> Iterator[str]:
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
        yield f"{bought} unit-hours were bought for {cost}: {_listed(bills, 5)}."


def _demand(results: Results) -> Iterator[str]:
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


def _congestion(results: Results) -> Iterator[str]:
    ranking = zone_ranking(results)
    worst = ranking[ranking["congested"] > 0]
    if worst.empty:
        yield "No zone was ever congested."
        return
    share = percent(ranking["congested"].mean())
    premiums = [f"{zone} ({number(premium)})" for zone, premium in worst["premium"].head(_NAMED).items()]
    if len(ranking) == 1:
        yield f"The zone was congested {share} of the time."
    else:
        reach = f"{len(worst):,} of {len(ranking):,}" if len(worst) < len(ranking) else "all"
        yield f"Congestion reached {reach} zones, and the average zone was congested {share} of the time."
        yield f"The mean premium of price over own marginal cost was highest in {_listed(premiums)}."
    yield _worst_times(results)


def _worst_times(results: Results) -> str:
    summary, zones = results.summary, results.zones[results.hours(results.zones) > 0]
    epoch, hours = summary["epoch"], results.hours(zones)
    length = epoch * (max(round(HOUR / epoch), 1) if summary["simulated"] >= 6 * HOUR else 1)
    period = np.floor(zones["time"] / length + 1e-6).to_numpy()
    sums = pd.DataFrame({"premium": zones["premium"] * hours, "hours": hours}).groupby(period).sum()
    means = (sums["premium"] / sums["hours"]).loc[lambda mean: mean > 0]
    # In a short run the three worst periods would be most of it.
    top = means.index[np.argsort(-_rounded(means), kind="stable")[: _NAMED if len(sums) >= 12 else 1]]
    stretches = np.split(top := np.sort(top), np.flatnonzero(np.diff(top) > 1) + 1)
    start, end = summary["warmup"], summary["simulated"]
    periods = [_period(results, max(run[0] * length, start), min((run[-1] + 1) * length, end)) for run in stretches]
    peak = zones["premium"].max()
    peaks = zones[zones["premium"] >= peak * (1 - 1e-4)]
    peaks = peaks[peaks["time"] == (time := peaks["time"].min())]
    where = peaks["zone"].iloc[0] if len(peaks) == 1 else _count(len(peaks), "zone")
    return (
        f"Congestion was worst {_listed(periods)}; the highest premium was {number(peak)}, "
        f"in {where} at {results.when(max(time, start))}."
    )


def _capacity(results: Results) -> Iterator[str]:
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
    periods = _listed([_period(results, starts[first[i]], ends[after[i] - 1]) for i in longest])
    when = f"{percent(seconds[bound].sum() / seconds.sum())} of the time, {'longest ' * (len(first) > 2)}"
    yield (
        f"The total capacity B bound {'throughout' if bound.all() else when + periods}; "
        f"one more unit of it was worth {number(worth)}{' money' * math.isinf(worth)} over the run."
    )


def _solving(results: Results) -> Iterator[str]:
    solves = results.epochs[results.epochs["status"] != "not_solved"]
    if len(solves) == 1:
        yield f"The one solve took {number(solves['latency_ms'].max())} ms."
    elif len(solves):
        median, most = (number(solves["latency_ms"].quantile(share)) for share in (0.5, 1))
        yield f"{len(solves):,} solves took {median} ms at the median and {most} ms at most."
    if len(short := solves[solves["status"] != "optimal"]):
        why, largest = ", ".join(short["status"].unique()).replace("_", " "), number(short["gap"].max())
        yield f"{_count(len(short), 'solve')} did not end optimal ({why}); the largest gap was {largest}."
    if (gap := results.summary["oracle_gap"] or 0) > 1e-6:
        yield f"The oracle's relative gap reached {number(gap)}, so its profit and the regret may be too low."


def _setting(row: Mapping[str, Any], keys: Iterable[str]) -> str:
    return " & ".join(f"{key} = {row[key]}" for key in keys) or "the scenario as given"


def _profits(study: Study) -> Iterator[str]:
    means, varied = study.means, study.summary["varied"]
    rows = means[(means["total"] == "profit") & means["mean"].notna()].to_dict("records")
    if not rows:
        yield "No run finished, so there is nothing to compare."
        return
    top = max(row["mean"] for row in rows)
    best, *tied = (row for row in rows if not denoised(top - row["mean"], top))
    interval = _margin(best["mean"], best["high"], top) + " (95% interval)" * (best["runs"] > 1)
    ties = f" (tied with {_count(len(tied), 'other setting')})" * bool(tied)
    where = f"highest with {_setting(best, varied)}{ties}: " * bool(varied)
    yield f"Mean profit was {where}{interval} over {_count(best['runs'], 'run')}."
    if others := [row for row in rows if off_baseline(study, row)]:
        yield f"The baseline is {_setting(study.summary['baseline'], varied)}."
        yield from _differences(study, others)


def _differences(study: Study, rows: list[dict[str, Any]]) -> Iterator[str]:
    paired = [row for row in rows if not math.isnan(row["difference_low"])]
    verdicts: dict[str, list[str]] = {
        "clearly above": [],
        "clearly below": [],
        "not clearly different from": [],
    }
    for row in sorted(paired, key=lambda row: -abs(row["difference"])):
        low, high = denoised([row["difference_low"], row["difference_high"]], row["mean"])
        size = f" (by {_margin(abs(row['difference']), max(high, -low), row['mean'])})"
        verdict = list(verdicts)[0 if low > 0 else 1 if high < 0 else 2]
        verdicts[verdict].append(_setting(row, off_baseline(study, row)) + size * verdict.startswith("clearly"))
    for verdict, settings in verdicts.items():
        if settings:
            yield f"Profit was {verdict} the baseline's with {_listed(settings, 4)}."
    if len(paired) < len(rows):
        unsure = _count(len(rows) - len(paired), "setting")
        yield f"At {unsure}, too few runs pair with the baseline's to tell a difference from chance."


def _margin(mean: float, high: float, size: float) -> str:
    return number(mean) + ("" if math.isnan(high) else f" ± {number(denoised(high - mean, size))}")


def _failures(study: Study) -> Iterator[str]:
    failed: dict[str, list[str]] = {}
    for row in study.runs[study.runs["status"] == "failed"].to_dict("records"):
        failed.setdefault(_setting(row, study.summary["varied"]), []).append(str(row["error"]).rstrip("."))
    for name, errors in failed.items():
        yield f"{_count(len(errors), 'run')} failed with {name}: {errors[0]}."
