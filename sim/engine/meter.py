"""The meter: what the users present really get and pay under the plan in force."""

from functools import cached_property

import numpy as np

from sim.engine.cuts import Cadence
from sim.engine.delivery import Delivery, deliver
from sim.engine.gauge import View
from sim.engine.ledger import Ledger
from sim.engine.orders import Order
from sim.engine.readings import Reader
from sim.engine.recorder import Recorder
from sim.engine.scene import Scene
from sim.engine.sheet import Entry
from sim.engine.tracing import Tracer


class Meter:
    def __init__(self, scene: Scene, ledger: Ledger, cadence: Cadence) -> None:
        self.scene, self.ledger = scene, ledger
        self.order: Order | None = None
        self.recorder = Recorder(scene, ledger)
        self.reader = Reader(scene, self._look, self._close, cadence)
        self._delivery: Delivery | None = None
        scene.world.supply.listeners.append(self._redeliver)

    @cached_property
    def tracer(self) -> Tracer:
        return Tracer(self.scene)

    def enforce(self, order: Order, reallocation_cost: float) -> None:
        """Put a plan in force, unless a later one has overtaken it."""
        self.reader.cut_at(now := self.scene.world.now)
        if self.order is not None:
            # A decision to keep a plan lapses once another has taken its place.
            if order.time < self.order.time or (order.kept and order.own is not self.order.own):
                return
            change = order.own - self.order.own
            self.ledger.record_move(now, (np.abs(change).sum() + abs(change.sum())) / 2, reallocation_cost)
        self.order = order._replace(time=self.order.time) if self.order and order.kept else order
        self._redeliver()

    def read_so_far(self) -> Entry | None:
        """Bring the ledger up to the open stretch, and read the part of that which has passed. It changes nothing."""
        self.recorder.settle()
        start, now = self.reader.start, self.scene.world.now
        view = self.reader.view_so_far() if start < now else None
        return Entry(start, now, view.delivery, self.recorder.read_aside(view)) if view else None

    def _redeliver(self) -> None:
        self._delivery = None
        if self.scene.admission and self.order:
            self.scene.admission.set_pools(self._delivered().pool)

    def _delivered(self) -> Delivery:
        assert self.order is not None
        self._delivery = self._delivery or deliver(self.order, self.scene.world.supply)
        return self._delivery

    def _look(self) -> View | None:
        """Nothing, while a replay passes stretches that are in the ledger already."""
        if self.reader.start < self.recorder.latest:
            return None
        problem, admission = self.scene.observe(), self.scene.admission
        return View(problem, self._delivered(), self.tracer.find(), admission.refused() if admission else None)

    def _close(self, start: float, end: float, view: View | None) -> None:
        if view:
            self.recorder.take(start, end, view)
