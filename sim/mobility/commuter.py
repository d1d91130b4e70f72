"""A mobility model in which each user travels between a home zone and a work zone."""

from typing import Literal

import numpy as np
from pydantic import Field

from sim.base.durations import DAY, HOUR, Duration
from sim.base.spec import Spec
from sim.base.values import Amount
from sim.mobility.base import Mobility
from sim.mobility.routes import read_flows
from sim.readers import FlowsFile
from sim.world.clock import Process
from sim.world.random import Stream
from sim.world.users.crowd import Crowd
from sim.world.values import zone_shares
from solver import InputError
from solver.base import Floats, Integers


class Commuter(Mobility, Spec):
    """Each user jumps to its work zone in the morning and back home in the evening, at normally distributed times."""

    kind: Literal["commuter"] = "commuter"
    home: Amount = Field(
        default=1.0, description="A value per zone, in proportion to which homes are spread over the zones."
    )
    work: Amount = Field(
        default=1.0, description="A value per zone, in proportion to which workplaces are spread over the zones."
    )
    flows: FlowsFile | None = Field(
        default=None,
        description=(
            "An origin-destination table from which pairs of home and workplace are drawn, in place of `home` and "
            "`work`."
        ),
    )
    leave: Duration = Field(default=8 * HOUR, description="The mean time of day of the trip to work.")
    back: Duration = Field(default=17 * HOUR, description="The mean time of day of the trip home.")
    spread: Duration = Field(default=0.75 * HOUR, description="The standard deviation of both times, as a duration.")
    weekends: bool = Field(default=True, description="Whether users also commute on Saturdays and Sundays.")

    def run(self, crowd: Crowd, random: Stream) -> Process:
        crowd.populate(crowd.size)
        places, deviations = self._places(crowd, random), random.child("departure")
        leave = self.leave % DAY
        usual = np.array([leave, leave + (self.back - self.leave) % DAY])

        def departure_of(users: Integers, trip: Integers) -> Floats:
            """Return the time of each user's trip.

            Trips are numbered from the Monday before last, and even ones go to work.
            """
            day = trip // 2 if self.weekends else trip // 10 * 7 + trip // 2 % 5
            mean = (day - 7) * DAY + usual[trip % 2] - crowd.inputs.phase
            return mean + self.spread * deviations.normal(users, trip)

        crowd.move(slice(None), places[0])
        trips = np.full(len(crowd), 8)
        departure = departure_of(crowd.id, trips)
        while True:
            due = np.flatnonzero(departure <= crowd.env.now)
            while len(due):
                trips[due] += 1
                crowd.move(due, places[trips[due] % 2, due], departure[due])
                departure[due] = np.maximum(departure_of(due, trips[due]), departure[due])
                due = due[departure[due] <= crowd.env.now]
            yield crowd.next_look()

    def _places(self, crowd: Crowd, random: Stream) -> Integers:
        """Draw the users' zones: homes in the first row, and workplaces in the second."""
        if self.flows is None:
            weights = {"home": self.home, "work": self.work}
            shares = {key: zone_shares(value, key, crowd.geography, random) for key, value in weights.items()}
            return np.array([random.child(f"{key} zone").choice(shares[key], crowd.id) for key in shares])
        if (self.home, self.work) != (1.0, 1.0):
            raise InputError("`flows` gives both homes and workplaces; remove `home` and `work`")
        pairs, flows = read_flows(self.flows, crowd)
        return pairs[random.child("pair").choice(flows, crowd.id)].T
