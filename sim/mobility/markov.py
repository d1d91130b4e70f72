"""A continuous-time random walk over the zones."""

import math
from typing import Literal

import numpy as np

from sim.description.timetable import Steps, Timetable
from sim.engine.clock import Process
from sim.engine.crowd import Crowd
from sim.engine.streams import Stream
from sim.mobility.base import Mobility
from sim.mobility.routes import Routes, read_flows
from sim.readers import FlowsFile
from sim.spec import Interval, Name, Spec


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
        geography, stays, choices = crowd.geography, random.child("stay"), random.child("choice")
        schedules = {
            geography.index(zone): Timetable(steps, self.period, crowd.inputs.phase)
            for zone, steps in self.attraction.items()
        }
        for schedule in schedules.values():
            crowd.check_pace(schedule.period / len(schedule.values), "period")
        links, flows = read_flows(self.flows, crowd) if self.flows else (geography.links, None)

        def routes_from(time: float) -> tuple[Routes, float]:
            """The routes in force at `time`, and until when."""
            attraction = np.ones(len(geography))
            attraction[list(schedules)] = [schedule.at(time) for schedule in schedules.values()]
            change = min((schedule.next_change(time) for schedule in schedules.values()), default=math.inf)
            return Routes(links, flows, attraction), change

        routes, change = routes_from(0.0)
        crowd.populate(crowd.size)
        crowd.move(slice(None), random.child("start").choice(routes.stationary(), crowd.id))
        moves, departure = np.zeros(len(crowd), np.int32), self.dwell * stays.exponential(crowd.id)
        while True:
            until = min(crowd.env.now, change)
            due = np.flatnonzero(departure <= until)
            while len(due):
                time, count = departure[due], moves[due] + 1
                crowd.move(due, routes.next_zone(crowd.zone[due], choices.uniform(due, count)), time)
                time += self.dwell * stays.exponential(due, count)
                departure[due], moves[due] = time, count
                due = due[time <= until]
            if change <= crowd.env.now:
                routes, change = routes_from(change)
            else:
                yield crowd.next_look()
