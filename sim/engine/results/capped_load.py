"""Detects measured load that sits flat at a capacity.

A counter shows the traffic that was carried, and not the traffic that was wanted. Where a zone was full, the table is
flat at its capacity, and a run that is fed with it finds that nothing was denied.
"""

from typing import Any

import numpy as np

from sim.engine.model.build import Model
from solver.base import Floats

_EDGES = np.arange(80, 104) / 100
"""The bins of load over capacity. The last one holds all loads that exceed the capacity by more than noise."""
_FULL, _FLAT, _BELOW = 10, 3, 7
"""The highest load must reach bin 10, which is 90%. The 3 bins from there down are compared with the 7 below them."""
_LEAST_STEPS = 3


class LoadNearCapacity:
    """A histogram of the time that the load of each zone, and of the whole network, spends near its capacity."""

    def __init__(self, model: Model) -> None:
        self._model, base = model, model.world.supply.base
        # With a radio, traffic and capacity have different units.
        self._applies = model.scenario.network.radio is None and model.scenario.demand_scale > 0
        capacities = np.append(base.zones.capacity, base.capacity) * (model.scenario.demand_scale or 1)
        self._capacities = np.where(capacities > 0, capacities, np.inf)
        self._seconds = np.zeros((0, len(_EDGES)))

    def state(self) -> dict[str, Any]:
        return {"seconds": self._seconds.copy()}

    def restore(self, state: dict[str, Any]) -> None:
        self._seconds = state["seconds"].copy()

    def add(self, wanted: Floats, seconds: Floats) -> None:
        """Count intervals of these lengths. `wanted` has a row for each, and a column per zone."""
        if not (self._applies and self._model.world.inputs.steps):
            return
        if not len(self._seconds):
            self._seconds = np.zeros((len(self._capacities), len(_EDGES)))
        loads = np.column_stack((wanted, wanted.sum(axis=1)))
        rows, columns = np.nonzero((loads >= _EDGES[0] * self._capacities) & (self._capacities < np.inf))
        shares = loads[rows, columns] / self._capacities[columns]
        np.add.at(self._seconds, (columns, _EDGES.searchsorted(shares + 1e-9, "right") - 1), seconds[rows])

    def flat_seconds(self) -> Floats:
        """Return the time for which each zone's load, and last the network's, was flat at its capacity, or else 0.

        A load that merely peaks there spends about as long in the 7% below its top 3%. One that is capped spends at
        least twice as long at the top, and never exceeds it.
        """
        steps = [np.median(np.diff(each)) for each in self._model.world.inputs.steps if len(each) > 1]
        if not (len(self._seconds) and steps):
            return np.zeros(len(self._capacities))
        bins = np.arange(len(_EDGES))
        top = np.where(self._seconds > 0, bins, -1).max(axis=1, keepdims=True)
        flat = (self._seconds * (bins > top - _FLAT)).sum(axis=1)
        below = (self._seconds * (bins > top - _FLAT - _BELOW)).sum(axis=1) - flat
        at_capacity = (top[:, 0] >= _FULL) & (top[:, 0] < bins[-1])
        return np.where(at_capacity & (flat >= 2 * below) & (flat >= _LEAST_STEPS * min(steps) - 1e-6), flat, 0.0)
