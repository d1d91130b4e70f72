"""Snapshots of the crowds, as the solver's users."""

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

_GLANCE = 2048
"""Where users change at all, some among so many usually have."""


class Snapshots:
    """Each is compared with the one before, since models may write to their arrays without a word."""

    def __init__(self, crowds: Sequence[Crowd], traits: Sequence[UserParameters]) -> None:
        self._parts = [_Part(crowd, each) for crowd, each in zip(crowds, traits, strict=True)]
        self._users = Users([], [], Curves.linear([]))
        self.first = np.zeros(len(crowds) + 1, int)
        """Crowd g has the rows from first[g] up to first[g + 1]."""

    def take(self) -> Users:
        """All users, whom later changes to the crowds do not affect. It is the same object until there is one."""
        changed: set[str] = set()
        for part in self._parts:
            try:
                changed |= part.refresh()
            except InputError as error:
                raise InputError(f"{part.traits.key}: {error}") from None
        try:
            if changed:
                self._users = self._build() if "terms" in changed else self._move(changed)
        except RowError as error:
            index = int(np.searchsorted(self.first, error.row, "right")) - 1
            raise InputError(f"{self._parts[index].traits.key}: {error.cause}") from None
        return self._users

    def _build(self) -> Users:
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
        return self._levelled(users)

    def _move(self, changed: set[str]) -> Users:
        users = self._users
        if "efficiency" in changed:
            users = users.moved(efficiency=self._joined([part.efficiency for part in self._parts]))
        zone = self._joined([part.zone for part in self._parts]) if "zone" in changed else None
        return self._levelled(users, zone) if "level" in changed or self._uniform_levels() else users.moved(zone)

    def _levelled(self, users: Users, zone: Integers | None = None) -> Users:
        levels: list[Any] = [part.level for part in self._parts]
        if self._uniform_levels():
            return at_levels(users, levels, zone)
        return users.moved(zone, self._joined(levels, stretched=True))

    def _uniform_levels(self) -> bool:
        """Whether each population has one valid level for all its users."""
        return all(isinstance(part.level, float) and 0 <= part.level < math.inf for part in self._parts)

    def _joined(self, values: list[Any], stretched: bool = False) -> Any:
        """A column for all users from one, or a number, for each population. The solver need not copy it."""
        column = values[0]
        if (
            isinstance(column, float)
            and not stretched
            and all(isinstance(each, float) and each == column for each in values)
        ):
            return column
        if len(values) > 1 or isinstance(column, float):
            column = np.empty(self.first[-1], np.result_type(*values))
            for each, start, end in zip(values, self.first[:-1], self.first[1:], strict=True):
                column[start:end] = each
        column.setflags(write=False)
        return column


class _Part:
    """One population's columns. They are replaced and never written to."""

    terms: Terms

    def __init__(self, crowd: Crowd, traits: UserParameters) -> None:
        self.crowd, self.traits = crowd, traits
        self.zone = np.empty(0, np.int32)
        self.level: Floats | float = 1.0
        self.efficiency: Floats | float = 1.0
        self._links = None if traits.plain else Efficiencies(crowd, traits)
        self._turnover = -1

    def refresh(self) -> set[str]:
        """Catch up with the crowd, and name what has changed."""
        crowd, changed = self.crowd, set()
        if _differs(zone := crowd.visible_zone(), self.zone):
            self.zone = zone.astype(np.int32)
            changed.add("zone")
        if _differs(level := crowd.level(self.zone), self.level):
            self.level = level
            changed.add("level")
        if self._links and (efficiency := self._links.efficiency(self.zone)) is not self.efficiency:
            self.efficiency = efficiency
            changed.add("efficiency")
        if self._turnover != crowd.turnover or ("zone" in changed and self.traits.follow_zone):
            self._turnover = crowd.turnover
            self.terms = self.traits.terms(crowd.id, self.zone)
            changed.add("terms")
        return changed


def _differs(one: np.ndarray | float, other: np.ndarray | float) -> bool:
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        if len(one) != len(other) or one[:_GLANCE].tobytes() != other[:_GLANCE].tobytes():
            return True
        return len(one) > _GLANCE and not np.array_equal(one, other)
    return isinstance(one, np.ndarray) or isinstance(other, np.ndarray) or one != other
