"""A demand model in which each user is active in bursts."""

from typing import Literal

import numpy as np
from pydantic import Field

from sim.base.durations import Interval
from sim.base.spec import Spec
from sim.demand.base import Demand, Factor
from sim.world.clock import Process
from sim.world.random import Stream
from sim.world.users.crowd import Crowd, Level, Newcomers


class OnOff(Demand, Spec):
    """Each user alternates between level 1 and an idle level, for exponentially distributed times."""

    kind: Literal["on_off"] = "on_off"
    on: Interval = Field(description="The mean duration of an active period.")
    off: Interval = Field(description="The mean duration of an idle period.")
    idle: Factor = Field(default=0.0, description="The level while idle.")

    def run(self, crowd: Crowd, level: Level, random: Stream) -> Process:
        crowd.check_step_count((self.on + self.off) / 2, "on")
        newcomers, spells = Newcomers(crowd), random.child("spell")
        mean, levels = np.array([self.off, self.on]), np.array([self.idle, 1.0])
        # A user is active during its odd-numbered spells.
        spell, ending, factor = np.empty(0, int), np.empty(0), np.empty(0)
        while True:
            if len(new := newcomers.slots()):
                spell, ending, factor = (np.resize(each, len(crowd)) for each in (spell, ending, factor))
                spell[new] = (random.uniform(crowd.id[new]) < self.on / mean.sum()) - 1
                ending[new] = crowd.since[new]
            due = np.flatnonzero(ending <= crowd.env.now)
            while len(due):
                spell[due] = count = spell[due] + 1
                ending[due] += mean[count % 2] * spells.exponential(crowd.id[due], count)
                factor[due] = levels[count % 2]
                due = due[ending[due] <= crowd.env.now]
            level.set(factor)
            yield crowd.next_look()
