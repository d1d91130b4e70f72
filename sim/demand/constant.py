"""Demand that does not change."""

from typing import Literal

from sim.base.spec import Spec
from sim.demand.base import Demand, Factor
from sim.world.clock import Process
from sim.world.random import Stream
from sim.world.users.crowd import Crowd, Level


class Constant(Demand, Spec):
    kind: Literal["constant"] = "constant"
    level: Factor = 1.0

    def run(self, crowd: Crowd, level: Level, random: Stream) -> Process:
        level.set(self.level)
        yield from ()
