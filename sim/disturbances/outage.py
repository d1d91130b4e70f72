"""A zone's own capacity, or a provider, fails."""

from typing import Literal

import numpy as np
from pydantic import Field

from sim.base.spec import Name
from sim.disturbances.base import Disturbance, Episodic, change_supply
from sim.world.clock import Process
from sim.world.random import Stream
from sim.world.supply import Capacities, SupplyChange
from sim.world.world import World
from solver import InputError


class Outage(Disturbance, Episodic):
    """Only the share `remaining` is left of a `zone`'s own capacity, or of a `provider`'s there or everywhere.

    With neither named, each episode strikes a random zone.
    """

    kind: Literal["outage"] = "outage"
    zone: Name | None = None
    provider: Name | None = None
    remaining: float = Field(0.0, ge=0, le=1)

    def run(self, world: World, name: str, random: Stream) -> Process:
        names, generator = world.geography.names, random.generator()
        zone = None if self.zone is None else world.geography.index(self.zone)
        offers = None if self.provider is None else world.supply.offers_of(self.provider)
        if offers is not None and zone is not None:
            offers &= world.supply.providers.zone == zone
            if not offers.any():
                raise InputError(f"{self.provider!r} does not sell in zone {self.zone!r}; name one where it does")
        if 0 < self.remaining < 1 and _unlimited(world.supply.base, zone, offers):
            world.inputs.warn(
                f"The outage {name!r} leaves {self.remaining:g} of an unlimited capacity, which is still unlimited. "
                "Set that capacity, or `remaining = 0`."
            )
        for span in self.episodes(world, name, random):
            if offers is None:
                struck = generator.integers(len(names)) if zone is None else zone
                target = names[struck]
                change = SupplyChange(zone_factor=np.where(np.arange(len(names)) == struck, self.remaining, 1.0))
            else:
                target = f"{self.provider} in {self.zone}" if self.zone else str(self.provider)
                change = SupplyChange(offer_factor=np.where(offers, self.remaining, 1.0))
            yield from change_supply(world, name, self.kind, target, span, change)


def _unlimited(stock: Capacities, zone: int | None, offers: np.ndarray | None) -> bool:
    if offers is not None:
        return bool(np.isinf(stock.providers.capacity[offers]).any())
    return bool(
        np.isinf(stock.capacity) and np.isinf(stock.zones.capacity[slice(None) if zone is None else zone]).any()
    )
