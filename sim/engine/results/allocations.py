"""The rows of the `allocations` table, which has one for each interval and chosen zone."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sim.base import limits
from sim.base.errors import under
from sim.description.scenario import Scenario
from sim.world.geometry.geography import Geography
from solver.base import Integers

MOST_ROWS = 200_000
"""Unless `meter.zones` is set, the table has all zones if that takes at most this many rows, and otherwise none."""

_COLUMNS = "own", "bought", "wanted", "served", "denied", "price", "capacity"


class Allocations:
    """Keeps the metrics of the chosen `zones` in every interval."""

    def __init__(self, scenario: Scenario, geography: Geography) -> None:
        asked, intervals = scenario.meter.zones, scenario.duration / scenario.reading_interval
        self._automatic = asked is None
        self.zones: Integers = np.arange(len(geography))
        if asked is None and round(intervals * len(geography), 6) > MOST_ROWS:
            self.zones = self.zones[:0]
        elif asked not in (None, "all"):
            with under('meter.zones (a list of names, or "all")'):
                self.zones = np.unique(np.array([geography.index(name) for name in asked], int))
        remedy = "name fewer zones in meter.zones, or lengthen meter.every"
        limits.check("rows in the allocations table", intervals * len(self.zones), remedy)
        self._parts: list[np.ndarray] = []
        self._rows = 0

    def state(self) -> dict[str, Any]:
        return {"zones": self.zones, "values": self._values()}

    def restore(self, state: dict[str, Any]) -> None:
        self.zones, self._parts, self._rows = state["zones"], [state["values"]], state["values"].shape[1]

    def add(self, metrics: Mapping[str, np.ndarray], rows: Integers) -> None:
        """Append these rows of the zones' metrics."""
        self._rows += len(rows) * len(self.zones)
        # Plans and disturbances add intervals, whose number is not known at the start.
        if self._automatic and self._rows > MOST_ROWS:
            self.zones, self._parts, self._rows = self.zones[:0], [], 0
        if len(self.zones):
            self._parts.append(np.array([metrics[name][rows[:, None], self.zones].ravel() for name in _COLUMNS]))

    def columns(self) -> dict[str, np.ndarray]:
        """Return the table's columns, sorted by interval and then by zone."""
        return dict(zip(_COLUMNS, self._values(), strict=True))

    def _values(self) -> np.ndarray:
        return np.concatenate([np.empty((len(_COLUMNS), 0)), *self._parts], axis=1)
