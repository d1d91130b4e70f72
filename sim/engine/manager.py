"""The manager: observe, plan, wait, apply, log."""

from __future__ import annotations

import copy
import math
from functools import partial
from time import perf_counter

import solver
from sim.base import limits
from sim.base.durations import SHORTEST, parse_duration
from sim.base.errors import under
from sim.engine.ledger import Ledger
from sim.engine.meter import Meter
from sim.engine.orders import Order, order_for
from sim.engine.readings import stretches
from sim.engine.scene import Scene
from sim.engine.sharing import Sharing
from sim.policies import Hindsight, Observation, Plan, Policy
from sim.policies.base import Site
from sim.policies.hindsight import Future
from sim.world.clock import Process, Turn, ticks
from sim.world.streams import Stream
from solver.hosting import is_convex, prepare


class Manager:
    def __init__(self, scene: Scene, ledger: Ledger) -> None:
        self.scene, self.ledger = scene, ledger
        self.settings = scene.scenario.manager
        self.world = world = scene.world
        self.policy = policy_for(scene)
        every = watch_interval(self.policy, self.settings.epoch, world.duration)
        self.meter = Meter(scene, ledger, every)
        self._share = Sharing()
        self._previous: solver.Solution | None = None
        self._solutions: list[solver.Solution] = []
        self._compiling = 0.0
        self._latest = -math.inf
        world.clock.process(self._run(), "manager.policy")
        if every:
            world.clock.process(self._watch(every), "manager.policy")
            world.supply.listeners.append(lambda: world.clock.process(self._check(world.now), "manager.policy"))

    def _run(self) -> Process:
        for time in ticks(self.settings.epoch, self.world.duration):
            yield self.world.clock.until(time, Turn.MANAGER)
            self._replan(self.observe(), triggered=False)

    def _replan(self, observation: Observation, triggered: bool) -> None:
        self._latest = now = observation.time
        plan, latency = self._ask_policy(observation)
        order = order_for(plan, observation, self._share)
        self.ledger.record_plan(plan, order, self._solutions, latency, triggered)

        delay = observation.delay
        if self.settings.delay == "measured" and now:
            delay = latency
            self.meter.reader.cut_at(now)
        if delay:
            self.meter.reader.cut_at(now + delay)
            self.world.clock.process(self._apply(order, now + delay))
        else:
            self.meter.enforce(order)

    def _ask_policy(self, observation: Observation) -> tuple[Plan | solver.Solution, float]:
        """Its plan, and the seconds that it took, compiling aside."""
        self._solutions, self._compiling = [], 0.0
        started = perf_counter()
        plan = self.policy.plan(observation)
        return plan, perf_counter() - started - self._compiling

    def _apply(self, order: Order, time: float) -> Process:
        yield self.world.clock.until(time, Turn.APPLY)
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
            reallocation_cost=self.settings.reallocation_cost,
            _solve=self._solve,
        )

    def _solve(self, problem: solver.Problem) -> solver.Solution:
        settings = self.settings
        started = perf_counter()
        prepare(settings.method, is_convex(problem))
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


def policy_for(scene: Scene) -> Policy:
    """The run's own copy of its policy. Only hindsight is shown the future."""
    scenario, settings, world = scene.scenario, scene.scenario.manager, scene.world
    policy = copy.deepcopy(settings.policy)
    with under("manager.policy"):
        policy._begin(Site(world.geography, world.supply.base, Stream(scenario.seed).child("policy")))
    if isinstance(policy, Hindsight):
        delay = 0.0 if isinstance(settings.delay, str) else settings.delay
        policy._future = Future(partial(stretches, scenario), settings.epoch, delay, scenario.warmup, world.duration)
    return policy


def watch_interval(policy: Policy, epoch: float, duration: float) -> float | None:
    """The seconds between the policy's looks, or None if it does not watch."""
    if type(policy).watch is Policy.watch:
        return None
    every = getattr(policy, "every", None) or epoch / 5
    try:
        seconds = max(every if isinstance(every, int | float) else parse_duration(every), SHORTEST / 5)
    except ValueError as error:
        raise solver.InputError(f"manager.policy.every: {error}") from None
    limits.check("meter readings", duration / seconds, "lengthen the policy's `every`")
    return seconds
