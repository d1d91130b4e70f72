"""What the manager and the meter write down as the run goes, under the names in `metrics`."""

from __future__ import annotations

import copy
import math
from array import array
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from sim.base.durations import HOUR
from sim.engine.bills import Bills
from sim.engine.gauge import Reading
from sim.engine.means import Means, Purchases
from sim.engine.orders import Order
from sim.engine.rates import Histogram
from sim.engine.scene import Scene
from sim.policies import Plan
from sim.storage.metrics import averaged
from sim.world.epochs import Epochs
from solver import Solution


class Ledger:
    def __init__(self, scene: Scene) -> None:
        world, scenario = scene.world, scene.scenario
        self.epochs = epochs = Epochs(scenario.manager.epoch, scenario.duration, scenario.warmup)
        self.plans: list[dict[str, Any]] = []
        self.moves: dict[float, float] = defaultdict(float)
        """The own capacity moved, by the time at which a plan took force."""
        self.trace: dict[str, array] = defaultdict(partial(array, "d"))
        self.zones = Means(epochs, averaged("zones"), len(world.geography))
        self.purchases = Purchases(epochs, len(world.supply.providers))
        self.providers = Means(epochs, averaged("providers"), len(world.supply.names))
        self.populations = Means(epochs, averaged("populations"), len(world.crowds))
        self.users: list[dict[str, Any]] = []
        self.rates = Histogram(len(world.crowds) if scenario.meter.rates else 0)
        self.earned = self.moved = self.oracle_gap = 0.0
        self._standing = Bills(world.supply).standing

    def copy(self) -> Ledger:
        """One that can be closed and turned into tables while this one goes on."""
        return copy.deepcopy(self, {id(self.plans): self.plans, id(self.users): list(self.users)})

    def record_plan(
        self, plan: Plan | Solution, order: Order, solutions: Sequence[Solution], latency: float, triggered: bool
    ) -> None:
        """`solutions` are all that the policy asked for, whatever it made of them."""
        solved = plan if isinstance(plan, Solution) else None
        solutions = solutions or ([solved] if solved else [])
        self.plans.append(
            {
                "time": order.time,
                "users": int(np.count_nonzero((order.users.zone >= 0) & (order.users.level > 0))),
                "lambda": order.lam,
                "planned_profit": order.profit - self._standing,
                "own": order.own.sum(),
                "purchased": order.bought.sum(),
                "iterations": sum(each.iterations for each in solutions),
                "passes": sum(each.passes for each in solutions),
                "nodes": sum(each.nodes for each in solutions),
                "gap": solved.gap if solved else math.nan,
                "status": solved.status if solved else "not_solved",
                "triggered": triggered,
                "latency_ms": 1000 * latency,
            }
        )

    def record_move(self, time: float, amount: float) -> None:
        self.moves[time] += amount
        self.moved += amount

    def record(self, start: float, end: float, reading: Reading) -> None:
        """Let a reading hold from `start` to `end`."""
        self.earned += reading.trace["profit"] * (end - start) / HOUR
        if end > self.epochs.warmup:
            self.oracle_gap = max(self.oracle_gap, reading.oracle.gap)
            if reading.rates:
                self.rates.add((end - max(start, self.epochs.warmup)) / HOUR, reading.rates)
        # No row of the trace straddles the end of the warm-up.
        for time in (start, self.epochs.warmup) if start < self.epochs.warmup < end else (start,):
            for name, value in {"time": time, "oracle_bound": reading.oracle.bound, **reading.trace}.items():
                self.trace[name].append(value)
            if reading.users:
                self.users.append({"time": np.full(len(reading.users["user"]), time), **reading.users})
        self.zones.add(start, end, reading.zones)
        self.populations.add(start, end, reading.populations)
        self.purchases.add(start, end, reading.offers)
        self.providers.add(start, end, reading.providers)
