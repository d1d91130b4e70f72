"""The default demand model, in which the level never changes."""

from typing import Literal

from pydantic import Field

from sim.base.spec import Spec
from sim.demand.base import Demand, Factor
from sim.world.clock import Process
from sim.world.random import Stream
from sim.world.users.crowd import Crowd, Level


class Constant(Demand, Spec):
    """All users have the same demand level for the whole run."""

    kind: Literal["constant"] = "constant"
    level: Factor = Field(default=1.0, description="The demand level.")

    def run(self, crowd: Crowd, level: Level, random: Stream) -> Process:
        level.set(self.level)
        yield from ()
