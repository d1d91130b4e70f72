"""`Engine` wires the world, the manager and the meter together, and steps SimPy's event loop up to a given time.

The public `Simulation` adds saving, loading and forking to it.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Self

import numpy as np

from sim.base.durations import format_duration, parse_duration
from sim.base.interrupts import deferred_interrupt
from sim.description.scenario import Scenario
from sim.engine.manager import ManagerProcess
from sim.engine.model.build import Model
from sim.engine.replay import RunHistory, Stage, SupplyLog, check_replay, events_of
from sim.engine.results.collector import DataCollector
from sim.engine.results.summary import summary_of
from sim.engine.results.tables import tables_of
from sim.policies import Observation, Policy
from sim.storage.run import RunTables
from sim.world.clock import Priority
from solver import InputError

Progress = Callable[[float], None]


class Engine:
    """A run that can be advanced to a time, inspected and continued. Creating one reads and checks its files."""

    def __init__(self, scenario: Scenario) -> None:
        self._build([Stage(0.0, scenario)])

    def _build(self, stages: Sequence[Stage]) -> None:
        """Create all processes. There is one stage, plus one for each fork that led to this run.

        The disturbances of the last stage hold throughout, since a fork can change only those that have not yet
        started.
        """
        self.scenario, self._stages = stages[-1].scenario, stages
        first = self.scenario.model_copy(update={"manager": stages[0].scenario.manager})
        self._model = model = Model(first.resolved())
        self._world = model.world
        for warning in self.scenario._warnings():
            self._world.inputs.warn(warning)
        self._collector = DataCollector(model)
        self._supply_log = SupplyLog(model.world)
        self._manager = ManagerProcess(stages[0], model, self._collector)
        self._meter = self._manager.meter
        for before, stage in itertools.pairwise(stages):
            self._manager.change_at(before, stage)
        self._broken = False
        self.run(0)
        self._tracer = self._meter.tracer

    def _history(self) -> RunHistory:
        """Return what is needed to bring another engine to this state."""
        if self._broken:
            raise InputError("this simulation stopped on an error, or is running; only one that has paused can go on")
        meter = self._meter.state()
        latencies = np.array([row["latency_ms"] for row in self._collector.plans if row["time"] < self.now])
        return RunHistory(
            self.now, self._stages, events_of(self._world, self._collector, self._supply_log), latencies, meter
        )

    @classmethod
    def _replay(cls, history: RunHistory, progress: Progress | None = None) -> Self:
        """Build a new engine, and run it to the end of `history`."""
        engine = cls.__new__(cls)
        engine._build(history.stages)
        engine._manager.latencies.extend(history.latencies.tolist())
        if history.meter is not None:
            engine._meter.restore(history.meter)
        return engine.run(history.now, progress)

    def _check_against(self, history: RunHistory) -> None:
        """Raise `Diverged` unless the same things have happened as in `history`."""
        check_replay(history.events, events_of(self._world, self._collector, self._supply_log))

    @property
    def now(self) -> float:
        """The simulated time, in seconds from the start."""
        return self._world.now

    @property
    def profit(self) -> float:
        """The metered profit so far, warm-up included."""
        current, collector = self._meter.measure_open_interval(), self._collector
        return collector.earned + (collector.earnings(*current) if current else 0.0) - collector.charged

    @property
    def policy(self) -> Policy:
        """This simulation's own copy of the scenario's policy."""
        return self._manager.policy

    @property
    def notes(self) -> list[str]:
        """Sentences on how the scenario's data files were interpreted."""
        return list(self._world.inputs.notes)

    def run(self, until: float | str | timedelta | None = None, progress: Progress | None = None) -> Self:
        """Advance the simulation, and return it. After Ctrl-C it can still be inspected and continued.

        Args:
            until: The time to stop at, in seconds or as a duration such as "8h". By default it is the end. At that
                instant the users and the supply have changed, and the manager and the meter have not yet acted.
            progress: A function that is called with the simulated time whenever that has advanced.

        Raises:
            InputError: If `until` is in the past, or a model or a plan is invalid.
            ProcessError: If a process or policy of the user's raises an exception.
        """
        end = self._time(until)
        with deferred_interrupt() as interrupted:
            self._run_until(end, progress, interrupted, [])
        return self

    def _run_until(self, end: float, progress: Progress | None, interrupted: list[bool], pause: list[bool]) -> None:
        """Advance to `end`, or to the next safe moment once one of the two lists is non-empty."""
        if self._broken:
            raise InputError("this simulation stopped on an error; start a new one")
        self._broken = True
        try:
            self._advance(end, progress, interrupted, pause)
            self._world.look()
            self._meter.flush()
        except MemoryError:
            raise
        except Exception as error:
            failure = self._model.explain_failure(error)
            raise failure from failure.__cause__
        self._broken = False
        self._model.observe()

    def _advance(self, end: float, progress: Progress | None, interrupted: list[bool], paused: list[bool]) -> None:
        clock = self._world.clock
        pause, instant, steps = clock.until(end, Priority.PAUSE), clock.now, 0
        while not pause.processed:
            # After Ctrl-C the current instant is finished first, so that nobody sees it half processed.
            if (interrupted or paused) and (sooner := clock.next_pause()) is not None and sooner < end:
                end, pause = sooner, clock.until(sooner, Priority.PAUSE)
            clock.step()
            steps += 1
            if clock.now > instant:
                instant, steps = clock.now, 0
                if progress:
                    progress(instant)
            elif steps % 1_000_000 == 0:
                self._check_stall(steps)

    def observe(self) -> Observation:
        """Return the state of the network now, as a policy would see it."""
        return self._manager.observe()

    def results(self) -> RunTables:
        """Return the results so far. Before the end of the run they are marked as partial."""
        current = self._meter.measure_open_interval()
        collector = self._collector if self.now >= self.scenario.duration else self._collector.copy(self._model)
        if current:
            interval, measurement = current
            collector.add([interval], measurement)
            collector.flush()
        tables = tables_of(self._model, collector, self._tracer, self.now)
        summary = summary_of(
            self._model,
            collector,
            tables,
            self.now,
            self._manager.settings,
            self.policy,
            self._meter.only_saw_planned_states,
        )
        summary["caveats"] += [after.in_words(before) for before, after in itertools.pairwise(self._stages)]
        return RunTables(summary, self.scenario.to_toml(), **tables)

    def _time(self, until: float | str | timedelta | None) -> float:
        """Convert the argument `until` to seconds, at most the run's duration."""
        try:
            time = parse_duration(until) if isinstance(until, str | timedelta) else until
        except ValueError as error:
            raise InputError(f"until: {error}") from None
        if time is not None and not round(time, 6) >= self.now:
            raise InputError(f"cannot run until {until}: the simulation is already at {format_duration(self.now)}")
        return self.scenario.duration if time is None else min(time, self.scenario.duration)

    def _check_stall(self, steps: int) -> None:
        """Raise an `InputError` if so many events at one instant mean that a process never lets time advance."""
        if steps > 20 * sum(len(crowd) for crowd in self._world.crowds if crowd.has_processes):
            raise InputError(f"time is not advancing after {steps:,} events; some timeout is always 0 or next to it")
