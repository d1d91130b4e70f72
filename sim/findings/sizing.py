"""What a sizing found."""

import math
from collections.abc import Iterator

import pandas as pd

from sim.base.durations import HOUR, format_duration
from sim.findings.units import amount, measure
from sim.findings.words import NAMED, counted, denoised, listed, number, percent
from sim.storage.metrics import Unit
from sim.storage.sizing import TOTAL_KEY, ZONE_KEY, SizingTables, reservation_key


def sizing_findings(sizing: SizingTables) -> list[str]:
    parts = (_profit, _total, _zones, _reservations, _policy, _proof) if is_chosen(sizing) else (_nothing_to_choose,)
    return [sentence for part in (*parts, _upgrades, _growth) for sentence in part(sizing)]


def is_chosen(sizing: SizingTables) -> bool:
    """Whether there was any capacity to choose."""
    return bool(chosen(sizing.sizes).any())


def chosen(sizes: pd.DataFrame) -> pd.Series:
    return (sizes["least"] != sizes["now"]) | (sizes["most"] != sizes["now"])


def span(sizing: SizingTables) -> str:
    """The time that money is counted over."""
    return format_duration(sizing.summary["duration"] - sizing.summary["warmup"])


def hours(sizing: SizingTables) -> float:
    return (sizing.summary["duration"] - sizing.summary["warmup"]) / HOUR


def charges(sizing: SizingTables, column: str) -> float:
    """What the capacities in this column of `sizes` cost over the run."""
    priced = sizing.sizes[sizing.sizes["price"] > 0]
    return hours(sizing) * float(priced["price"] @ priced[column])


def years_in_words(years: float) -> str:
    return "under 0.1 years" if years < 0.05 else f"{years:.1f} years"


def _nothing_to_choose(sizing: SizingTables) -> Iterator[str]:
    if sizing.sizes["price"].any():
        yield "Every capacity that has a price is held, so none was chosen."
    else:
        yield (
            "No capacity has a price, so none was chosen. Set network.capacity_price, network.zone_capacity_price "
            "or a provider's capacity_price."
        )
    yield f"With today's capacities the oracle earns {_money(sizing, sizing.summary['profit_now'])} in {span(sizing)}."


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
        yield f"Today's capacities are the best{found}: with them the oracle earns {earned} in {span(sizing)}."
        return
    earned = _against(sizing, summary["profit"], summary["profit_now"])
    yield f"In {span(sizing)}, with the best capacities{found}, the oracle earns {earned}."
    cost, now = (_money(sizing, charges(sizing, column)) for column in ("best", "now"))
    yield f"That is after paying {cost} for capacity, against {now} today."


def _unchanged(sizing: SizingTables) -> bool:
    return sizing.sizes["best"].equals(sizing.sizes["now"])


def _total(sizing: SizingTables) -> Iterator[str]:
    row, capacity = sizing.sizes.iloc[0], measure(sizing.summary, Unit.CAPACITY).words
    if not chosen(sizing.sizes).iloc[0]:
        stays = "unlimited" if math.isinf(row["now"]) else f"at {capacity(row['now'])}"
        yield f"The total capacity B {'is held' if row['price'] else 'has no price'}, so it stays {stays}."
        return
    limit = ", the most allowed" * bool(row["best"] == row["most"])
    if row["best"] == row["now"]:
        yield f"Keep the total capacity B at {capacity(row['now'])}{limit}."
    else:
        verb = "Raise" if row["best"] > row["now"] else "Lower"
        yield f"{verb} the total capacity B {_move(sizing, row['now'], row['best'])}{limit}."


def _move(sizing: SizingTables, now: float, best: float) -> str:
    capacity = measure(sizing.summary, Unit.CAPACITY).words
    if number(now) == number(best):
        return f"by {capacity(abs(best - now))} from {number(now)}"
    return f"from {number(now)} to {capacity(best)}"


def _zones(sizing: SizingTables) -> Iterator[str]:
    yield from _changes(sizing, sizing.sizes[sizing.sizes["key"] == ZONE_KEY], "zone capacity")


def _reservations(sizing: SizingTables) -> Iterator[str]:
    for provider, fixed_cost in sizing.summary["fixed_costs"].items():
        rows = sizing.sizes[sizing.sizes["key"] == reservation_key(provider)]
        yield from _changes(sizing, rows, f"the reservation with {provider}")
        if fixed_cost and not rows["best"].any():
            saved = _money(sizing, fixed_cost * hours(sizing))
            yield f"With nothing reserved, dropping {provider} would also save its fixed cost of {saved}."


def _changes(sizing: SizingTables, rows: pd.DataFrame, what: str) -> Iterator[str]:
    rows = rows[chosen(rows)]
    if rows.empty:
        return
    change, capacity = rows["best"] - rows["now"], measure(sizing.summary, Unit.CAPACITY).words
    if not change.any():
        yield f"Keep {what} as it is."
    elif not rows["best"].any() and len(rows) > 1:
        yield f"Give up {what} in {counted(int((change < 0).sum()), 'zone')}: {capacity(-change.sum())} in all."
        return
    for verb, moved in (("Raise", change[change > 0]), ("Lower", -change[change < 0])):
        if moved.empty:
            continue
        largest = rows.loc[moved.nlargest(NAMED).index, ["zone", "now", "best"]].to_numpy()
        moves = listed([f"{zone} ({_move(sizing, now, best)})" for zone, now, best in largest])
        if len(moved) > NAMED:
            in_all = f"{counted(len(moved), 'zone')}, by {capacity(moved.sum())} in all"
            yield f"{verb} {what} in {in_all}, above all in {moves}."
        else:
            yield f"{verb} {what} in {moves}."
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
        yield f"Under {policy} these capacities earn {_against(sizing, profit, today)}."
        if denoised(profit - today, today) < 0 <= summary["profit"] - summary["profit_now"]:
            yield "They suit a manager who always knows the demand, so improve the policy before changing them."
        if summary["denied"] or summary["denied_now"]:
            denied, now = (amount(summary, Unit.VOLUME, summary[key]) for key in ("denied", "denied_now"))
            yield f"Under that policy the traffic denied is {denied}, against {now} today."


def _proof(sizing: SizingTables) -> Iterator[str]:
    summary = sizing.summary
    room = _money(sizing, summary["bound"] - summary["profit"])
    if summary["status"] == "optimal":
        yield f"It is proven that no other allowed capacities add more than {room} to the oracle's profit."
        return
    why = "The search stopped short of its tolerance" if summary["convex"] else "Some costs are not convex"
    yield (
        f"{why}, so it cannot be proven that these capacities are the best. What is proven is that none earn the "
        f"oracle more than {_money(sizing, summary['bound'])}, which is {room} more."
    )


def _upgrades(sizing: SizingTables) -> Iterator[str]:
    upgrades, step = sizing.upgrades, sizing.summary["step"]
    if not step:
        return
    each = amount(sizing.summary, Unit.CAPACITY, step)
    if upgrades.empty:
        yield f"No zone can be upgraded by {each}: each is held, unlimited, or too near its most."
        return
    paying = upgrades[upgrades["gain"].gt(0).cummin()]
    if paying.empty:
        pays = "pays for itself" if upgrades["cost"].any() else "gains anything"
        yield f"No upgrade of one of today's zones by {each} {pays}."
        return
    net = "net of its price" if upgrades["cost"].any() else "before any price, as none is set"
    order = listed([f"{zone} ({_money(sizing, gain)})" for zone, gain in paying[["zone", "gain"]].to_numpy()], 5)
    yield f"To upgrade today's zones by {each} at a time, start with {order}. Each gain is in {span(sizing)}, {net}."
    rest = len(upgrades) - len(paying)
    if rest or len(paying) > 1:
        together = f"Together they gain {_money(sizing, paying['gain'].sum())}. " * (len(paying) > 1)
        yield (together + "The next upgrade would not pay." * bool(rest)).strip()


def _growth(sizing: SizingTables) -> Iterator[str]:
    growth, summary = sizing.growth, sizing.summary
    if not summary["growth"]:
        return
    rate, ahead = f"{100 * summary['growth']:g}% a year", f"within {number(summary['horizon'])} years"
    total = growth.loc[growth["key"] == TOTAL_KEY, "years"].item()
    if total == 0:
        yield f"Today's B is congested at times already, before any growth of {rate}."
    else:
        when = f"becomes congested in {years_in_words(total)}" if total < math.inf else f"is not congested {ahead}"
        yield f"With demand growing {rate}, today's B {when}."
    zones = growth[growth["key"] == ZONE_KEY].sort_values("years", kind="stable")
    already, later = zones[zones["years"] == 0], zones[zones["years"].between(0, math.inf, "neither")]
    if len(already):
        which = f"{counted(len(already), 'zone')} {'is' if len(already) == 1 else 'are'}"
        yield f"Even with enough of B, {which} congested at times already: {listed(list(already['zone']))}."
    if len(later):
        soonest = later[["zone", "years"]].to_numpy()[:NAMED]
        which = f"{'Next' if len(already) else 'First'} to outgrow {'its' if len(later) == 1 else 'their'} own capacity"
        yield f"{which}: {listed([f'{zone} in {years_in_words(years)}' for zone, years in soonest])}."
    elif already.empty:
        yield f"No zone outgrows its own capacity {ahead}."
