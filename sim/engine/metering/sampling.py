"""The meter's first stage: taking one sample of the world in each interval."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import Any, Generic, NamedTuple, TypeVar

import simpy

from sim.description.scenario import Scenario
from sim.engine.metering.intervals import IntervalBoundaries, PlanTiming
from sim.engine.model.build import Model
from sim.world.clock import Priority, Process, to_microsecond
from sim.world.supply import SupplyChange
from solver import Problem

T = TypeVar("T")


class Sampler(Generic[T]):
    """A SimPy process that calls `take` at the middle of each interval, and `close` at its end.

    `close` is given the start, the end, and what `take` returned. If a triggered plan might end the interval early, a
    sample is taken at the middle of each interval that could result, and the right one is used.
    """

    def __init__(
        self,
        model: Model,
        take: Callable[[], T],
        close: Callable[[float, float, T], None],
        timing: PlanTiming,
    ) -> None:
        self._model, self._take, self._close = model, take, close
        self.timing = timing
        self._samples: deque[T] = deque()
        self._announced: list[float] = []
        self.start = 0.0
        """The start of the interval that is open."""
        model.world.clock.process(self._run(), "the meter")

    def cut_at(self, time: float) -> None:
        """End an interval at `time`. If that is within the open interval, it must be one of its predicted ends."""
        self._announced.append(to_microsecond(time))

    def sample_so_far(self) -> T:
        """Return the sample that would stand for the open interval if the run were to end now."""
        return self._samples[0] if self._samples else self._take()

    def _run(self) -> Process:
        world = self._model.world
        yield world.clock.until(0, Priority.METER)
        boundaries = IntervalBoundaries(self._model)
        while self.start < world.duration:
            while self._announced:
                boundaries.add(self._announced.pop())
            end = yield from self._interval(boundaries.ends(self.start, self.timing))
            self._close(self.start, end, self._samples[0])
            self._samples.clear()
            self.start = end
            if not world.clock.claim_instant():
                yield world.clock.until(end, Priority.METER)

    def _interval(self, ends: list[float]) -> Generator[simpy.Event, Any, float]:
        """Wait until the interval ends at one of `ends`, and return that time. Its sample is then `_samples[0]`."""
        clock, at_start = self._model.world.clock, self._model.scenario.meter.at == "start"
        middles = deque(self.start if at_start else self._middle(end) for end in ends)
        for end in ends:
            while middles and middles[0] < end:
                if (middle := middles.popleft()) > self._model.world.now:
                    yield clock.until(middle, Priority.METER)
                self._samples.append(self._take())
            yield clock.until(end, Priority.CLOSE if end == ends[-1] else Priority.METER)
            if end == ends[-1] or end in self._announced:
                break
            self._samples.popleft()
        return end

    def _middle(self, end: float) -> float:
        middle = to_microsecond((self.start + end) / 2)
        return middle if middle < end else self.start


class WorldSample(NamedTuple):
    """The allocation problem that stands for the interval from `start` to `end`."""

    start: float
    end: float
    problem: Problem
    effect: SupplyChange
    """What the disturbances have done to the scenario's supply."""


def sample_world(scenario: Scenario) -> Iterator[WorldSample]:
    """Simulate the world without a manager, and yield the samples that the meter would take, warm-up included.

    Sizing and the policies that know the future use this. It assumes that no plan is made between epochs.
    """
    model, closed = Model(scenario.resolved()), deque[WorldSample]()
    world = model.world
    sampler = Sampler(
        model,
        lambda: (model.observe(), world.supply.effect),
        lambda start, end, sample: closed.append(WorldSample(start, end, *sample)),
        PlanTiming.of(scenario.manager),
    )
    while sampler.start < world.duration:
        try:
            while not closed:
                world.clock.step()
        except Exception as error:
            if model.feedback.refusal:
                raise model.feedback.refusal from None
            failure = model.explain_failure(error)
            raise failure from failure.__cause__
        if model.feedback.refusal:
            raise model.feedback.refusal
        yield closed.popleft()
