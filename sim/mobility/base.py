"""What a mobility model is."""

from abc import ABC, abstractmethod

from sim.world.clock import Process
from sim.world.random import Stream
from sim.world.users.crowd import Crowd
from solver import InputError


class Mobility(ABC):
    @abstractmethod
    def run(self, crowd: Crowd, random: Stream) -> Process:
        """A SimPy process that populates and places the crowd before its first `yield`, and then moves it.

        It may wait for timeouts, or for `crowd.next_look()` and then apply all that has come due.
        """

    def _headcount(self, crowd: Crowd, random: Stream) -> float:
        """How many users there will be at once, as far as that can be told without making them."""
        return crowd.given_size or 0


def refuse_size(crowd: Crowd, source: str) -> None:
    if crowd.given_size is not None:
        raise InputError(f"{source} decides how many users there are; remove the population's `size`")
