"""A mobility model in which each user follows a continuous-time Markov chain over the zones."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import Field

from sim.base.durations import Interval
from sim.base.spec import Name, Spec
from sim.base.timetable import Steps, Timetable
from sim.mobility.base import Mobility
from sim.mobility.routes import Routes, read_flows, without_traps
from sim.readers import FlowsFile
from sim.world.clock import Process
from sim.world.kernels.markov_walk import Jumps, Walkers, walk
from sim.world.moves import Moves
from sim.world.random import Stream
from sim.world.users.crowd import Crowd


class Markov(Mobility, Spec):
    """Each user stays in a zone for an exponentially distributed time, and then jumps to a neighbouring zone.

    Users start in the stationary distribution.
    """

    kind: Literal["markov"] = "markov"
    dwell: Interval = Field(description="The mean duration of a stay in a zone.")
    attraction: dict[Name, Steps] = Field(
        default={},
        description=(
            "Steps over the day or week for some zones, by name. They multiply a zone's chance of being chosen, and "
            "other zones have 1."
        ),
    )
    period: Interval | None = Field(
        default=None,
        description=(
            "The duration after which the steps of `attraction` repeat. By default it is a day, or a week if the "
            "steps need one."
        ),
    )
    flows: FlowsFile | None = Field(
        default=None,
        description="An origin-destination table that says where users go, in place of the zones' neighbours.",
    )

    def run(self, crowd: Crowd, random: Stream) -> Process:
        crowd.check_step_count(self.dwell, "dwell")
        periods = self._periods(crowd)
        routes, change = next(periods)
        crowd.populate(crowd.size)
        crowd.move(slice(None), random.child("start").choice(routes.stationary(), crowd.id))
        users = _Walk(crowd, self.dwell, random)
        while True:
            jumps = routes.jumps()
            while crowd.env.now < change:
                users.until(crowd.env.now, jumps)
                yield crowd.next_look()
            users.until(change, jumps)
            routes, change = next(periods)

    def _periods(self, crowd: Crowd) -> Iterator[tuple[Routes, float]]:
        """Yield the transition probabilities for each span of constant attraction, with the time at which it ends."""
        geography = crowd.geography
        schedules = {
            geography.index(zone): Timetable(steps, self.period, crowd.inputs.phase)
            for zone, steps in self.attraction.items()
        }
        for schedule in schedules.values():
            crowd.check_step_count(schedule.period / len(schedule.values), "period")
        links, flows = without_traps(*read_flows(self.flows, crowd), crowd) if self.flows else (geography.links, None)
        time = 0.0
        while True:
            attraction = np.ones(len(geography))
            attraction[list(schedules)] = [schedule.at(time) for schedule in schedules.values()]
            time = min((schedule.next_change(time) for schedule in schedules.values()), default=math.inf)
            yield Routes(links, flows, attraction), time


class _Walk:
    """Each user's zone and next departure time, which the compiled loop advances."""

    def __init__(self, crowd: Crowd, dwell: float, random: Stream) -> None:
        self._crowd = crowd
        stays = random.child("stay")
        self._walkers = Walkers(
            zone=crowd.zone.copy(),
            moves=np.zeros(len(crowd), np.int32),
            departure=dwell * stays.exponential(crowd.id),
            due=np.empty(len(crowd), np.int32),
            dwell=float(dwell),
            stay_key=stays.key,
            choice_key=random.child("choice").key,
        )
        self._buffer = Moves.blank(max(len(crowd) // 4, 20_000))

    def until(self, end: float, jumps: Jumps) -> None:
        """Make all moves that are due by the time `end`."""
        while count := walk(tuple(self._walkers), tuple(jumps), float(end), tuple(self._buffer)):
            self._crowd.apply(self._buffer.take(slice(count)))
            if count < len(self._buffer.time):
                return
