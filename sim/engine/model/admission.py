"""Admission control: a user with a guarantee is let into a zone only if the zone's pool has room for it.

Being refused does not change how a user moves. So moves are collected and processed later in batches, each at its own
simulated time.
"""

from collections.abc import Sequence

import numpy as np

from sim.base import limits
from sim.engine.model.admission_events import AdmissionEvents
from sim.world.clock import Priority, Process
from sim.world.epochs import Epochs
from sim.world.kernels.admission import (
    BLOCKED,
    DROPPED,
    OFFERED,
    USER_RECORD,
    AdmissionState,
    Events,
    process_events,
    recompute_reserved,
)
from sim.world.moves import ABSENT, by_time
from sim.world.world import World
from solver import InputError
from solver.base import Floats, Integers

_REVIEW_SECONDS = 60.0
_BATCH = 100_000


class Admission:
    """Decides who is admitted, for all populations whose guarantee has `admit`.

    A move is tested against the pool that is in force once its instant is over. Demand levels and positions change
    without events, so they are read at every full minute and at each step of a load table. These times do not depend on
    the meter.
    """

    def __init__(self, world: World, epochs: Epochs, sources: Sequence[AdmissionEvents], tolerance: float) -> None:
        self._world, self._grid, self._sources = world, epochs.grid, sources
        zones = len(world.geography)
        self._state = AdmissionState(
            records=_empty_records(0),
            levels=np.ones((len(sources), zones)),
            reserved=np.zeros(zones),
            pools=np.zeros(zones),
            counts=np.zeros((3, epochs.count, len(sources)), np.int64),
            tolerance=tolerance,
        )
        self._waiting = Events(np.empty(0), np.empty(0, int), np.empty(0, int), np.empty(0, np.int32), np.empty(0))
        self._processed = 0
        self._by_user = False
        world.clock.process(self._review(), "admission")
        world.clock.process(self._drain_periodically(), "admission")

    def set_pools(self, pools: Floats) -> None:
        """Set the capacity of each zone from this instant on. Users who are admitted already stay admitted."""
        self._process_waiting()
        self._state.pools[:] = pools

    def refused(self) -> np.ndarray:
        """Return a mask of the users who are present and not admitted, over the rows of the current snapshot."""
        self._process_waiting()
        state = self._state
        if len(self._waiting.time):
            # The pools may still change at this instant, so its events are processed on a copy of the state.
            state = state._replace(
                records=state.records.copy(), reserved=state.reserved.copy(), counts=state.counts[:, :1].copy()
            )
            process_events(self._waiting, state, self._grid)
        masks = [np.zeros(len(crowd), bool) for crowd in self._world.crowds]
        for source in self._sources:
            records, zone = self._records(source, state), source.crowd.visible_zone()
            if not np.array_equal(records["zone"], zone):
                raise InputError(f"{source.parameters.key}: with `admit`, a model must move users by `crowd.move`")
            masks[source.index] = (zone >= 0) & ~records["admitted"]
        return np.concatenate(masks)

    def decide_now(self) -> None:
        """Decide on the moves of this instant too, by the pools in force now, because a process needs to know."""
        self._process_waiting(including_now=True)

    def is_admitted(self, population: int, slot: int) -> bool:
        """Return whether a user is admitted, as of the last decision."""
        number = next(number for number, source in enumerate(self._sources) if source.index == population)
        return bool(self._state.records["admitted"][slot * len(self._sources) + number])

    def counts(self) -> dict[str, Integers]:
        """Return the users offered, blocked and dropped before this instant, by epoch and population."""
        self._process_waiting()
        counts = np.zeros((*self._state.counts.shape[:2], len(self._world.crowds)), np.int64)
        counts[:, :, [source.index for source in self._sources]] = self._state.counts
        return {"offered": counts[OFFERED], "blocked": counts[BLOCKED], "dropped": counts[DROPPED]}

    def _review(self) -> Process:
        """Read the users' needs every minute and at each step of a load table, for as long as they can change."""
        world, time = self._world, 0.0
        while time < world.duration:
            yield world.clock.until(time, Priority.PAUSE)
            self._read_needs()
            if not any(source.varies for source in self._sources):
                return
            limits.check(
                "steps of one model", world.duration / _REVIEW_SECONDS, "it reads levels every minute; shorten the run"
            )
            steps = [
                each[later] for each in world.inputs.steps if (later := each.searchsorted(time, "right")) < len(each)
            ]
            time = float(min([(time // _REVIEW_SECONDS + 1) * _REVIEW_SECONDS, *steps]))

    def _read_needs(self) -> None:
        for source in self._sources:
            source.crowd.look()
        levels = [source.levels() for source in self._sources]
        by_zone = np.array([each.by_zone for each in levels])
        by_user = any(each.own is not None for each in levels) or any(source.drifts for source in self._sources)
        if by_user or self._by_user or (by_zone != self._state.levels).any():
            self._process_waiting()
            self._state.levels[:] = by_zone
            for source, each in zip(self._sources, levels, strict=True):
                source.review(self._records(source, self._state), each.own)
            recompute_reserved(self._state)
        self._by_user = by_user

    def _drain_periodically(self) -> Process:
        """Process waiting events often enough to bound their memory. The timing does not affect the outcome."""
        world = self._world
        wait = world.duration / 4096
        while world.now + wait < world.duration:
            self._processed = 0
            yield world.clock.until(world.now + max(wait, 1e-6), Priority.PAUSE)
            self._process_waiting()
            wait = wait / 2 if self._processed > 2 * _BATCH else min(2 * wait, world.duration / 64)

    def _process_waiting(self, including_now: bool = False) -> None:
        """Process all events before this instant. Those of this instant keep waiting, unless `including_now`."""
        count, found = len(self._sources), []
        for number, source in enumerate(self._sources):
            found += [each._replace(record=each.record * count + number) for each in source.collect()]
        if (lacking := count * max(len(source.crowd) for source in self._sources) - len(self._state.records)) > 0:
            self._state = self._state._replace(records=_grown(self._state.records, lacking))
        events = _in_order([self._waiting, *found], count) if found else self._waiting
        if history := int(events.time.searchsorted(self._world.now, "right" if including_now else "left")):
            process_events(Events._make(column[:history] for column in events), self._state, self._grid)
            events = Events._make(column[history:].copy() for column in events)
            self._processed += history
        self._waiting = events

    def _records(self, source: AdmissionEvents, state: AdmissionState) -> np.ndarray:
        """Return a view of one population's records, by slot."""
        return state.records[self._sources.index(source) :: len(self._sources)][: len(source.crowd)]


def _in_order(batches: list[Events], populations: int) -> Events:
    """Merge events, sorted by time, then by population, and then in the order given."""
    events = Events._make(np.concatenate(column) for column in zip(*batches, strict=True))
    order = by_time(events.time, events.record % populations)
    return Events._make(column[order] for column in events)


def _empty_records(count: int) -> np.ndarray:
    records = np.zeros(count, USER_RECORD)
    records["zone"] = ABSENT
    records["steered"] = records["own"] = 1.0
    return records


def _grown(records: np.ndarray, lacking: int) -> np.ndarray:
    grown = _empty_records(len(records) + lacking)
    grown[: len(records)] = records
    return grown
