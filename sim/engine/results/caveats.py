"""Writes the caveats of a run: the ways in which its setting-up flatters it or hides something."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from sim.base.durations import format_duration
from sim.engine.model.build import Model
from sim.engine.model.feedback.feedback import Feedback
from solver.base import Floats

_NAMED = 3


def perfect_information(model: Model, totals: dict[str, Any]) -> Iterator[str]:
    """Yield a caveat for a run in which no plan was measured on a state that it had not seen."""
    scenario, scale = model.scenario, abs(totals["fees"]) + abs(totals["profit"])
    no_regret = totals["regret"] is not None and abs(totals["regret"] - totals["reallocation_cost"]) <= 1e-7 * scale
    if scenario.meter.at == "start" and scenario.reading_interval >= scenario.manager.epoch:
        why = 'the meter reads only at the instants of planning. Set meter.at = "middle" to measure it'
    elif any(len(steps) > 1 for steps in model.world.inputs.steps):
        why = "plans see each step of the load table as it starts, and nothing changes until the next"
        if not no_regret and totals["moved"] > 1e-6 * totals["served"]:
            yield f"The policy knows the load in advance, which a real manager would not: {why}."
        why += ". An epoch longer than the table's step, or a delay, would measure it"
    else:
        why = "nothing changed between plans, so each was measured on just what it had seen"
    if no_regret:
        yield f"Regret{', reallocation aside,' * bool(totals['reallocation_cost'])} is 0 by construction: {why}."


def capped_load(model: Model, flat_seconds: Floats) -> Iterator[str]:
    """Yield a caveat if measured load sits flat at a capacity. `flat_seconds` is by zone, and then for B."""
    if not flat_seconds.any():
        return
    names, zones = model.world.geography.names, np.flatnonzero(flat_seconds[:-1])
    zones = zones[np.argsort(-flat_seconds[zones], kind="stable")]
    places = [f"{names[zone]} for {format_duration(flat_seconds[zone])}" for zone in zones[:_NAMED]]
    others = f" and {len(zones) - _NAMED:,} more" * (len(zones) > _NAMED)
    where = f"the zone's capacity in {', '.join(places)}{others}"
    where = where if len(zones) else f"the total capacity B for {format_duration(flat_seconds[-1])}"
    yield (
        f"The measured load sits flat at {where}. A measurement shows only what was carried, so the table probably "
        "hides demand there, which this run cannot count as denied."
    )


def reacting_users(feedback: Feedback) -> Iterator[str]:
    if names := feedback.reacting:
        yield (
            f"The users of {' and '.join(names)} react to what they are served, so other plans would have met other "
            "users. The oracle is the optimum for the users as they were, and no ceiling. A user who waits counts as "
            "denied for as long as it does, so `denied` measures delay and not traffic that was lost."
        )


def growing_queues(model: Model, end: float) -> Iterator[str]:
    """Yield a caveat for each population whose unfinished downloads grew in every quarter of the run, beyond chance."""
    for each in model.feedback.populations:
        if not (each.has_downloads and each.log.backlog):
            continue
        times, counts = zip(*each.log.backlog, (end, each.log.waiting), strict=True)
        first, half, third, last = np.interp(end * np.arange(1, 5) / 4, times, counts, left=0)
        if first < half < third < last and last - half >= max(8, 2.5 * last**0.5):
            zones = Counter(user.zone for user in each.users.values() if user.downloads and user.zone >= 0)
            where = "".join(
                f", {count:,} of them in {model.world.geography.names[zone]}" for zone, count in zones.most_common(1)
            )
            yield (
                f"The queue of {each.crowd.name} grew throughout the run, to {each.log.waiting:,} unfinished downloads"
                f"{where}. While users arrive faster than they are served it grows without end, and the download times "
                "leave out the longest waits."
            )
