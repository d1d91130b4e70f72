"""The base class of mobility models."""

from abc import ABC, abstractmethod

from sim.world.clock import Process
from sim.world.random import Stream
from sim.world.users.crowd import Crowd
from solver import InputError


class Mobility(ABC):
    """The base class of mobility models. A subclass implements `run`, one SimPy process for a whole population."""

    @abstractmethod
    def run(self, crowd: Crowd, random: Stream) -> Process:
        """Create and place the users before the first `yield`, and then move them.

        The process may wait for timeouts. It may instead wait for `crowd.next_look()`, and then apply all moves that
        have come due, which is faster.

        Args:
            crowd: The population's users.
            random: The model's own random numbers.
        """

    def _headcount(self, crowd: Crowd, random: Stream) -> float:
        """Estimate the most users present at once, so that too many can be refused before they are created."""
        return crowd.given_size or 0


def refuse_size(crowd: Crowd, source: str) -> None:
    """Raise an `InputError` if the population has a `size`, although `source` decides the number of users."""
    if crowd.given_size is not None:
        raise InputError(f"{source} decides how many users there are; remove the population's `size`")
