"""A demand model that fluctuates at random around a mean of 1."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from sim.base.durations import Interval
from sim.base.spec import Spec
from sim.demand.base import Demand
from sim.world.clock import Process
from sim.world.random import Stream
from sim.world.users.crowd import Crowd, Level, Newcomers


class Noise(Demand, Spec):
    """The demand level has mean 1, and its logarithm is an Ornstein-Uhlenbeck process."""

    kind: Literal["noise"] = "noise"
    per: Literal["zone", "user"] = Field(
        default="zone", description="Whether each `zone` or each `user` has its own independent process."
    )
    spread: float = Field(ge=0, le=5, description="The standard deviation of the level's logarithm.")
    memory: Interval = Field(description="The correlation time, as a duration.")
    step: Interval | None = Field(
        default=None, description="The duration between changes of the level. By default it is a tenth of `memory`."
    )

    def run(self, crowd: Crowd, level: Level, random: Stream) -> Process:
        step = self.step or self.memory / 10
        crowd.check_step_count(step, "step" if self.step else "memory")
        kept, newcomers, starts = math.exp(-step / self.memory), Newcomers(crowd), random.child("start")
        ids = np.arange(len(crowd.geography) if self.per == "zone" else 0)
        state, born, done, changed = starts.normal(ids), np.zeros(len(ids)), 0, True
        while True:
            if self.per == "user" and len(new := newcomers.slots()):
                ids, state, born = crowd.id, np.resize(state, len(crowd)), (crowd.since + 1e-6) // step
                state[new], changed = starts.normal(ids[new]), True
            while done < (crowd.env.now + 1e-6) // step:
                done, changed = done + 1, True
                shock = math.sqrt(1 - kept**2) * random.normal(ids, done)
                state = np.where(born < done, kept * state + shock, state)
            if changed:
                assign = level.set if self.per == "user" else level.set_by_zone
                assign(np.exp(self.spread * state - self.spread**2 / 2))
                changed = False
            yield crowd.next_look()
