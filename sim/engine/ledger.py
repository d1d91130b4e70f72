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
from sim.engine.means import Means, Periods, Pieces, Purchases
from sim.engine.orders import Order
from sim.engine.rates import Histogram
from sim.engine.scene import Scene
from sim.engine.sheet import Entry, Sheet
from sim.policies import Plan
from sim.storage.metrics import averaged
from sim.world.epochs import Epochs
from solver import Solution

_SUMS = "zones", "purchases", "providers", "populations", "rates"


class Ledger:
    def __init__(self, scene: Scene) -> None:
        world, scenario = scene.world, scene.scenario
        self.epochs = epochs = Epochs(scenario.manager.epoch, scenario.duration, scenario.warmup)
        self._periods = periods = Periods(epochs)
        self._supply, self._threshold = world.supply, scenario.meter.threshold
        self.plans: list[dict[str, Any]] = []
        self.moves: dict[float, float] = defaultdict(float)
        """The own capacity moved, by the time at which a plan took force."""
        self.charges: dict[float, float] = defaultdict(float)
        """What those moves cost."""
        self.trace: dict[str, array] = defaultdict(partial(array, "d"))
        self.zones = Means(periods, averaged("zones"), len(world.geography))
        self.purchases = Purchases(periods, len(world.supply.providers))
        self.providers = Means(periods, averaged("providers"), len(world.supply.names))
        self.populations = Means(periods, averaged("populations"), len(world.crowds))
        self.users: list[dict[str, Any]] = []
        self.rates = Histogram(len(world.crowds) if scenario.meter.rates else 0)
        self.earned = self.charged = 0.0
        self._standing = world.supply.charges.standing(world.supply.base)

    def state(self) -> dict[str, Any]:
        """What the meter has written, as numbers and arrays."""
        return {
            **{name: getattr(self, name).state() for name in _SUMS},
            "trace": {name: np.array(column) for name, column in self.trace.items()},
            "users": list(self.users),
            "earned": self.earned,
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Into a ledger that the meter has not written to."""
        for name in _SUMS:
            getattr(self, name).restore(state[name])
        for name, column in state["trace"].items():
            self.trace[name].frombytes(column.tobytes())
        self.users, self.earned = list(state["users"]), state["earned"]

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
                "users": int(np.count_nonzero((order.seen.users.zone >= 0) & (order.seen.users.level > 0))),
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

    def earnings(self, entry: Entry) -> float:
        """What recording it would add to `earned`."""
        sheet = Sheet([entry], self._supply, self._threshold)
        return sheet.trace(sheet.zones(), sheet.populations())["profit"].item() * (entry.end - entry.start) / HOUR

    def record(self, entries: Sequence[Entry]) -> None:
        """Stretches that follow one another, each with its reading."""
        sheet, warmup = Sheet(entries, self._supply, self._threshold), self.epochs.warmup
        zones, populations = sheet.zones(), sheet.populations()
        starts = np.array([entry.start for entry in entries])
        pieces = Pieces(self._periods, starts, entries[-1].end)
        self.zones.add(pieces, zones)
        self.populations.add(pieces, populations)
        if self._supply.names:
            self.purchases.add(pieces, sheet.offers())
            self.providers.add(pieces, sheet.providers())

        # No row of the trace straddles the end of the warm-up.
        times = np.union1d(starts, [warmup]) if starts[0] < warmup < entries[-1].end else starts
        rows, trace = np.searchsorted(starts, times, "right") - 1, sheet.trace(zones, populations)
        for name, values in {"time": times, **{name: values[rows] for name, values in trace.items()}}.items():
            self.trace[name].frombytes(values.astype(float).tobytes())
        for time, row in zip(times.tolist(), rows.tolist(), strict=True):
            if users := entries[row].reading.users:
                self.users.append({"time": np.full(len(users["user"]), time), **users})
        for entry, profit in zip(entries, trace["profit"].tolist(), strict=True):
            self.earned += profit * (entry.end - entry.start) / HOUR
            if entry.reading.rates and entry.end > warmup:
                self.rates.add((entry.end - max(entry.start, warmup)) / HOUR, entry.reading.rates)


def checksum(values: np.ndarray) -> float:
    """A sum in which it matters where each value stands."""
    # Not a dot product, which would set the threads of BLAS spinning.
    return float(np.add.reduce(np.where(np.isinf(values), -1.0, values) * np.arange(1, len(values) + 1)))
