"""A demand model whose levels follow a timetable that repeats every day or week."""

from typing import Literal

from pydantic import Field

from sim.base.durations import Interval
from sim.base.spec import Spec
from sim.base.timetable import Steps, Timetable
from sim.demand.base import Demand
from sim.world.clock import Process
from sim.world.random import Stream
from sim.world.users.crowd import Crowd, Level


class Schedule(Demand, Spec):
    """The demand level follows a repeating timetable."""

    kind: Literal["schedule"] = "schedule"
    levels: Steps = Field(description="The levels, as steps over the day or week.")
    period: Interval | None = Field(
        default=None,
        description=(
            "The duration after which the steps repeat. By default it is a day, or a week if the steps need one."
        ),
    )
    smooth: bool = Field(
        default=False,
        description="Whether to interpolate linearly between the levels. Otherwise each holds until the next.",
    )

    def run(self, crowd: Crowd, level: Level, random: Stream) -> Process:
        timetable = Timetable(self.levels, self.period, crowd.inputs.phase)
        while True:
            level.set(timetable.between(crowd.env.now) if self.smooth else timetable.at(crowd.env.now))
            yield crowd.next_look()
