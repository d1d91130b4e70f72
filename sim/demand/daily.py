"""A smooth daily swing."""

import math
from typing import Literal

from sim.base.durations import DAY, Duration
from sim.base.spec import Spec
from sim.demand.base import Demand, Factor
from sim.world.clock import Process
from sim.world.random import Stream
from sim.world.users.crowd import Crowd, Level
from solver import InputError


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
