"""What a disturbance is, and when one strikes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Self

from pydantic import model_validator

from sim.base import limits
from sim.base.durations import Interval, Moment
from sim.base.spec import Name, Spec
from sim.world.clock import Priority, Process
from sim.world.random import Stream
from sim.world.supply import SupplyChange
from sim.world.world import Episode, World


class Disturbance(ABC):
    @abstractmethod
    def run(self, world: World, name: str, random: Stream) -> Process:
        """A SimPy process that changes the world."""


class Episodic(Spec):
    """Strikes at `start` for `duration`: once, every `repeat`, or after exponential gaps of `mean_gap`."""

    name: Name | None = None
    start: Moment = 0.0
    duration: Interval | None = None
    repeat: Interval | None = None
    mean_gap: Interval | None = None

    @model_validator(mode="after")
    def _consistent_timing(self) -> Self:
        if self.repeat and self.mean_gap:
            raise ValueError("`repeat` and `mean_gap` both say when it recurs; remove one")
        if (self.repeat or self.mean_gap) and not self.duration:
            raise ValueError("a disturbance that recurs needs a `duration`; add it")
        if self.repeat and self.duration and self.repeat < self.duration:
            raise ValueError("`repeat` is shorter than `duration`, so it would never end; lengthen it")
        return self

    def episodes(self, world: World, name: str, random: Stream) -> Iterator[tuple[float, float]]:
        """The start and end of each episode in the run."""
        generator, length = random.child("timing").generator(), self.duration or math.inf
        cycle = self.repeat or length + (self.mean_gap or math.inf)
        limits.check("meter readings", 2 * world.duration / cycle, "make the disturbance rarer")
        if (start := world.inputs.moment(self.start)) >= world.duration:
            world.inputs.warn(f"The disturbance {name!r} starts after the run has ended.")
        while (start := start + (generator.exponential(self.mean_gap) if self.mean_gap else 0)) < world.duration:
            yield round(start, 6), round(min(start + length, world.duration), 6)
            start += length if self.mean_gap else cycle


def change_supply(
    world: World, name: str, kind: str, target: str, span: tuple[float, float], change: SupplyChange
) -> Process:
    """One episode in which supply differs."""
    yield world.clock.until(span[0], Priority.DISTURBANCE)
    world.episodes.append(Episode(name, kind, target, *span))
    world.supply.change(name, change)
    if span[1] < world.duration:
        yield world.clock.until(span[1], Priority.DISTURBANCE)
        world.supply.change(name, None)
