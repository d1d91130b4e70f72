"""The efficiencies of a crowd's users, kept up to date."""

import numpy as np

from sim.engine.traits import Traits
from sim.world.crowd import Crowd
from solver.base import Floats, Integers


class Links:
    """Only users who have moved, or who are new to their slots, are worked out again."""

    def __init__(self, crowd: Crowd, traits: Traits) -> None:
        self._crowd, self._traits = crowd, traits
        self._efficiency = np.empty(0)
        self._seen: dict[str, np.ndarray] = {}
        self._turnover = -1

    def efficiency(self, zone: Integers) -> Floats:
        """A new array if anyone's has changed, and else the last one. `zone` must never be written to."""
        crowd = self._crowd
        if len(self._efficiency) != len(crowd):
            self._efficiency, self._seen = np.ones(len(crowd)), {}
        located = self._traits.positional and crowd.geography.located
        points = crowd.position if located and crowd.positions.known else None
        state: dict[str, np.ndarray] = {"zone": zone}
        if self._turnover != crowd.turnover:
            self._turnover, state["id"] = crowd.turnover, crowd.id.copy()
        if points is not None:
            state["x"], state["y"] = points.T
        elif located:
            state["entered"] = crowd.journal.entered.copy()
        slots = np.flatnonzero(self._changed(state) & (zone >= 0))
        if located:
            points = crowd.locate(slots) if points is None else points[slots]
        fresh = self._traits.efficiency(crowd.id[slots], zone[slots], points)
        if (fresh != self._efficiency[slots]).any():
            self._efficiency = self._efficiency.copy()
            self._efficiency[slots] = fresh
        return self._efficiency

    def _changed(self, state: dict[str, np.ndarray]) -> np.ndarray:
        changed = np.zeros(len(self._crowd), bool)
        for name, now in state.items():
            changed |= now != self._seen[name] if name in self._seen else True
        self._seen |= state
        return changed
