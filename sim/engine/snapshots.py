"""Snapshots of the crowds, as the solver's users."""

from collections.abc import Sequence

import numpy as np

from sim.engine.traits import Traits
from sim.world.crowd import Crowd
from solver import Curves, InputError, Users
from solver.base import Floats
from solver.hosting import RowError


class Snapshots:
    """Each is compared with the one before, since models may write to their arrays without a word."""

    def __init__(self, crowds: Sequence[Crowd], traits: Sequence[Traits]) -> None:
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
        return Users(
            self._column("zone"),
            self._column("limit"),
            Curves.join(part.fee for part in self._parts),
            self._column("level"),
            np.repeat(np.arange(len(sizes), dtype=np.int32), sizes),
        )

    def _move(self, changed: set[str]) -> Users:
        return self._users.moved(**{name: self._column(name) for name in changed})

    def _column(self, name: str) -> np.ndarray:
        values = [getattr(part, name) for part in self._parts]
        if len(values) == 1 and isinstance(values[0], np.ndarray):
            return values[0]
        sizes = np.diff(self.first)
        return np.concatenate([np.broadcast_to(value, size) for value, size in zip(values, sizes, strict=True)])


class _Part:
    """One population's columns. They are replaced and never written to."""

    def __init__(self, crowd: Crowd, traits: Traits) -> None:
        self.crowd, self.traits = crowd, traits
        self.zone = np.empty(0, np.int32)
        self.level: Floats | float = 1.0
        self._turnover = -1

    def refresh(self) -> set[str]:
        """Catch up with the crowd, and name what has changed. The `terms` are the limits and fees."""
        crowd, changed = self.crowd, set()
        if _differs(zone := crowd.visible_zone(), self.zone):
            self.zone = zone.astype(np.int32)
            changed.add("zone")
        if _differs(level := crowd.level(self.zone), self.level):
            self.level = level
            changed.add("level")
        if self._turnover != crowd.turnover or ("zone" in changed and self.traits.follow_zone):
            self._turnover = crowd.turnover
            self.limit = self.traits.limit(crowd.id, self.zone)
            self.fee = self.traits.fee(crowd.id, self.zone)
            changed.add("terms")
        return changed


def _differs(one: np.ndarray | float, other: np.ndarray | float) -> bool:
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return len(one) != len(other) or bool(np.count_nonzero(one != other))
    return isinstance(one, np.ndarray) or isinstance(other, np.ndarray) or one != other
