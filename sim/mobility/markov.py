"""A continuous-time random walk over the zones."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from sim.base.durations import Interval
from sim.base.spec import Name, Spec
from sim.base.timetable import Steps, Timetable
from sim.mobility.base import Mobility
from sim.mobility.moves import Moves
from sim.mobility.routes import Routes, read_flows, without_traps
from sim.readers import FlowsFile
from sim.world.clock import Process
from sim.world.crowd import Crowd
from sim.world.streams import Stream

_BATCH = 20_000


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
        links, flows = without_traps(*read_flows(self.flows, crowd), crowd) if self.flows else (geography.links, None)

        def routes_from(time: float) -> tuple[Routes, float]:
            """The routes in force at `time`, and until when."""
            attraction = np.ones(len(geography))
            attraction[list(schedules)] = [schedule.at(time) for schedule in schedules.values()]
            change = min((schedule.next_change(time) for schedule in schedules.values()), default=math.inf)
            return Routes(links, flows, attraction), change

        routes, change = routes_from(0.0)
        crowd.populate(crowd.size)
        crowd.move(slice(None), random.child("start").choice(routes.stationary(), crowd.id))
        zone, moves = crowd.zone.copy(), np.zeros(len(crowd), np.int32)
        departure, drawn = self.dwell * stays.exponential(crowd.id), 0.0

        def moves_until(end: float) -> Iterator[Moves]:
            due = np.flatnonzero(departure <= end)
            while len(due):
                time, before, count = departure[due], zone[due], moves[due] + 1
                zone[due] = after = routes.next_zone(before, choices.uniform(due, count))
                yield Moves(time, due, before, after)
                departure[due] = time = time + self.dwell * stays.exponential(due, count)
                moves[due], due = count, due[time <= end]

        # A small crowd's moves are drawn well ahead, since NumPy is slow on a handful at a time.
        ahead = self.dwell * min(_BATCH / len(crowd), 100) if 0 < len(crowd) < _BATCH else 0.0
        while drawn < crowd.duration:
            drawn = min(max(crowd.env.now, drawn + ahead), change, crowd.duration)
            if drawn <= crowd.env.now:
                for batch in moves_until(drawn):
                    batch.apply(crowd)
            else:
                yield from Moves.sorted(moves_until(drawn)).play(crowd, drawn)
            if drawn == change:
                routes, change = routes_from(change)
            if drawn == crowd.env.now:
                yield crowd.next_look()
