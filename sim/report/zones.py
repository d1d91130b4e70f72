"""Prepares the data for the interactive table and map of zones in a run's report.

The numbers are packed as base64, so that tens of thousands of zones fit in a page, and `templates/data.js` unpacks
them. Zones are in the order of the ranking, worst first.
"""

import json
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from matplotlib.colors import to_hex

from sim.findings import display_unit, number, percent
from sim.findings.causes import main_cause, zone_cause_names, zone_causes
from sim.findings.words import period_in_words
from sim.findings.zones import severity
from sim.plots.cells import MapCells, MapOutlines, cells_of
from sim.plots.colour_scale import NOTHING, Scale, severity_unit
from sim.plots.timeline import Timeline
from sim.report.page import packed_array
from sim.report.traces import packed_traces
from sim.storage.metrics import CAUSES, Unit
from sim.storage.old_formats import has_causes, has_denied
from sim.storage.run import RunTables
from sim.storage.traffic import by_epoch, denied_share, noticeable

ROWS = 20
"""The number of rows that the table shows at first, and where scripts do not run."""
_MOST_FRAMES = 400
_MOST_TRACE_BYTES = 1_700_000
_MOST_CORNERS = 250_000
_GRID = 2**16 - 1
_DECADES = 18
_UNBOUNDED = 2**14 - 1


class ZoneColumn(NamedTuple):
    """A column of the table, with a value per zone. Its `kind` is "number", "share" or "cause"."""

    title: str
    values: Any
    kind: str = "number"
    words: Sequence[str] = ()
    """For the kind "cause", what each value stands for."""
    in_tooltip: bool = False
    """Whether the map shows it too, for the zone that is pointed at."""

    def text(self, row: int) -> str:
        value = np.asarray(self.values)[row]
        if self.kind == "cause":
            return self.words[value]
        return "" if np.isnan(value) else percent(value) if self.kind == "share" else number(value)


def columns(results: RunTables, ranking: pd.DataFrame) -> list[ZoneColumn]:
    """Return the columns of the table of zones."""

    def measured(title: str, unit: Unit, name: str) -> ZoneColumn:
        # The unit suits the usual zone, since one that suits the largest would leave the others all zeros.
        shown = display_unit(results.summary, unit, ranking["served"].mean())
        return ZoneColumn(shown.titled(title), ranking[name] * shown.factor)

    use = [measured("served", Unit.VOLUME, "served")]
    ranking = ranking.assign(bought=noticeable(ranking["bought"], ranking["served"]))
    use += [measured("bought", Unit.CAPACITY_HOURS, "bought")] if ranking["bought"].any() else []
    if not has_denied(results.summary):
        return [measured("mean premium", Unit.PRICE, "severity"), measured("unmet", Unit.VOLUME, "unmet"), *use]
    causes, title = ["", *zone_cause_names(results)], "main cause" if has_causes(results.summary) else "mainly denied"
    if ranking["occupancy"].notna().any():
        use[:0] = [
            measured("capacity", Unit.CAPACITY, "capacity")._replace(in_tooltip=True),
            ZoneColumn("mean occupancy", ranking["occupancy"], "share", in_tooltip=True),
            ZoneColumn("peak occupancy", ranking["peak_occupancy"], "share", in_tooltip=True),
        ]
    return [
        measured("denied", Unit.VOLUME, "denied"),
        ZoneColumn("share denied", denied_share(ranking["denied"], ranking["served"]), "share"),
        ZoneColumn(title, pd.Index(causes).get_indexer(zone_causes(results, ranking)), "cause", causes),
        ZoneColumn("time congested", ranking["congested"], "share"),
        measured("denied in the worst epoch", Unit.BANDWIDTH, "peak"),
        *use,
    ]


def packed(results: RunTables, ranking: pd.DataFrame, table: list[ZoneColumn], room: int) -> dict[str, Any]:
    """Return the data for the page's scripts. The map gets as many steps in time as fit in `room` bytes."""
    order = pd.Index(results.sites["zone"].astype(object)).get_indexer(ranking.index)
    (name, unit), cells = severity_unit(results), cells_of(results.sites)
    means = ranking["severity"].to_numpy() * unit.factor
    mean_scale = Scale(means, spread=True)
    data = {
        "names": list(ranking.index),
        "rows": ROWS,
        "columns": [
            {
                "title": each.title,
                "kind": each.kind,
                "inTooltip": each.in_tooltip,
                "values": packed_array(each.values, "<f4"),
            }
            for each in table
        ],
        "causes": [word for each in table for word in each.words],
        "quantity": name,
        "unit": unit.label,
        "colours": [NOTHING, *map(to_hex, mean_scale.cmap(np.linspace(0, 1, 64))), "#000000"],
        "means": {"values": packed_array(means, "<f4"), "scale": _limits(mean_scale)},
        "cells": cells and _cells(cells, order),
        "traces": packed_traces(results, list(ranking.index), min(room // 4, _MOST_TRACE_BYTES)),
    }
    left = room - len(json.dumps(data, ensure_ascii=False).replace("<", "\\u003c").encode(errors="replace"))
    bytes_per_frame = 2 * len(order) * 4 / 3
    return data | {"frames": _frames(results, order, int(np.clip(left // bytes_per_frame, 1, _MOST_FRAMES)))}


def _frames(results: RunTables, order: np.ndarray, most: int) -> dict[str, Any]:
    """Encode each zone at each step of time in 16 bits: two for the main cause, and the rest for the value."""
    steps = Timeline.of_epochs(results, most)
    values = steps.means(severity(results))[order] * severity_unit(results)[1].factor
    scale = Scale(values)
    lowest = int(np.floor(np.log10(scale.top))) + 2 - _DECADES
    codes = _three_digits(values, lowest)
    if has_denied(results.summary):
        parts = {cause: steps.means(by_epoch(results.zones, "zone", f"denied_{cause}")) for cause in CAUSES}
        codes += main_cause(results, parts)[order] << 14
    warmup = results.summary["warmup"]
    return {
        "times": [
            period_in_words(results, start, end).removeprefix("from ") + " (warm-up)" * bool(end <= warmup)
            for start, end in pairwise(steps.edges)
        ],
        "totals": packed_array(values.sum(axis=0), "<f4"),
        "codes": packed_array(codes.T, "<u2"),
        "lowest": lowest,
        "scale": _limits(scale),
    }


def _three_digits(values: np.ndarray, lowest: int) -> np.ndarray:
    """Encode values to three significant digits: 0 for none, then 900 codes for each power of ten from 10**lowest."""
    plain = (values >= 10.0**lowest) & np.isfinite(values)
    codes = np.where(np.isinf(values), _UNBOUNDED, 0)
    decade = np.floor(np.log10(values[plain]))
    codes[plain] = 900 * (decade - lowest) + np.round(values[plain] / 10 ** (decade - 2)) - 99
    return codes


def _limits(scale: Scale) -> dict[str, float]:
    return {"bottom": scale.bottom, "top": scale.top, "power": scale.power}


def _cells(cells: MapCells, order: np.ndarray) -> dict[str, Any]:
    """Encode the zones' outlines on an integer grid whose y runs down.

    Detailed shapes are simplified until they fit.
    """
    (left, bottom), (right, top) = cells.area
    step, shapes = max(right - left, top - bottom) / _GRID, cells.shapes
    for tolerance in step * 4.0 ** np.arange(1, 6):
        if shapely.get_num_coordinates(shapes).sum() > _MOST_CORNERS:
            shapes = shapely.simplify(shapes, tolerance)
    outlines = MapOutlines.of(shapes)
    return {
        "width": (right - left) / step,
        "height": (top - bottom) / step,
        "points": packed_array(np.round((outlines.points - (left, top)) / (step, -step)), "<u2"),
        "ringStarts": packed_array(outlines.ring_starts, "<i4"),
        "cellStarts": packed_array(outlines.cell_starts, "<i4"),
        "ofZone": packed_array(cells.of_zone[order], "<i4"),
    }
