"""The random waypoint mobility model."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from sim.base.durations import Duration
from sim.base.spec import Spec
from sim.base.values import Amount, follows_zone
from sim.mobility.base import Mobility
from sim.mobility.plane import Area, corner_and_size
from sim.world.clock import Process
from sim.world.random import Stream
from sim.world.users.crowd import Crowd
from sim.world.values import sample
from solver import InputError
from solver.base import Floats, Integers


class RandomWaypoint(Mobility, Spec):
    """Each user pauses, walks in a straight line to a uniformly random point, and repeats.

    Zone borders are crossed at their exact times, and users start in the stationary state.
    """

    kind: Literal["random_waypoint"] = "random_waypoint"
    speed: Amount = Field(
        default_factory=lambda: {"uniform": [0.5, 1.5]},
        description=(
            "The speed in m/s, as a number or a distribution that is drawn for each leg. By default it is uniform "
            "from 0.5 to 1.5. If it reaches down to 0 there may be no stationary state, and a warning says so."
        ),
    )
    pause: Duration = Field(default=0.0, description="The duration of the pause at each waypoint.")
    area: Area | None = Field(
        default=None,
        description="Where users walk, as [left, bottom, right, top] in metres. By default it surrounds the sites.",
    )

    def run(self, crowd: Crowd, random: Stream) -> Process:
        if follows_zone(self.speed):
            raise InputError("speed must be a number or a distribution")
        if _reaches_zero(self.speed):
            crowd.inputs.warn(
                f"The speed of {crowd.name!r} reaches down to 0. The slowest legs then last almost for ever, so there "
                "may be no stationary state: users start unevenly, and slow down as the run goes on. "
                "Give `speed` a lower bound, as in { uniform = [0.5, 1.5] }."
            )
        geography, (corner, size) = crowd.geography, corner_and_size(self.area, crowd)
        streams = [random.child(name) for name in ("x", "y", "speed")]

        def waypoints(ids: Integers, leg: Integers | int) -> Floats:
            return corner + size * np.column_stack([stream.uniform(ids, leg) for stream in streams[:2]])

        def legs(origin: Floats, ids: Integers, leg: Integers | int) -> tuple[Floats, Floats]:
            """Draw the next leg of each user, and return its velocity and its travel time."""
            speed = sample(self.speed, lambda: streams[2].uniform(ids, leg))
            if not 0 < np.min(speed) <= np.max(speed) < np.inf:
                raise InputError("speed must be finite and stay above 0, or users stop for ever")
            way = waypoints(ids, leg) - origin
            travel = np.maximum(np.hypot(way[:, 0], way[:, 1]) / speed, 1e-9)
            return way / travel[:, None], travel

        # At a random instant a user is more often on a long leg than on a short one, so the first legs are
        # picked from a pool in proportion to the time that they take.
        crowd.populate(crowd.size)
        pool = np.arange(max(2 * len(crowd), 50_000))
        origin = waypoints(pool, -1)
        velocity, travel = legs(origin, pool, 0)
        crowd.check_step_count((travel.mean() + self.pause) / np.sqrt(len(geography)), "speed")
        picked = random.child("first leg").choice(travel + self.pause, crowd.id)
        origin, velocity, travel = origin[picked], velocity[picked], travel[picked]
        setting_out = self.pause - random.child("progress").uniform(crowd.id) * (travel + self.pause)

        def track(slots: Integers, ids: Integers, times: Floats) -> Floats:
            return origin[slots] + velocity[slots] * np.maximum(times - setting_out[slots], 0)[:, None]

        crowd.positions.track = track
        crowd.move(slice(None), geography.nearest(track(crowd.id, crowd.id, np.zeros(len(crowd)))))
        count, event, beyond = np.zeros(len(crowd), int), np.zeros(len(crowd)), np.zeros(len(crowd), int)

        def look_ahead(users: Integers) -> None:
            """Find each user's next event: a border, or else the end of the leg."""
            time, zone = geography.leave(crowd.zone[users], origin[users], velocity[users])
            beyond[users] = np.where(time < travel[users], zone, -1)
            event[users] = np.maximum(setting_out[users] + np.minimum(time, travel[users]), event[users])

        for part in np.array_split(crowd.id, len(crowd) // 100_000 + 1):
            look_ahead(part)
        while True:
            due = np.flatnonzero(event <= crowd.env.now)
            while len(due):
                crossing, arrived = due[beyond[due] >= 0], due[beyond[due] < 0]
                crowd.move(crossing, beyond[crossing], event[crossing])
                if len(arrived):
                    count[arrived] += 1
                    origin[arrived] += velocity[arrived] * travel[arrived, None]
                    velocity[arrived], travel[arrived] = legs(origin[arrived], arrived, count[arrived])
                    setting_out[arrived] = event[arrived] + self.pause
                look_ahead(due)
                due = due[event[due] <= crowd.env.now]
            yield crowd.next_look()


def _reaches_zero(speed: Any) -> bool:
    """Return whether a distribution of speeds can give values arbitrarily close to 0."""
    if not isinstance(speed, dict):
        return False
    ((name, given),) = speed.items()
    if name == "normal":
        # Beyond six deviations lies less than one leg in a billion.
        return given[0] < 6 * given[1]
    return name == "exponential" or (name in ("uniform", "triangular") and given[0] == 0)
