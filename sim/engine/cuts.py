"""Where time is cut into stretches."""

import heapq
import math

import numpy as np

from sim.engine.scene import Scene
from solver.base import Floats

_MOST_STEPS = 60
"""Of load tables, in five of the meter's intervals, which by default are an epoch."""


class Cuts:
    """A stretch is read at its middle, so its end must be known, or be one of a few, when it starts."""

    def __init__(self, scene: Scene, watch: float | None = None) -> None:
        """`watch` is the interval at which the policy may decide to plan again, if it does."""
        self._world, self._scenario, self._watch = scene.world, scene.scenario, watch
        delay = scene.scenario.manager.delay
        self._delay = 0.0 if isinstance(delay, str) else delay
        self._known = [self._world.duration]
        meter = scene.scenario.meter
        if meter.at == "middle":
            self._known.append(scene.scenario.warmup)
            if self._world.inputs.steps and (meter.every is None if meter.steps is None else meter.steps):
                self._known += _thinned(self._world.inputs.steps, 5 * scene.scenario.reading_interval).tolist()
        heapq.heapify(self._known)

    def add(self, time: float) -> None:
        heapq.heappush(self._known, round(time, 6))

    def ends(self, start: float) -> list[float]:
        """The times at which a triggered plan may take force after `start`, and then the next certain cut."""
        while self._known[0] <= start:
            heapq.heappop(self._known)
        end = min(
            self._known[0],
            self._world.clock.next_edge(start),
            _next_tick(start, self._scenario.reading_interval),
            _next_tick(start, self._scenario.manager.epoch, self._delay),
        )
        ends = []
        while self._watch and (start := _next_tick(start, self._watch, self._delay)) < end:
            ends.append(start)
        return [*ends, end]


def _next_tick(time: float, interval: float, delay: float = 0.0) -> float:
    """The first of interval + delay, 2·interval + delay, … after `time`."""
    count = max(math.floor((time - delay) / interval), 1)
    while (tick := round(round(count * interval, 6) + delay, 6)) <= time:
        count += 1
    return tick


def _thinned(steps: list[Floats], window: float) -> Floats:
    """The steps, with an even choice of them in each window that has too many."""
    times = np.unique(np.concatenate(steps))
    _, first, counts = np.unique((times + 1e-7) // window, return_index=True, return_counts=True)
    rank, count = np.arange(len(times)) - np.repeat(first, counts), np.repeat(counts, counts)
    return times[rank * _MOST_STEPS % count < _MOST_STEPS]
