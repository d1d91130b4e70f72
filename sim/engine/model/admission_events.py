"""What admission learns of one population."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import simpy

from sim.base.errors import under
from sim.engine.model.user_parameters import UserParameters
from sim.world.kernels.admission import STEERED, Events
from sim.world.moves import Moves
from sim.world.users.crowd import Crowd
from solver.base import Floats, Integers


class Levels(NamedTuple):
    """A user's level is the product of its zone's and its `own`, which is None if no model has one per user."""

    by_zone: Floats
    own: Floats | None


class AdmissionEvents:
    """Collects a crowd's moves as events, in which `seat` is still the slot."""

    def __init__(self, index: int, crowd: Crowd, traits: UserParameters, demands: Sequence[simpy.Process]) -> None:
        """`demands` are the processes of the population's demand models."""
        self.index, self.crowd, self.traits = index, crowd, traits
        self._demands = demands
        self._moves: list[Moves] = []
        self._points: list[Floats] = []
        self._levels: list[tuple[float, int, float]] = []
        crowd.move_log.listeners.append(self._note)
        crowd.on_steering = lambda slot, level: self._levels.append((crowd.now, slot, level))

    @property
    def drifts(self) -> bool:
        """Whether a user's efficiency may change while it stays in a zone."""
        return self.traits.positional and (self.crowd.positions.known or self.crowd.has_processes)

    @property
    def varies(self) -> bool:
        """Whether needs may yet change without an event."""
        return self.drifts or any(each.is_alive for each in self._demands)

    def collect(self) -> list[Events]:
        """All that has happened since the last call."""
        self.crowd.glance()
        self.crowd.move_log.flush()
        found = []
        if self._levels:
            time, slot, level = map(np.array, zip(*self._levels, strict=True))
            found.append(Events(time, slot, slot, np.full(len(slot), STEERED, np.int32), level.astype(float)))
        if self._moves:
            moves = Moves.join(self._moves)
            rows, need = np.flatnonzero(moves.after >= 0), np.zeros(len(moves.time))
            points = np.concatenate(self._points)[rows] if self._points else None
            need[rows] = self._unit_need(moves.id[rows], moves.after[rows], points)
            found.append(Events(np.maximum(moves.time, 0.0), moves.slot, moves.id, moves.after, need))
        self._moves, self._points, self._levels = [], [], []
        return found

    def levels(self) -> Levels:
        """Those that the demand models give at this instant."""
        crowd = self.crowd
        with under(self.traits.key):
            crowd.check_levels()
        by_zone, own = np.full(len(crowd.geography), crowd.scale), None
        for level in crowd.levels:
            if level.zonal or not level.value.ndim:
                by_zone *= level.value
            else:
                own = level.value if own is None else own * level.value
        return Levels(by_zone, own)

    def review(self, seats: np.ndarray, own: Floats | None) -> None:
        """Write each user's own level and efficiency of this instant into its seat."""
        crowd = self.crowd
        # A model may fill a slot ahead of time, and how far ahead depends on who has looked.
        slots = np.flatnonzero(crowd.since <= crowd.env.now)
        seats["own"][slots] = 1.0 if own is None else own[slots]
        seats["own_id"][slots] = crowd.id[slots]
        if self.drifts:
            zone = crowd.visible_zone()
            slots = np.flatnonzero(zone >= 0)
            seats["unit_need"][slots] = self._unit_need(crowd.id[slots], zone[slots], crowd.locate(slots))

    def _note(self, moves: Moves) -> None:
        self._moves.append(Moves._make(column.copy() for column in moves))
        if self.traits.positional and self.crowd.geography.located:
            self._points.append(self.crowd.positions.after(moves))

    def _unit_need(self, ids: Integers, zone: Integers, points: Floats | None) -> Floats:
        traits = self.traits
        with under(traits.key):
            promised = np.minimum(traits.guarantee(ids, zone), traits.limit(ids, zone))
            efficiency = traits.efficiency(ids, zone, points)
        return np.divide(promised, efficiency, out=np.where(promised > 0, math.inf, 0.0), where=efficiency > 0)
