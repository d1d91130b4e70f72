"""A smooth daily swing."""

import math
from typing import Literal

from sim.demand.base import Demand, Factor
from sim.durations import DAY, Duration
from sim.engine.clock import Process
from sim.engine.crowd import Crowd, Level
from sim.engine.streams import Stream
from sim.spec import Spec
from solver.errors import InputError


class Daily(Demand, Spec):
    """A cosine between `low` and `high`, highest at the time of day `peak`."""

    kind: Literal["daily"] = "daily"
    low: Factor
    high: Factor
    peak: Duration

    def run(self, crowd: Crowd, level: Level, random: Stream) -> Process:
        if self.low > self.high:
            raise InputError("`low` is above `high`; swap them")
        while True:
            angle = 2 * math.pi * (crowd.env.now + crowd.inputs.phase - self.peak) / DAY
            level.set(self.low + (self.high - self.low) * (1 + math.cos(angle)) / 2)
            yield crowd.next_look()
