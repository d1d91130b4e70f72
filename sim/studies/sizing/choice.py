"""Chooses a scenario's capacities as a sizing's options ask: continuous or in modules, and with or without a target."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from sim.base.errors import under
from sim.description.scenario import Scenario
from sim.engine.model.build import Model
from sim.storage.sizing import ZONE_KEY
from sim.studies.sizing.capacities import CapacityVector, Range
from sim.studies.sizing.modules import ModuleGrid, ModuleSearch
from sim.studies.sizing.readings import ReportShare, RunSamples
from sim.studies.sizing.search import CapacitySearch, SearchResult
from sim.studies.sizing.target import TargetSearch
from solver import InputError

ALL_KEYS = "default"
"""In a dict of modules, the entry for all capacities that have none of their own."""
_MODULAR_GAP = 3e-4


class Constraints(NamedTuple):
    """The arguments of `sim.size` that decide the capacities. It explains them."""

    hold: Sequence[str]
    shrink: bool
    most: Any
    modules: Any
    max_denied: float | None
    replications: int
    tolerance: float


class CapacityChoice:
    """The choice of one scenario's capacities. Creating it checks the constraints, and `run` does the work."""

    readings: RunSamples

    def __init__(self, scenario: Scenario, constraints: Constraints) -> None:
        self._constraints = constraints
        self.seeds = [scenario._with_seed(scenario.seed + each) for each in range(constraints.replications)]
        self.capacities = capacities = CapacityVector(Model(scenario.resolved()), scenario)
        self.held, self.ceilings = capacities.held(constraints.hold), capacities.ceilings(constraints.most)
        self.allowed = capacities.range(self.held, self.ceilings, constraints.shrink)
        self.grid = self._grid(constraints.modules)
        self.most_used = 0.0
        """The most capacity that users ever want in all zones together."""

    def read(self, report: ReportShare) -> None:
        self.readings = RunSamples(self.seeds, report)

    def run(self, report: ReportShare, allowed: Range | None = None, tolerance: float | None = None) -> SearchResult:
        """Return the best capacities. Other bounds and another tolerance may be given."""
        constraints, readings, capacities = self._constraints, self.readings, self.capacities
        tolerance, searches = tolerance or constraints.tolerance, 0

        def relaxed(bounds: Range, gap: float) -> SearchResult:
            nonlocal searches
            # The number of searches is not known in advance, so with several, each reports half of what is left.
            left, searches = 0.5**searches, searches + 1
            part = 0.5 if constraints.max_denied is not None else 1.0
            search = CapacitySearch(
                readings, capacities, bounds, gap, lambda share: report(1 - left * (1 - part * share))
            )
            found, self.most_used = search.run(), max(self.most_used, search.most_used)
            return found

        def best(bounds: Range, at_least: float = 0.0) -> SearchResult:
            gap = max(tolerance, at_least)
            if not self.grid.modular.any():
                return relaxed(bounds, gap)
            # Where modules are too many for branch and bound, they leave a far wider gap than this anyway.
            within = partial(relaxed, gap=max(gap, _MODULAR_GAP) if readings.is_large else gap)
            least_gain = _MODULAR_GAP / 3 if readings.is_large else 1e-9
            return ModuleSearch(readings, capacities, self.grid, within, tolerance, least_gain).run(bounds)

        if constraints.max_denied is None:
            return best(allowed or self.allowed)
        search = TargetSearch(self.seeds, readings, capacities, self.grid, best, constraints.max_denied, self.held)
        return search.run(allowed or self.allowed, tolerance)

    def _grid(self, modules: Any) -> ModuleGrid:
        capacities, chosen = self.capacities, (self.capacities.price > 0) & ~self.held
        sizes = np.zeros(len(chosen))
        given = dict(modules) if isinstance(modules, Mapping) else {} if modules is None else {ALL_KEYS: modules}
        for key in given.keys() - {ALL_KEYS}:
            if key not in capacities.keys:
                raise InputError(f"modules: {key!r} is not a capacity. {capacities.choices()}.")
            if not capacities.price[capacities.key == key].any():
                raise InputError(f"modules: {key} has no price, so it is not chosen; set {key}_price")
        for key in capacities.keys if given else ():
            rows = capacities.key == key
            if (value := given.get(key, given.get(ALL_KEYS))) is not None and (chosen & rows).any():
                with under("modules"):
                    sizes[rows] = capacities.amounts(key if key in given else capacities.keys[0], value)
                if not ((sizes[rows] > 0) & (sizes[rows] < np.inf))[chosen[rows]].all():
                    where = " in every zone" * (key == ZONE_KEY and key in given)
                    raise InputError(
                        f"modules: the module of {key} must be finite and above 0{where}, not {value!r:.60}"
                    )
        return ModuleGrid(np.where(chosen, self.allowed.low, 0.0), np.where(chosen, sizes, 0.0))
