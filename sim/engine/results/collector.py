"""The meter's third stage: `DataCollector` turns measurements into metrics and stores them, along with the log of
plans.

The metrics' names and meanings are defined in `sim.storage.metrics`.
"""

from __future__ import annotations

import math
from array import array
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from sim.base.durations import HOUR
from sim.engine.histogram import Histogram, Rates
from sim.engine.metering.evaluation import Measurements
from sim.engine.model.build import Model
from sim.engine.plan import ActivePlan
from sim.engine.results.accumulators import EpochTable, IntervalPieces, Periods, Purchases
from sim.engine.results.allocations import Allocations
from sim.engine.results.capped_load import LoadNearCapacity
from sim.engine.results.columns import Interval, IntervalMetrics
from sim.policies import Plan
from sim.storage.metrics import LOG_PREFIX, reduced_by_epoch
from sim.world.epochs import Epochs
from solver import InputError, Solution
from solver.internal import head_count

_TABLES = "zones", "purchases", "providers", "populations", "rates", "allocations", "near_capacity"

_CELLS_AT_ONCE, _FIXED_CELLS = 60_000, 100
"""Intervals are turned into metrics once they hold about so many values of each. One counts as at least the second."""


class DataCollector:
    """Holds all that a run has recorded so far. `tables` and `summary` turn that into its results."""

    def __init__(self, model: Model) -> None:
        world, scenario = model.world, model.scenario
        self.epochs = epochs = Epochs(scenario.manager.epoch, scenario.duration, scenario.warmup)
        self._periods = periods = Periods(epochs)
        self._supply, self._threshold = world.supply, scenario.meter.threshold
        self.plans: list[dict[str, Any]] = []
        self.moves: dict[float, float] = defaultdict(float)
        """The own capacity moved, by the time at which a plan took force."""
        self.charges: dict[float, float] = defaultdict(float)
        """What those moves cost."""
        self.trace: dict[str, array] = defaultdict(partial(array, "d"))
        self.zones = EpochTable(periods, reduced_by_epoch("zones"), len(world.geography))
        self.purchases = Purchases(periods, len(world.supply.providers))
        self.providers = EpochTable(periods, reduced_by_epoch("providers"), len(world.supply.names))
        self.populations = EpochTable(periods, reduced_by_epoch("populations"), len(world.crowds))
        self.allocations = Allocations(scenario, world.geography)
        self.near_capacity = LoadNearCapacity(model)
        self.users: list[dict[str, Any]] = []
        self.rates = Histogram(len(world.crowds) if scenario.meter.rates else 0)
        self.earned = self.charged = 0.0
        self._capacity_charges = world.supply.charges.total(world.supply.base)
        self._cells = len(world.geography) * max(len(world.crowds), 1) + len(world.supply.providers)
        self._intervals: list[Interval] = []
        self._measurements: list[Measurements] = []
        self._last: Measurements | None = None
        """The measurement of the last interval that was flushed, which the next may repeat."""

    def state(self) -> dict[str, Any]:
        """Return what has been recorded from the meter up to the last `flush`, as numbers and arrays."""
        return {
            **{name: getattr(self, name).state() for name in _TABLES},
            "trace": {name: np.array(column) for name, column in self.trace.items()},
            "users": list(self.users),
            "earned": self.earned,
            "last": self._last,
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Load a `state` into a collector that has recorded no measurements yet."""
        for name in _TABLES:
            getattr(self, name).restore(state[name])
        for name, column in state["trace"].items():
            self.trace[name].frombytes(column.tobytes())
        self.users, self.earned = list(state["users"]), state["earned"]
        if state["last"]:
            values, traced, rates = state["last"]
            self._last = Measurements(values, traced, [each and Rates(*each) for each in rates])

    def copy(self, model: Model) -> DataCollector:
        """Return a copy that can be closed and turned into tables, while this collector goes on."""
        duplicate = DataCollector(model)
        duplicate.restore(self.state())
        duplicate.plans, duplicate.moves, duplicate.charges = self.plans, self.moves, self.charges
        return duplicate

    def record_plan(
        self,
        plan: Plan | Solution,
        active_plan: ActivePlan,
        solutions: Sequence[Solution],
        latency: float,
        triggered: bool,
    ) -> None:
        """Add a row to the `epochs` table. `solutions` are all solves that the policy made, and `latency` is in ms."""
        solved = plan if isinstance(plan, Solution) else None
        solutions = solutions or ([solved] if solved else [])
        self.plans.append(
            {
                "time": active_plan.time,
                "users": head_count(active_plan.seen.users),
                "lambda": active_plan.lam,
                "planned_profit": active_plan.profit - self._capacity_charges,
                "own": active_plan.own.sum(),
                "purchased": active_plan.bought.sum(),
                "iterations": sum(each.iterations for each in solutions),
                "passes": sum(each.passes for each in solutions),
                "nodes": sum(each.nodes for each in solutions),
                "gap": solved.gap if solved else math.nan,
                "status": solved.status if solved else "not_solved",
                "triggered": triggered,
                "checksum": checksum(active_plan.own),
                "latency_ms": latency,
                **_logged(plan),
            }
        )

    def record_move(self, time: float, amount: float, price: float) -> None:
        """Record that a plan moved this `amount` of own capacity, at `price` for each unit."""
        self.moves[time] += amount
        self.charges[time] += price * amount
        self.charged += price * amount

    def earnings(self, interval: Interval, measurement: Measurements) -> float:
        """Return the profit of one interval, without recording it."""
        metrics = IntervalMetrics([interval], measurement.values, self._supply, self._threshold)
        return metrics.trace["profit"].item() * (interval.end - interval.start) / HOUR

    def add(self, intervals: Sequence[Interval], measurements: Measurements | None) -> None:
        """Take the next intervals, with a measurement for each that does not repeat the one before.

        They wait until there are many, or until `flush`, because NumPy is slow on a handful of zones.
        """
        self._intervals += intervals
        if measurements:
            self._measurements.append(measurements)
        if intervals:
            # A waiting interval keeps the users that its plan saw in memory, so those count towards the limit.
            users = len(intervals[-1].delivery.active_plan.seen.users)
            if len(self._intervals) * (_FIXED_CELLS + self._cells + users // 128) >= _CELLS_AT_ONCE:
                self.flush()

    def flush(self) -> None:
        """Enter the intervals that are waiting in the tables."""
        intervals, parts = self._intervals, self._measurements
        if not intervals:
            return
        self._intervals, self._measurements = [], []
        if intervals[0].repeats:
            assert self._last is not None
            parts = [self._last, *parts]
        measurements, rows = Measurements.join(parts), np.cumsum([0, *(not each.repeats for each in intervals[1:])])
        self._last = measurements.take([rows[-1]])
        step = max(_CELLS_AT_ONCE // (_FIXED_CELLS + self._cells), 1)
        if len(intervals) == rows[-1] + 1:
            self._record(intervals, measurements)
            return
        for first in range(0, len(intervals), step):
            self._record(intervals[first : first + step], measurements.take(rows[first : first + step].tolist()))

    def _record(self, intervals: Sequence[Interval], measurements: Measurements) -> None:
        """Compute the metrics of intervals, and add them to every table. `measurements` has a row per interval."""
        metrics, warmup = (
            IntervalMetrics(intervals, measurements.values, self._supply, self._threshold),
            self.epochs.warmup,
        )
        starts = np.array([interval.start for interval in intervals])
        pieces = IntervalPieces(self._periods, starts, intervals[-1].end)
        self.zones.add(pieces, metrics.zones)
        self.populations.add(pieces, metrics.populations)
        if self._supply.names:
            self.purchases.add(pieces, metrics.offers)
            self.providers.add(pieces, metrics.providers)

        # No row of the trace straddles the end of the warm-up.
        times = np.union1d(starts, [warmup]) if starts[0] < warmup < intervals[-1].end else starts
        rows = np.searchsorted(starts, times, "right") - 1
        for name, values in {"time": times, **{name: values[rows] for name, values in metrics.trace.items()}}.items():
            self.trace[name].frombytes(values.astype(float).tobytes())
        self.allocations.add(metrics.zones, rows)
        self.near_capacity.add(metrics.zones["wanted"], np.diff(starts, append=intervals[-1].end))
        for time, row in zip(times.tolist(), rows.tolist(), strict=True):
            if users := measurements.traced[row]:
                self.users.append({"time": np.full(len(users["user"]), time), **users})
        for interval, profit, rates in zip(
            intervals, metrics.trace["profit"].tolist(), measurements.rates, strict=True
        ):
            self.earned += profit * (interval.end - interval.start) / HOUR
            if rates and interval.end > warmup:
                self.rates.add((interval.end - max(interval.start, warmup)) / HOUR, rates)


def _logged(plan: Plan | Solution) -> dict[str, float]:
    """Return the numbers in a plan's `log`, by the names of their columns in `epochs`."""
    log = plan.log if isinstance(plan, Plan) and plan.log is not None else {}
    if not isinstance(log, Mapping):
        raise InputError(f"the plan's `log` must be a dict of numbers by name, not {log!r:.60}")
    for name, value in log.items():
        if not (isinstance(name, str) and name.isprintable() and name == name.strip() != ""):
            raise InputError(f"the plan's `log` has the key {name!r:.60}; it must be a name on one line")
        if not isinstance(value, Real | np.bool_):
            raise InputError(f"the plan's `log` has {value!r:.60} for {name!r}; it must be one number")
    return {LOG_PREFIX + name: float(value) for name, value in log.items()}


def checksum(values: np.ndarray) -> float:
    """Return a weighted sum of finite values, which changes if two of them are swapped."""
    # A dot product is avoided, because it would start the threads of BLAS, which then spin.
    return float(np.add.reduce(values * np.arange(1.0, len(values) + 1)))
