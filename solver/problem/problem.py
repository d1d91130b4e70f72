"""The allocation problem, (11) to (14) of the paper."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from solver.base.errors import InputError
from solver.problem.checks import Rows
from solver.problem.curves import Curves
from solver.problem.layout import Layout, UserLayout, check_zones
from solver.problem.tables import Providers, Users, Zones

_NO_PROVIDERS = Providers([], [], Curves.linear([]))
_NO_USERS = Users([], [], Curves.linear([]))


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Maximise Σφ(y) - Σf(x) - Σh(z), with Σx ≤ B and, in every zone, Σy = x + Σz.

    `capacity` is B, and may be infinite. `dataclasses.replace` gives a changed copy, and does not group
    the users again unless they changed.
    """

    capacity: float
    zones: Zones
    providers: Providers = _NO_PROVIDERS
    users: Users = _NO_USERS
    _grouped: tuple[Users, UserLayout] | None = None
    _layout: Layout | None = field(init=False, default=None)
    """None while some curve is a Python function."""

    def __post_init__(self) -> None:
        try:
            capacity = float(self.capacity)
        except (TypeError, ValueError, OverflowError):
            capacity = math.nan
        if not capacity >= 0:
            raise InputError(f"capacity is {self.capacity!r}; it must be a number, 0 or more, or inf")
        object.__setattr__(self, "capacity", capacity)
        if self.zones.cost.has_functions or self.providers.cost.has_functions or self.users.fee.has_functions:
            self._check_zones()
            return
        grouped = self._grouped
        if grouped is None or grouped[0] is not self.users or len(grouped[1].market.zones) != len(self.zones):
            users = self.users if self.users.bounded else self._with_finite_limits()
            grouped = users, UserLayout(users, len(self.zones))
        object.__setattr__(self, "_grouped", grouped)
        object.__setattr__(self, "_layout", Layout(self.zones, self.providers, grouped[1]))

    def __repr__(self) -> str:
        sizes = f"{len(self.zones)} zones, {len(self.providers)} providers, {len(self.users)} users"
        return f"<Problem: capacity {self.capacity:g}, {sizes}>"

    def _check_zones(self) -> None:
        check_zones("providers", self.providers.zone, 0, len(self.zones))
        check_zones("users", self.users.zone, -1, len(self.zones))

    def _with_finite_limits(self) -> Users:
        """The users, with each infinite limit replaced by one that cannot bind."""
        users = self.users
        self._check_zones()
        supply = np.minimum(self.zones.capacity, self.capacity)
        supply += np.bincount(self.providers.zone, self.providers.capacity, len(self.zones))
        present = (users.zone >= 0) & (users.level > 0)
        most = np.where(present, 2 * supply[users.zone] / np.where(present, users.level, 1), 0)
        limit = np.where(np.isinf(users.limit), np.where(most > 0, most, 1.0), users.limit)
        limit = np.where(np.isinf(limit), users.packed.columns[2], limit)
        Rows("users").refuse(
            np.isinf(limit),
            lambda _: "neither its limit nor its zone's supply is finite; make one of them so",
        )
        return Users(users.zone, limit, users.fee, users.level, users.group)
