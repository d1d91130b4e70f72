"""The meter measures what the users present really get and pay under the plan in force.

It works in three stages. The `Sampler` takes a sample of the world in each interval. The `Evaluator` solves for a
batch of samples at once. The `DataCollector` works out the metrics and keeps them. Nothing in the world or the manager
waits for the last two, so they run beside the simulation on two more threads where that pays. Batches pass through
each stage in order, and the results depend neither on the threads nor on where a batch ends.
"""

import contextvars
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np

from sim.engine.metering.evaluation import Evaluator, Measurements, Sample, batch_size
from sim.engine.metering.intervals import PlanTiming
from sim.engine.metering.sampling import Sampler
from sim.engine.metering.tracing import Tracer
from sim.engine.model.build import Model
from sim.engine.plan import ActivePlan, DeliveredCapacity, deliver
from sim.engine.results.collector import DataCollector
from sim.engine.results.columns import Interval
from solver import Problem
from solver.internal import release_spare_memory, thread_limit

WORTH_THREADS = 20_000
"""The number of users plus zones from which threads are used. Smaller runs are mostly Python, which holds the GIL."""

_MOST_BATCHES, _MOST_USERS = 5, 1_700_000
"""How much may wait for the threads before the simulation has to wait too."""
_MOST_INTERVALS = 1000
"""The most intervals in a batch. While nothing changes they share one sample, so a batch could grow without end."""


class MeterProcess:
    """Keeps track of the plan in force, and passes samples on from one stage of the meter to the next."""

    def __init__(self, model: Model, collector: DataCollector, timing: PlanTiming) -> None:
        self.model, self.collector = model, collector
        self.sampler = Sampler(model, self._take_sample, self._end_interval, timing)
        self._evaluator = Evaluator(model.scenario, model.world.supply.base)
        self.active_plan: ActivePlan | None = None
        self.only_saw_planned_states = True
        """Whether every sample so far was of the very problem that the plan in force was made for."""
        self._delivery: DeliveredCapacity | None = None
        self._samples: list[Sample] = []
        self._intervals: list[Interval] = []
        self._batch_size = 1
        self._latest: Sample | None = None
        self._latest_start = -1.0
        """The start of the last interval that has ended."""
        self._workers = _Worker(), _Worker()
        self._running: deque[Future[None]] = deque()
        model.world.supply.listeners.append(self._redeliver)
        model.feedback.pools = lambda: self._delivered().pool if self.active_plan else None

    @cached_property
    def tracer(self) -> Tracer:
        return Tracer(self.model)

    def put_in_force(self, active_plan: ActivePlan, reallocation_cost: float) -> None:
        """Put a plan in force and charge for the capacity that it moves, unless a later plan is in force already."""
        self.sampler.cut_at(now := self.model.world.now)
        if self.active_plan is not None:
            # A delayed decision to keep a plan is ignored if another plan has replaced that one meanwhile.
            if active_plan.time < self.active_plan.time or (
                active_plan.kept and active_plan.own is not self.active_plan.own
            ):
                return
            change = active_plan.own - self.active_plan.own
            self.collector.record_move(now, (np.abs(change).sum() + abs(change.sum())) / 2, reallocation_cost)
        self.active_plan = (
            active_plan._replace(time=self.active_plan.time) if self.active_plan and active_plan.kept else active_plan
        )
        self._redeliver()

    def flush(self) -> None:
        """Finish evaluating all intervals that have ended, so that the collector holds them."""
        self._submit()
        self._join_threads()
        self.collector.flush()
        release_spare_memory()

    def measure_open_interval(self) -> tuple[Interval, Measurements] | None:
        """Flush, and measure the part of the current interval that has passed. This changes no later result."""
        self.flush()
        start, now = self.sampler.start, self.model.world.now
        sample = self.sampler.sample_so_far() if start < now else None
        return (
            (Interval(start, now, sample.delivery, False), self._evaluator.evaluate_aside(sample)) if sample else None
        )

    def state(self) -> dict[str, Any]:
        """Return all that has been measured, as numbers and arrays that can be saved."""
        self.flush()
        return {
            "collector": self.collector.state(),
            "evaluator": self._evaluator.state(),
            "latest_start": self._latest_start,
            "only_saw_planned_states": self.only_saw_planned_states,
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Take over a `state`, so that a replay need not measure again what it holds."""
        self.collector.restore(state["collector"])
        self._evaluator.restore(state["evaluator"])
        self._latest_start, self.only_saw_planned_states = state["latest_start"], state["only_saw_planned_states"]

    def _redeliver(self) -> None:
        """Forget what was being delivered, because the plan or the supply has changed."""
        self._delivery = None
        self.model.feedback.invalidate()
        if self.model.admission and self.active_plan:
            self.model.admission.set_pools(self._delivered().pool)

    def _delivered(self) -> DeliveredCapacity:
        assert self.active_plan is not None
        self._delivery = self._delivery or deliver(self.active_plan, self.model.world.supply)
        return self._delivery

    def _take_sample(self) -> Sample | None:
        """Sample the world now. Return None while a replay passes intervals whose results were restored."""
        if self.sampler.start < self._latest_start:
            return None
        problem, admission = self.model.observe(), self.model.admission
        refused = admission.refused() if admission else None
        if refused is not None and not refused.any():
            refused = None
        return Sample(problem, self._delivered(), self.tracer.find(), refused)

    def _end_interval(self, start: float, end: float, sample: Sample | None) -> None:
        """Add an interval and its sample to the current batch, and submit the batch when it is full."""
        earlier, self._latest = self._latest, sample
        if sample is None or start <= self._latest_start:
            return
        self._latest_start = start
        if self.only_saw_planned_states and end > self.model.scenario.warmup:
            self.only_saw_planned_states = _same_problem(sample.problem, sample.delivery.active_plan.seen)
        repeats = earlier is not None and sample.repeats(earlier)
        if not repeats:
            if self._samples and not sample.can_join(self._samples[0]):
                self._submit()
            if not self._samples:
                self._batch_size = batch_size(sample.problem)
            self._samples.append(sample)
        self._intervals.append(Interval(start, end, sample.delivery, repeats))
        if len(self._samples) == self._batch_size or len(self._intervals) == _MOST_INTERVALS:
            self._submit()

    def _submit(self) -> None:
        """Evaluate and collect the current batch, on the worker threads if it is large enough."""
        samples, intervals, evaluator = self._samples, self._intervals, self._evaluator
        self._samples, self._intervals = [], []
        if not (samples and _worth_threads(samples)):
            self._join_threads()
            measurements = evaluator.solve_network(evaluator.solve_zones(samples)) if samples else None
            self.collector.add(intervals, measurements)
            return
        zones = self._workers[0].submit(lambda: evaluator.solve_zones(samples))
        self._running.append(
            self._workers[1].submit(lambda: self.collector.add(intervals, evaluator.solve_network(zones.result())))
        )
        users = len(samples) * len(samples[0].problem.users)
        while len(self._running) > min(_MOST_BATCHES, max(_MOST_USERS // (users + 1), 2)):
            self._running.popleft().result()

    def _join_threads(self) -> None:
        if self._running:
            for worker in self._workers:
                worker.close()
        while self._running:
            self._running.popleft().result()


class _Worker:
    """A thread that does its tasks in order. It lives only until it is closed."""

    def __init__(self) -> None:
        self._thread: ThreadPoolExecutor | None = None

    def submit(self, task: Callable[[], Any]) -> Future[Any]:
        self._thread = self._thread or ThreadPoolExecutor(1, "zonesim-meter")
        return self._thread.submit(contextvars.copy_context().run, task)

    def close(self) -> None:
        if self._thread:
            self._thread.shutdown()
            self._thread = None


def _worth_threads(samples: list[Sample]) -> bool:
    """Return whether to evaluate a batch on other threads. Python functions of the user's are never called there."""
    problem = samples[0].problem
    if len(problem.users) + len(problem.zones) < WORTH_THREADS or thread_limit() < 2:
        return False
    return not any(curves.has_functions for curves in (problem.users.fee, problem.zones.cost, problem.providers.cost))


def _same_problem(one: Problem, other: Problem) -> bool:
    """Return whether two snapshots of one run have the same supply and the same users."""
    if one.capacity != other.capacity or one.zones is not other.zones or one.providers is not other.providers:
        return False
    return one.users is other.users or all(
        np.array_equal(getattr(one.users, key), getattr(other.users, key)) for key in ("zone", "level", "efficiency")
    )
