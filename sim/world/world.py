"""`World` holds all state that evolves independently of the manager: the users, the supply and the disturbances."""

from dataclasses import dataclass, field
from typing import NamedTuple

from sim.world.clock import to_microsecond
from sim.world.supply import Supply
from sim.world.users.crowd import Crowd, WorldContext


class Episode(NamedTuple):
    """One occurrence of a disturbance, which becomes a row of the `disturbances` table."""

    name: str
    kind: str
    target: str
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class World(WorldContext):
    """The clock, the zones, the supply, a `Crowd` for each population, and the disturbances that have struck so far."""

    supply: Supply
    crowds: list[Crowd] = field(default_factory=list)
    episodes: list[Episode] = field(default_factory=list)

    @property
    def now(self) -> float:
        return to_microsecond(self.clock.now)

    def look(self) -> None:
        """Bring all users up to date, by having their models apply the events that have come due."""
        for crowd in self.crowds:
            crowd.look()
