"""The Gauss-Markov mobility model, in which each user's speed and direction drift around their means."""

from typing import Literal

import numpy as np
from pydantic import Field

from sim.base.durations import Interval
from sim.base.spec import Spec
from sim.mobility.base import Mobility
from sim.mobility.plane import Area, corner_and_size
from sim.world.clock import Process, ticks
from sim.world.random import Stream
from sim.world.users.crowd import Crowd
from sim.world.users.positions import Track
from solver.base import Floats


class GaussMarkov(Mobility, Spec):
    """Users walk in the plane, with a speed and a direction that follow first-order autoregressive processes.

    Each user has its own mean direction, and is reflected at the edges of the area.
    """

    kind: Literal["gauss_markov"] = "gauss_markov"
    speed: float = Field(default=1.0, ge=0, le=1e6, description="The mean speed, in m/s.")
    speed_spread: float = Field(default=0.3, ge=0, le=1e6, description="The standard deviation of the speed, in m/s.")
    direction_spread: float = Field(
        default=0.8, ge=0, le=100, description="The standard deviation of the direction, in radians."
    )
    memory: float = Field(
        default=0.75,
        ge=0,
        le=1,
        description="The share of the deviations of speed and direction that is kept from one step to the next.",
    )
    step: Interval = Field(default=60.0, description="The duration between updates of the positions.")
    area: Area | None = Field(
        default=None,
        description="Where users walk, as [left, bottom, right, top] in metres. By default it surrounds the sites.",
    )

    def run(self, crowd: Crowd, random: Stream) -> Process:
        crowd.check_step_count(self.step, "step")
        crowd.populate(crowd.size)
        corner, size = corner_and_size(self.area, crowd)
        generator, users = random.generator(), len(crowd)
        # Users walk an endless plane that is folded onto the area, which is the same as being reflected.
        walked = generator.random((2, users))
        heading = generator.random(users, np.float32) * np.float32(2 * np.pi)
        deviation = generator.standard_normal((2, users), np.float32)
        for time in ticks(self.step, crowd.duration):
            if time:
                yield crowd.env.until(time)
                direction = heading + self.direction_spread * deviation[1]
                distance = self.step * (self.speed + self.speed_spread * deviation[0])
                walked[0] += distance * np.cos(direction) / size[0]
                walked[1] += distance * np.sin(direction) / size[1]
                deviation *= self.memory
                deviation += (1 - self.memory**2) ** 0.5 * generator.standard_normal((2, users), np.float32)
            folded = np.abs(walked - 2 * np.rint(0.5 * walked))
            points = (corner[:, None] + size[:, None] * folded).T
            crowd.positions.track = _standing_at(points)
            zone = crowd.geography.nearest(points)
            moved = np.flatnonzero(zone != crowd.zone)
            crowd.move(moved, zone[moved])


def _standing_at(points: Floats) -> Track:
    return lambda slots, ids, times: points[slots]
