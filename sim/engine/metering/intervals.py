"""Where the meter's intervals begin and end."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from sim.description.scenario import Manager
from sim.engine.model.build import Model
from sim.world.clock import to_microsecond
from solver.base import Floats

_MOST_STEPS = 60
"""The most steps of load tables that end an interval, in each span of five times `meter.every`."""


class PlanTiming(NamedTuple):
    """When plans can take force."""

    epoch: float
    delay: float
    watch: float | None
    """The interval at which the policy may decide to plan again, if it does."""

    @classmethod
    def of(cls, settings: Manager, watch: float | None = None) -> "PlanTiming":
        return cls(settings.epoch, 0.0 if isinstance(settings.delay, str) else settings.delay, watch)


class IntervalBoundaries:
    """An interval is sampled at its middle, so its end must be known, or be one of a few, when it starts."""

    def __init__(self, model: Model) -> None:
        self._world, self._every = model.world, model.scenario.reading_interval
        self._next_reading = self._next_plan = 0.0
        self._cadence: PlanTiming | None = None
        self._known = [self._world.duration]
        meter = model.scenario.meter
        if meter.at == "middle":
            self._known.append(model.scenario.warmup)
            if self._world.inputs.steps and (meter.every is None if meter.steps is None else meter.steps):
                self._known += _thinned(self._world.inputs.steps, 5 * self._every).tolist()
        heapq.heapify(self._known)

    def add(self, time: float) -> None:
        heapq.heappush(self._known, to_microsecond(time))

    def ends(self, start: float, cadence: PlanTiming) -> list[float]:
        """The times at which a triggered plan may take force after `start`, and then the next certain cut."""
        while self._known[0] <= start:
            heapq.heappop(self._known)
        if self._next_reading <= start:
            self._next_reading = _next_tick(start, self._every)
        if self._next_plan <= start or cadence is not self._cadence:
            self._next_plan, self._cadence = _next_tick(start, cadence.epoch, cadence.delay), cadence
        end = min(self._known[0], self._world.clock.next_edge(start), self._next_reading, self._next_plan)
        ends = []
        while cadence.watch and (start := _next_tick(start, cadence.watch, cadence.delay)) < end:
            ends.append(start)
        return [*ends, end]


def _next_tick(time: float, interval: float, delay: float = 0.0) -> float:
    """The first of interval + delay, 2·interval + delay, … after `time`."""
    count = max(math.floor((time - delay) / interval), 1)
    while (tick := to_microsecond(to_microsecond(count * interval) + delay)) <= time:
        count += 1
    return tick


def _thinned(steps: list[Floats], window: float) -> Floats:
    """The steps, with an even choice of them in each window that has too many."""
    times = np.unique(np.concatenate(steps))
    _, first, counts = np.unique((times + 1e-7) // window, return_index=True, return_counts=True)
    rank, count = np.arange(len(times)) - np.repeat(first, counts), np.repeat(counts, counts)
    return times[rank * _MOST_STEPS % count < _MOST_STEPS]
