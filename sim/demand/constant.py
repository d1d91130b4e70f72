"""Demand that does not change."""

from typing import Literal

from sim.demand.base import Demand, Factor
from sim.engine.clock import Process
from sim.engine.crowd import Crowd, Level
from sim.engine.streams import Stream
from sim.spec import Spec


class Constant(Demand, Spec):
    kind: Literal["constant"] = "constant"
    level: Factor = 1.0

    def run(self, crowd: Crowd, level: Level, random: Stream) -> Process:
        level.set(self.level)
        yield from ()
