"""Everything that happens whatever the manager does, as a disturbance sees it."""

from dataclasses import dataclass, field
from typing import NamedTuple

from sim.world.clock import to_microsecond
from sim.world.supply import Supply
from sim.world.users.crowd import Crowd, WorldContext


class Episode(NamedTuple):
    """A row of the disturbances table."""

    name: str
    kind: str
    target: str
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class World(WorldContext):
    supply: Supply
    crowds: list[Crowd] = field(default_factory=list)
    episodes: list[Episode] = field(default_factory=list)

    @property
    def now(self) -> float:
        return to_microsecond(self.clock.now)

    def look(self) -> None:
        """Have every model apply what is due."""
        for crowd in self.crowds:
            crowd.look()
