"""The three tables of a problem: zones, providers and users. Each is checked as it is built."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from solver.base.arrays import Integers, common_size, numbers, stretch
from solver.base.errors import InputError
from solver.problem.checks import Rows
from solver.problem.curves import Curves
from solver.problem.packing import PackedCosts, PackedFees, pack_costs, pack_fees

Names = Sequence[Any] | str | None


class Suppliers:
    """Rows that offer up to `capacity` at `cost`."""

    table = "suppliers"

    def __init__(self, size: int, capacity: ArrayLike, cost: Curves, name: tuple[str, ...]) -> None:
        self.name = name
        self.capacity = _frozen(stretch(numbers(capacity, "capacity"), size, f"{self.table}: capacity"))
        self.cost = _curves(cost, size, f"{self.table}: cost")
        rows = Rows(self.table, name)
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
        changed.capacity = _frozen(stretch(numbers(capacity, "capacity"), len(self), "capacity"))
        if not self.cost.has_functions:
            changed.packed = self.packed
        rows = Rows(self.table, self.name)
        rows.amounts(changed.capacity, "capacity")
        if (changed.capacity > self.capacity).any():
            rows.costs(self.cost, changed.capacity)
        return changed


class Zones(Suppliers):
    """The operator's own supply: zone k takes up to b_k (`capacity`) at f_k (`cost`)."""

    table = "zones"

    def __init__(self, capacity: ArrayLike, cost: Curves, name: Names = None) -> None:
        given = _names(name)
        size = len(given) or common_size(len(numbers(capacity, "capacity")), _length(cost))
        if size == 0:
            raise InputError("zones: a problem needs at least one zone")
        if len(set(given)) < len(given):
            raise InputError(f"zones: two zones are named {Counter(given).most_common(1)[0][0]!r}; rename one")
        super().__init__(size, capacity, cost, given or tuple(map(str, range(size))))


class Providers(Suppliers):
    """External supply: provider j sells up to c_j (`capacity`) at h_j (`cost`) in the zone with index `zone`."""

    table = "providers"

    def __init__(self, zone: ArrayLike, capacity: ArrayLike, cost: Curves, name: Names = None) -> None:
        zones = _indices(zone, "providers: zone")
        size = common_size(len(zones), len(numbers(capacity, "capacity")), _length(cost))
        self.zone = _frozen(stretch(zones, size, "providers: zone"))
        names = stretch(np.array(_names(name) or [str(row) for row in range(size)], object), size, "name")
        super().__init__(size, capacity, cost, tuple(names))


class Users:
    """Demand: user i, in the zone with index `zone`, pays φ_i (`fee`) for up to a_i (`limit`).

    At `level` m a user counts as m such users. At level 0, or in zone -1, it is out of the problem.
    `group` numbers the users' groups from 0, for accounts; it does not affect the solution.
    """

    def __init__(
        self, zone: ArrayLike, limit: ArrayLike, fee: Curves, level: ArrayLike = 1.0, group: ArrayLike = 0
    ) -> None:
        zones, limits, levels = (
            _indices(zone, "users: zone"),
            numbers(limit, "limit"),
            numbers(level, "level"),
        )
        size = common_size(len(zones), len(limits), _length(fee), len(levels))
        self.zone = _frozen(stretch(zones, size, "users: zone"))
        self.limit = _frozen(stretch(limits, size, "users: limit"))
        self.level = _frozen(stretch(levels, size, "users: level"))
        self.group = _frozen(stretch(_indices(group, "users: group"), size, "users: group"))
        self.fee = _curves(fee, size, "users: fee")
        rows = Rows("users")
        rows.amounts(self.limit, "limit")
        rows.amounts(self.level, "level", unlimited=False)
        rows.refuse((self.group < 0) | (self.group > 10_000), lambda _: "group must be from 0 to 10,000")
        rows.fees(self.fee, self.limit)
        self.bounded = bool(np.isfinite(self.limit).all())

    def __len__(self) -> int:
        return len(self.zone)

    @cached_property
    def packed(self) -> PackedFees:
        return pack_fees(self.fee, self.limit, self.group)

    def moved(self, zone: ArrayLike | None = None, level: ArrayLike | None = None) -> Users:
        """The same users in other zones or at other levels. Much faster than building them again."""
        changed = copy.copy(self)
        if not self.fee.has_functions:
            changed.packed = self.packed
        if zone is not None:
            changed.zone = _frozen(stretch(_indices(zone, "users: zone"), len(self), "users: zone"))
        if level is not None:
            changed.level = _frozen(stretch(numbers(level, "level"), len(self), "users: level"))
            Rows("users").amounts(changed.level, "level", unlimited=False)
        return changed


def _frozen(array: np.ndarray) -> np.ndarray:
    # A problem packs its tables once, so a later write would be silently ignored.
    array.flags.writeable = False
    return array


def _names(name: Names) -> tuple[str, ...]:
    if name is None:
        return ()
    return (name,) if isinstance(name, str) else tuple(map(str, name))


def _indices(value: ArrayLike, name: str) -> Integers:
    array = np.atleast_1d(np.asarray(value))
    if array.dtype == np.int32 and array.ndim == 1:
        return array.copy()
    if array.ndim != 1 or array.dtype.kind not in "iuf" or not ((abs(array) < 2**31) & (array % 1 == 0)).all():
        raise InputError(f"{name} must hold whole numbers, counted from 0")
    return array.astype(np.int32)


def _length(curves: Any) -> int:
    if not isinstance(curves, Curves):
        raise InputError(f"a fee or cost must be Curves, such as Curves.linear(2), not {type(curves).__name__}")
    return len(curves)


def _curves(curves: Curves, size: int, name: str) -> Curves:
    if _length(curves) != size:
        curves = curves.take(stretch(np.arange(len(curves)), size, name))
    _frozen(curves.parameters)
    return curves
