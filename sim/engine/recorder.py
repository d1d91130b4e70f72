"""From what the meter saw to the ledger. For a large network this goes on beside the world, on two more threads."""

import contextvars
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from sim.engine.gauge import Gauge, Oracle, Reading, View
from sim.engine.ledger import Ledger
from sim.engine.scene import Scene
from sim.engine.sheet import Entry
from solver import Problem
from solver.hosting import thread_limit

WORTH_THREADS = 20_000
"""Users and zones. With fewer, a reading is mostly Python, which one thread runs at a time."""

_AHEAD, _USERS_AHEAD = 7, 2_000_000
"""The most views, and users in them, that may wait. With over an epoch's worth, no thread stands idle for a plan."""

_CELLS_AT_ONCE, _FIXED_CELLS = 60_000, 400
"""Readings are entered in batches of about this size, of which each is taken to be at least that."""


class _Lane:
    """A thread that does its tasks in order. It lives only until it is closed."""

    def __init__(self) -> None:
        self._thread: ThreadPoolExecutor | None = None

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future[Any]:
        self._thread = self._thread or ThreadPoolExecutor(1, "zonesim-meter")
        return self._thread.submit(contextvars.copy_context().run, task, *arguments)

    def close(self) -> None:
        if self._thread:
            self._thread.shutdown()
            self._thread = None


class Recorder:
    """Stretches are recorded one at a time and in order, so results do not depend on the threads."""

    def __init__(self, scene: Scene, ledger: Ledger) -> None:
        self._ledger, self._warmup = ledger, scene.scenario.warmup
        self._gauge = Gauge(scene.scenario)
        self._entries: list[Entry] = []
        self._cells = len(scene.world.geography) * max(len(scene.world.crowds), 1) + len(scene.world.supply.providers)
        self._view: View | None = None
        self._reading: Reading | None = None
        self._lanes = _Lane(), _Lane()
        self._waiting: deque[Future[None]] = deque()
        self.latest = -1.0
        """The start of the last stretch recorded."""
        self.foreseen = True
        """Whether every reading so far met just what the plan in force had seen."""

    def take(self, start: float, end: float, view: View) -> None:
        if start <= self.latest:
            # A replay is passing what was restored.
            self._view = view
            return
        self.latest = start
        fresh = self._view is None or not _same_view(view, self._view)
        self._view = view
        if not _worth_threads(view.problem):
            self._wait()
            self._record(start, end, view, self._gauge.oracle(view.problem) if fresh else None)
            return
        oracle = self._lanes[0].submit(self._gauge.oracle, view.problem) if fresh else None
        self._waiting.append(
            self._lanes[1].submit(lambda: self._record(start, end, view, oracle.result() if oracle else None))
        )
        while len(self._waiting) > min(_AHEAD, max(_USERS_AHEAD // (len(view.problem.users) + 1), 2)):
            self._waiting.popleft().result()

    def settle(self) -> None:
        """Have the ledger hold all that was taken."""
        self._wait()
        self._enter()

    def _wait(self) -> None:
        if self._waiting:
            for lane in self._lanes:
                lane.close()
        while self._waiting:
            self._waiting.popleft().result()

    def read_aside(self, view: View) -> Reading:
        """A reading that leaves no mark on later ones."""
        before = self._gauge.state()
        try:
            return self._gauge.read(view, self._gauge.oracle(view.problem))
        finally:
            self._gauge.restore(before)

    def state(self) -> dict[str, Any]:
        self.settle()
        return {
            "ledger": self._ledger.state(),
            "gauge": self._gauge.state(),
            "reading": self._reading and self._reading._asdict(),
            "latest": self.latest,
            "foreseen": self.foreseen,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._ledger.restore(state["ledger"])
        self._gauge.restore(state["gauge"])
        self._reading = state["reading"] and Reading.of(state["reading"])
        self.latest, self.foreseen = state["latest"], state["foreseen"]

    def _record(self, start: float, end: float, view: View, oracle: Oracle | None) -> None:
        """Without an oracle, the view is the same as the last, and so is its reading."""
        if self.foreseen and end > self._warmup:
            self.foreseen = _same_problem(view.problem, view.delivery.order.seen)
        if oracle:
            self._reading = self._gauge.read(view, oracle)
        assert self._reading is not None
        self._entries.append(Entry(start, end, view.delivery, self._reading))
        # An entry holds on to the users that its plan saw.
        if len(self._entries) * (_FIXED_CELLS + self._cells + len(view.problem.users) // 16) >= _CELLS_AT_ONCE:
            self._enter()

    def _enter(self) -> None:
        if self._entries:
            self._ledger.record(self._entries)
            self._entries = []


def _worth_threads(problem: Problem) -> bool:
    """A user's own functions stay on the user's thread."""
    if len(problem.users) + len(problem.zones) < WORTH_THREADS or thread_limit() < 2:
        return False
    return not any(curves.has_functions for curves in (problem.users.fee, problem.zones.cost, problem.providers.cost))


def _same_problem(one: Problem, other: Problem) -> bool:
    if one.capacity != other.capacity or one.zones is not other.zones or one.providers is not other.providers:
        return False
    return all(
        np.array_equal(getattr(one.users, key), getattr(other.users, key)) for key in ("zone", "level", "efficiency")
    )


def _same_view(one: View, other: View) -> bool:
    if one.problem is not other.problem or one.delivery is not other.delivery:
        return False
    return one.refused is None or np.array_equal(one.refused, other.refused)  # type: ignore[arg-type]
