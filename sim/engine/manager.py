"""The manager: observe, plan, wait, apply, log."""

from __future__ import annotations

import math
from collections import deque
from time import perf_counter

import solver
from sim.description.scenario import Scenario
from sim.engine.appointing import cadence_of, policy_for
from sim.engine.meter import MeterProcess
from sim.engine.model.build import Model
from sim.engine.plan import ActivePlan, order_for
from sim.engine.results.collector import DataCollector
from sim.policies import Hindsight, Observation, Plan
from sim.world.clock import Priority, Process, ticks
from solver.base import Floats
from solver.internal import count_threads, is_convex, prepare, share


class ManagerProcess:
    def __init__(self, scenario: Scenario, model: Model, collector: DataCollector) -> None:
        self.model, self.world, self.collector = model, model.world, collector
        self.settings = scenario.manager
        self.policy = policy_for(scenario, self.world)
        self._last_cadence = cadence_of(self.settings, self.world.duration)
        self.meter = MeterProcess(model, collector, self._last_cadence)
        self.latencies: deque[float] = deque()
        """For a replay: what the coming plans took the first time, in ms."""
        self._shared: solver.Solution | None = None
        self._previous: solver.Solution | None = None
        self._solutions: list[solver.Solution] = []
        self._compiling = 0.0
        self._latest = -math.inf
        self._has_planned = False
        self._stage = 0
        """Counts the forks. The processes of an earlier stage end when they next wake."""
        self.world.supply.listeners.append(self._check_soon)
        self._begin()

    def _run(self, stage: int) -> Process:
        for time in ticks(self.settings.epoch, self.world.duration, self.world.now):
            yield self.world.clock.until(time, Priority.MANAGER)
            if stage != self._stage:
                return
            self._replan(self.observe(), triggered=False)

    def _replan(self, observation: Observation, triggered: bool) -> None:
        self._latest = now = observation.time
        plan, latency = self._ask_policy(observation)
        order = order_for(plan, observation, self._share)
        self.collector.record_plan(plan, order, self._solutions, latency, triggered)

        delay = observation.delay
        if self.settings.delay == "measured" and now:
            delay = latency / 1000
            self.meter.sampler.cut_at(now)
        if delay:
            self.meter.sampler.cut_at(now + delay)
            self.world.clock.process(self._apply(order, now + delay))
        else:
            self.meter.enforce(order, self.settings.reallocation_cost)

    def _ask_policy(self, observation: Observation) -> tuple[Plan | solver.Solution, float]:
        """Its plan, and the milliseconds that it took, compiling aside."""
        self._solutions, self._compiling, self._has_planned = [], 0.0, True
        started = perf_counter()
        plan = self.policy.plan(observation)
        latency = 1000 * (perf_counter() - started - self._compiling)
        return plan, self.latencies.popleft() if self.latencies else latency

    def _apply(self, order: ActivePlan, time: float) -> Process:
        yield self.world.clock.until(time, Priority.APPLY)
        self.meter.enforce(order, self.settings.reallocation_cost)

    def _watch(self, stage: int, every: float) -> Process:
        for time in ticks(every, self.world.duration, self.world.now):
            yield self.world.clock.until(time, Priority.WATCH)
            if stage != self._stage:
                return
            self._check()

    def _check_soon(self) -> None:
        def check() -> Process:
            yield self.world.clock.until(self.world.now, Priority.WATCH)
            if self.meter.sampler.cadence.watch:
                self._check()

        self.world.clock.process(check(), "manager.policy")

    def _check(self) -> None:
        if self._has_planned and self._latest < self.world.now:
            self._latest, observation = self.world.now, self.observe()
            if self.policy.watch(observation):
                self._replan(observation, triggered=True)

    def _begin(self) -> None:
        self.world.clock.process(self._run(self._stage), "manager.policy")
        if every := self.meter.sampler.cadence.watch:
            self.world.clock.process(self._watch(self._stage, every), "manager.policy")

    def change_at(self, time: float, scenario: Scenario, keeps_policy: bool) -> None:
        """Have other settings hold from a later time. Changes are given in order, before the run starts."""
        cadence = cadence_of(scenario.manager, self.world.duration)
        if cadence != self._last_cadence:
            self.meter.sampler.cut_at(time)
        self._last_cadence = cadence

        def change() -> Process:
            yield self.world.clock.until(time)
            # What hindsight knows is the future as it was before the fork.
            if not keeps_policy or isinstance(self.policy, Hindsight):
                self.policy, self._has_planned = policy_for(scenario, self.world), False
            self.settings, self.meter.sampler.cadence = scenario.manager, cadence
            self._stage += 1
            self._begin()

        self.world.clock.process(change(), "the fork")

    def observe(self) -> Observation:
        world, order, delay = self.world, self.meter.order, self.settings.delay
        return Observation(
            time=world.now,
            epoch=self.settings.epoch,
            delay=0.0 if isinstance(delay, str) or not world.now else delay,
            problem=self.model.observe(),
            plan=None if order is None else Plan(order.own, order.bought, order.profit),
            populations=tuple(crowd.name for crowd in world.crowds),
            reallocation_cost=self.settings.reallocation_cost,
            _solve=self._solve,
        )

    def _share(self, problem: solver.Problem, pools: Floats) -> solver.Solution:
        self._shared = share(problem, pools, self._shared)
        return self._shared

    def _solve(self, problem: solver.Problem) -> solver.Solution:
        settings = self.settings
        started = perf_counter()
        # A user with a guarantee can count as two.
        prepare(settings.method, is_convex(problem), count_threads(2 * len(problem.users)) > 1)
        self._compiling += perf_counter() - started
        solution = solver.solve(
            problem,
            settings.method,
            self._previous if settings.warm_start else None,
            tolerance=settings.tolerance,
            max_iterations=settings.max_iterations,
            max_nodes=settings.max_nodes,
            upper_accuracy=settings.upper_accuracy,
            lower_accuracy=settings.lower_accuracy,
        )
        self._solutions.append(solution)
        self._previous = solution
        return solution
