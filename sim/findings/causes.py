"""Writes the sentences on why traffic was denied: because of outages, the zones' capacities, B or the plan."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sim.findings.units import amount
from sim.findings.words import listed, percent
from sim.storage.metrics import CAUSES, Unit
from sim.storage.old_formats import STATE_NAMES, has_causes
from sim.storage.run import SHARE_OF_B, RunTables
from sim.storage.traffic import TOLERANCE, by_epoch, zone_epochs

_CAUSES = {
    "outage": "outages",
    "zone_capacity": "the zones' capacities",
    "total_capacity": "the total capacity B",
    "plan": "the plan",
}
_REMEDIES = {"plan": "a perfect plan", "total_capacity": "unlimited B", "outage": "having no outages"}
"""What removes each part, in the order in which these steps are applied. What is left needs larger zones."""

_NOTABLE = 0.01
"""A perfect plan's net effect is stated if it falls short of the plan's part by this share of all that is denied."""


def part_names(results: RunTables) -> dict[str, str]:
    """Return the words for each part of `denied` in the whole network, by its key."""
    return _CAUSES if has_causes(results.summary) else STATE_NAMES


def shares_of_denied(results: RunTables) -> dict[str, float]:
    """Return each part's share of `denied`, largest first, leaving out parts that are 0."""
    denied = pd.Series(results.summary["denied_by"], dtype=float)
    shares = (denied / denied.sum()).sort_values(ascending=False, kind="stable")
    return shares[shares > TOLERANCE].to_dict()


def attributed(results: RunTables, name: str) -> str:
    """Return the name of a cause in the form in which it follows an amount, such as "due to outages"."""
    return f"due to {name}" if has_causes(results.summary) else name


def zone_cause_names(results: RunTables) -> list[str]:
    """Return the causes that can be told apart within a single zone, in the order of `main_cause`."""
    if not has_causes(results.summary):
        return list(STATE_NAMES.values())
    # B is shared, so only the network as a whole can tell the part of B from that of the plan.
    present = [key for key in ("total_capacity", "plan") if key in shares_of_denied(results)]
    return ["an outage", "the zone's capacity", _CAUSES[present[0]] if len(present) == 1 else "B or the plan"]


def main_cause(results: RunTables, parts: Mapping[str, Any]) -> np.ndarray:
    """Return the index in `zone_cause_names` of the largest cause, given each part of `denied` by zone."""
    amounts = [parts[key] for key in CAUSES]
    if has_causes(results.summary):
        amounts = [parts["outage"], parts["zone_capacity"], parts["total_capacity"] + parts["plan"]]
    return np.argmax(amounts, axis=0)


def zone_causes(results: RunTables, ranking: pd.DataFrame) -> pd.Series:
    """Return the main cause for each zone of a `zone_ranking`, or a blank where nothing was denied."""
    main = main_cause(results, {key: ranking[f"denied_{key}"].to_numpy() for key in CAUSES})
    return pd.Series(np.array(zone_cause_names(results))[main], ranking.index).where(ranking["denied"] > 0, "")


def why_denied(results: RunTables) -> Iterator[str]:
    """Yield sentences on the parts of `denied`, for a run in which something was denied."""
    summary, shares = results.summary, shares_of_denied(results)
    if not has_causes(results.summary):
        states = listed([f"{percent(share)} {STATE_NAMES[key]}" for key, share in shares.items()], 4)
        yield f"Of that, {states.replace('% ', '% was denied ', 1)}. Run the scenario again to measure the causes."
        return
    # A plan may provide more than pays in one place and too little in another. A perfect plan undoes both.
    net, part = 1 - summary["oracle_denied"] / summary["denied"], shares.get("plan", 0.0)
    if summary["reacting"]:
        # Under another plan or other limits, the users would have been others.
        yield _as_shares(shares, _CAUSES).replace("It was due", "For the users as they were, it was due")
        return
    if net < part / 2 - _NOTABLE / 10 or (part and net <= 0):
        yield _as_shares(shares, _CAUSES)
        yield (
            "At times the policy gave zones more capacity than earns its cost. A perfect plan would not, and would "
            f"deny {amount(summary, Unit.VOLUME, summary['oracle_denied'])}."
        )
    elif summary["denied_refused"] > TOLERANCE * summary["denied"]:
        # A user who was refused stays out until it moves, whatever later plans do.
        yield _as_shares(shares, _CAUSES | {"plan": "the plan and admission control"})
    else:
        outages_of_b = bool((results.disturbances["kind"] == "capacity").any()) or SHARE_OF_B in summary["caveats"]
        yield _as_steps(shares, has_providers=bool(len(results.providers)), outages_of_b=outages_of_b)
        if part and part - net > min(_NOTABLE, part / 20) and percent(net) != percent(part):
            yield (
                "A perfect plan would also give up capacity that does not earn its cost, so on balance it would deny "
                f"{percent(net)} less."
            )
    if "zone_capacity" in shares:
        yield from _more_b_with_larger_zones(results)


def _as_steps(shares: Mapping[str, float], has_providers: bool, outages_of_b: bool) -> str:
    """Say how much each remedy would remove on top of the one before.

    More from a provider may remove some of the last part, so with providers larger zones are not called necessary.
    """
    steps = [(_REMEDIES[key], shares[key]) for key in _REMEDIES if key in shares]
    if outages_of_b and {"total_capacity", "outage"} <= shares.keys():
        # An outage that leaves a share of B cannot be lifted apart from the limit of B.
        both = " together with ".join(f"{remedy} ({percent(share)})" for remedy, share in steps[-2:])
        steps[-2:] = [(both, shares["total_capacity"] + shares["outage"])]
    if not steps:
        return "Larger zones would remove all of it." if has_providers else "Only larger zones would remove any of it."
    (first, part), *later = steps
    if not later and "zone_capacity" not in shares:
        return f"{first[0].upper()}{first[1:]} would remove all of it."
    clauses = [f"{first} would remove {percent(part)}"]
    clauses += [f"{remedy} on top of that would remove another {percent(share)}" for remedy, share in later]
    if share := shares.get("zone_capacity"):
        rest = "the rest" if share >= 0.995 else f"the last {percent(share)}"
        clauses.append(f"larger zones would then remove {rest}" if has_providers else f"{rest} needs larger zones")
    separator = "; " if len(clauses) > 2 else ", "
    return f"Of that, {separator.join(clauses[:-1])}{separator}and {clauses[-1]}."


def _as_shares(shares: Mapping[str, float], names: Mapping[str, str]) -> str:
    """Say what the denied traffic was due to, without predicting what a remedy would do."""
    if len(shares) == 1:
        return f"All of it was due to {names[next(iter(shares))]}."
    return f"It was due to {listed([f'{names[key]} ({percent(share)})' for key, share in shares.items()], 4)}."


def _more_b_with_larger_zones(results: RunTables) -> Iterator[str]:
    """Yield a sentence if, while the zones' capacities denied traffic, B was used up or would be with larger zones."""
    trace, summary = results.trace[results.trace["time"] >= results.summary["warmup"]], results.summary
    epoch = np.searchsorted(zone_epochs(results)["time"], trace["time"], "right") - 1
    at_limits = by_epoch(results.zones, "zone", "denied_zone_capacity").to_numpy().any(axis=0)[epoch]
    full = (
        trace["own"] >= trace["capacity"] * (1 - TOLERANCE)
        if summary["oracle_profit"] is None
        else trace["oracle_lambda"] > 0
    )
    peak, in_service = summary["capacity_needed"] or 0, trace["capacity"]
    needed = amount(summary, Unit.CAPACITY, peak)
    if (full & at_limits).any():
        yield "B was used up while zones were at their limits, so larger zones need more B with them."
    elif peak > in_service.max() * (1 + TOLERANCE):
        yield f"Larger zones would need more B with them: {needed} at the peak."
    elif peak > (least := in_service[at_limits].min()) * (1 + TOLERANCE):
        yield (
            f"Larger zones may need more B with them: they would use {needed} at the peak, and B was at times only "
            f"{amount(summary, Unit.CAPACITY, least)}."
        )
