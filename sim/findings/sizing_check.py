"""Writes a sizing's sentences on how it fared on unseen demand, on its target, and on who loses by it."""

from collections.abc import Iterator, Mapping
from typing import Any

from sim.base.durations import format_duration
from sim.findings.units import amount
from sim.findings.words import NAMED, counted, denoised, listed, number, percent
from sim.storage.metrics import Unit
from sim.storage.sizing import SizingTables
from sim.storage.traffic import denied_share

_TREND = 1.05
"""Demand counts as rising if it grows by this factor."""
_MUCH, _MORE = 0.1, 0.05
"""A zone loses much of its traffic if it is denied the first share of it, and that is more than today by the second."""


def check_failed(summary: Mapping[str, Any]) -> bool:
    """Return whether, on unseen demand, the sizing missed its target or, without one, lost money or much traffic."""
    check = summary.get("check")
    if not check or check["gain"] is None or check.get("random") is False:
        return False
    if summary["max_denied"] is not None:
        return bool(check["worst_share"] > summary["max_denied"])
    expected, unseen = (denied_share(each["denied"] or 0, each["served"] or 0) for each in (summary, check))
    return bool(denoised(check["gain"], check["profit_now"]) < 0 or unseen > 2 * expected + _MORE)


def check_in_words(sizing: SizingTables) -> Iterator[str]:
    """Yield the result of the check, and what to do if it failed or the load shows a trend."""
    summary, check = sizing.summary, sizing.summary.get("check")
    if not check:
        return
    failed = check_failed(summary)
    if check["gain"] is None:
        yield f"This sizing has not been tried on unseen demand: {check['skipped']}."
    elif check.get("random") is False:
        yield "Nothing in this scenario is random or measured, so there is no unseen demand to try the sizing on."
    else:
        yield f"{'The check failed. ' * failed}{_outcome(summary, check)}"
    trend = summary.get("trend")
    if trend and trend["ratio"] > _TREND and summary["demand_scale"] >= 0.99 * trend["scale"]:
        yield (
            f"The measured traffic is rising, and the demand_scale of {number(summary['demand_scale'])} allows for "
            "that. The check scales both halves alike, so it cannot show this margin."
        )
    elif trend and trend["ratio"] > _TREND:
        scale = number(trend["scale"])
        yield (
            f"The measured traffic is rising: its last {format_duration(trend['over'])} is "
            f"{percent(trend['ratio'] - 1)} above its first. To buy for that trend over the next such run, size again "
            f"with --set demand_scale={scale}."
        )
    elif failed and summary["max_denied"] is None and (summary["policy_profit"] or 0) < summary["policy_profit_now"]:
        yield "The capacities also earn the policy less on the run that they were chosen for."
    elif failed and check["on"] == "seeds":
        more = max(10, 4 * summary["replications"])
        yield (
            f"The capacities suit the {counted(summary['replications'], 'seed')} that they were chosen for. Size "
            f"again with --replications {more}."
        )
    elif failed:
        yield (
            "The zones' traffic differs between the halves, with no rise in all. Size on a longer measurement, or buy "
            "a margin with --set demand_scale. The check scales both halves alike, so it cannot show that margin."
        )


def _outcome(summary: Mapping[str, Any], check: Mapping[str, Any]) -> str:
    gain = denoised(check["gain"], check["profit_now"])
    margin, base = denoised(check["gain_high"] - check["gain"], check["profit_now"]), check["profit_now"]
    size = (
        f"{number(abs(gain))} ± {amount(summary, Unit.MONEY, margin)}"
        if margin
        else amount(summary, Unit.MONEY, abs(gain))
    )
    share = f" ({percent(abs(gain) / base)})" * (base > 0)
    earned = f"{size}{share} {'more' if gain > 0 else 'less'} than" if gain else "the same as"
    where = "Sized again on the first half of the run and tried on the second"
    where = where if check["on"] == "later data" else f"Tried on {check['seeds']} seeds that the sizing did not see"
    denied, now = (percent(denied_share(check["denied" + each], check["served" + each])) for each in ("", "_now"))
    sentence = (
        f"{where}, under the {summary['policy']} policy, the sized network earned {earned} today's, and denied "
        f"{denied} of the traffic against {now}."
    )
    if (target := summary["max_denied"]) is not None:
        worst, seed = check["worst_share"], " on any seed" * (check["on"] == "seeds")
        most = percent(worst) if percent(worst) != percent(target) else f"{100 * worst:.4g}%"
        sentence += f" Its worst zone{seed} was denied {most}, against the target of {percent(target)}."
    return sentence + " The interval includes 0, so the difference may be chance." * bool(0 < abs(gain) <= margin)


def service_in_words(sizing: SizingTables) -> Iterator[str]:
    """Yield sentences on the target, on zones that are cut off or lose much of their traffic, and on blocking."""
    summary, zones = sizing.summary, sizing.zones
    if zones.empty:
        return
    if (target := summary["max_denied"]) is not None:
        yield (
            f"In this run, under the {summary['policy']} policy, every zone meets the target of {percent(target)}: the "
            f"worst is denied {percent(summary['worst_share'])} of its traffic, against "
            f"{percent(summary['worst_share_now'])} today."
        )
    zones = zones.sort_values(["share", "denied"], ascending=False)
    cut_off = zones[(zones["share"] > 1 - 1e-6) & (zones["share_now"] < 1 - 1e-6)]
    if len(cut_off):
        which = f"Zone {cut_off['zone'].iloc[0]} is cut off: it loses 100% of its traffic"
        several = (
            f"{len(cut_off):,} zones are cut off, and lose 100% of their traffic: {listed(list(cut_off['zone']), 5)}"
        )
        yield f"{which if len(cut_off) == 1 else several}."
    losing = zones[(zones["share"] >= _MUCH) & (zones["share"] >= zones["share_now"] + _MORE)].drop(
        cut_off.index, errors="ignore"
    )
    if len(losing):
        rows = losing[["zone", "share", "share_now"]].to_numpy()[:NAMED]
        named = listed([f"{zone} ({percent(share)} denied, against {percent(now)} today)" for zone, share, now in rows])
        lose = "loses much of its" if len(losing) == 1 else "lose much of their"
        yield f"{counted(len(losing), 'zone')} {lose} traffic{', above all' if len(losing) > NAMED else ':'} {named}."
    if summary["blocking"] is not None and summary["blocking_now"] is not None:
        yield (
            f"Blocking is {percent(summary['blocking'])} of the arrivals, against {percent(summary['blocking_now'])} "
            "today."
        )
    if target is None and (len(cut_off) or len(losing) or (summary["blocking"] or 0) > (summary["blocking_now"] or 0)):
        yield "Only profit was asked for. To keep a service level in every zone, size again with --max-denied."
