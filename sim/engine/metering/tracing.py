"""Records single users at every reading, for the populations that have the setting `trace`."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sim.base import limits
from sim.base.errors import under
from sim.engine.model.build import Model
from solver import Users
from solver.base import Floats, Integers
from solver.internal import wanted


class Traced(NamedTuple):
    """The traced users who are present: their rows in the problem, and their ids."""

    row: Integers
    id: Integers


class Tracer:
    """Finds the traced users in each sample, and gives their names for the `users` table."""

    def __init__(self, model: Model) -> None:
        """Look up the traced users. The mobility models must have created them already."""
        self._model = model
        self._ids: dict[int, Integers | None] = {}
        """The ids to trace, by the population's index. None stands for all its users."""
        for index, population in enumerate(model.scenario.populations):
            if population.trace:
                with under(f"populations[{index}].trace"):
                    crowd = model.world.crowds[index]
                    self._ids[index] = None if population.trace == "all" else crowd.identify(population.trace)
        count = sum(len(model.world.crowds[index] if ids is None else ids) for index, ids in self._ids.items())
        readings = model.world.duration / model.scenario.reading_interval
        limits.check("rows in the users table", count * readings, "trace fewer users, or lengthen meter.every")

    def find(self) -> Traced | None:
        """Return the traced users in the model's latest snapshot, or None if nobody is traced."""
        rows, ids = [], []
        for index, chosen in self._ids.items():
            crowd = self._model.world.crowds[index]
            present = crowd.zone >= 0
            slots = np.flatnonzero(present if chosen is None else present & np.isin(crowd.id, chosen))
            rows.append(self._model.snapshots.first[index] + slots)
            ids.append(crowd.id[slots])
        return Traced(np.concatenate(rows), np.concatenate(ids)) if rows else None

    def names(self, population: Integers, ids: Integers) -> np.ndarray:
        names = np.empty(len(ids), object)
        for index in self._ids:
            rows = population == index
            where, distinct = pd.factorize(ids[rows])
            names[rows] = np.asarray(self._model.world.crowds[index].names(distinct), np.object_)[where]
        return names


def measure_traced(traced: Traced, users: Users, solved: Users, rates: Floats) -> dict[str, Any]:
    """The columns of the users table, with numbers for the population, the user and the zone.

    `solved` are the same users with tariffs in place of any Python functions, and `rates` is what each is served.
    """
    rows = traced.row
    level, served = users.level[rows], rates[rows]
    return {
        "population": users.group[rows],
        "user": traced.id,
        "zone": users.zone[rows],
        "level": level,
        "wanted": wanted(solved, rows),
        "served": served,
        "fee": level * users.fee.take(rows).value(served / np.where(level > 0, level, 1)),
    }
