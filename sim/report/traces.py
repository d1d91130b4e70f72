"""Packs each zone's demand and capacity over time for the report, where `templates/trace.js` draws the chosen zone."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sim.base.durations import format_duration
from sim.findings import display_unit
from sim.plots.time_axis import round_step
from sim.plots.timeline import Timeline
from sim.plots.zone_steps import ZoneSteps, demand_name, has_efficiencies
from sim.report.page import packed_array
from sim.storage.metrics import Unit
from sim.storage.run import RunTables
from sim.storage.traffic import zone_epochs

_MOST_STEPS, _LEAST_STEPS = 1000, 168
_BYTES_PER_STEP = 6 * 4 / 3
"""Six series of one byte each, in base64."""
_TOP, _ABOVE = 254, 255


def packed_traces(results: RunTables, zones: Sequence[str], room: int) -> dict[str, Any]:
    """Return the traces of as many of the first `zones` as fit in `room` bytes.

    Each value is one byte: its share of the zone's highest.
    """
    most = int(np.clip(room / _BYTES_PER_STEP / len(zones), _LEAST_STEPS, _MOST_STEPS))
    zones = zones[: max(int(room / _BYTES_PER_STEP / min(most, max(len(results.trace), len(zone_epochs(results))))), 1)]
    steps = ZoneSteps.of(results, zones)
    timeline = Timeline(results, steps.edges[:-1], most)
    own, bought, demand, served, denied, limit = (
        timeline.means(each)
        for each in (steps.own, steps.bought, steps.demand, steps.served, steps.denied, steps.capacity)
    )
    capacity_unit, traffic_unit = (
        display_unit(results.summary, each).label for each in (Unit.CAPACITY, Unit.BANDWIDTH)
    )
    capacity, traffic = (
        each.max(axis=1, keepdims=True) for each in (own + bought, np.maximum(demand, served + denied))
    )
    one_axis = not has_efficiencies(results)
    if one_axis:
        capacity = np.maximum(capacity, traffic)
    capacity = _round_up(
        np.maximum(capacity, limit.max(axis=1, keepdims=True, initial=0, where=limit <= 1.5 * capacity))
    )
    traffic = capacity if one_axis else _round_up(traffic)
    shares = demand / traffic, own / capacity, (own + bought) / capacity, served / traffic, (served + denied) / traffic
    stacked = np.stack([*shares, limit / capacity], axis=1)
    tick = round_step(timeline.edges[-1] / 8)
    means = format_duration(timeline.width) if timeline.width else "" if steps.exact else "each epoch"
    return {
        "codes": packed_array(np.where(stacked <= 1 + 1e-9, np.round(_TOP * stacked), _ABOVE), "u1"),
        "edges": packed_array(timeline.edges, "<f4"),
        "tops": packed_array(np.hstack((capacity, traffic)), "<f4"),
        "ticks": [(time, _short(results, time)) for time in np.arange(0, timeline.edges[-1], tick).tolist()],
        "capacityUnit": capacity_unit,
        "trafficUnit": "" if one_axis else f"traffic ({traffic_unit})",
        "means": means,
        "demand": demand_name(results),
    }


def _round_up(values: np.ndarray) -> np.ndarray:
    """Round the tops of axes up to an even number of two digits, so that their halves are round too."""
    values = np.where(values > 0, values, 1.0)
    unit = 2 * 10 ** (np.floor(np.log10(values)) - 1)
    return np.ceil(values / unit - 1e-9) * unit


def _short(results: RunTables, time: float) -> str:
    date = results.date(time)
    return f"{date.day} {date:%b %H:%M}" if date else results.when(time)
