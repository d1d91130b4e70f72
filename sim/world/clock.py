"""The SimPy environment, with a fixed order of events at one instant and with named processes."""

from __future__ import annotations

import heapq
import itertools
import math
import traceback
from collections.abc import Generator, Iterator
from enum import IntEnum
from pathlib import Path
from typing import Any, cast

import simpy

from sim.base.code_version import FOLDERS, LIBRARIES
from sim.base.durations import format_duration
from sim.base.errors import ProcessError
from sim.world.simpy_internals import Environment
from solver import InputError

Process = Generator[simpy.Event, Any, None]
"""What a SimPy generator function returns."""

_PROCESS = "zonesim_process"
_GRID = 2.0**24
_NOT_THE_USERS = (*FOLDERS, *LIBRARIES)


class Priority(IntEnum):
    """SimPy priorities. Ordinary events, such as timeouts, belong to the world."""

    CLOSE = 0
    """The meter closes the stretch that ends now."""
    WORLD = 1
    DISTURBANCE = 2
    PAUSE = 3
    APPLY = 4
    MANAGER = 5
    WATCH = 6
    METER = 7


class _NamedProcess(simpy.Process):
    def __init__(self, clock: Clock, generator: Any, title: str) -> None:
        self.own, self.title = generator, title
        super().__init__(clock, self._marking_errors())

    def _marking_errors(self) -> Any:
        try:
            return (yield from self.own)
        except Exception as error:
            vars(error).setdefault(_PROCESS, self.title)
            raise


class Clock(Environment):
    """Time is in seconds."""

    def __init__(self) -> None:
        super().__init__(0.0)
        self._edges: list[float] = []
        self.acted = -1.0
        """When the manager or the meter last had a turn."""

    def until(self, time: float, turn: Priority = Priority.WORLD) -> simpy.Event:
        """An event at `time`, to the microsecond."""
        time = to_microsecond(time)
        if turn is Priority.DISTURBANCE:
            heapq.heappush(self._edges, time)
        # On a binary grid sums are exact, so 3 × 0.1 s and 15 × 0.02 s are the same instant.
        event = self.after(max(math.ceil(time * _GRID) / _GRID - self.now, 0.0), turn)
        if turn > Priority.PAUSE:
            event.callbacks.append(self._note_turn)
        return event

    def take_turn_now(self) -> bool:
        """Whether nothing else is due at this instant, so that the meter can act without waiting for its turn."""
        if self.peek() <= self.now:
            return False
        self.acted = self.now
        return True

    def next_pause(self) -> float | None:
        """The first instant at which the manager and the meter have not acted, once that is known."""
        if self.acted < self.now:
            return self.now
        return self.peek() if self.peek() > self.now else None

    def _note_turn(self, _: simpy.Event) -> None:
        self.acted = self.now

    def next_edge(self, time: float) -> float:
        """When a disturbance next acts after `time`. Each one waits for its next edge, so that is known."""
        while self._edges and self._edges[0] <= time:
            heapq.heappop(self._edges)
        return self._edges[0] if self._edges else math.inf

    def process(self, generator: Any, name: str | None = None) -> simpy.Process:
        if not hasattr(generator, "throw"):
            raise InputError(f"{name or 'a process'} must be a generator function: one that has a `yield`")
        return _NamedProcess(self, generator, name or f"the process {generator.__qualname__}")

    def blame(self, error: Exception) -> Exception:
        """The error to raise for one that stopped the simulation: it names the process and the time."""
        name, cause, link = "a process", error, cast(BaseException | None, error)
        # SimPy passes on copies of an exception, each caused by the one before.
        while link is not None:
            if isinstance(link, Exception) and hasattr(link, _PROCESS):
                name, cause = getattr(link, _PROCESS), link
            link = link.__cause__
        when, active = f" at {format_duration(self.now)} of simulated time", self.active_process
        if not hasattr(cause, _PROCESS) and isinstance(active, _NamedProcess) and (frame := active.own.gi_frame):
            name = f"{active.title} ({Path(frame.f_code.co_filename).name}, line {frame.f_lineno})"
            if "Invalid yield value" in str(cause):
                cause = InputError("a process must yield an event, such as env.timeout(60)")
        frames = traceback.extract_tb(cause.__traceback__)
        foreign = [
            f" ({Path(each.filename).name}, line {each.lineno})"
            for each in frames
            if not (
                each.filename.startswith("<frozen")
                or any(folder in Path(each.filename).parents for folder in _NOT_THE_USERS)
            )
        ]
        if isinstance(cause, InputError):
            refusal = InputError(f"{name}{when if self.now else ''}{''.join(foreign[:1])}: {cause}")
            refusal.__cause__ = cause.__cause__
            return refusal
        failure = ProcessError(f"{name} failed{when}{''.join(foreign[:1])}: {type(cause).__name__}: {cause}")
        failure.__cause__ = cause
        return failure


def to_microsecond(time: float) -> float:
    """`round(time, 6)`, which is slow, and which a whole number of seconds does not need."""
    return time if time % 1 == 0 else round(time, 6)


def ticks(interval: float, end: float, start: float = 0.0) -> Iterator[float]:
    """Those of 0, interval, 2·interval, … from `start` and before `end`."""
    times = (round(k * interval, 6) for k in itertools.count(int(start / interval)))
    return itertools.takewhile(lambda time: time < end, (time for time in times if time >= start))
