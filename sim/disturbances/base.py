"""The base class of disturbances, and the settings that say when one starts, ends and recurs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Self

from pydantic import Field, model_validator

from sim.base import limits
from sim.base.durations import Interval, Moment
from sim.base.spec import Name, Spec
from sim.world.clock import Priority, Process
from sim.world.random import Stream
from sim.world.supply import SupplyChange
from sim.world.world import Episode, World


class Disturbance(ABC):
    """The base class of disturbances. A subclass implements `run`."""

    @abstractmethod
    def run(self, world: World, name: str, random: Stream) -> Process:
        """Change the world, as a SimPy process. `name` identifies this disturbance in the results."""


class Episodic(Spec):
    """The timing of a disturbance that lasts for a while, and may recur."""

    name: Name | None = Field(
        default=None,
        description=(
            "The name in figures and tables, on which its random numbers also depend. By default it is the kind."
        ),
    )
    start: Moment = Field(
        default=0.0,
        description=(
            'When it first starts: a duration from the start of the run, a time of day such as "09:00", or a date.'
        ),
    )
    duration: Interval | None = Field(
        default=None, description="How long each episode lasts. By default it lasts to the end of the run."
    )
    repeat: Interval | None = Field(
        default=None,
        description=(
            "The duration from the start of one episode to the start of the next. By default there is only one."
        ),
    )
    mean_gap: Interval | None = Field(
        default=None,
        description=(
            "In place of `repeat`: the mean duration of exponentially distributed gaps, counted from `start` and "
            "from the end of each episode."
        ),
    )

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
        """Yield the start and the end of each episode within the run, in seconds."""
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
    """Apply `change` to the supply from the start of `span` to its end, and record the episode."""
    yield world.clock.until(span[0], Priority.DISTURBANCE)
    world.episodes.append(Episode(name, kind, target, *span))
    world.supply.change(name, change)
    if span[1] < world.duration:
        yield world.clock.until(span[1], Priority.DISTURBANCE)
        world.supply.change(name, None)
