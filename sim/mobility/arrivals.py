"""Users who arrive at random, stay for a while and leave: an M/G/∞ queue."""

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
from sim.world.crowd import Crowd
from sim.world.moves import ABSENT
from sim.world.resolving import zone_shares
from sim.world.streams import Stream
from solver import InputError
from solver.base import Floats


class Arrivals(Mobility, Spec):
    """Poisson arrivals at `rate` an hour, each in a zone drawn by `weights`, for a stay of mean `stay`.

    The run starts as if the first rate had always held, unless `start_empty`.
    """

    kind: Literal["arrivals"] = "arrivals"
    rate: Steps
    period: Interval | None = None
    stay: Interval
    distribution: Literal["exponential", "fixed", "uniform", "lognormal"] = "exponential"
    sigma: float = Field(1.0, gt=0, le=4)
    weights: Amount = 1.0
    start_empty: bool = False

    def run(self, crowd: Crowd, random: Stream) -> Process:
        refuse_size(crowd, "`rate`")
        if crowd.has_processes:
            raise InputError("a `process` needs a fixed set of users; use another mobility with it")
        rate = Timetable(self.rate, self.period, crowd.inputs.phase)
        peak = max(rate.values.max() / HOUR, 1e-300)
        limits.check("arrivals", peak * crowd.duration, "lower `rate`")
        shares, generator = zone_shares(self.weights, "weights", crowd.geography, random), random.generator()
        # Arrivals are drawn a window ahead, into the slots of those who have left.
        window = min(max(self.stay / 2, 1000 / peak), crowd.duration, 1e6 / peak)
        arrival, departure, place, admitted = np.empty(0), np.empty(0), np.empty(0, np.int32), 0
        for index in itertools.count():
            start = index * window
            times = start + window * np.sort(generator.random(generator.poisson(peak * window)))
            times = times[generator.random(len(times)) * peak * HOUR < rate.at(times)]
            stays = self._stays(generator, len(times))
            if index == 0 and not self.start_empty:
                present = generator.poisson(float(rate.at(0.0)) / HOUR * self.stay)
                left = self._stays(generator, present, under_way=True) * generator.random(present)
                times, stays = np.append(np.zeros(present), times), np.append(left, stays)
            if (lacking := len(times) - int((departure <= start).sum())) > 0:
                crowd.populate(len(crowd) + lacking)
                arrival, place = np.resize(arrival, len(crowd)), np.resize(place, len(crowd))
                departure = np.append(departure, np.zeros(lacking))
            slots = np.flatnonzero(departure <= start)[: len(times)]
            crowd.admit(slots, admitted + np.arange(len(times)), times)
            admitted += len(times)
            arrival[slots], departure[slots] = times, times + stays
            place[slots] = generator.choice(len(shares), len(times), p=shares)
            while (now := crowd.env.now) < start + window:
                crowd.zone[:] = np.where((arrival <= now) & (now < departure), place, ABSENT)
                yield crowd.next_look()

    def _headcount(self, crowd: Crowd, random: Stream) -> float:
        return Timetable(self.rate, self.period, crowd.inputs.phase).values.max() / HOUR * self.stay

    def _stays(self, generator: np.random.Generator, count: int, under_way: bool = False) -> Floats:
        """Lengths of stay. Those under way at a given instant are biased in proportion to their length."""
        if self.distribution == "exponential":
            return generator.gamma(2 if under_way else 1, self.stay, count)
        if self.distribution == "uniform":
            return 2 * self.stay * generator.random(count) ** (0.5 if under_way else 1)
        if self.distribution == "lognormal":
            return self.stay * generator.lognormal((0.5 if under_way else -0.5) * self.sigma**2, self.sigma, count)
        return np.full(count, self.stay)
