"""Tracks which users a flash crowd keeps in its zone, overriding the zones that their mobility model gives them."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sim.world.moves import Moves
from sim.world.random import Stream
from solver.base import Floats, Integers


@dataclass(frozen=True, eq=False)
class ZoneOverride:
    """One episode of a flash crowd, which keeps the `share` of a population's users in `zone`.

    They join in equal waves at the times `arrivals_at`, and leave in the same order at `departures_at`. A user's wave
    depends only on its id, and not on when it entered the network.
    """

    zone: int
    share: float
    arrivals_at: Floats
    departures_at: Floats
    random: Stream

    def keeps(self, ids: Integers, time: float) -> np.ndarray:
        """Return a mask of the users who are in the flash crowd at `time`."""
        # Nothing is drawn when the outcome is certain, so that a sweep can tell that the seed does not matter.
        certain = self.share == 0 or (self.share == 1 and len(self.arrivals_at) == 1)
        wave = np.zeros(len(ids)) if certain else self.random.uniform(ids) * len(self.arrivals_at)
        gone, come = self.departures_at.searchsorted(time, "right"), self.arrivals_at.searchsorted(time, "right")
        return (gone * self.share <= wave) & (wave < come * self.share)

    def next_change(self, time: float) -> float:
        """Return the time of the first wave after `time`, or infinity."""
        edges = np.append(self.arrivals_at, self.departures_at)
        return float(edges[edges > time].min(initial=math.inf))

    def is_over(self, time: float) -> bool:
        return bool(len(self.departures_at)) and time >= self.departures_at[-1]


class ZoneOverrides:
    """All flash crowds that affect one population.

    If several would keep a user, the one that started last wins. At equal starts, the later disturbance in the scenario
    wins.
    """

    def __init__(self) -> None:
        self.active: list[ZoneOverride] = []
        self.time = -math.inf
        """The time of the latest wave that has taken effect."""
        self.next_change = math.inf
        self.roaming_since: Callable[[Integers, Floats], Floats] | None = None
        """Set for a session log: a function that gives each user's arrival time, if the log has moved it since.

        A flash crowd that had started before such a user arrived lets it go.
        """
        self._ranks: dict[ZoneOverride, int] = {}
        self._causes: dict[str, int] = {}

    def add(self, cause: str, override: ZoneOverride) -> None:
        """Register an episode of the disturbance `cause`, before it starts."""
        self._ranks[override] = self._causes.setdefault(cause, len(self._causes))
        self.next_change = min(self.next_change, override.arrivals_at[0])

    def advance(self, time: float) -> None:
        """Let the waves up to `time` take effect."""
        self.time = time
        self._ranks = {override: rank for override, rank in self._ranks.items() if not override.is_over(time)}
        started = [override for override in self._ranks if override.arrivals_at[0] <= time]
        self.active = sorted(started, key=lambda override: (override.arrivals_at[0], self._ranks[override]))
        self.next_change = min((override.next_change(time) for override in self._ranks), default=math.inf)

    def zone_of(self, ids: Integers, times: Floats) -> Integers:
        """Return the zone in which each user is kept, or -1. The times must not be after the next wave."""
        zone = np.full(len(ids), -1, np.int32)
        arrived = -math.inf if self.roaming_since is None else self.roaming_since(ids, times)
        for override in self.active:
            zone[override.keeps(ids, self.time) & (arrived <= override.arrivals_at[0])] = override.zone
        return zone

    def corrected(self, moves: Moves) -> Moves:
        """Return the moves with the zones that really serve the users, in place of the mobility model's."""
        after = self.zone_of(moves.id, moves.time)
        before = after if self.roaming_since is None else self.zone_of(moves.id, np.nextafter(moves.time, -math.inf))
        return moves._replace(before=overridden(moves.before, before), after=overridden(moves.after, after))


def overridden(zone: Integers, override_zone: Integers) -> Integers:
    """Return `override_zone` where it is set, and otherwise `zone`. An absent user stays absent."""
    return np.where((override_zone >= 0) & (zone >= 0), override_zone, zone)
