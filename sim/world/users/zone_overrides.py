"""Flash crowds as a population meets them: who is kept in which zone."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sim.world.moves import Moves
from sim.world.random import Stream
from solver.base import Floats, Integers


@dataclass(frozen=True, eq=False)
class ZoneOverride:
    """Keeps the `share` of the users in `zone`. They come in equal waves at `comings`, and leave at `goings`.

    A user's wave is drawn from its id alone, so it makes no difference when the user arrives.
    """

    zone: int
    share: float
    comings: Floats
    goings: Floats
    random: Stream

    def keeps(self, ids: Integers, time: float) -> np.ndarray:
        # Where chance decides nothing, nothing is drawn, so that sweeps can tell that the seed does not matter.
        certain = self.share == 0 or (self.share == 1 and len(self.comings) == 1)
        turn = np.zeros(len(ids)) if certain else self.random.uniform(ids) * len(self.comings)
        gone, come = self.goings.searchsorted(time, "right"), self.comings.searchsorted(time, "right")
        return (gone * self.share <= turn) & (turn < come * self.share)

    def next_edge(self, time: float) -> float:
        edges = np.append(self.comings, self.goings)
        return float(edges[edges > time].min(initial=math.inf))

    def is_over(self, time: float) -> bool:
        return bool(len(self.goings)) and time >= self.goings[-1]


class ZoneOverrides:
    """Of the holds that keep a user, the one that started last wins, or else the one whose cause came last."""

    def __init__(self) -> None:
        self.active: list[ZoneOverride] = []
        self.time = -math.inf
        """The latest edge that has taken effect."""
        self.next_edge = math.inf
        self.roaming_since: Callable[[Integers, Floats], Floats] | None = None
        """From a log: when each user arrived, if it has changed zone since. No hold that had begun by then keeps it."""
        self._ranks: dict[ZoneOverride, int] = {}
        self._causes: dict[str, int] = {}

    def add(self, cause: str, hold: ZoneOverride) -> None:
        """Announce a hold ahead of its start."""
        self._ranks[hold] = self._causes.setdefault(cause, len(self._causes))
        self.next_edge = min(self.next_edge, hold.comings[0])

    def advance(self, time: float) -> None:
        self.time = time
        self._ranks = {hold: rank for hold, rank in self._ranks.items() if not hold.is_over(time)}
        started = [hold for hold in self._ranks if hold.comings[0] <= time]
        self.active = sorted(started, key=lambda hold: (hold.comings[0], self._ranks[hold]))
        self.next_edge = min((hold.next_edge(time) for hold in self._ranks), default=math.inf)

    def zone_of(self, ids: Integers, times: Floats) -> Integers:
        """Where each user is kept, or -1, at times between the latest edge and the next."""
        zone = np.full(len(ids), -1, np.int32)
        arrived = -math.inf if self.roaming_since is None else self.roaming_since(ids, times)
        for hold in self.active:
            zone[hold.keeps(ids, self.time) & (arrived <= hold.comings[0])] = hold.zone
        return zone

    def seen(self, moves: Moves) -> Moves:
        """The moves as the network sees them."""
        after = self.zone_of(moves.id, moves.time)
        before = after if self.roaming_since is None else self.zone_of(moves.id, np.nextafter(moves.time, -math.inf))
        return moves._replace(before=overridden(moves.before, before), after=overridden(moves.after, after))


def overridden(zone: Integers, held: Integers) -> Integers:
    """Where users are seen. A hold does not bring back one who is absent."""
    return np.where((held >= 0) & (zone >= 0), held, zone)
