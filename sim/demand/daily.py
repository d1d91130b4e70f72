"""A demand model that rises and falls smoothly once a day."""

import math
from typing import Literal

from pydantic import Field

from sim.base.durations import DAY, Duration
from sim.base.spec import Spec
from sim.demand.base import Demand, Factor
from sim.world.clock import Process
from sim.world.random import Stream
from sim.world.users.crowd import Crowd, Level
from solver import InputError


class Daily(Demand, Spec):
    """The demand level follows a cosine with a period of one day."""

    kind: Literal["daily"] = "daily"
    low: Factor = Field(description="The lowest level, twelve hours from the peak.")
    high: Factor = Field(description="The level at the peak.")
    peak: Duration = Field(description="The time of day of the peak.")

    def run(self, crowd: Crowd, level: Level, random: Stream) -> Process:
        if self.low > self.high:
            raise InputError("`low` is above `high`; swap them")
        while True:
            angle = 2 * math.pi * (crowd.env.now + crowd.inputs.phase - self.peak) / DAY
            level.set(self.low + (self.high - self.low) * (1 + math.cos(angle)) / 2)
            yield crowd.next_look()
