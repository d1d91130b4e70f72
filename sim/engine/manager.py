"""The manager's SimPy processes.

In each epoch it observes the network, solves, waits for the delay, and applies the plan.
"""

from __future__ import annotations

import math
from collections import deque
from time import perf_counter

import solver
from sim.engine.meter import MeterProcess
from sim.engine.model.build import Model
from sim.engine.plan import ActivePlan, activate
from sim.engine.policy_setup import plan_timing, prepare_policy, show_future
from sim.engine.replay import Stage
from sim.engine.results.collector import DataCollector
from sim.policies import Hindsight, Observation, Plan
from sim.world.clock import Priority, Process, ticks
from solver.base import Floats
from solver.internal import count_threads, is_convex, prepare, share


class ManagerProcess:
    """Asks the policy for plans, logs them, and hands them to the meter when they take force."""

    def __init__(self, stage: Stage, model: Model, collector: DataCollector) -> None:
        self.model, self.world, self.collector = model, model.world, collector
        self.settings = stage.scenario.resolved().manager
        self.policy = prepare_policy(stage, self.world)
        self._last_timing = plan_timing(self.settings, self.world.duration)
        self.meter = MeterProcess(model, collector, self._last_timing)
        self.latencies: deque[float] = deque()
        """During a replay, the latency in ms that each coming plan had in the original run."""
        self._last_sharing: solver.Solution | None = None
        self._last_solution: solver.Solution | None = None
        self._solutions: list[solver.Solution] = []
        self._compile_seconds = 0.0
        self._last_observed = -math.inf
        self._last_planned_for: Observation | None = None
        self._has_planned = False
        self._stage = 0
        """Counts the forks. The processes of an earlier stage end when they next wake."""
        self.world.supply.listeners.append(self._on_supply_change)
        self._start_processes()

    def _plan_every_epoch(self, stage: int) -> Process:
        for time in ticks(self.settings.epoch, self.world.duration, self.world.now):
            yield self.world.clock.until(time, Priority.MANAGER)
            if stage != self._stage:
                return
            self._replan(self.observe(), triggered=False)

    def _replan(self, observation: Observation, triggered: bool) -> None:
        """Make a plan, log it, and put it in force after the delay. `triggered` marks a plan between epochs."""
        self._last_observed = now = observation.time
        self._last_planned_for = observation
        plan, latency = self._ask_policy(observation)
        latency = self.latencies.popleft() if self.latencies else latency
        active_plan = activate(plan, observation, self._share)
        self.collector.record_plan(plan, active_plan, self._solutions, latency, triggered)

        delay = observation.delay
        if self.settings.delay == "measured" and now:
            delay = latency / 1000
            self.meter.sampler.cut_at(now)
        if delay:
            self.meter.sampler.cut_at(now + delay)
            self.world.clock.process(self._apply_later(active_plan, now + delay))
        else:
            self.meter.put_in_force(active_plan, self.settings.reallocation_cost)

    def _ask_policy(self, observation: Observation) -> tuple[Plan | solver.Solution, float]:
        """Return the policy's plan and its latency in ms, which leaves out any time spent compiling."""
        self._solutions, self._compile_seconds, self._has_planned = [], 0.0, True
        started = perf_counter()
        plan = self.policy.plan(observation)
        return plan, 1000 * (perf_counter() - started - self._compile_seconds)

    def _apply_later(self, active_plan: ActivePlan, time: float) -> Process:
        yield self.world.clock.until(time, Priority.APPLY)
        self.meter.put_in_force(active_plan, self.settings.reallocation_cost)

    def _watch_between_epochs(self, stage: int, every: float) -> Process:
        for time in ticks(every, self.world.duration, self.world.now):
            yield self.world.clock.until(time, Priority.WATCH)
            if stage != self._stage:
                return
            self._ask_watch()

    def _on_supply_change(self) -> None:
        """Let a watching policy react at this instant, once all disturbances have acted."""

        def check() -> Process:
            yield self.world.clock.until(self.world.now, Priority.WATCH)
            if self.meter.sampler.timing.watch:
                self._ask_watch()

        self.world.clock.process(check(), "manager.policy")

    def _ask_watch(self) -> None:
        """Ask the policy whether to plan again, unless it has already seen this instant."""
        if self._has_planned and self._last_observed < self.world.now:
            self._last_observed, observation = self.world.now, self.observe()
            if self.policy.watch(observation):
                self._replan(observation, triggered=True)

    def _start_processes(self) -> None:
        self.world.clock.process(self._plan_every_epoch(self._stage), "manager.policy")
        if every := self.meter.sampler.timing.watch:
            self.world.clock.process(self._watch_between_epochs(self._stage, every), "manager.policy")

    def change_at(self, before: Stage, stage: Stage) -> None:
        """Schedule a fork: from its time on, the manager has the settings of `stage`.

        Forks must be scheduled in order, before the run starts.
        """
        settings = stage.scenario.resolved().manager
        timing = plan_timing(settings, self.world.duration)
        starts_watching = bool(timing.watch) and not (stage.keeps_policy or stage.earlier_rules)
        if timing != self._last_timing or starts_watching:
            self.meter.sampler.cut_at(stage.time)
        self._last_timing = timing

        def change() -> Process:
            yield self.world.clock.until(stage.time)
            if not stage.keeps_policy or (stage.earlier_rules and isinstance(self.policy, Hindsight)):
                self.policy, self._has_planned = prepare_policy(stage, self.world), False
            elif stage.changes(before):
                show_future(self.policy, stage, self.world)
            self.settings, self.meter.sampler.timing = settings, timing
            self._stage += 1
            self._start_processes()
            if starts_watching:
                self.world.clock.process(self._take_over(self._stage), "manager.policy")

        self.world.clock.process(change(), "the fork")

    def _take_over(self, stage: int) -> Process:
        """Let a new policy that watches the network start at once, if no regular plan is due at this instant.

        It is first asked to plan for the last observation, so that it has something to compare with. That plan is
        not used.
        """
        yield self.world.clock.until(self.world.now, Priority.WATCH)
        if stage == self._stage and not self._has_planned and self._last_planned_for is not None:
            self._ask_policy(self._last_planned_for)
            self._ask_watch()

    def observe(self) -> Observation:
        """Return the current problem and the plan in force, as the policy is given them."""
        world, active_plan, delay = self.world, self.meter.active_plan, self.settings.delay
        return Observation(
            time=world.now,
            epoch=self.settings.epoch,
            delay=0.0 if isinstance(delay, str) or not world.now else delay,
            problem=self.model.observe(),
            plan=None if active_plan is None else Plan(active_plan.own, active_plan.bought, active_plan.profit),
            populations=tuple(crowd.name for crowd in world.crowds),
            reallocation_cost=self.settings.reallocation_cost,
            _solve=self._solve,
        )

    def _share(self, problem: solver.Problem, pools: Floats) -> solver.Solution:
        """Solve for how the users share each zone's pool, to find what a plan that was not solved for earns."""
        self._last_sharing = share(problem, pools, self._last_sharing)
        return self._last_sharing

    def _solve(self, problem: solver.Problem) -> solver.Solution:
        """Solve a problem with the manager's method, warm-started from the last solution."""
        settings = self.settings
        started = perf_counter()
        # Compile first, so that it is not logged as latency. The solver may split a user with a guarantee in two.
        prepare(settings.method, is_convex(problem), count_threads(2 * len(problem.users)) > 1)
        self._compile_seconds += perf_counter() - started
        solution = solver.solve(
            problem,
            settings.method,
            self._last_solution if settings.warm_start else None,
            tolerance=settings.tolerance,
            max_iterations=settings.max_iterations,
            max_nodes=settings.max_nodes,
            upper_accuracy=settings.upper_accuracy,
            lower_accuracy=settings.lower_accuracy,
        )
        self._solutions.append(solution)
        self._last_solution = solution
        return solution
