"""What a mobility model is."""

from abc import ABC, abstractmethod

from sim.engine.clock import Process
from sim.engine.crowd import Crowd
from sim.engine.streams import Stream
from solver.errors import InputError


class Mobility(ABC):
    @abstractmethod
    def run(self, crowd: Crowd, random: Stream) -> Process:
        """A SimPy process that populates and places the crowd before its first `yield`, and then moves it.

        It may wait for timeouts, or for `crowd.next_look()` and then apply all that has come due.
        """


def refuse_size(crowd: Crowd, source: str) -> None:
    if crowd.population.size is not None:
        raise InputError(f"{source} decides how many users there are; remove the population's `size`")
