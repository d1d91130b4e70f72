"""Levels that repeat every day or week."""

from typing import Literal

from sim.base.durations import Interval
from sim.base.spec import Spec
from sim.base.timetable import Steps, Timetable
from sim.demand.base import Demand
from sim.world.clock import Process
from sim.world.random import Stream
from sim.world.users.crowd import Crowd, Level


class Schedule(Demand, Spec):
    """Each of `levels` holds until the next, or with `smooth` changes into it along a straight line."""

    kind: Literal["schedule"] = "schedule"
    levels: Steps
    period: Interval | None = None
    smooth: bool = False

    def run(self, crowd: Crowd, level: Level, random: Stream) -> Process:
        timetable = Timetable(self.levels, self.period, crowd.inputs.phase)
        while True:
            level.set(timetable.between(crowd.env.now) if self.smooth else timetable.at(crowd.env.now))
            yield crowd.next_look()
