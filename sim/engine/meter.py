"""The meter: what the users present really get and pay under the plan in force."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

import solver
from sim.engine.ledger import Delivery, Ledger
from sim.engine.orders import Order, pool
from sim.engine.scene import Scene
from sim.world.clock import Process, Turn, ticks
from solver.base import Floats
from solver.hosting import account, rounding

_NOBODY = solver.Providers([], [], solver.Curves.linear([]))


class Meter:
    def __init__(self, scene: Scene, ledger: Ledger) -> None:
        self.scene, self.ledger = scene, ledger
        self.scenario = scene.scenario
        self.world = world = scene.world
        self.order: Order | None = None
        self._unlimited = solver.Zones(np.full(len(world.geography), np.inf), solver.Curves.linear(0))
        self._pools = self._unlimited.capacity, self._unlimited
        self._delivery: Delivery | None = None
        self._shared: solver.Solution | None = None
        self._best: solver.Solution | None = None
        self._moved, self._latest, self._regular = 0.0, -math.inf, 0.0
        world.clock.process(self._run(), "the meter")
        world.supply.listeners.append(self._read_soon)

    def _run(self) -> Process:
        for time in ticks(self.scenario.reading_interval, self.world.duration):
            self._regular = time
            yield from self._read_at(time)

    def enforce(self, order: Order) -> None:
        """Put a plan in force, unless a later one has overtaken it."""
        if self.order is None or self.order.time <= order.time:
            if self.order is not None:
                change = order.own - self.order.own
                self._moved += (np.abs(change).sum() + abs(change.sum())) / 2
            self.order = order
            self._read_soon()

    def share(self, problem: solver.Problem, pools: Floats) -> solver.Solution:
        """The users of each zone share its pool so as to maximise fees: a problem in which supply is free."""
        if pools is not self._pools[0]:
            self._pools = pools, self._unlimited.with_capacity(pools)
        free = replace(problem, capacity=math.inf, zones=self._pools[1], providers=_NOBODY)
        self._shared = solver.solve(free, warm_start=self._shared)
        return self._shared

    def _read_soon(self) -> None:
        self._delivery = None
        if self.world.now != self._regular:
            self.world.clock.process(self._read_at(self.world.now), "the meter")

    def _read_at(self, time: float) -> Process:
        yield self.world.clock.until(time, Turn.METER)
        if self._latest < time < self.world.duration:
            self._latest = time
            self._read()

    def _read(self) -> None:
        problem = self.scene.observe()
        delivery = self._delivery = self._delivery or self._deliver(problem)
        shared = self.share(problem, delivery.pool)
        profit = shared.profit - delivery.own_cost - delivery.costs.sum()
        oracle = self._oracle(problem, profit) if self.scenario.meter.oracle else math.nan
        accounts = account(shared, len(self.world.crowds))
        self.ledger.record(problem, delivery, shared, accounts, profit, oracle, self._moved)
        self._moved = 0.0

    def _deliver(self, problem: solver.Problem) -> Delivery:
        assert self.order is not None
        own, bought = self.world.supply.deliver(self.order.own, self.order.bought)
        zones = problem.zones
        # Just above the amount, so that at a break in a tariff this is the cost of the next unit.
        marginal = zones.cost.marginal(np.minimum(own * (1 + 1e-7), np.where(own > 0, zones.capacity, 0)))
        costs = problem.providers.cost.value(bought)
        return Delivery(
            self.order, own, bought, pool(problem, own, bought), zones.cost.value(own).sum(), costs, marginal
        )

    def _oracle(self, problem: solver.Problem, metered: float) -> float:
        best = self._best = solver.solve(problem, "newton", self._best, max_nodes=self.scenario.manager.max_nodes)
        self.ledger.oracle_gap = max(self.ledger.oracle_gap, best.gap)
        # What was metered is feasible too, and within the solver's gap it may be the better answer.
        return metered if best.profit < metered <= best.bound + rounding(best) else best.profit
