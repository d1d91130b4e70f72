"""An event that draws users to one zone."""

from typing import Literal

import numpy as np
from pydantic import Field

from sim.base.durations import Duration
from sim.base.spec import Name
from sim.disturbances.base import Disturbance, Episodic
from sim.world.clock import Process, Turn
from sim.world.crowd import ABSENT, Crowd
from sim.world.streams import Stream
from sim.world.world import Episode, World
from solver import InputError
from solver.base import Integers, suggest

_WAVES = 20


class FlashCrowd(Disturbance, Episodic):
    """The `share` of the users present goes to `zone` (a random one if none is named) and stays until the end.

    They come in waves over `ramp`, and leave over as long, back to where their mobility has taken them.
    """

    kind: Literal["flash_crowd"] = "flash_crowd"
    zone: Name | None = None
    share: float = Field(ge=0, le=1)
    ramp: Duration = 0.0
    population: Name | None = None

    def run(self, world: World, name: str, random: Stream) -> Process:
        known = [crowd.name for crowd in world.crowds]
        if self.population is not None and self.population not in known:
            raise InputError(f"unknown population {self.population!r}. {suggest(self.population, known)}")
        if self.duration and self.ramp > self.duration:
            raise InputError("`ramp` is longer than `duration`; shorten it")
        named, generator = world.geography.index(self.zone) if self.zone else None, random.generator()
        for number, (start, end) in enumerate(self.episodes(world, name, random)):
            zone = int(generator.integers(len(world.geography))) if named is None else named
            yield world.clock.until(start, Turn.DISTURBANCE)
            world.episodes.append(Episode(name, self.kind, world.geography.names[zone], start, end))
            for crowd in world.crowds:
                if self.population in (None, crowd.name):
                    stream = random.child(number).child(crowd.name)
                    world.clock.process(self._visit(world, crowd, zone, start, end, stream), name)

    def _visit(self, world: World, crowd: Crowd, zone: int, start: float, end: float, random: Stream) -> Process:
        count, waves = _WAVES if self.ramp else 1, []
        for wave in range(count):
            yield world.clock.until(start + self.ramp * wave / count, Turn.DISTURBANCE)
            crowd.look()
            turn = random.uniform(crowd.id) * count
            free = crowd.zone >= 0 if crowd.held is None else (crowd.zone >= 0) & (crowd.held < 0)
            slots = np.flatnonzero(free & (wave * self.share <= turn) & (turn < (wave + 1) * self.share))
            waves.append((slots, crowd.id[slots]))
            _hold(world, crowd, slots, zone)
        for wave, (slots, ids) in enumerate(waves if end < world.duration else ()):
            yield world.clock.until(end + self.ramp * wave / count, Turn.DISTURBANCE)
            crowd.look()
            _hold(world, crowd, slots[crowd.id[slots] == ids], ABSENT)


def _hold(world: World, crowd: Crowd, slots: Integers, zone: int) -> None:
    before = crowd.visible_zone()[slots]
    if crowd.held is None:
        crowd.held = np.full(len(crowd), ABSENT, np.int32)
    crowd.held[slots] = zone
    after = crowd.visible_zone()[slots]
    moved = after[after != before]
    world.handovers.add(moved, np.full(len(moved), world.now))
