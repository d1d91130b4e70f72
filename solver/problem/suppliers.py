"""The supply of a problem: zones and providers. Each is checked as it is built."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from solver.base.arrays import common_size, frozen, indices, numbers, stretch
from solver.base.errors import InputError
from solver.problem.checks import RowChecks
from solver.problem.curves import Curves, broadcast_curves, count_curves
from solver.problem.packing import PackedCosts, pack_costs

Names = Sequence[Any] | str | None


class Suppliers:
    """Rows that offer up to `capacity` at `cost`."""

    table = "suppliers"

    def __init__(self, size: int, capacity: ArrayLike, cost: Curves, name: tuple[str, ...]) -> None:
        self.name = name
        self.capacity = frozen(stretch(numbers(capacity, "capacity"), size, f"{self.table}: capacity"))
        self.cost = broadcast_curves(cost, size, f"{self.table}: cost")
        rows = RowChecks(self.table, name)
        rows.amounts(self.capacity, "capacity")
        rows.costs(self.cost, self.capacity)

    def __len__(self) -> int:
        return len(self.capacity)

    @cached_property
    def packed(self) -> PackedCosts:
        return pack_costs(self.cost)

    def with_capacity(self, capacity: ArrayLike) -> Self:
        """The same rows with other capacities, which must lie where the costs are valid."""
        changed = copy.copy(self)
        changed.capacity = frozen(stretch(numbers(capacity, "capacity"), len(self), "capacity"))
        if not self.cost.has_functions:
            changed.packed = self.packed
        rows = RowChecks(self.table, self.name)
        rows.amounts(changed.capacity, "capacity")
        if (changed.capacity > self.capacity).any():
            rows.costs(self.cost, changed.capacity)
        return changed


class Zones(Suppliers):
    """The operator's own supply: zone k takes up to b_k (`capacity`) at f_k (`cost`)."""

    table = "zones"

    def __init__(self, capacity: ArrayLike, cost: Curves, name: Names = None) -> None:
        given = _names(name)
        size = len(given) or common_size(len(numbers(capacity, "capacity")), count_curves(cost))
        if size == 0:
            raise InputError("zones: a problem needs at least one zone")
        if len(set(given)) < len(given):
            raise InputError(f"zones: two zones are named {Counter(given).most_common(1)[0][0]!r}; rename one")
        super().__init__(size, capacity, cost, given or tuple(map(str, range(size))))


class Providers(Suppliers):
    """External supply: provider j sells up to c_j (`capacity`) at h_j (`cost`) in the zone with index `zone`."""

    table = "providers"

    def __init__(self, zone: ArrayLike, capacity: ArrayLike, cost: Curves, name: Names = None) -> None:
        zones = indices(zone, "providers: zone")
        size = common_size(len(zones), len(numbers(capacity, "capacity")), count_curves(cost))
        self.zone = frozen(stretch(zones, size, "providers: zone"))
        self._zone_range = int(self.zone.min(initial=0)), int(self.zone.max(initial=0))
        names = stretch(np.array(_names(name) or [str(row) for row in range(size)], object), size, "name")
        super().__init__(size, capacity, cost, tuple(names))


def _names(name: Names) -> tuple[str, ...]:
    if name is None:
        return ()
    return (name,) if isinstance(name, str) else tuple(map(str, name))
