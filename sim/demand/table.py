"""A demand model that follows a table of measured load."""

from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from sim.base.units import check_traffic_unit, is_rate, parse_unit, traffic_factor
from sim.demand.base import Demand, Factor
from sim.readers import Load, LoadFile
from sim.world.clock import Process
from sim.world.inputs import Inputs
from sim.world.random import Stream
from sim.world.users.crowd import Crowd, Level
from solver import InputError


class Table(Demand, LoadFile):
    """The demand level in each zone is the latest value in a table of measured load, and 0 before its first row.

    A table without zones applies to all of them.
    """

    kind: Literal["table"] = "table"
    scale: Factor = Field(default=1.0, description="A factor on the table's values.")
    unit: Annotated[str, AfterValidator(check_traffic_unit)] | None = Field(
        default=None,
        description=(
            'The unit of the values: a rate such as "Mbit/s", or a volume such as "GB" per usual step of the table. '
            "It needs `[units]`. The level is then the traffic in `units.bandwidth`, so give `limit = 1` and one "
            "user per zone."
        ),
    )

    def run(self, crowd: Crowd, level: Level, random: Stream) -> Process:
        load, names = crowd.inputs.read(self), crowd.geography.names
        time, first = crowd.inputs.held_steps(load)
        crowd.inputs.steps.append(time)
        zone = None if load.zone is None else load.zone.index(names)
        if zone is not None and len(silent := np.flatnonzero(np.bincount(zone, minlength=len(names)) == 0)):
            crowd.inputs.warn(
                f"{load.source}: no rows for {len(silent):,} of the zones, such as {names[silent[0]]!r}. "
                "Their level is 0."
            )
        scale = self.scale * self._conversion(load, crowd.inputs)
        unit = self._unit_of(load)
        value = load.per_step() if load.cumulative or (unit and not is_rate(unit)) else load.value
        levels, done = np.zeros(len(names)), 0
        while True:
            due = slice(done, done := int(first[time.searchsorted(crowd.env.now, "right")]))
            if zone is None:
                level.set(scale * value[done - 1] if done else 0.0)
            else:
                levels[zone[due]] = scale * value[due]
                level.set_by_zone(levels)
            yield crowd.next_look()

    def _given_unit(self) -> str | None:
        return self.unit

    def _unit_of(self, load: Load) -> str | None:
        """Return the unit that the table's values are converted from, or None if they are levels as they stand."""
        return load.unit if load.unit_in_cells else self.unit

    def _conversion(self, load: Load, inputs: Inputs) -> float:
        """Return the factor from the table's unit to the scenario's, and warn if the header names another unit."""
        bandwidth, unit = inputs.bandwidth, self._unit_of(load)
        # A scale says that the user has converted the values in a way of their own.
        if load.unit and bandwidth and self.scale == 1 and parse_unit(unit or bandwidth) != parse_unit(load.unit):
            taken = f"`unit` says {self.unit}" if self.unit else "without `unit` the values are taken as they are"
            inputs.warn(
                f'{load.source}: the header says {load.unit}, but {taken}. If it is right, set unit = "{load.unit}".'
            )
        if unit is None and load.cumulative and bandwidth and self.scale == 1 and not load.unit:
            inputs.warn(
                f"{load.source}: the counters have no unit, so their differences are taken as {bandwidth}. Set "
                '`unit`, as in unit = "B".'
            )
        if unit is None:
            return 1.0
        if bandwidth is None:
            what = "`unit`" if self.unit else f"{load.source}, whose cells have units,"
            raise InputError(f'{what} needs a unit to convert to; add a section [units] with bandwidth = "Mbit/s", say')
        try:
            return traffic_factor(unit, load.step, bandwidth)
        except ValueError as error:
            raise InputError(f"unit: {error}") from None
