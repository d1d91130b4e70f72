"""A disturbance that draws a share of the users to one zone, as a match or a concert does."""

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
    """A share of the users gathers in one zone, and afterwards returns to where its mobility has taken it.

    Users who enter the network meanwhile join at the same share. In a session log they stay until the log moves them to
    another zone. Where flash crowds overlap, the one that started later wins, and the earlier one holds again
    afterwards.
    """

    kind: Literal["flash_crowd"] = "flash_crowd"
    zone: Name | None = Field(
        default=None, description="The zone in which they gather. By default each episode has a random one."
    )
    share: float = Field(ge=0, le=1, description="The share of the users who gather, from 0 to 1.")
    ramp: Duration = Field(
        default=0.0,
        description="The duration over which they come, in 20 waves, and over which they leave after the end.",
    )
    population: Name | None = Field(default=None, description="The population that is affected. By default all are.")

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
            arrivals_at = self._waves(start)
            departures_at = self._waves(end) if end < world.duration else np.empty(0)
            for crowd in crowds:
                crowd.overrides.add(
                    name,
                    ZoneOverride(zone, self.share, arrivals_at, departures_at, random.child(number).child(crowd.name)),
                )
            yield world.clock.until(start, Priority.DISTURBANCE)
            world.episodes.append(Episode(name, self.kind, world.geography.names[zone], start, end))
            world.clock.process(_run_waves(world, crowds, np.union1d(arrivals_at, departures_at)), name)

    def _waves(self, first: float) -> Floats:
        count = _WAVES if self.ramp else 1
        return np.array([round(first + self.ramp * wave / count, 6) for wave in range(count)])


def _run_waves(world: World, crowds: list[Crowd], times: Floats) -> Process:
    for time in times.tolist():
        yield world.clock.until(time, Priority.DISTURBANCE)
        for crowd in crowds:
            crowd.apply_flash_crowds()
