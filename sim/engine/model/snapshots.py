"""Copies the populations' current state into the solver's table of users.

Only the columns that have changed are rebuilt. Models may write to their arrays directly, so changes are found by
comparing with the last snapshot.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sim.engine.model.efficiencies import Efficiencies
from sim.engine.model.user_parameters import Terms, UserParameters
from sim.world.users.crowd import Crowd
from solver import Curves, InputError, Users
from solver.base import Floats, Integers
from solver.internal import RowError, at_levels

_QUICK_CHECK = 2048
"""The number of entries that are compared first. If any user has changed, one of these usually has."""


class Snapshots:
    """Builds one `Users` table of all populations, in which each population has a block of rows."""

    def __init__(self, crowds: Sequence[Crowd], parameters: Sequence[UserParameters]) -> None:
        self._parts = [_PopulationColumns(crowd, each) for crowd, each in zip(crowds, parameters, strict=True)]
        self._users = Users([], [], Curves.linear([]))
        self.first = np.zeros(len(crowds) + 1, int)
        """Crowd g has the rows from first[g] up to first[g + 1]."""

    def take(self) -> Users:
        """Return the users as they are now. Later changes do not affect the result.

        If nothing has changed, it is the same object as the last time.
        """
        changed: set[str] = set()
        for part in self._parts:
            try:
                changed |= part.refresh()
            except InputError as error:
                raise InputError(f"{part.parameters.key}: {error}") from None
        try:
            if changed:
                self._users = self._build() if "terms" in changed else self._update(changed)
        except RowError as error:
            index = int(np.searchsorted(self.first, error.row, "right")) - 1
            raise InputError(f"{self._parts[index].parameters.key}: {error.cause}") from None
        return self._users

    def _build(self) -> Users:
        """Build the whole table anew, because users have come or gone, or their fees or limits have changed."""
        sizes = [len(part.zone) for part in self._parts]
        self.first[1:] = np.cumsum(sizes)
        terms = [part.terms for part in self._parts]
        users = Users(
            zone=self._joined([part.zone for part in self._parts]),
            limit=self._joined([each.limit for each in terms]),
            fee=Curves.join(each.fee for each in terms),
            group=np.repeat(np.arange(len(sizes), dtype=np.int32), sizes),
            efficiency=self._joined([part.efficiency for part in self._parts]),
            guarantee=self._joined([each.guarantee for each in terms]),
            penalty=self._joined([each.penalty for each in terms]),
        )
        return self._with_levels(users)

    def _update(self, changed: set[str]) -> Users:
        """Derive the table from the last one, replacing the `changed` columns."""
        users = self._users
        if "efficiency" in changed:
            users = users.moved(efficiency=self._joined([part.efficiency for part in self._parts]))
        zone = self._joined([part.zone for part in self._parts]) if "zone" in changed else None
        return self._with_levels(users, zone) if "level" in changed or self._uniform_levels() else users.moved(zone)

    def _with_levels(self, users: Users, zone: Integers | None = None) -> Users:
        levels: list[Any] = [part.level for part in self._parts]
        if self._uniform_levels():
            return at_levels(users, levels, zone)
        return users.moved(zone, self._joined(levels, as_array=True))

    def _uniform_levels(self) -> bool:
        """Whether each population has one valid level for all its users."""
        return all(isinstance(part.level, float) and 0 <= part.level < math.inf for part in self._parts)

    def _joined(self, values: list[Any], as_array: bool = False) -> Any:
        """Join an array or a number from each population into one read-only column, which the solver need not copy.

        If all give the same number, that number is returned, unless `as_array` is set.
        """
        column = values[0]
        if (
            isinstance(column, float)
            and not as_array
            and all(isinstance(each, float) and each == column for each in values)
        ):
            return column
        if len(values) > 1 or isinstance(column, float):
            column = np.empty(self.first[-1], np.result_type(*values))
            for each, start, end in zip(values, self.first[:-1], self.first[1:], strict=True):
                column[start:end] = each
        column.setflags(write=False)
        return column


class _PopulationColumns:
    """One population's columns as of the last snapshot. They are replaced, and never modified in place."""

    terms: Terms

    def __init__(self, crowd: Crowd, parameters: UserParameters) -> None:
        self.crowd, self.parameters = crowd, parameters
        self.zone = np.empty(0, np.int32)
        self.level: Floats | float = 1.0
        self.efficiency: Floats | float = 1.0
        self._efficiencies = None if parameters.plain else Efficiencies(crowd, parameters)
        self._turnover = -1

    def refresh(self) -> set[str]:
        """Copy the columns that have changed in the crowd, and return their names."""
        crowd, changed = self.crowd, set()
        if _differs(zone := crowd.visible_zone(), self.zone):
            self.zone = zone.astype(np.int32)
            changed.add("zone")
        if _differs(level := crowd.level(self.zone), self.level):
            self.level = level
            changed.add("level")
        if self._efficiencies and (efficiency := self._efficiencies.efficiency(self.zone)) is not self.efficiency:
            self.efficiency = efficiency
            changed.add("efficiency")
        if self._turnover != crowd.turnover or ("zone" in changed and self.parameters.follow_zone):
            self._turnover = crowd.turnover
            self.terms = self.parameters.terms(crowd.id, self.zone)
            changed.add("terms")
        return changed


def _differs(one: np.ndarray | float, other: np.ndarray | float) -> bool:
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        if len(one) != len(other) or one[:_QUICK_CHECK].tobytes() != other[:_QUICK_CHECK].tobytes():
            return True
        return len(one) > _QUICK_CHECK and not np.array_equal(one, other)
    return isinstance(one, np.ndarray) or isinstance(other, np.ndarray) or one != other
