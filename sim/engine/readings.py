"""Looking at the world once in each stretch."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from typing import Any, Generic, NamedTuple, TypeVar

import simpy

from sim.description.scenario import Scenario
from sim.engine.cuts import Cadence, Cuts
from sim.engine.scene import Scene
from sim.world.clock import Process, Turn
from sim.world.supply import Change
from solver import Problem

View = TypeVar("View")


class Reader(Generic[View]):
    """Calls `look` at the middle of each stretch, and `close` with its start, its end and what was seen.

    When a triggered plan might end the stretch early, it looks at the middle of each stretch that may come of it.
    """

    def __init__(
        self,
        scene: Scene,
        look: Callable[[], View],
        close: Callable[[float, float, View], None],
        cadence: Cadence,
    ) -> None:
        self._scene, self._look, self._close = scene, look, close
        self.cadence = cadence
        self._views: deque[View] = deque()
        self._announced: list[float] = []
        self.start = 0.0
        """Of the stretch that is open."""
        scene.world.clock.process(self._run(), "the meter")

    def cut_at(self, time: float) -> None:
        """Announce a cut, now or later. Within the open stretch, it must be one that `Cuts` thought possible."""
        self._announced.append(round(time, 6))

    def view_so_far(self) -> View:
        """What stands for the open stretch, if the run were to end now."""
        return self._views[0] if self._views else self._look()

    def _run(self) -> Process:
        world = self._scene.world
        yield world.clock.until(0, Turn.METER)
        cuts = Cuts(self._scene)
        while self.start < world.duration:
            while self._announced:
                cuts.add(self._announced.pop())
            end = yield from self._stretch(cuts.ends(self.start, self.cadence))
            self._close(self.start, end, self._views[0])
            self._views.clear()
            self.start = end
            yield world.clock.until(end, Turn.METER)

    def _stretch(self, ends: list[float]) -> Generator[simpy.Event, Any, float]:
        """Wait for the first of `ends` that proves to be one, and leave its view first in line."""
        clock, at_start = self._scene.world.clock, self._scene.scenario.meter.at == "start"
        middles = deque(self.start if at_start else self._middle(end) for end in ends)
        for end in ends:
            while middles and middles[0] < end:
                if (middle := middles.popleft()) > self._scene.world.now:
                    yield clock.until(middle, Turn.METER)
                self._views.append(self._look())
            yield clock.until(end, Turn.CLOSE if end == ends[-1] else Turn.METER)
            if end == ends[-1] or end in self._announced:
                break
            self._views.popleft()
        return end

    def _middle(self, end: float) -> float:
        middle = round((self.start + end) / 2, 6)
        return middle if middle < end else self.start


class Stretch(NamedTuple):
    start: float
    end: float
    problem: Problem
    effect: Change
    """What the disturbances have done to the scenario's supply."""


def stretches(scenario: Scenario) -> Iterator[Stretch]:
    """The world alone, warm-up included, cut and read as the meter does under a policy that never triggers."""
    scene, closed = Scene(scenario.resolved()), deque[Stretch]()
    world = scene.world
    reader = Reader(
        scene,
        lambda: (scene.observe(), world.supply.effect),
        lambda start, end, view: closed.append(Stretch(start, end, *view)),
        Cadence.of(scenario.manager),
    )
    while reader.start < world.duration:
        try:
            while not closed:
                world.clock.step()
        except Exception as error:
            failure = world.clock.blame(error)
            raise failure from failure.__cause__
        yield closed.popleft()
