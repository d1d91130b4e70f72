"""A continuous-time random walk over the zones."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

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
    """An exponential stay of mean `dwell`, then a neighbouring zone, or one drawn from a table of `flows`.

    A zone's `attraction` multiplies its chance of being chosen. Users start in the stationary distribution.
    """

    kind: Literal["markov"] = "markov"
    dwell: Interval
    attraction: dict[Name, Steps] = {}  # noqa: RUF012
    period: Interval | None = None
    flows: FlowsFile | None = None

    def run(self, crowd: Crowd, random: Stream) -> Process:
        crowd.check_pace(self.dwell, "dwell")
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
        """The routes in force, and until when, from time 0 on."""
        geography = crowd.geography
        schedules = {
            geography.index(zone): Timetable(steps, self.period, crowd.inputs.phase)
            for zone, steps in self.attraction.items()
        }
        for schedule in schedules.values():
            crowd.check_pace(schedule.period / len(schedule.values), "period")
        links, flows = without_traps(*read_flows(self.flows, crowd), crowd) if self.flows else (geography.links, None)
        time = 0.0
        while True:
            attraction = np.ones(len(geography))
            attraction[list(schedules)] = [schedule.at(time) for schedule in schedules.values()]
            time = min((schedule.next_change(time) for schedule in schedules.values()), default=math.inf)
            yield Routes(links, flows, attraction), time


class _Walk:
    """The users' progress along the chain."""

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
        self._room = Moves.blank(max(len(crowd) // 4, 20_000))

    def until(self, end: float, jumps: Jumps) -> None:
        while count := walk(tuple(self._walkers), tuple(jumps), float(end), tuple(self._room)):
            self._crowd.apply(self._room.take(slice(count)))
            if count < len(self._room.time):
                return
