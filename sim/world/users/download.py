"""How users learn what they are served: the `Download` event, and the interface that the engine provides for it."""

from collections.abc import Callable
from typing import Any, Protocol

import simpy
from simpy.events import Condition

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
    process waits for it again before then, it counts as a download after all. `on_waiting` is told of both.
    """

    def __init__(self, env: simpy.Environment, on_waiting: Callable[["Download", bool], None]) -> None:
        super().__init__(env)
        self.callbacks, self._on_waiting = _Waiters([], [self]), on_waiting
        self.abandoned_at: float | None = None

    def _note(self, added: bool) -> None:
        if not self.triggered and added == (self.abandoned_at is not None) and added == _is_awaited(self):
            self._on_waiting(self, added)


class _Waiters(list[Any]):
    """The callbacks of a download, or of a condition such as `AnyOf` that contains `downloads`.

    SimPy removes a callback when its process is interrupted, or when a race is decided.
    """

    def __init__(self, callbacks: list[Any], downloads: list[Download]) -> None:
        super().__init__(callbacks)
        self.downloads = downloads

    def append(self, callback: Any) -> None:
        super().append(callback)
        owner = getattr(callback, "__self__", None)
        if isinstance(owner, Condition) and owner.callbacks is not self:
            owner.callbacks = _Waiters(owner.callbacks, [*getattr(owner.callbacks, "downloads", ()), *self.downloads])
        for download in self.downloads:
            download._note(added=True)

    def remove(self, callback: Any) -> None:
        super().remove(callback)
        for download in self.downloads:
            download._note(added=False)


def _is_awaited(event: simpy.Event) -> bool:
    """Return whether anything waits for an event, directly or through a condition that is still open."""
    owners = (getattr(callback, "__self__", None) for callback in event.callbacks or ())
    return any(not isinstance(each, Condition) or (each is not event and _is_awaited(each)) for each in owners)
