"""Random demand that reverts to its mean."""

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
    """A level of mean 1 whose logarithm is an Ornstein-Uhlenbeck process, one `per` zone or user.

    The logarithm has the deviation `spread` and the correlation time `memory`, and changes every `step`.
    """

    kind: Literal["noise"] = "noise"
    per: Literal["zone", "user"] = "zone"
    spread: float = Field(ge=0, le=5)
    memory: Interval
    step: Interval | None = None

    def run(self, crowd: Crowd, level: Level, random: Stream) -> Process:
        step = self.step or self.memory / 10
        crowd.check_pace(step, "step" if self.step else "memory")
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
