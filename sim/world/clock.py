"""The SimPy environment of a run. It orders the events of one instant, and names the process that raised an error."""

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
"""The type of a SimPy process: a generator that yields events."""

_PROCESS = "zonesim_process"
_GRID = 2.0**24
_NOT_THE_USERS = (*FOLDERS, *LIBRARIES)


class Priority(IntEnum):
    """The order in which events of the same instant happen, as SimPy priorities. Lower numbers come first."""

    CLOSE = 0
    """The meter closes the interval that ends now."""
    WORLD = 1
    """Users move and demand changes. Ordinary SimPy events, such as timeouts, have this priority."""
    DISTURBANCE = 2
    """Disturbances start and end."""
    PAUSE = 3
    """`Simulation.run(until)` returns here, after the world has changed and before the manager acts."""
    APPLY = 4
    """A delayed plan takes force."""
    MANAGER = 5
    """The manager makes its regular plan."""
    WATCH = 6
    """A policy that watches the network may ask for an extra plan."""
    FEEDBACK = 7
    """Downloads take in what has changed at this instant."""
    METER = 8
    """The meter takes a sample."""


class _NamedProcess(simpy.Process):
    """A process that tags any exception it raises with its title, for `Clock.explain_failure`."""

    def __init__(self, clock: Clock, generator: Any, title: str) -> None:
        self.generator, self.title = generator, title
        super().__init__(clock, self._tagging_errors())

    def _tagging_errors(self) -> Any:
        try:
            return (yield from self.generator)
        except Exception as error:
            vars(error).setdefault(_PROCESS, self.title)
            raise


class Clock(Environment):
    """A SimPy environment whose time is in seconds and whose events have a `Priority`."""

    def __init__(self) -> None:
        super().__init__(0.0)
        self._disturbance_times: list[float] = []
        self.last_observed = -1.0
        """The last time at which the manager or the meter acted."""

    def until(self, time: float, priority: Priority = Priority.WORLD) -> simpy.Event:
        """Return an event that fires at the absolute `time`, rounded to the microsecond, with this priority."""
        time = to_microsecond(time)
        if priority is Priority.DISTURBANCE:
            heapq.heappush(self._disturbance_times, time)
        # Times are rounded up to a binary grid, on which sums are exact. So 3 × 0.1 s and 15 × 0.02 s are the same
        # instant.
        event = self.after(max(math.ceil(time * _GRID) / _GRID - self.now, 0.0), priority)
        if priority > Priority.PAUSE:
            event.callbacks.append(self._note_observation)
        return event

    def skip_to(self, time: float) -> bool:
        """Advance to `time` at once and return True, if no event is due by then. That is faster than waiting for it."""
        time = math.ceil(math.floor(time * 1e6 + 0.5) / 1e6 * _GRID) / _GRID
        return self.jump(time)

    def claim_instant(self) -> bool:
        """Return True if no other event is due at this instant, and record that the meter acts now.

        The meter then need not schedule an event to wait for the others.
        """
        if self.peek() <= self.now:
            return False
        self.last_observed = self.now
        return True

    def next_pause(self) -> float | None:
        """Return the earliest time at which the run can pause, or None while this instant's events are unfinished.

        A run can pause only at an instant at which the manager and the meter have not yet acted.
        """
        if self.last_observed < self.now:
            return self.now
        return self.peek() if self.peek() > self.now else None

    def _note_observation(self, _: simpy.Event) -> None:
        self.last_observed = self.now

    def next_change(self, time: float) -> float:
        """Return the first time after `time` at which a disturbance starts, ends or changes.

        Every disturbance is already waiting for its next change, so that time is known.
        """
        while self._disturbance_times and self._disturbance_times[0] <= time:
            heapq.heappop(self._disturbance_times)
        return self._disturbance_times[0] if self._disturbance_times else math.inf

    def process(self, generator: Any, name: str | None = None) -> simpy.Process:
        """Start a SimPy process. `name` identifies it in error messages."""
        if not hasattr(generator, "throw"):
            raise InputError(f"{name or 'a process'} must be a generator function: one that has a `yield`")
        return _NamedProcess(self, generator, name or f"the process {generator.__qualname__}")

    def explain_failure(self, error: Exception) -> Exception:
        """Return the error to raise in place of one that stopped the simulation.

        Its message names the process, the simulated time, and the line of the user's code if there is one.
        """
        name, cause, link = "a process", error, cast(BaseException | None, error)
        # SimPy passes on copies of an exception, each caused by the one before.
        while link is not None:
            if isinstance(link, Exception) and hasattr(link, _PROCESS):
                name, cause = getattr(link, _PROCESS), link
            link = link.__cause__
        when, active = f" at {format_duration(self.now)} of simulated time", self.active_process
        if not hasattr(cause, _PROCESS) and isinstance(active, _NamedProcess) and (frame := active.generator.gi_frame):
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
    """Round a time to the microsecond. `round` is slow, so whole seconds skip it."""
    return time if time % 1 == 0 else round(time, 6)


def ticks(interval: float, end: float, start: float = 0.0) -> Iterator[float]:
    """Yield the multiples of `interval` from `start` up to, but not including, `end`."""
    times = (round(k * interval, 6) for k in itertools.count(int(start / interval)))
    return itertools.takewhile(lambda time: time < end, (time for time in times if time >= start))
