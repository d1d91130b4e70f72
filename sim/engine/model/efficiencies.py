"""The efficiencies of a crowd's users, kept up to date."""

from functools import reduce
from operator import ior

import numpy as np

from sim.engine.model.user_parameters import UserParameters
from sim.world.users.crowd import Crowd
from solver.base import Floats, Integers


class Efficiencies:
    """Only users who have moved, or who are new to their slots, are worked out again."""

    def __init__(self, crowd: Crowd, traits: UserParameters) -> None:
        self._crowd, self._traits = crowd, traits
        self._efficiency = np.empty(0)
        self._seen: dict[str, np.ndarray] = {}
        self._turnover = -1

    def efficiency(self, zone: Integers) -> Floats:
        """A new array if anyone's has changed, and else the last one."""
        crowd = self._crowd
        if len(self._efficiency) != len(crowd):
            self._efficiency, self._seen = np.ones(len(crowd)), {}
        located = self._traits.positional and crowd.geography.located
        points = crowd.position if located and crowd.positions.known else None
        state: dict[str, np.ndarray] = {"zone": zone}
        if self._turnover != crowd.turnover:
            self._turnover, state["id"] = crowd.turnover, crowd.id
        if points is not None:
            state["x"], state["y"] = points.T
        elif located:
            state["entered"] = crowd.move_log.entered
        slots = self._catch_up(state)
        slots = slots[zone[slots] >= 0]
        if located:
            points = crowd.locate(slots) if points is None else points[slots]
        fresh = self._traits.efficiency(crowd.id[slots], zone[slots], points)
        if (fresh != self._efficiency[slots]).any():
            self._efficiency = self._efficiency.copy()
            self._efficiency[slots] = fresh
        return self._efficiency

    def _catch_up(self, state: dict[str, np.ndarray]) -> Integers:
        """The slots in which any of the columns has changed since it was last seen."""
        if not state.keys() <= self._seen.keys():
            self._seen |= {name: column.copy() for name, column in state.items()}
            return np.arange(len(self._crowd))
        slots = np.flatnonzero(reduce(ior, (column != self._seen[name] for name, column in state.items())))
        for name, column in state.items():
            self._seen[name][slots] = column[slots]
        return slots
