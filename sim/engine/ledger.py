"""What the manager and the meter write down as the run goes, under the names in `metrics`."""

from __future__ import annotations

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

_SUMS = "zones", "purchases", "providers", "populations", "rates"


class Ledger:
    def __init__(self, scene: Scene) -> None:
        world, scenario = scene.world, scene.scenario
        self.epochs = epochs = Epochs(scenario.manager.epoch, scenario.duration, scenario.warmup)
        self.plans: list[dict[str, Any]] = []
        self.moves: dict[float, float] = defaultdict(float)
        """The own capacity moved, by the time at which a plan took force."""
        self.charges: dict[float, float] = defaultdict(float)
        """What those moves cost."""
        self.trace: dict[str, array] = defaultdict(partial(array, "d"))
        self.zones = Means(epochs, averaged("zones"), len(world.geography))
        self.purchases = Purchases(epochs, len(world.supply.providers))
        self.providers = Means(epochs, averaged("providers"), len(world.supply.names))
        self.populations = Means(epochs, averaged("populations"), len(world.crowds))
        self.users: list[dict[str, Any]] = []
        self.rates = Histogram(len(world.crowds) if scenario.meter.rates else 0)
        self.earned = self.charged = self.oracle_gap = 0.0
        self._standing = Bills(world.supply).standing

    def state(self) -> dict[str, Any]:
        """What the meter has written, as numbers and arrays."""
        return {
            **{name: getattr(self, name).state() for name in _SUMS},
            "trace": {name: np.array(column) for name, column in self.trace.items()},
            "users": list(self.users),
            "earned": self.earned,
            "oracle_gap": self.oracle_gap,
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Into a ledger that the meter has not written to."""
        for name in _SUMS:
            getattr(self, name).restore(state[name])
        for name, column in state["trace"].items():
            self.trace[name].frombytes(column.tobytes())
        self.users, self.earned, self.oracle_gap = list(state["users"]), state["earned"], state["oracle_gap"]

    def copy(self, scene: Scene) -> Ledger:
        """One that can be closed and turned into tables while this one goes on."""
        twin = Ledger(scene)
        twin.restore(self.state())
        twin.plans, twin.moves, twin.charges = self.plans, self.moves, self.charges
        return twin

    def record_plan(
        self, plan: Plan | Solution, order: Order, solutions: Sequence[Solution], latency: float, triggered: bool
    ) -> None:
        """`solutions` are all that the policy asked for, whatever it made of them. `latency` is in ms."""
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
                "checksum": checksum(order.own),
                "latency_ms": latency,
            }
        )

    def record_move(self, time: float, amount: float, price: float) -> None:
        self.moves[time] += amount
        self.charges[time] += price * amount
        self.charged += price * amount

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


def checksum(values: np.ndarray) -> float:
    """A sum in which it matters where each value stands."""
    return float(np.where(np.isinf(values), -1.0, values) @ np.arange(1, len(values) + 1))
