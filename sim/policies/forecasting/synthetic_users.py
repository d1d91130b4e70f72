"""Users for a load that is expected rather than seen."""

import math
from dataclasses import dataclass, field

import numpy as np

from sim.policies.base import Observation
from sim.policies.user_tables import some, together
from solver import Users
from solver.base import Floats

_SAMPLE = 16


@dataclass
class StandIns:
    """Where load is expected and nobody is there now, those who were there last stand in."""

    _seen: Observation | None = None
    _leavers: dict[tuple[int, int], Users] = field(default_factory=dict)

    def see(self, observation: Observation) -> None:
        """Keep a sample of the last users in each zone that has just lost all of a population."""
        if self._seen is not None:
            users = self._seen.problem.users
            for group, zone in np.argwhere((self._seen.load > 0) & (observation.load == 0)).tolist():
                rows = np.flatnonzero((users.group == group) & (users.zone == zone) & (users.level > 0))
                self._leavers[group, zone] = some(users, rows[:: math.ceil(len(rows) / _SAMPLE)])
        self._seen = observation

    def at_load(self, expected: Floats) -> Users:
        """The users last seen, with their levels scaled to a load for each population and zone."""
        assert self._seen is not None
        users, load = self._seen.problem.users, self._seen.load
        factor = np.divide(expected, load, out=np.zeros_like(load), where=load > 0)
        present = users.moved(level=users.level * factor[users.group, users.zone])
        absent = [
            leavers.moved(level=expected[cell] / len(leavers))
            for cell, leavers in self._leavers.items()
            if load[cell] == 0 < expected[cell]
        ]
        return together([present, *absent]) if absent else present
