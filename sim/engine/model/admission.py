"""Admission control. The world's path does not depend on it, so it can follow the world from behind."""

from collections.abc import Sequence

import numpy as np

from sim.base import limits
from sim.engine.model.admission_events import AdmissionEvents
from sim.world.clock import Priority, Process
from sim.world.epochs import Epochs
from sim.world.kernels.admission import BLOCKED, DROPPED, OFFERED, SEAT, AdmissionState, Events, judge, reckon
from sim.world.moves import ABSENT, by_time
from sim.world.world import World
from solver import InputError
from solver.base import Floats, Integers

_REVIEW = 60.0
_BATCH = 100_000


class Admission:
    """Every move is judged at its own time, against the pools that are in force once that instant is over.

    Levels and positions can only be read by looking, so they are read at times that no meter decides: at every full
    minute and at each step of a load table, for as long as they can change.
    """

    def __init__(self, world: World, epochs: Epochs, gates: Sequence[AdmissionEvents], tolerance: float) -> None:
        self._world, self._calendar, self._gates = world, epochs.calendar, gates
        zones = len(world.geography)
        self._books = AdmissionState(
            seats=_empty_seats(0),
            levels=np.ones((len(gates), zones)),
            held=np.zeros(zones),
            pools=np.zeros(zones),
            counts=np.zeros((3, epochs.count, len(gates)), np.int64),
            tolerance=tolerance,
        )
        self._waiting = Events(np.empty(0), np.empty(0, int), np.empty(0, int), np.empty(0, np.int32), np.empty(0))
        self._judged = 0
        self._by_user = False
        world.clock.process(self._review(), "admission")
        world.clock.process(self._keep_up(), "admission")

    def set_pools(self, pools: Floats) -> None:
        """The capacity of each zone from this instant on. Those who are in stay in."""
        self._catch_up()
        self._books.pools[:] = pools

    def refused(self) -> np.ndarray:
        """A mask over the rows of a snapshot taken now."""
        self._catch_up()
        books = self._books
        if len(self._waiting.time):
            # The pools may yet change at this instant, so its events are judged on a copy.
            books = books._replace(seats=books.seats.copy(), held=books.held.copy(), counts=books.counts[:, :1].copy())
            judge(self._waiting, books, self._calendar)
        masks = [np.zeros(len(crowd), bool) for crowd in self._world.crowds]
        for gate in self._gates:
            seats, zone = self._seats(gate, books), gate.crowd.visible_zone()
            if not np.array_equal(seats["zone"], zone):
                raise InputError(f"{gate.traits.key}: with `admit`, a model must move users by `crowd.move`")
            masks[gate.index] = (zone >= 0) & ~seats["admitted"]
        return np.concatenate(masks)

    def counts(self) -> dict[str, Integers]:
        """By epoch and population, of all that happened before this instant."""
        self._catch_up()
        counts = np.zeros((*self._books.counts.shape[:2], len(self._world.crowds)), np.int64)
        counts[:, :, [gate.index for gate in self._gates]] = self._books.counts
        return {"offered": counts[OFFERED], "blocked": counts[BLOCKED], "dropped": counts[DROPPED]}

    def _review(self) -> Process:
        world, time = self._world, 0.0
        while time < world.duration:
            yield world.clock.until(time, Priority.PAUSE)
            self._read_needs()
            if not any(gate.varies for gate in self._gates):
                return
            limits.check(
                "steps of one model", world.duration / _REVIEW, "it reads levels every minute; shorten the run"
            )
            steps = [
                each[later] for each in world.inputs.steps if (later := each.searchsorted(time, "right")) < len(each)
            ]
            time = float(min([(time // _REVIEW + 1) * _REVIEW, *steps]))

    def _read_needs(self) -> None:
        for gate in self._gates:
            gate.crowd.look()
        levels = [gate.levels() for gate in self._gates]
        by_zone = np.array([each.by_zone for each in levels])
        by_user = any(each.own is not None for each in levels) or any(gate.drifts for gate in self._gates)
        if by_user or self._by_user or (by_zone != self._books.levels).any():
            self._catch_up()
            self._books.levels[:] = by_zone
            for gate, each in zip(self._gates, levels, strict=True):
                gate.review(self._seats(gate, self._books), each.own)
            reckon(self._books)
        self._by_user = by_user

    def _keep_up(self) -> Process:
        """Judge events before they pile up, however rarely the meter reads. When makes no difference."""
        world = self._world
        wait = world.duration / 4096
        while world.now + wait < world.duration:
            self._judged = 0
            yield world.clock.until(world.now + max(wait, 1e-6), Priority.PAUSE)
            self._catch_up()
            wait = wait / 2 if self._judged > 2 * _BATCH else min(2 * wait, world.duration / 64)

    def _catch_up(self) -> None:
        """Judge all that happened before this instant."""
        count, found = len(self._gates), []
        for number, gate in enumerate(self._gates):
            found += [each._replace(seat=each.seat * count + number) for each in gate.collect()]
        if (lacking := count * max(len(gate.crowd) for gate in self._gates) - len(self._books.seats)) > 0:
            self._books = self._books._replace(seats=_grown(self._books.seats, lacking))
        events = _in_order([self._waiting, *found], count) if found else self._waiting
        if past := int(events.time.searchsorted(self._world.now)):
            judge(Events._make(column[:past] for column in events), self._books, self._calendar)
            events = Events._make(column[past:].copy() for column in events)
            self._judged += past
        self._waiting = events

    def _seats(self, gate: AdmissionEvents, books: AdmissionState) -> np.ndarray:
        return books.seats[self._gates.index(gate) :: len(self._gates)][: len(gate.crowd)]


def _in_order(batches: list[Events], populations: int) -> Events:
    """By time, and at one instant by population and then as they came."""
    events = Events._make(np.concatenate(column) for column in zip(*batches, strict=True))
    order = by_time(events.time, events.seat % populations)
    return Events._make(column[order] for column in events)


def _empty_seats(count: int) -> np.ndarray:
    seats = np.zeros(count, SEAT)
    seats["zone"] = ABSENT
    seats["steered"] = seats["own"] = 1.0
    return seats


def _grown(seats: np.ndarray, lacking: int) -> np.ndarray:
    grown = _empty_seats(len(seats) + lacking)
    grown[: len(seats)] = seats
    return grown
