"""Collects one population's moves and changes of level, as the events that admission control processes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import simpy

from sim.base.errors import under
from sim.engine.model.user_parameters import UserParameters
from sim.world.kernels.admission import LEVEL_CHANGE, Events
from sim.world.moves import Moves
from sim.world.users.crowd import Crowd
from solver.base import Floats, Integers


class Levels(NamedTuple):
    """Demand levels, as a factor for each zone and a factor `own` for each user, which is None if all are 1."""

    by_zone: Floats
    own: Floats | None


class AdmissionEvents:
    """Listens to a population's moves, and works out how much capacity each user needs in the zone it enters."""

    def __init__(self, index: int, crowd: Crowd, parameters: UserParameters, demands: Sequence[simpy.Process]) -> None:
        """`demands` are the processes of the population's demand models."""
        self.index, self.crowd, self.parameters = index, crowd, parameters
        self._demands = demands
        self._moves: list[Moves] = []
        self._points: list[Floats] = []
        self._levels: list[tuple[float, int, float]] = []
        crowd.move_log.listeners.append(self._note)
        crowd.on_steering = lambda slot, level: self._levels.append((crowd.now, slot, level))

    @property
    def drifts(self) -> bool:
        """Whether a user's efficiency may change while it stays in a zone."""
        return self.parameters.positional and (self.crowd.positions.known or self.crowd.has_processes)

    @property
    def varies(self) -> bool:
        """Whether needs can still change without an event, so that they have to be read regularly."""
        return self.drifts or any(each.is_alive for each in self._demands)

    def collect(self) -> list[Events]:
        """Return the events since the last call. Their column `record` holds the slots within this population."""
        self.crowd.glance()
        self.crowd.move_log.flush()
        found = []
        if self._levels:
            time, slot, level = map(np.array, zip(*self._levels, strict=True))
            found.append(Events(time, slot, slot, np.full(len(slot), LEVEL_CHANGE, np.int32), level.astype(float)))
        if self._moves:
            moves = Moves.join(self._moves)
            rows, need = np.flatnonzero(moves.after >= 0), np.zeros(len(moves.time))
            points = np.concatenate(self._points)[rows] if self._points else None
            need[rows] = self._unit_need(moves.id[rows], moves.after[rows], points)
            found.append(Events(np.maximum(moves.time, 0.0), moves.slot, moves.id, moves.after, need))
        self._moves, self._points, self._levels = [], [], []
        return found

    def levels(self) -> Levels:
        """Return the levels that the demand models give at this instant."""
        with under(self.parameters.key):
            return Levels(*self.crowd.model_levels())

    def review(self, records: np.ndarray, own: Floats | None) -> None:
        """Write each user's current level and need into its admission record."""
        crowd = self.crowd
        # A model may fill slots ahead of time, by an amount that depends on the meter. Those users are skipped.
        slots = np.flatnonzero(crowd.since <= crowd.env.now)
        records["own"][slots] = 1.0 if own is None else own[slots]
        records["own_id"][slots] = crowd.id[slots]
        if self.drifts:
            zone = crowd.visible_zone()
            slots = np.flatnonzero(zone >= 0)
            records["unit_need"][slots] = self._unit_need(crowd.id[slots], zone[slots], crowd.locate(slots))

    def _note(self, moves: Moves) -> None:
        self._moves.append(Moves._make(column.copy() for column in moves))
        if self.parameters.positional and self.crowd.geography.located:
            self._points.append(self.crowd.positions.after(moves))

    def _unit_need(self, ids: Integers, zone: Integers, points: Floats | None) -> Floats:
        """Return the capacity that each user's guarantee needs at level 1. Out of coverage it is infinite."""
        parameters = self.parameters
        with under(parameters.key):
            promised = np.minimum(parameters.guarantee(ids, zone), parameters.limit(ids, zone))
            efficiency = parameters.efficiency(ids, zone, points)
        return np.divide(promised, efficiency, out=np.where(promised > 0, math.inf, 0.0), where=efficiency > 0)
