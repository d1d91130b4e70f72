"""The default mobility model, in which users never move."""

from typing import Literal

import numpy as np
from pydantic import Field

from sim.base.spec import Spec
from sim.base.values import Amount
from sim.mobility.base import Mobility
from sim.world.clock import Process
from sim.world.random import Stream
from sim.world.users.crowd import Crowd
from sim.world.values import Resolver, zone_shares
from solver import InputError
from solver.base import Floats


class Static(Mobility, Spec):
    """Users stay in their zones for the whole run."""

    kind: Literal["static"] = "static"
    per_zone: Amount = Field(
        default=None,
        description=(
            "The number of users in each zone, as a value. Without it, the population's `size` is split by `weights`."
        ),
    )
    weights: Amount = Field(
        default=1.0, description="A value per zone, in proportion to which the population's `size` is split."
    )

    def run(self, crowd: Crowd, random: Stream) -> Process:
        counts = self._counts(crowd, random).astype(int)
        crowd.populate(int(counts.sum()))
        crowd.move(slice(None), np.repeat(np.arange(len(counts), dtype=np.int32), counts))
        yield from ()

    def _headcount(self, crowd: Crowd, random: Stream) -> float:
        return self._counts(crowd, random).sum()

    def _counts(self, crowd: Crowd, random: Stream) -> Floats:
        """Return the number of users in each zone."""
        if self.per_zone is None:
            ends = np.cumsum(zone_shares(self.weights, "weights", crowd.geography, random)) * crowd.size
            return np.diff(np.ceil(ends.round(6)), prepend=0)
        zones = np.arange(len(crowd.geography))
        counts = Resolver(crowd.geography, random, zones, zones).values(self.per_zone, "per_zone", 0.0).round()
        if counts.min() < 0 or (isinstance(self.per_zone, float) and self.per_zone != counts[0]):
            raise InputError("per_zone must be a whole number, 0 or more")
        if crowd.given_size not in (None, counts.sum()):
            raise InputError(f"`per_zone` makes {counts.sum():,.0f} users; remove the population's `size`")
        return counts
