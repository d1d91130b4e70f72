"""Writes the sentences of a sizing: which capacities to change, what that gains, and how certain it is."""

import math
from collections.abc import Iterator

import pandas as pd

from sim.base.durations import HOUR
from sim.findings.congestion import why_unserved
from sim.findings.sizing_check import check_failed, check_in_words, service_in_words
from sim.findings.units import amount, display_unit
from sim.findings.upgrades_and_growth import growth_in_words, span, upgrades_in_words
from sim.findings.words import NAMED, counted, denoised, listed, number, percent
from sim.storage.metrics import Unit
from sim.storage.sizing import ZONE_KEY, SizingTables, reservation_key

_MONTH = 730
"""The hours in a month."""
_ORACLE = "the oracle (a manager who always knows the demand)"


def sizing_findings(sizing: SizingTables) -> list[str]:
    advice = service_in_words, _total, _zones, _reservations, _policy, _caveats, _moves, _profit, _proof
    choice = advice if is_chosen(sizing) else (_nothing_to_choose, _caveats)
    lead = (
        (check_in_words, _suspicious_scenario)
        if check_failed(sizing.summary)
        else (_suspicious_scenario, check_in_words)
    )
    parts = *lead, *choice, _fixed_costs, upgrades_in_words, growth_in_words
    return [sentence for part in parts for sentence in part(sizing)]


def is_chosen(sizing: SizingTables) -> bool:
    """Return whether the sizing was free to change any capacity."""
    return bool(chosen(sizing.sizes).any())


def chosen(sizes: pd.DataFrame) -> pd.Series:
    """Return a mask of the rows of `sizes` that the sizing was free to change."""
    return (sizes["least"] != sizes["now"]) | (sizes["most"] != sizes["now"])


def hours(sizing: SizingTables) -> float:
    return (sizing.summary["duration"] - sizing.summary["warmup"]) / HOUR


def charges(sizing: SizingTables, column: str) -> float:
    """Return what the capacities in this column of `sizes` cost over the run."""
    priced = sizing.sizes[sizing.sizes["price"] > 0]
    return hours(sizing) * float(priced["price"] @ priced[column])


def _suspicious_scenario(sizing: SizingTables) -> Iterator[str]:
    """Yield a warning if the network is worth almost nothing, which usually means a mistake in the scenario."""
    summary, sizes = sizing.summary, sizing.sizes[chosen(sizing.sizes)]
    if not (summary["served_now"] or summary["denied_now"]):
        why = ": there is no demand" if summary.get("wanted_now") == 0 else why_unserved(summary)
        yield f"Nothing is served or denied today{why}."
    elif sizes["now"].any() and not sizes["least"].any() and (sizes["best"] <= 1e-3 * sizes["now"].max()).all():
        price = sizes["price"].max()
        unit = display_unit(summary, Unit.CAPACITY).label.replace("units", "unit")
        yield (
            "Next to no capacity earns its price. A price without a unit is for each hour: the highest here comes to "
            f"{_money(sizing, price * _MONTH)} a month for each {unit}."
        )


def _caveats(sizing: SizingTables) -> Iterator[str]:
    for caveat in sizing.summary.get("caveats", ()):
        yield f"In today's run: {caveat}"


def _moves(sizing: SizingTables) -> Iterator[str]:
    summary = sizing.summary
    if summary.get("moving_is_charged"):
        paid = f"With these capacities the policy pays {_money(sizing, summary['moving_cost'] or 0)} for moves. " * (
            summary["moving_cost"] is not None
        )
        yield (
            f"The choice leaves out manager.reallocation_cost, since the oracle moves capacity for nothing. {paid}"
            "With that cost the policy may earn more at another B, so sweep network.capacity before you buy."
        )


def _nothing_to_choose(sizing: SizingTables) -> Iterator[str]:
    if sizing.sizes["price"].any():
        yield "Every capacity that has a price is held, so none was chosen."
    else:
        yield (
            "No capacity has a price, so none was chosen. Set network.capacity_price, network.zone_capacity_price "
            "or a provider's capacity_price."
        )
    yield f"With today's capacities {_ORACLE} earns {_money(sizing, sizing.summary['profit_now'])} in {span(sizing)}."


def _money(sizing: SizingTables, value: float) -> str:
    return amount(sizing.summary, Unit.MONEY, value)


def _against(sizing: SizingTables, profit: float, today: float) -> str:
    if not (gain := denoised(profit - today, today)):
        return f"{_money(sizing, profit)}, as with today's"
    share = f" ({percent(abs(gain) / today)})" if today > 0 else ""
    more = f"{_money(sizing, abs(gain))}{share} {'more' if gain > 0 else 'less'}"
    return f"{_money(sizing, profit)}, which is {more} than the {_money(sizing, today)} with today's"


def _profit(sizing: SizingTables) -> Iterator[str]:
    summary, found = sizing.summary, " found" * (sizing.summary["status"] != "optimal")
    if _unchanged(sizing):
        earned = _money(sizing, summary["profit"])
        yield f"Today's capacities are the best{found}: with them {_ORACLE} earns {earned} in {span(sizing)}."
        return
    earned = _against(sizing, summary["profit"], summary["profit_now"])
    yield f"In {span(sizing)}, with the best capacities{found}, {_ORACLE} earns {earned}."
    cost, now = (_money(sizing, charges(sizing, column)) for column in ("best", "now"))
    yield f"That is after paying {cost} for capacity, against {now} today."


def _unchanged(sizing: SizingTables) -> bool:
    return sizing.sizes["best"].equals(sizing.sizes["now"])


def _total(sizing: SizingTables) -> Iterator[str]:
    row, capacity = sizing.sizes.iloc[0], display_unit(sizing.summary, Unit.CAPACITY).words
    if not chosen(sizing.sizes).iloc[0]:
        stays = "unlimited" if math.isinf(row["now"]) else f"at {capacity(row['now'])}"
        yield f"The total capacity B {'is held' if row['price'] else 'has no price'}, so it stays {stays}."
        return
    limit = ", the most allowed" * bool(row["best"] == row["most"])
    limit = limit or ", as it may not shrink" * bool(0 < row["least"] == row["best"])
    if row["best"] == row["now"]:
        yield f"Keep the total capacity B at {capacity(row['now'])}{limit}."
    else:
        verb = "Raise" if row["best"] > row["now"] else "Lower"
        yield f"{verb} the total capacity B {_move(sizing, row['now'], row['best'])}{limit}."


def _move(sizing: SizingTables, now: float, best: float) -> str:
    capacity = display_unit(sizing.summary, Unit.CAPACITY).words
    if number(now) == number(best):
        return f"by {capacity(abs(best - now))} from {number(now)}"
    return f"from {number(now)} to {capacity(best)}"


def _zones(sizing: SizingTables) -> Iterator[str]:
    yield from _changes(sizing, sizing.sizes[sizing.sizes["key"] == ZONE_KEY], "zone capacity")


def _reservations(sizing: SizingTables) -> Iterator[str]:
    for provider in sizing.summary["fixed_costs"]:
        rows = sizing.sizes[sizing.sizes["key"] == reservation_key(provider)]
        yield from _changes(sizing, rows, f"the reservation with {provider}")


def _fixed_costs(sizing: SizingTables) -> Iterator[str]:
    summary = sizing.summary
    for provider, cost in summary["fixed_costs"].items():
        if not cost:
            continue
        kept = f"All this keeps {provider}, at a fixed cost of {_money(sizing, cost * hours(sizing))}."
        if (without := summary["profit_without"].get(provider)) is None:
            yield kept
            continue
        more, earned = without - summary["profit"], _money(sizing, without)
        if more > 0:
            yield f"{kept} Dropping it earns {_money(sizing, more)} more, {earned}: size again without it."
        else:
            yield f"{kept} Without it, the best found earns {earned}, which is {_money(sizing, -more)} less."


def _changes(sizing: SizingTables, rows: pd.DataFrame, what: str) -> Iterator[str]:
    """Yield sentences on how the capacities in these rows of `sizes` change. `what` names them."""
    if held := int(((rows["price"] > 0) & ~chosen(rows)).sum()):
        yield f"In {counted(held, 'zone')}, {what} is held as it is."
    rows = rows[chosen(rows)]
    if rows.empty:
        return
    change, capacity = rows["best"] - rows["now"], display_unit(sizing.summary, Unit.CAPACITY).words
    floored = int(((rows["best"] == rows["least"]) & (rows["least"] > 0)).sum())
    if not change.any() and not floored:
        yield f"Keep {what} as it is."
    elif change.any() and not rows["best"].any() and len(rows) > 1:
        yield f"Give up {what} in {counted(int((change < 0).sum()), 'zone')}: {capacity(-change.sum())} in all."
        return
    for verb, moved in (("Raise", change[change > 0]), ("Lower", -change[change < 0])):
        if moved.empty:
            continue
        largest = rows.loc[moved.nlargest(NAMED).index, ["zone", "now", "best"]].to_numpy()
        moves = listed([f"{zone} ({_move(sizing, now, best)})" for zone, now, best in largest])
        if len(moved) > NAMED:
            in_all = f"{counted(len(moved), 'zone')}, by {capacity(moved.sum())} in all"
            yield f"{verb} {what} in {in_all}, above all in zones {moves}."
        else:
            yield f"{verb} {what} in zone{'s' * (len(moved) > 1)} {moves}."
    if floored:
        yield f"In {counted(floored, 'zone')}, {what} stays as it is, as it may not shrink."
    if full := int((rows["best"] == rows["most"]).sum()):
        yield f"In {counted(full, 'zone')}, {what} is at the most allowed."


def _policy(sizing: SizingTables) -> Iterator[str]:
    summary = sizing.summary
    policy = f"the scenario's own policy ({summary['policy']})"
    profit, today = summary["policy_profit"], summary["policy_profit_now"]
    if profit is None:
        yield f"Today {policy} earns {_money(sizing, today)}."
        yield f"It cannot run with these capacities: {summary['policy_error']}"
    elif _unchanged(sizing):
        yield f"Under {policy} they earn {_money(sizing, profit)}."
    else:
        yield f"In {span(sizing)}, under {policy}, these capacities earn {_against(sizing, profit, today)}."
        if summary["units"] and not check_failed(summary) and (gain := denoised(profit - today, today)) > 0:
            yield f"If every day is like these, the gain is {_money(sizing, gain * _MONTH / hours(sizing))} a month."
        if (
            denoised(profit - today, today) < 0 <= summary["profit"] - summary["profit_now"]
            and summary.get("max_denied") is None
        ):
            yield "They suit a manager who always knows the demand, so improve the policy before changing them."
        if summary["denied"] or summary["denied_now"]:
            denied, now = (amount(summary, Unit.VOLUME, summary[key]) for key in ("denied", "denied_now"))
            yield f"Under that policy the traffic denied is {denied}, against {now} today."


def _proof(sizing: SizingTables) -> Iterator[str]:
    summary = sizing.summary
    room, runs = _money(sizing, summary["bound"] - summary["profit"]), summary.get("replications", 1)
    scope = "For this run" if runs == 1 else f"For the mean of these {runs:,} runs"
    allowed = "allowed capacities" + " that meet the target" * (summary.get("max_denied") is not None)
    if summary["status"] == "optimal":
        yield f"{scope} and the oracle, it is proven that no other {allowed} add more than {room} to the profit."
        return
    why = "The search stopped short of its tolerance" if summary["convex"] else "Some costs are not convex"
    if summary.get("max_denied") is not None or summary.get("modular"):
        why = (
            "The target is met by trial runs"
            if summary["max_denied"] is not None
            else "The modules are too many to try all"
        )
    yield (
        f"{why}, so it cannot be proven that these capacities are the best. {scope}, it is proven that no {allowed} "
        f"earn the oracle more than {_money(sizing, summary['bound'])}, which is {room} more."
    )
