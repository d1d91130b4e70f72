"""An event that draws users to one zone."""

from typing import Literal

import numpy as np
from pydantic import Field

from sim.base.durations import Duration
from sim.base.spec import Name
from sim.disturbances.base import Disturbance, Episodic
from sim.world.clock import Priority, Process
from sim.world.random import Stream
from sim.world.users.crowd import Crowd
from sim.world.users.zone_overrides import ZoneOverride
from sim.world.world import Episode, World
from solver import InputError
from solver.base import Floats, suggest

_WAVES = 20


class FlashCrowd(Disturbance, Episodic):
    """The `share` of the users goes to `zone` (a random one if none is named) and stays until the end.

    They come in waves over `ramp`, and leave over as long, back to where their mobility has taken them. Users who
    arrive in the meantime join at the same share: in a log of sessions, until it moves them to another zone.
    Where crowds overlap, the one that started later wins.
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
        crowds = [crowd for crowd in world.crowds if self.population in (None, crowd.name)]
        for number, (start, end) in enumerate(self.episodes(world, name, random)):
            zone = int(generator.integers(len(world.geography))) if named is None else named
            comings = self._waves(start)
            goings = self._waves(end) if end < world.duration else np.empty(0)
            for crowd in crowds:
                crowd.overrides.add(
                    name, ZoneOverride(zone, self.share, comings, goings, random.child(number).child(crowd.name))
                )
            yield world.clock.until(start, Priority.DISTURBANCE)
            world.episodes.append(Episode(name, self.kind, world.geography.names[zone], start, end))
            world.clock.process(_gather(world, crowds, np.union1d(comings, goings)), name)

    def _waves(self, first: float) -> Floats:
        count = _WAVES if self.ramp else 1
        return np.array([round(first + self.ramp * wave / count, 6) for wave in range(count)])


def _gather(world: World, crowds: list[Crowd], edges: Floats) -> Process:
    for time in edges.tolist():
        yield world.clock.until(time, Priority.DISTURBANCE)
        for crowd in crowds:
            crowd.gather()
