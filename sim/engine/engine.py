"""Driving a run's processes to a time."""

from __future__ import annotations

from collections.abc import Callable
from datetime import timedelta
from typing import Self

from sim.base.durations import HOUR, format_duration, parse_duration
from sim.base.interrupts import deferred_interrupt
from sim.description.scenario import Scenario
from sim.engine.ledger import Ledger
from sim.engine.manager import Manager
from sim.engine.scene import Scene
from sim.engine.summary import summary_of
from sim.engine.tables import tables_of
from sim.policies import Observation, Policy
from sim.storage.run import RunTables
from sim.world.clock import Turn
from solver import InputError

Progress = Callable[[float], None]


class Engine:
    """A run that can be taken to a time, inspected and continued. Building one reads and checks its files."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._scene = scene = Scene(scenario.resolved())
        self._world = scene.world
        self._ledger = Ledger(scene)
        self._manager = Manager(scene, self._ledger)
        self._meter = self._manager.meter
        self._broken = False
        self.run(0)
        self._tracer = self._meter.tracer

    @property
    def now(self) -> float:
        """Seconds from the start."""
        return self._world.now

    @property
    def profit(self) -> float:
        """The metered profit so far, warm-up included."""
        earned = self._ledger.earned
        if reading := self._meter.read_so_far():
            earned += reading.trace["profit"] * (self.now - self._meter.reader.start) / HOUR
        return earned - self._manager.settings.reallocation_cost * self._ledger.moved

    @property
    def policy(self) -> Policy:
        """This simulation's own copy of the scenario's policy."""
        return self._manager.policy

    @property
    def notes(self) -> list[str]:
        """What was understood of the scenario's files."""
        return list(self._world.inputs.notes)

    def run(self, until: float | str | timedelta | None = None, progress: Progress | None = None) -> Self:
        """Go on to `until` (seconds, or a duration such as "8h"), or to the end.

        At that instant the world has acted, and the manager and the meter have not. `progress` is called with
        the time whenever it has advanced. After Ctrl-C the simulation can still be inspected and continued.
        """
        end, clock = self._time(until), self._world.clock
        if self._broken:
            raise InputError("this simulation stopped on an error; start a new one")
        pause, instant, steps = clock.until(end, Turn.PAUSE), clock.now, 0
        with deferred_interrupt() as interrupted:
            self._broken = True
            try:
                while not pause.processed:
                    if interrupted and end > instant:
                        # The world must finish its turn, or whoever looks would see half of it.
                        end, pause = instant, clock.until(instant, Turn.PAUSE)
                    clock.step()
                    steps += 1
                    if clock.now > instant:
                        instant, steps = clock.now, 0
                        if progress:
                            progress(instant)
                    elif steps % 1_000_000 == 0:
                        self._check_stall(steps)
                self._world.look()
            except Exception as error:
                failure = clock.blame(error)
                raise failure from failure.__cause__
            self._broken = False
        self._scene.observe()
        return self

    def observe(self) -> Observation:
        """The network now, as a policy would see it."""
        return self._manager.observe()

    def results(self) -> RunTables:
        """The results so far. Before the end they are marked as partial."""
        ledger = self._ledger if self.now >= self.scenario.duration else self._ledger.copy()
        if reading := self._meter.read_so_far():
            ledger.record(self._meter.reader.start, self.now, reading)
        tables = tables_of(self._scene, ledger, self._tracer, self.now)
        return RunTables(summary_of(self._manager, ledger, tables, self.now), self.scenario.to_toml(), **tables)

    def _time(self, until: float | str | timedelta | None) -> float:
        try:
            time = parse_duration(until) if isinstance(until, str | timedelta) else until
        except ValueError as error:
            raise InputError(f"until: {error}") from None
        if time is not None and not round(time, 6) >= self.now:
            raise InputError(f"cannot run until {until}: the simulation is already at {format_duration(self.now)}")
        return self.scenario.duration if time is None else min(time, self.scenario.duration)

    def _check_stall(self, steps: int) -> None:
        if steps > 20 * sum(len(crowd) for crowd in self._world.crowds if crowd.has_processes):
            raise InputError(f"time is not advancing after {steps:,} events; some timeout is always 0 or next to it")
