"""Users who are recorded one by one."""

from typing import Any, NamedTuple

import numpy as np

from sim.base import limits
from sim.base.errors import under
from sim.engine.scene import Scene
from solver import Solution, Users
from solver.base import Integers
from solver.hosting import wanted


class Traced(NamedTuple):
    """The traced users present: their rows in the problem, and who they are."""

    row: Integers
    id: Integers


class Tracer:
    def __init__(self, scene: Scene) -> None:
        """The crowds must have been populated."""
        self._scene = scene
        self._names: dict[int, dict[int, str]] = {}
        for index, population in enumerate(scene.scenario.populations):
            if population.trace:
                with under(f"populations[{index}].trace"):
                    ids = scene.world.crowds[index].identify(population.trace)
                self._names[index] = dict(zip(ids.tolist(), population.trace, strict=True))
        self._ids = {index: np.array(list(names)) for index, names in self._names.items()}
        readings = scene.world.duration / scene.scenario.reading_interval
        limits.check("rows in the users table", sum(map(len, self._ids.values())) * readings, "trace fewer users")

    def find(self) -> Traced | None:
        """Among the users that the scene has just observed."""
        rows, ids = [], []
        for index, sought in self._ids.items():
            crowd = self._scene.world.crowds[index]
            slots = np.flatnonzero(np.isin(crowd.id, sought) & (crowd.zone >= 0))
            rows.append(self._scene.snapshots.first[index] + slots)
            ids.append(crowd.id[slots])
        return Traced(np.concatenate(rows), np.concatenate(ids)) if rows else None

    def names(self, population: Integers, ids: Integers) -> np.ndarray:
        names = np.empty(len(ids), object)
        for index, known in self._names.items():
            distinct, where = np.unique(ids[population == index], return_inverse=True)
            names[population == index] = np.array([known[each] for each in distinct.tolist()], object)[where]
        return names


def measure_traced(traced: Traced, users: Users, shared: Solution) -> dict[str, Any]:
    """The columns of the users table, with numbers for the population, the user and the zone."""
    rows = traced.row
    level, served = users.level[rows], shared.served[rows]
    return {
        "population": users.group[rows],
        "user": traced.id,
        "zone": users.zone[rows],
        "level": level,
        "wanted": wanted(shared, rows),
        "served": served,
        "fee": level * users.fee.take(rows).value(served / np.where(level > 0, level, 1)),
    }
