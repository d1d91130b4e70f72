"""A disturbance that changes the operator's total capacity B."""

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
    """The total capacity B takes another value for a while. Give either `capacity` or `factor`."""

    kind: Literal["capacity"] = "capacity"
    capacity: TotalCapacity = Field(default=None, description="The value of B during an episode, in units of capacity.")
    factor: float | None = Field(default=None, ge=0, le=1e30, description="A factor on B during an episode.")

    def run(self, world: World, name: str, random: Stream) -> Process:
        if (self.capacity is None) == (self.factor is None):
            raise InputError("give either `capacity` or `factor`")
        change = SupplyChange(self.capacity) if self.factor is None else SupplyChange(capacity_factor=self.factor)
        target = f"B = {self.capacity:g}" if self.factor is None else f"B × {self.factor:g}"
        for span in self.episodes(world, name, random):
            yield from change_supply(world, name, self.kind, target, span, change)
