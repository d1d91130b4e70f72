"""The total capacity B changes."""

from typing import Literal

from pydantic import Field

from sim.base.quantities import TotalCapacity
from sim.disturbances.base import Disturbance, Episodic, change_supply
from sim.world.clock import Process
from sim.world.random import Stream
from sim.world.supply import SupplyChange
from sim.world.world import World
from solver import InputError


class Capacity(Disturbance, Episodic):
    """B becomes `capacity`, or is multiplied by `factor`."""

    kind: Literal["capacity"] = "capacity"
    capacity: TotalCapacity = None
    factor: float | None = Field(None, ge=0, le=1e30)

    def run(self, world: World, name: str, random: Stream) -> Process:
        if (self.capacity is None) == (self.factor is None):
            raise InputError("give either `capacity` or `factor`")
        change = SupplyChange(self.capacity) if self.factor is None else SupplyChange(capacity_factor=self.factor)
        target = f"B = {self.capacity:g}" if self.factor is None else f"B × {self.factor:g}"
        for span in self.episodes(world, name, random):
            yield from change_supply(world, name, self.kind, target, span, change)
