"""A mobility model in which users arrive at random, stay in one zone for a while and leave: an M/G/∞ queue."""

import itertools
from typing import Literal

import numpy as np
from pydantic import Field

from sim.base import limits
from sim.base.durations import HOUR, Interval
from sim.base.spec import Spec
from sim.base.timetable import Steps, Timetable
from sim.base.values import Amount
from sim.mobility.base import Mobility, refuse_size
from sim.world.clock import Process
from sim.world.moves import ABSENT, Moves
from sim.world.random import Stream
from sim.world.users.crowd import Crowd
from sim.world.values import zone_shares
from solver import InputError
from solver.base import Floats, Integers


class Arrivals(Mobility, Spec):
    """Users arrive as a Poisson process, each stays in one zone for a random time, and then leaves.

    The population takes no `size`, since the number of users follows from `rate` and `stay`.
    """

    kind: Literal["arrivals"] = "arrivals"
    rate: Steps = Field(description="The arrivals per hour, as a number or as steps over the day or week.")
    period: Interval | None = Field(
        default=None,
        description=(
            "The duration after which the steps of `rate` repeat. By default it is a day, or a week if the steps "
            "need one."
        ),
    )
    stay: Interval = Field(description="The mean duration of a stay.")
    distribution: Literal["exponential", "fixed", "uniform", "lognormal"] = Field(
        default="exponential",
        description="The distribution of a stay's duration: `exponential`, `fixed`, `uniform` or `lognormal`.",
    )
    sigma: float = Field(
        default=1.0, gt=0, le=4, description="The standard deviation of the logarithm of a `lognormal` stay."
    )
    weights: Amount = Field(
        default=1.0, description="A value per zone, in proportion to which the arrivals are spread over the zones."
    )
    start_empty: bool = Field(
        default=False,
        description="Whether the run starts without users. Otherwise it starts as if the first rate had always held.",
    )

    def run(self, crowd: Crowd, random: Stream) -> Process:
        refuse_size(crowd, "`rate`")
        if crowd.has_processes:
            raise InputError("a `process` needs a fixed set of users; use another mobility with it")
        rate = Timetable(self.rate, self.period, crowd.inputs.phase)
        peak = max(rate.values.max() / HOUR, 1e-300)
        limits.check("arrivals", peak * crowd.duration, "lower `rate`")
        shares, generator = zone_shares(self.weights, "weights", crowd.geography, random), random.generator()
        # Arrivals are drawn ahead, one window of time after another, and reuse the slots of users who have left.
        window = min(max(self.stay / 2, 1000 / peak), crowd.duration, 1e6 / peak)
        visits = _Visits(crowd)
        for index in itertools.count():
            start = index * window
            times = start + window * np.sort(generator.random(generator.poisson(peak * window)))
            times = times[generator.random(len(times)) * peak * HOUR < rate.at(times)]
            stays = self._stays(generator, len(times))
            if index == 0 and not self.start_empty:
                present = generator.poisson(float(rate.at(0.0)) / HOUR * self.stay)
                left = self._stays(generator, present, under_way=True) * generator.random(present)
                times, stays = np.append(np.zeros(present), times), np.append(left, stays)
            visits.schedule(start, times, times + stays, generator.choice(len(shares), len(times), p=shares))
            while crowd.env.now < start + window:
                visits.update(crowd.env.now)
                yield crowd.next_look()

    def _headcount(self, crowd: Crowd, random: Stream) -> float:
        return Timetable(self.rate, self.period, crowd.inputs.phase).values.max() / HOUR * self.stay

    def _stays(self, generator: np.random.Generator, count: int, under_way: bool = False) -> Floats:
        """Draw durations of stays.

        Stays that are `under_way` at a given instant are biased in proportion to their length.
        """
        if self.distribution == "exponential":
            return generator.gamma(2 if under_way else 1, self.stay, count)
        if self.distribution == "uniform":
            return 2 * self.stay * generator.random(count) ** (0.5 if under_way else 1)
        if self.distribution == "lognormal":
            return self.stay * generator.lognormal((0.5 if under_way else -0.5) * self.sigma**2, self.sigma, count)
        return np.full(count, self.stay)


class _Visits:
    """The arrival time, departure time and zone of the user in each slot."""

    def __init__(self, crowd: Crowd) -> None:
        self._crowd = crowd
        self._arrival, self._departure = np.empty(0), np.empty(0)
        self._zone = np.empty(0, np.int32)
        self._unreported = np.empty((2, 0))
        """The times of arrival and departure, or infinity for those already reported to the move log."""
        self._scheduled = 0

    def schedule(self, start: float, arrivals: Floats, departures: Floats, zones: Integers) -> None:
        """Give coming visits the slots of users who have left by `start`, and add slots if those are too few."""
        crowd = self._crowd
        self._report(start)
        if (lacking := len(arrivals) - int((self._departure <= start).sum())) > 0:
            crowd.populate(len(crowd) + lacking)
            self._arrival, self._zone = np.resize(self._arrival, len(crowd)), np.resize(self._zone, len(crowd))
            self._departure = np.append(self._departure, np.zeros(lacking))
            if crowd.move_log.listeners:
                self._unreported = np.hstack((self._unreported, np.empty((2, lacking))))
        slots = np.flatnonzero(self._departure <= start)[: len(arrivals)]
        crowd.admit(slots, self._scheduled + np.arange(len(slots)), arrivals)
        self._scheduled += len(slots)
        self._arrival[slots], self._departure[slots], self._zone[slots] = arrivals, departures, zones
        if crowd.move_log.listeners:
            self._unreported[:, slots] = arrivals, departures

    def update(self, now: float) -> None:
        """Put the users who are present at the time `now` in their zones, and mark the others as absent."""
        self._crowd.zone[:] = np.where((self._arrival <= now) & (now < self._departure), self._zone, ABSENT)
        self._report(now)

    def _report(self, until: float) -> None:
        """Report arrivals and departures to the move log. There are no handovers, so only a listener needs this."""
        if self._crowd.move_log.listeners and len(due := np.flatnonzero(self._unreported <= until)):
            times, leaves = self._unreported.reshape(-1), due >= len(self._zone)
            slots = due - leaves * len(self._zone)
            zone = self._zone[slots]
            before, after = np.where(leaves, zone, ABSENT), np.where(leaves, ABSENT, zone)
            self._crowd.move_log.record(Moves(times[due], slots, self._crowd.id[slots], before, after))
            times[due] = np.inf
