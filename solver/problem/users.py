"""`Users` is the demand side of a problem: each user's zone, limit and fee, validated as the table is built."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solver.base.arrays import Floats, Integers, common_size, extremes, frozen, indices, numbers, stretch
from solver.base.lazy import lazy
from solver.problem.checks import LARGEST, RowChecks
from solver.problem.curves import Curves, broadcast_curves, count_curves
from solver.problem.fees import PackedFees, pack_fees

MOST_GROUPS = 10_000
_ROWS = RowChecks("users")


class Users:
    """Demand: user i, in the zone with index `zone`, pays φ_i (`fee`) for a rate of up to a_i (`limit`).

    At `level` m a user counts as m such users. At level 0, or in zone -1, it is out of the problem.
    `group` numbers the users' groups from 0, for accounts; it does not affect the solution.
    Each unit of capacity gives a user `efficiency` units of rate. At 0 it still wants, and gets nothing.
    It is promised the rate `guarantee`, or its limit if that is less, and each unit that it lacks costs `penalty`.
    """

    zone: Integers
    _levels: Floats
    _by_group: bool
    """`_levels` has a value per group, and not per user."""
    _efficiencies: Floats | None
    """The efficiencies, unless all are 1."""

    def __init__(
        self,
        zone: ArrayLike,
        limit: ArrayLike,
        fee: Curves,
        level: ArrayLike = 1.0,
        group: ArrayLike = 0,
        efficiency: ArrayLike = 1.0,
        guarantee: ArrayLike = 0.0,
        penalty: ArrayLike = 0.0,
    ) -> None:
        zones = indices(zone, "users: zone")
        given = {"limit": limit, "level": level, "efficiency": efficiency, "guarantee": guarantee, "penalty": penalty}
        columns = {name: _numbers_without_copy(value, name) for name, value in given.items()}
        size = common_size(len(zones), len(columns["limit"]), count_curves(fee), *map(len, columns.values()))
        self.limit = frozen(stretch(columns["limit"], size, "users: limit"))
        self.group = frozen(stretch(indices(group, "users: group"), size, "users: group"))
        self.fee = broadcast_curves(fee, size, "users: fee")
        self.guarantee = _broadcast_column(columns["guarantee"], size, "guarantee")
        self.penalty = _broadcast_column(columns["penalty"], size, "penalty")
        _ROWS.amounts(self.limit, "limit")
        _ROWS.refuse(
            (self.group < 0) | (self.group > MOST_GROUPS), lambda _: f"group must be from 0 to {MOST_GROUPS:,}"
        )
        self._groups = int(self.group.max(initial=0)) + 1
        self._packed_fees: dict[bool, PackedFees] = {}
        self._layouts: dict[int, Any] = {}
        self._set_zone(zones)
        self._set_level(columns["level"])
        self._set_efficiency(columns["efficiency"])
        _ROWS.fees(self.fee, self.limit)
        self.bounded = bool(np.isfinite(self.limit).all())

    def __len__(self) -> int:
        return len(self.limit)

    @lazy
    def level(self) -> Floats:
        return frozen(self._levels[self.group]) if self._by_group else self._levels

    @property
    def efficiency(self) -> Floats:
        return np.broadcast_to(1.0, len(self)) if self._efficiencies is None else self._efficiencies

    @property
    def packed(self) -> PackedFees:
        has_efficiencies = self._efficiencies is not None and bool(self.fee.shapes)
        if has_efficiencies not in self._packed_fees:
            guarantee = np.minimum(self.guarantee, self.limit)
            self._packed_fees[has_efficiencies] = pack_fees(
                self.fee, self.limit, self.group, guarantee, self.penalty, has_efficiencies
            )
        return self._packed_fees[has_efficiencies]

    def moved(
        self, zone: ArrayLike | None = None, level: ArrayLike | None = None, efficiency: ArrayLike | None = None
    ) -> Users:
        """The same users in other zones, at other levels or with other efficiencies.

        This is much faster than building them again, most of all with one level for everybody.
        """
        if zone is None and level is None and efficiency is None:
            return self
        changed = self._copy()
        if zone is not None:
            changed._set_zone(indices(zone, "users: zone"))
        if level is not None:
            changed._set_level(_numbers_without_copy(level, "level"))
        if efficiency is not None:
            changed._set_efficiency(_numbers_without_copy(efficiency, "efficiency"))
        return changed

    def _with(self, limit: Floats, fee: Curves) -> Users:
        return Users(self.zone, limit, fee, self.level, self.group, self.efficiency, self.guarantee, self.penalty)

    def _copy(self) -> Users:
        changed = object.__new__(type(self))
        changed.__dict__ = self.__dict__ | {"_layouts": {}}
        return changed

    def _set_zone(self, zone: Integers) -> None:
        self.zone = frozen(stretch(zone, len(self), "users: zone"))
        self._zone_range = extremes(zone) if len(self) else (0, 0)

    def _set_level(self, level: Floats, by_group: bool = False) -> None:
        self.__dict__.pop("level", None)
        self._least_level, most = _ROWS.extremes(level, "level")
        if self._least_level == most and len(level) in (1, len(self)) and len(self):
            level, by_group = level[:1].copy(), True
        self._by_group = by_group
        self._levels = frozen(stretch(level, self._groups if by_group else len(self), "users: level"))

    def _set_efficiency(self, efficiency: Floats) -> None:
        self._least_efficiency, most = _ROWS.extremes(efficiency, "efficiency")
        plain = self._least_efficiency == most == 1 and len(efficiency) in (1, len(self))
        self._efficiencies = None if plain else frozen(stretch(efficiency, len(self), "users: efficiency"))


def at_levels(users: Users, levels: Sequence[float], zone: Integers | None = None) -> Users:
    """The same users with a level for each group, and perhaps in other zones. It is much faster than `moved`.

    `zone` must be an int32 array with a value per user, to which nobody will write.
    """
    changed, levels = users._copy(), levels[: users._groups]
    if len(levels) == users._groups and all(0 <= level <= LARGEST for level in levels):
        changed.__dict__.pop("level", None)
        changed._levels, changed._least_level, changed._by_group = np.array(levels, float), min(levels), True
    else:
        changed._set_level(numbers(levels, "level"), by_group=True)
    if zone is not None and len(zone):
        changed.zone, changed._zone_range = frozen(zone), extremes(zone)
    return changed


def head_count(users: Users) -> int:
    """How many users are in some zone, at a level above 0."""
    if users._zone_range[0] >= 0 and users._least_level > 0:
        return len(users)
    return int(np.count_nonzero((users.zone >= 0) & (users.level > 0)))


def _numbers_without_copy(value: Any, name: str) -> Floats:
    """`numbers`, without a copy of an array that nobody can write to."""
    fits = isinstance(value, np.ndarray) and value.dtype == np.float64 and value.ndim == 1
    return value if fits and value.flags.owndata and not value.flags.writeable else numbers(value, name)


def _broadcast_column(values: Floats, size: int, name: str) -> Floats:
    _ROWS.extremes(values, name)
    return np.broadcast_to(values, size) if len(values) == 1 else frozen(stretch(values, size, f"users: {name}"))
