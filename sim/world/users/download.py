"""How users learn what they are served: the `Download` event, and the interface that the engine provides for it."""

from collections.abc import Callable
from typing import Any, Protocol

import simpy

from solver.base import Floats, Integers


class PopulationFeedback(Protocol):
    """Tells the users of one population, by their slots, what they are served. The first question switches it on."""

    def rate(self, slot: int) -> float: ...
    def price(self, slot: int) -> float | None: ...
    def admitted(self, slot: int) -> bool: ...
    def rates(self) -> Floats: ...
    def download(self, slot: int, volume: float | str) -> "Download": ...

    def reacts_from_the_start(self) -> None:
        """Declare that the population will have downloads."""

    def changed(self, slot: int) -> None:
        """Take in that a process has moved a user or set its level."""

    def invalidate(self) -> None:
        """Take in that a model has changed any of the users."""

    def expect(self, ids: Integers, zones: Integers) -> None:
        """Prepare for the next arrivals, whose ids count upwards."""

    def arrive(self, slot: int, identity: int, zone: int, volume: float, leave: Callable[[int], None]) -> None:
        """Serve a new user until it has had `volume` or is refused admission, and then call `leave` with its slot."""

    def depart(self, slot: int) -> None:
        """Forget a user who has left for good. Any download that it still had is abandoned."""


class Download(simpy.Event):
    """Fires once a user has been served a volume. Its value is the seconds that this took.

    It counts as abandoned from when the last process stops waiting for it. Like any event it still fires, and if a
    process waits for it again, it counts as a download after all. `on_waiting` is told of both changes.
    """

    def __init__(self, env: simpy.Environment, on_waiting: Callable[["Download", bool], None]) -> None:
        super().__init__(env)
        self.callbacks = _Waiters(self, on_waiting)
        self.abandoned_at: float | None = None


class _Waiters(list[Any]):
    """An event's callbacks. SimPy removes one when its process is interrupted, or when a race is decided."""

    def __init__(self, download: Download, on_waiting: Callable[[Download, bool], None]) -> None:
        self._download, self._on_waiting = download, on_waiting

    def append(self, callback: Any) -> None:
        super().append(callback)
        if self._download.abandoned_at is not None:
            self._on_waiting(self._download, True)

    def remove(self, callback: Any) -> None:
        super().remove(callback)
        if not self and not self._download.triggered:
            self._on_waiting(self._download, False)
