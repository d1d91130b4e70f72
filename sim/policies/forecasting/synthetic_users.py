"""Builds a table of users for a predicted load, so that the solver can plan for it."""

import math
from dataclasses import dataclass, field

import numpy as np

from sim.policies.base import Observation
from sim.policies.user_tables import concatenate_users, select_users
from solver import Users
from solver.base import Floats

_SAMPLE = 16


@dataclass
class SyntheticUsers:
    """Scales the observed users to a predicted load. In a zone that is now empty, its last users are reused."""

    _seen: Observation | None = None
    _leavers: dict[tuple[int, int], Users] = field(default_factory=dict)

    def observe(self, observation: Observation) -> None:
        """Remember the current users, and keep a sample from each zone that a population has just left entirely."""
        if self._seen is not None:
            users = self._seen.problem.users
            for group, zone in np.argwhere((self._seen.load > 0) & (observation.load == 0)).tolist():
                rows = np.flatnonzero((users.group == group) & (users.zone == zone) & (users.level > 0))
                self._leavers[group, zone] = select_users(users, rows[:: math.ceil(len(rows) / _SAMPLE)])
        self._seen = observation

    def at_load(self, expected: Floats) -> Users:
        """Return the users last observed, with their levels scaled to the `expected` load by population and zone."""
        assert self._seen is not None
        users, load = self._seen.problem.users, self._seen.load
        factor = np.divide(expected, load, out=np.zeros_like(load), where=load > 0)
        present = users.moved(level=users.level * factor[users.group, users.zone])
        absent = [
            leavers.moved(level=expected[cell] / len(leavers))
            for cell, leavers in self._leavers.items()
            if load[cell] == 0 < expected[cell]
        ]
        return concatenate_users([present, *absent]) if absent else present
