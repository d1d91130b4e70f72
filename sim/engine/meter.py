"""The meter: what the users present really get and pay under the plan in force."""

from functools import cached_property

import numpy as np

from sim.engine.delivery import Delivery, deliver
from sim.engine.gauge import Gauge, Reading, View
from sim.engine.ledger import Ledger
from sim.engine.orders import Order
from sim.engine.readings import Reader
from sim.engine.scene import Scene
from sim.engine.tracing import Tracer
from solver import Users


class Meter:
    def __init__(self, scene: Scene, ledger: Ledger, watch: float | None) -> None:
        self.scene, self.ledger = scene, ledger
        self.order: Order | None = None
        self.foreseen = True
        """Whether every reading so far met the very users that the plan in force had seen."""
        self._gauge = Gauge(scene.scenario, scene.world.supply)
        self._delivery: Delivery | None = None
        self.reader = Reader(scene, self._look, self._close, watch)
        scene.world.supply.listeners.append(self._redeliver)

    @cached_property
    def tracer(self) -> Tracer:
        return Tracer(self.scene)

    def enforce(self, order: Order) -> None:
        """Put a plan in force, unless a later one has overtaken it."""
        self.reader.cut_at(self.scene.world.now)
        if self.order is not None:
            # A decision to keep a plan lapses once another has taken its place.
            if order.time < self.order.time or (order.kept and order.own is not self.order.own):
                return
            change = order.own - self.order.own
            self.ledger.record_move(self.scene.world.now, (np.abs(change).sum() + abs(change.sum())) / 2)
        self.order = order._replace(time=self.order.time) if self.order and order.kept else order
        self._redeliver()

    def read_so_far(self) -> Reading | None:
        """A reading for the part of the open stretch that has passed. It changes nothing."""
        if self.reader.start < self.scene.world.now:
            return self._gauge.spare().read(self.reader.view_so_far())
        return None

    def _redeliver(self) -> None:
        self._delivery = None
        if self.scene.admission and self.order:
            self.scene.admission.set_pools(self._delivered().pool)

    def _delivered(self) -> Delivery:
        assert self.order is not None
        self._delivery = self._delivery or deliver(self.order, self.scene.world.supply)
        return self._delivery

    def _look(self) -> View:
        problem, admission = self.scene.observe(), self.scene.admission
        return View(problem, self._delivered(), self.tracer.find(), admission.refused() if admission else None)

    def _close(self, start: float, end: float, view: View) -> None:
        if self.foreseen and end > self.scene.scenario.warmup:
            self.foreseen = _same(view.problem.users, view.delivery.order.users)
        self.ledger.record(start, end, self._gauge.read(view))


def _same(one: Users, other: Users) -> bool:
    return one is other or (np.array_equal(one.zone, other.zone) and np.array_equal(one.level, other.level))
