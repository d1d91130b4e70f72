"""A disturbance in which a provider's prices follow a timetable or a table of market prices."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import Field

from sim.base import limits
from sim.base.durations import Interval, format_duration
from sim.base.spec import Name, Spec
from sim.base.timetable import Steps, Timetable
from sim.disturbances.base import Disturbance
from sim.readers import PricesFile
from sim.world.clock import Priority, Process
from sim.world.random import Stream
from sim.world.supply import SupplyChange
from sim.world.world import Episode, World
from solver import InputError
from solver.base import Floats


class Price(Disturbance, Spec):
    """A provider's cost curve is multiplied by a factor that changes over time. Give either `factor` or `table`.

    With a linear cost of slope 1, the factors are the prices themselves.
    """

    kind: Literal["price"] = "price"
    name: Name | None = Field(default=None, description="The name in figures and tables. By default it is the kind.")
    provider: Name = Field(description="The provider whose prices change.")
    factor: Steps = Field(default=None, description="The factors, as steps over the day or week.")
    period: Interval | None = Field(
        default=None,
        description=(
            "The duration after which the steps of `factor` repeat. By default it is a day, or a week if the steps "
            "need one."
        ),
    )
    table: PricesFile | None = Field(
        default=None,
        description=(
            "A table of factors over time, with or without zones, read like a load table. Before its first row the "
            "factor is 1."
        ),
    )

    def run(self, world: World, name: str, random: Stream) -> Process:
        if (self.factor is None) == (self.table is None):
            raise InputError("give either `factor` or `table`")
        offers, zone = world.supply.offers_of(self.provider), world.supply.providers.zone
        episode = None
        for time, factors in _listed(self.table, world) if self.table else self._scheduled(world):
            yield world.clock.until(time, Priority.DISTURBANCE)
            factor = np.where(offers, factors[zone], 1.0)
            world.supply.change(name, SupplyChange(price_factor=factor))
            # An episode lasts while any price is not the usual one.
            usual = (factor == 1).all()
            if episode is None and not usual:
                episode = len(world.episodes)
                world.episodes.append(Episode(name, self.kind, self.provider, world.now, world.duration))
            elif episode is not None and usual:
                world.episodes[episode], episode = world.episodes[episode]._replace(end=world.now), None

    def _scheduled(self, world: World) -> Iterator[tuple[float, Floats]]:
        """Yield the time of each step of `factor`, with the factor for every zone."""
        timetable, time = Timetable(self.factor, self.period, world.inputs.phase), 0.0
        changes = world.duration / timetable.period * len(timetable.values)
        limits.check("meter readings", changes, "lengthen the `period`")
        while time < world.duration:
            yield time, np.full(len(world.geography), timetable.at(time))
            time = timetable.next_change(time)


def _listed(table: PricesFile, world: World) -> Iterator[tuple[float, Floats]]:
    """Yield each time in a table of prices, with the factor that holds in every zone from then on."""
    prices, factors = world.inputs.read(table), np.ones(len(world.geography))
    labels, names = prices.zone, world.geography.names
    if labels is not None and table.zone is None and len(labels.names) == 1 and labels.names[0] not in names:
        # A market's export names its own area in every row.
        area, labels = labels.names[0], None
        world.inputs.warn(
            f"{prices.source}: {area!r} is not a zone, so its prices apply to all. Set zone = false to confirm."
        )
    zone = None if labels is None else labels.index(names)
    times, first = world.inputs.held_steps(prices)
    # All rows up to the start of the run take effect together.
    early = max(int(times.searchsorted(0, "right")) - 1, 0)
    times, first = np.maximum(times[early:], 0), np.append(0, first[early + 1 :])
    if 0 < times[0] < world.duration:
        first_row = format_duration(times[0])
        world.inputs.warn(
            f"{prices.source}: the first price comes after {first_row}. Until then the provider's own cost holds."
        )
    for time, start, end in zip(times, first[:-1], first[1:], strict=True):
        if time >= world.duration:
            return
        if zone is None:
            factors[:] = prices.value[end - 1]
        else:
            factors[zone[start:end]] = prices.value[start:end]
        yield time, factors
