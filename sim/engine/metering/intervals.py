"""Decides where the meter's intervals end.

An interval ends at each multiple of `meter.every`, when a plan takes force, when a disturbance acts, at the end of the
warm-up, and at the steps of load tables.
"""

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
    """The settings that decide when plans can take force, in seconds."""

    epoch: float
    delay: float
    watch: float | None
    """The interval at which the policy may decide to plan again, if it does."""

    @classmethod
    def of(cls, settings: Manager, watch: float | None = None) -> "PlanTiming":
        return cls(settings.epoch, 0.0 if isinstance(settings.delay, str) else settings.delay, watch)


class IntervalBoundaries:
    """Predicts the end of each interval when it starts, which is necessary because it is sampled at its middle."""

    def __init__(self, model: Model) -> None:
        self._world, self._every = model.world, model.scenario.reading_interval
        self._next_reading = self._next_plan = 0.0
        self._timing: PlanTiming | None = None
        self._known = [self._world.duration]
        meter = model.scenario.meter
        if meter.at == "middle":
            self._known.append(model.scenario.warmup)
            if self._world.inputs.steps and (meter.every is None if meter.steps is None else meter.steps):
                self._known += _thinned(self._world.inputs.steps, 5 * self._every).tolist()
        heapq.heapify(self._known)

    def add(self, time: float) -> None:
        """Register a future time at which an interval must end."""
        heapq.heappush(self._known, to_microsecond(time))

    def ends(self, start: float, timing: PlanTiming) -> list[float]:
        """Return the possible ends of the interval that begins at `start`, in order.

        The last is certain. The others are times at which a triggered plan may take force before it.
        """
        while self._known[0] <= start:
            heapq.heappop(self._known)
        if self._next_reading <= start:
            self._next_reading = _next_tick(start, self._every)
        if self._next_plan <= start or timing is not self._timing:
            self._next_plan, self._timing = _next_tick(start, timing.epoch, timing.delay), timing
        end = min(self._known[0], self._world.clock.next_change(start), self._next_reading, self._next_plan)
        ends = []
        while timing.watch and (start := _next_tick(start, timing.watch, timing.delay)) < end:
            ends.append(start)
        return [*ends, end]


def _next_tick(time: float, interval: float, delay: float = 0.0) -> float:
    """Return the first of interval + delay, 2·interval + delay, … that is after `time`."""
    count = max(math.floor((time - delay) / interval), 1)
    while (tick := to_microsecond(to_microsecond(count * interval) + delay)) <= time:
        count += 1
    return tick


def _thinned(steps: list[Floats], window: float) -> Floats:
    """Return the times of the tables' steps. In a window that has too many, an evenly spaced choice is kept."""
    times = np.unique(np.concatenate(steps))
    _, first, counts = np.unique((times + 1e-7) // window, return_index=True, return_counts=True)
    rank, count = np.arange(len(times)) - np.repeat(first, counts), np.repeat(counts, counts)
    return times[rank * _MOST_STEPS % count < _MOST_STEPS]
