"""A disturbance in which a zone's own capacity, or a provider's capacity, fails in whole or in part."""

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
    """A zone's own capacity, or a provider, fails. With neither named, each episode strikes a random zone."""

    kind: Literal["outage"] = "outage"
    zone: Name | None = Field(
        default=None,
        description="The zone whose own capacity fails or, with `provider`, the zone in which that provider fails.",
    )
    provider: Name | None = Field(
        default=None, description="The provider that fails, in `zone` or else in all its zones."
    )
    remaining: float = Field(
        default=0.0,
        ge=0,
        le=1,
        description=(
            "The share of the capacity that is left, from 0 to 1. A zone of unlimited capacity is left that share of B."
        ),
    )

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


def _unlimited(capacities: Capacities, zone: int | None, offers: np.ndarray | None) -> bool:
    """Return whether the outage can strike a capacity that is unlimited, so that a share of it is unlimited too."""
    if offers is not None:
        return bool(np.isinf(capacities.providers.capacity[offers]).any())
    return bool(
        np.isinf(capacities.capacity)
        and np.isinf(capacities.zones.capacity[slice(None) if zone is None else zone]).any()
    )
