"""What a demand model is."""

from abc import ABC, abstractmethod
from typing import Annotated

from pydantic import Field

from sim.world.clock import Process
from sim.world.random import Stream
from sim.world.users.crowd import Crowd, Level

Factor = Annotated[float, Field(ge=0, le=1e30)]


class Demand(ABC):
    @abstractmethod
    def run(self, crowd: Crowd, level: Level, random: Stream) -> Process:
        """A SimPy process that sets `level` before its first `yield`, and then keeps it up to date."""
