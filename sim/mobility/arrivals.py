"""A mobility model in which users arrive at random and leave after a time or once they have been served a volume."""

import itertools
from collections.abc import Iterator
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from sim.base import limits
from sim.base.durations import HOUR, Interval
from sim.base.quantities import Volume
from sim.base.spec import Spec
from sim.base.timetable import Steps, Timetable
from sim.base.values import Amount
from sim.mobility.base import Mobility, refuse_size
from sim.mobility.visitors import Visitors
from sim.world.clock import Process
from sim.world.moves import ABSENT, Moves
from sim.world.random import Stream
from sim.world.users.crowd import Crowd
from sim.world.values import Resolver, zone_shares
from solver import InputError
from solver.base import Floats, Integers


class Arrivals(Mobility, Spec):
    """Users arrive as a Poisson process, and leave after a stay, with a volume, or when their process returns.

    The population takes no `size`.
    """

    kind: Literal["arrivals"] = "arrivals"
    rate: Steps = Field(description="The arrivals per hour, as a number or as steps over the day or week.")
    period: Interval | None = Field(
        default=None,
        description=(
            "The duration after which the steps of `rate` repeat. By default it is a day, or a week if the steps "
            "need one."
        ),
    )
    stay: Interval | None = Field(
        default=None, description="The mean duration of a stay. With a `process`, the stay ends sooner if that returns."
    )
    volume: Volume = Field(
        default=None,
        description=(
            "In place of `stay`: a user leaves once it has been served this much. It is in unit-hours, or has a "
            'unit such as "5 MB".'
        ),
    )
    patience: Interval | None = Field(
        default=None, description="The duration after which a user with a `volume` gives up. By default it never does."
    )
    distribution: Literal["exponential", "fixed", "uniform", "lognormal"] = Field(
        default="exponential",
        description="The distribution of a stay's duration: `exponential`, `fixed`, `uniform` or `lognormal`.",
    )
    sigma: float = Field(
        default=1.0, gt=0, le=4, description="The standard deviation of the logarithm of a `lognormal` stay."
    )
    weights: Amount = Field(
        default=1.0, description="A value per zone, in proportion to which the arrivals are spread over the zones."
    )
    start_empty: bool = Field(
        default=False,
        description="Whether the run starts without users. Otherwise it starts as if the first rate had always held, "
        "which needs a `stay`.",
    )

    @model_validator(mode="after")
    def _one_way_to_leave(self) -> Self:
        if self.stay and self.volume is not None:
            raise ValueError(
                "`stay` and `volume` both say when a user leaves; remove one, or write `patience` for `stay`"
            )
        if self.patience and self.volume is None:
            raise ValueError("`patience` is for users with a `volume`; add one, or use `stay`")
        if self.distribution != "exponential" and not self.stay:
            raise ValueError(
                '`distribution` is that of `stay`. For a volume, write one such as { lognormal = ["5 MB", 1] }'
            )
        return self

    def run(self, crowd: Crowd, random: Stream) -> Process:
        refuse_size(crowd, "`rate`")
        if crowd.has_processes and self.volume is not None:
            raise InputError("a population with a `process` takes no `volume`; call user.download in the process")
        if crowd.has_processes or self.volume is not None:
            yield from self._one_by_one(crowd, random)
        elif self.stay:
            yield from self._ahead_of_time(crowd, random)
        else:
            raise InputError("say when users leave: give `stay` or `volume`, or the population a `process`")

    def _ahead_of_time(self, crowd: Crowd, random: Stream) -> Process:
        """Schedule the visits of each window at once, in the slots of users who have left."""
        visits = _Visits(crowd)
        for start, end, times, stays, zones in self._windows(crowd, random):
            visits.schedule(start, times, times + stays, zones)
            while crowd.env.now < end:
                visits.update(crowd.env.now)
                yield crowd.next_look()

    def _one_by_one(self, crowd: Crowd, random: Stream) -> Process:
        """Let each user arrive at an event of its own, with its volume or its process."""
        clock, visitors, count = crowd.env, Visitors(crowd, self.patience), 0
        crowd.starts_own_processes = True
        crowd.models.remove(clock.active_process)  # type: ignore[arg-type]
        resolver = Resolver(crowd.geography, random, np.empty(0, int), np.empty(0, int))
        if self.volume is not None:
            crowd.feedback.reacts_from_the_start()
        for start, _, times, stays, zones in self._windows(crowd, random):
            if start >= crowd.duration:
                return
            ids, count = count + np.arange(len(times)), count + len(times)
            crowd.feedback.expect(ids, zones)
            amounts = (
                stays if self.volume is None else np.maximum(resolver.of(ids, zones).values(self.volume, "volume"), 0)
            )
            if self.volume is not None and np.isinf(amounts).any():
                raise InputError("volume must be finite")
            for time, identity, zone, amount in zip(
                *(each.tolist() for each in (times, ids, zones, amounts)), strict=True
            ):
                if time >= crowd.duration:
                    return
                if not clock.skip_to(time):
                    yield clock.until(time)
                if self.volume is None:
                    visitors.run(identity, zone, amount if self.stay else None)
                else:
                    visitors.fetch(identity, zone, amount)

    def _windows(self, crowd: Crowd, random: Stream) -> Iterator[tuple[float, float, Floats, Floats, Integers]]:
        """Draw the arrivals in one window after another. Yield its ends, and their times, stays and zones."""
        rate = Timetable(self.rate, self.period, crowd.inputs.phase)
        peak, stay = max(rate.values.max() / HOUR, 1e-300), self.stay or 0.0
        limits.check("arrivals", peak * crowd.duration, "lower `rate`")
        shares, generator = zone_shares(self.weights, "weights", crowd.geography, random), random.generator()
        window = min(max(stay / 2, 1000 / peak), crowd.duration, 1e6 / peak)
        for index in itertools.count():
            start = index * window
            times = start + window * np.sort(generator.random(generator.poisson(peak * window)))
            times = times[generator.random(len(times)) * peak * HOUR < rate.at(times)]
            stays = self._stays(generator, len(times))
            if index == 0 and not self.start_empty:
                present = generator.poisson(float(rate.at(0.0)) / HOUR * stay)
                left = self._stays(generator, present, under_way=True) * generator.random(present)
                times, stays = np.append(np.zeros(present), times), np.append(left, stays)
            yield start, start + window, times, stays, generator.choice(len(shares), len(times), p=shares)

    def _headcount(self, crowd: Crowd, random: Stream) -> float:
        return Timetable(self.rate, self.period, crowd.inputs.phase).values.max() / HOUR * (self.stay or 0)

    def _stays(self, generator: np.random.Generator, count: int, under_way: bool = False) -> Floats:
        """Draw durations of stays.

        Stays that are `under_way` at a given instant are biased in proportion to their length.
        """
        if not self.stay:
            return np.zeros(count)
        if self.distribution == "exponential":
            return generator.gamma(2 if under_way else 1, self.stay, count)
        if self.distribution == "uniform":
            return 2 * self.stay * generator.random(count) ** (0.5 if under_way else 1)
        if self.distribution == "lognormal":
            return self.stay * generator.lognormal((0.5 if under_way else -0.5) * self.sigma**2, self.sigma, count)
        return np.full(count, self.stay)


class _Visits:
    """The arrival time, departure time and zone of the user in each slot."""

    def __init__(self, crowd: Crowd) -> None:
        self._crowd = crowd
        self._arrival, self._departure = np.empty(0), np.empty(0)
        self._zone = np.empty(0, np.int32)
        self._unreported = np.empty((2, 0))
        """The times of arrival and departure, or infinity for those already reported to the move log."""
        self._scheduled = 0

    def schedule(self, start: float, arrivals: Floats, departures: Floats, zones: Integers) -> None:
        """Give coming visits the slots of users who have left by `start`, and add slots if those are too few."""
        crowd = self._crowd
        self._report(start)
        if (lacking := len(arrivals) - int((self._departure <= start).sum())) > 0:
            crowd.populate(len(crowd) + lacking)
            self._arrival, self._zone = np.resize(self._arrival, len(crowd)), np.resize(self._zone, len(crowd))
            self._departure = np.append(self._departure, np.zeros(lacking))
            if crowd.move_log.listeners:
                self._unreported = np.hstack((self._unreported, np.empty((2, lacking))))
        slots = np.flatnonzero(self._departure <= start)[: len(arrivals)]
        crowd.admit(slots, self._scheduled + np.arange(len(slots)), arrivals)
        self._scheduled += len(slots)
        self._arrival[slots], self._departure[slots], self._zone[slots] = arrivals, departures, zones
        if crowd.move_log.listeners:
            self._unreported[:, slots] = arrivals, departures

    def update(self, now: float) -> None:
        """Put the users who are present at the time `now` in their zones, and mark the others as absent."""
        self._crowd.zone[:] = np.where((self._arrival <= now) & (now < self._departure), self._zone, ABSENT)
        self._report(now)

    def _report(self, until: float) -> None:
        """Report arrivals and departures to the move log. There are no handovers, so only a listener needs this."""
        if self._crowd.move_log.listeners and len(due := np.flatnonzero(self._unreported <= until)):
            times, leaves = self._unreported.reshape(-1), due >= len(self._zone)
            slots = due - leaves * len(self._zone)
            zone = self._zone[slots]
            before, after = np.where(leaves, zone, ABSENT), np.where(leaves, ABSENT, zone)
            self._crowd.move_log.record(Moves(times[due], slots, self._crowd.id[slots], before, after))
            times[due] = np.inf
