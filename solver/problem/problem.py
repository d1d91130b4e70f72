"""`Problem` is the allocation problem of one instant: formulas (11) to (14) of the paper."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from solver.base.errors import InputError
from solver.base.lazy import lazy
from solver.base.writing import write_text
from solver.kernels.accounts import WANTED_RATE
from solver.problem import exporting
from solver.problem.checks import RowChecks
from solver.problem.curves import Curves
from solver.problem.layout import ProblemLayout, UserLayout
from solver.problem.suppliers import Providers, Zones
from solver.problem.users import Users

NO_PROVIDERS = Providers([], [], Curves.linear([]))
_NO_USERS = Users([], [], Curves.linear([]))


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Maximise Σφ(y) - Σf(x) - Σh(z) less the penalties, with Σx ≤ B and, in every zone, Σy/e = x + Σz.

    `capacity` is B, and may be infinite. `dataclasses.replace` gives a changed copy. Users are grouped by zone
    when they are first solved for, once for all the problems that they are in.
    """

    capacity: float
    zones: Zones
    providers: Providers = NO_PROVIDERS
    users: Users = _NO_USERS

    def __post_init__(self) -> None:
        try:
            capacity = float(self.capacity)
        except (TypeError, ValueError, OverflowError):
            capacity = math.nan
        if not capacity >= 0:
            raise InputError(f"capacity is {self.capacity!r}; it must be a number, 0 or more, or inf")
        object.__setattr__(self, "capacity", capacity)
        _check_zones("providers", self.providers, 0, len(self.zones))
        _check_zones("users", self.users, -1, len(self.zones))
        if not self.users.bounded:
            # Only the layout can tell whether the problem is bounded, and that is an error to raise here.
            _ = self._layout

    def __repr__(self) -> str:
        sizes = f"{len(self.zones)} zones, {len(self.providers)} providers, {len(self.users)} users"
        return f"<Problem: capacity {self.capacity:g}, {sizes}>"

    def save(self, path: str | Path) -> None:
        """Write the problem as JSON, for `load_problem`. An older file is replaced only once this is whole."""
        write_text(Path(path), exporting.as_json(self.capacity, self.zones, self.providers, self.users))

    def to_frames(self) -> dict[str, Any]:
        """The arguments of `problem_from_frames`: `capacity`, and the DataFrames `zones`, `providers` and `users`."""
        return {"capacity": self.capacity, **exporting.as_frames(self.zones, self.providers, self.users)}

    @lazy
    def _layout(self) -> ProblemLayout | None:
        """The problem arranged for the kernels, or None if some curve is a Python function."""
        zones = self.zones
        if zones.cost.has_functions or self.providers.cost.has_functions or self.users.fee.has_functions:
            return None
        users = self.users if self.users.bounded else self._with_finite_limits()
        return ProblemLayout(zones.packed, zones.capacity, self.providers, UserLayout.of(users, len(zones)))

    def _with_finite_limits(self) -> Users:
        """The users, with each infinite limit replaced by one that cannot bind."""
        users = self.users
        supply = np.minimum(self.zones.capacity, self.capacity)
        supply += np.bincount(self.providers.zone, self.providers.capacity, len(self.zones))
        reached = (users.zone >= 0) & (users.level > 0) & (users.efficiency > 0)
        most = np.zeros(len(users))
        most[reached] = 2 * supply[users.zone[reached]] * users.efficiency[reached] / users.level[reached]
        most = np.where(np.isinf(most), 2 * users.packed.terms[:, WANTED_RATE], most)
        limit = np.where(np.isinf(users.limit), np.maximum(np.where(most > 0, most, 1.0), users.guarantee), users.limit)
        RowChecks("users").refuse(
            np.isinf(limit),
            lambda _: "neither its limit nor its zone's supply is finite; make one of them so",
        )
        return users._with(limit, users.fee)


def _check_zones(name: str, table: Providers | Users, lowest: int, count: int) -> None:
    least, most = table._zone_range
    if least < lowest or most >= count:
        RowChecks(name).refuse(
            (table.zone < lowest) | (table.zone >= count),
            lambda row: f"zone {table.zone[row]} does not exist; zones are counted from 0 to {count - 1}",
        )
