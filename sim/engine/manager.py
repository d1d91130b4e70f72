"""The manager: observe, plan, wait, apply, log."""

from __future__ import annotations

import copy
import math
from time import perf_counter

import solver
from sim.engine.ledger import Ledger
from sim.engine.meter import Meter
from sim.engine.orders import Order, order_for
from sim.engine.scene import Scene
from sim.policies import Observation, Plan, Policy
from sim.world.clock import Process, Turn, ticks
from solver.hosting import is_convex, prepare


class Manager:
    def __init__(self, scene: Scene, meter: Meter, ledger: Ledger) -> None:
        scenario, world = scene.scenario, scene.world
        self.scene, self.meter, self.ledger = scene, meter, ledger
        self.settings, self.world = scenario.manager, world
        self.policy = copy.deepcopy(self.settings.policy)
        self._previous: solver.Solution | None = None
        self._solves: list[tuple[solver.Solution, float]] = []
        self._latest = -math.inf
        world.clock.process(self._run(), "manager.policy")
        if type(self.policy).watch is not Policy.watch:
            world.clock.process(self._watch(scenario.reading_interval), "manager.policy")
            world.supply.listeners.append(lambda: world.clock.process(self._check(world.now), "manager.policy"))

    def _run(self) -> Process:
        for time in ticks(self.settings.epoch, self.world.duration):
            yield self.world.clock.until(time, Turn.MANAGER)
            self._replan(self.observe(), triggered=False)

    def _replan(self, observation: Observation, triggered: bool) -> None:
        self._latest, self._solves = observation.time, []
        started = perf_counter()
        plan = self.policy.plan(observation)
        latency = sum(seconds for _, seconds in self._solves) or perf_counter() - started
        order = order_for(plan, observation, self.meter.share)

        delay = latency if self.settings.delay == "measured" else observation.delay
        if delay and observation.time:
            self.world.clock.process(self._apply(order, delay))
        else:
            self.meter.enforce(order)
        solutions = [solution for solution, _ in self._solves] or ([plan] if isinstance(plan, solver.Solution) else [])
        self.ledger.record_plan(observation, order, solutions, latency, triggered)

    def _apply(self, order: Order, delay: float) -> Process:
        yield self.world.clock.until(order.time + delay, Turn.MANAGER)
        self.meter.enforce(order)

    def _watch(self, every: float) -> Process:
        for time in ticks(every, self.world.duration):
            yield from self._check(time)

    def _check(self, time: float) -> Process:
        yield self.world.clock.until(time, Turn.WATCH)
        if self._latest < time:
            self._latest, observation = time, self.observe()
            if self.policy.watch(observation):
                self._replan(observation, triggered=True)

    def observe(self) -> Observation:
        world, order, delay = self.world, self.meter.order, self.settings.delay
        return Observation(
            time=world.now,
            epoch=self.settings.epoch,
            delay=0.0 if isinstance(delay, str) or not world.now else delay,
            problem=self.scene.observe(),
            plan=None if order is None else Plan(order.own, order.bought, order.profit),
            populations=tuple(crowd.name for crowd in world.crowds),
            _solve=self._solve,
        )

    def _solve(self, problem: solver.Problem) -> solver.Solution:
        settings = self.settings
        prepare(settings.method, is_convex(problem))
        started = perf_counter()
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
        self._solves.append((solution, perf_counter() - started))
        self._previous = solution
        return solution
