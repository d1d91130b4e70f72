"""The base class of demand models."""

from abc import ABC, abstractmethod
from typing import Annotated

from pydantic import Field

from sim.world.clock import Process
from sim.world.random import Stream
from sim.world.users.crowd import Crowd, Level

Factor = Annotated[float, Field(ge=0, le=1e30)]


class Demand(ABC):
    """The base class of demand models. A subclass implements `run`, one SimPy process for a whole population.

    A user at demand level m wants and pays as much as m users at level 1.
    """

    @abstractmethod
    def run(self, crowd: Crowd, level: Level, random: Stream) -> Process:
        """Set `level` before the first `yield`, and then keep it up to date.

        Args:
            crowd: The population's users.
            level: This model's factor in their demand levels.
            random: The model's own random numbers.
        """
