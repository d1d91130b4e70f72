"""Users with a home and a workplace."""

from typing import Literal

import numpy as np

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
    """Each day, to work at about `leave` and home at about `back`, with a normal deviation of `spread`.

    Homes and workplaces follow the weights `home` and `work`, or come in pairs from a table of `flows`.
    """

    kind: Literal["commuter"] = "commuter"
    home: Amount = 1.0
    work: Amount = 1.0
    flows: FlowsFile | None = None
    leave: Duration = 8 * HOUR
    back: Duration = 17 * HOUR
    spread: Duration = 0.75 * HOUR
    weekends: bool = True

    def run(self, crowd: Crowd, random: Stream) -> Process:
        crowd.populate(crowd.size)
        places, deviations = self._places(crowd, random), random.child("departure")
        leave = self.leave % DAY
        usual = np.array([leave, leave + (self.back - self.leave) % DAY])

        def departure_of(users: Integers, trip: Integers) -> Floats:
            """Trips are counted from the Monday before last. Even ones go to work."""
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
        """Shape (2, users): home and work."""
        if self.flows is None:
            weights = {"home": self.home, "work": self.work}
            shares = {key: zone_shares(value, key, crowd.geography, random) for key, value in weights.items()}
            return np.array([random.child(f"{key} zone").choice(shares[key], crowd.id) for key in shares])
        if (self.home, self.work) != (1.0, 1.0):
            raise InputError("`flows` gives both homes and workplaces; remove `home` and `work`")
        pairs, flows = read_flows(self.flows, crowd)
        return pairs[random.child("pair").choice(flows, crowd.id)].T
