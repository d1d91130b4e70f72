"""Writes the caveats of a run: the ways in which its setting-up flatters it or hides something."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sim.base.durations import format_duration
from sim.engine.model.build import Model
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
            yield f"The policy knows more than a real manager would: {why}."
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
