"""Keeps each user's efficiency up to date, recomputing it only for users who have moved."""

from functools import reduce
from operator import ior

import numpy as np

from sim.engine.model.user_parameters import UserParameters
from sim.world.users.crowd import Crowd
from solver.base import Floats, Integers


class Efficiencies:
    """The efficiency of each user of one population: the rate that it gets from a unit of capacity."""

    def __init__(self, crowd: Crowd, parameters: UserParameters) -> None:
        self._crowd, self._parameters = crowd, parameters
        self._efficiency = np.empty(0)
        self._seen: dict[str, np.ndarray] = {}
        self._turnover = -1

    def efficiency(self, zone: Integers) -> Floats:
        """Return the efficiencies of users who are now in `zone`.

        If none has changed, it is the same array as before.
        """
        crowd = self._crowd
        if len(self._efficiency) != len(crowd):
            self._efficiency, self._seen = np.ones(len(crowd)), {}
        located = self._parameters.positional and crowd.geography.located
        points = crowd.position if located and crowd.positions.known else None
        state: dict[str, np.ndarray] = {"zone": zone}
        if self._turnover != crowd.turnover:
            self._turnover, state["id"] = crowd.turnover, crowd.id
        if points is not None:
            state["x"], state["y"] = points.T
        elif located:
            state["entered"] = crowd.move_log.entered
        slots = self._changed_slots(state)
        slots = slots[zone[slots] >= 0]
        if located:
            points = crowd.locate(slots) if points is None else points[slots]
        fresh = self._parameters.efficiency(crowd.id[slots], zone[slots], points)
        if (fresh != self._efficiency[slots]).any():
            self._efficiency = self._efficiency.copy()
            self._efficiency[slots] = fresh
        return self._efficiency

    def _changed_slots(self, state: dict[str, np.ndarray]) -> Integers:
        """Return the slots in which any of the columns differs from the last call, and remember the new values."""
        if not state.keys() <= self._seen.keys():
            self._seen |= {name: column.copy() for name, column in state.items()}
            return np.arange(len(self._crowd))
        slots = np.flatnonzero(reduce(ior, (column != self._seen[name] for name, column in state.items())))
        for name, column in state.items():
            self._seen[name][slots] = column[slots]
        return slots
