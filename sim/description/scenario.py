"""The scenario and its sections. TOML files use the same names."""

from __future__ import annotations

import copy
import datetime
import math
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    StrictBool,
    ValidationError,
    field_validator,
    model_validator,
)

from sim.base import limits
from sim.base.durations import Duration, Interval, format_duration, parse_date, parse_duration
from sim.base.quantities import (
    Capacity,
    CapacityPrice,
    Charge,
    Cost,
    MovingPrice,
    TotalCapacity,
    TotalCapacityPrice,
    in_own_units,
)
from sim.base.spec import Name, Spec, as_list, explain, one_of
from sim.base.timezones import parse_timezone
from sim.base.units import OwnUnits, is_rate, traffic_factor
from sim.description import overrides, toml
from sim.description.layouts import AnyLayout
from sim.description.population import Population
from sim.disturbances.base import Disturbance
from sim.policies import Policy, Reactive
from sim.policies.base import as_policy
from sim.world.radio import Radio
from solver import METHODS, InputError
from solver.base import suggest

Positive = Annotated[float, Field(gt=0)]

_LONGEST_READING, _MOST_READINGS = 1800.0, 20_000
"""The cap in seconds on the default of `meter.every`, which is lifted if it would make more than so many readings."""


def _parse_zones(zones: Any) -> str | tuple[str, ...]:
    if isinstance(zones, str) and zones == "all":
        return "all"
    names = as_list(zones)
    if not all(isinstance(name, str | int) and not isinstance(name, bool) and name != "" for name in names):
        raise ValueError(f'must be "all" or a list of zone names, which may be empty, not {zones!r:.60}')
    return tuple(map(str, names))


def _parse_delay(delay: Any) -> float | str:
    return "measured" if delay == "measured" else parse_duration(delay)


def _dump_delay(delay: float | str) -> str:
    return delay if isinstance(delay, str) else format_duration(delay)


class Units(Spec):
    """What bare numbers are in. Fees and costs are per hour."""

    bandwidth: Name = "Mbit/s"
    money: Name | None = None

    @field_validator("bandwidth")
    @classmethod
    def _is_a_rate(cls, bandwidth: str) -> str:
        if not is_rate(bandwidth):
            raise ValueError(f'{bandwidth!r} is not a rate, such as "Mbit/s"')
        return bandwidth


class Network(Spec):
    """The operator's own capacity: `capacity` in all, and up to `zone_capacity` in each zone at `cost`."""

    capacity: TotalCapacity
    capacity_price: TotalCapacityPrice = 0.0
    zones: AnyLayout
    zone_capacity: Capacity = float("inf")
    zone_capacity_price: CapacityPrice = 0.0
    cost: Cost
    radio: Radio | None = None


class Provider(Spec):
    """An external seller, with this capacity and cost in each of its zones (by default, all)."""

    name: Name
    zones: Annotated[tuple[Name, ...], BeforeValidator(as_list), Field(min_length=1)] | None = None
    capacity: Capacity
    capacity_price: CapacityPrice = 0.0
    fixed_cost: Charge = 0.0
    cost: Cost


class Manager(Spec):
    """When and how the allocation is solved again."""

    epoch: Interval
    delay: Annotated[float | str, PlainValidator(_parse_delay), PlainSerializer(_dump_delay)] = 0.0
    policy: Annotated[Policy, *one_of(Policy, as_policy)] = Reactive()
    method: str = "bisection"
    warm_start: StrictBool = True
    tolerance: Positive | None = None
    max_iterations: int = Field(300, ge=1, le=10**9)
    max_nodes: int = Field(200_000, ge=1, le=10**15)
    upper_accuracy: Positive = 1e-2
    lower_accuracy: Positive = 1e-2
    reallocation_cost: MovingPrice = 0.0

    @field_validator("method")
    @classmethod
    def _known(cls, method: str) -> str:
        if method not in METHODS:
            raise ValueError(f"unknown method {method!r}. {suggest(method, METHODS)}")
        return method


class Meter(Spec):
    """How often what really happens is measured."""

    every: Interval | None = None
    at: Literal["middle", "start"] = "middle"
    steps: StrictBool | None = None
    """Whether the steps of load tables cut time too. By default they do unless `every` is set."""
    threshold: float = Field(0.05, ge=0, lt=1)
    oracle: StrictBool = True
    rates: StrictBool = False
    """Whether to record the spread of the users' rates."""
    zones: Annotated[Any, PlainValidator(lambda zones: None if zones is None else _parse_zones(zones))] = None
    """The zones in the `allocations` table. By default it has all of them, or none if that would take too many rows."""


class Scenario(Spec):
    """Everything that decides a run. It is frozen: `changed` gives a copy with other settings."""

    format: Literal[1, 2, 3] = 3
    name: Name = "run"
    duration: Interval
    warmup: Duration = 0.0
    seed: int = Field(0, ge=0, lt=2**63)
    start: Annotated[datetime.datetime, BeforeValidator(parse_date)] | None = None
    timezone: str | None = None
    demand_scale: float = Field(1.0, ge=0, le=1e30)
    units: Units | None = None
    network: Network
    providers: tuple[Provider, ...] = ()
    populations: tuple[Population, ...] = ()
    disturbances: tuple[Annotated[Disturbance, *one_of(Disturbance)], ...] = ()
    manager: Manager
    meter: Meter = Meter()

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a TOML file. Paths in it are relative to its folder, and its name is the default `name`."""
        path = Path(path)
        keys = {"name": path.stem, **toml.read(path)}
        try:
            return cls._from(keys, path.parent)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def changed(self, settings: Mapping[str, Any]) -> Self:
        """A copy with other values for dotted keys, as in {"manager.epoch": "10min"}."""
        keys = self.model_dump(exclude_none=True)
        if settings.get("format") == 1:
            del keys["meter"]["at"]
        for key, value in settings.items():
            keys = overrides.assign(keys, key, value)
        return self._from(keys, Path())

    def to_toml(self) -> str:
        """The scenario with all defaults filled in. Parts that are Python objects are only named."""
        return toml.write(self.model_dump(exclude_none=True))

    def resolved(self) -> Self:
        """The same scenario with a plain number, in its own units, for each text with a unit."""
        return in_own_units(self, self.own_units)

    @property
    def own_units(self) -> OwnUnits | None:
        if self.network.radio is not None:
            return OwnUnits("Mbit/s", "MHz", self.units.money if self.units else None)
        if self.units is None:
            return None
        return OwnUnits(self.units.bandwidth, self.units.bandwidth, self.units.money)

    @property
    def reading_interval(self) -> float:
        """The seconds between the meter's regular readings: `meter.every`, or its default."""
        capped = self.format >= 3 and self.duration / _LONGEST_READING <= _MOST_READINGS
        return self.meter.every or min(self.manager.epoch / 5, _LONGEST_READING if capped else math.inf)

    @classmethod
    def _from(cls, keys: Any, folder: Path) -> Self:
        try:
            return cls.model_validate(keys, context={"folder": folder})
        except ValidationError as error:
            raise InputError(explain(error)) from None

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, timezone: str | None) -> str | None:
        if timezone is not None:
            parse_timezone(timezone)
        return timezone

    @classmethod
    def _mend(cls, key: str) -> str:
        sections = {
            "network": Network.model_fields,
            "manager": Manager.model_fields,
            "meter": Meter.model_fields,
            "units": Units.model_fields,
            "populations": Population.model_fields,
        }
        homes = [name for name, keys in sections.items() if key in keys]
        return f"It belongs in the section {homes[0]}." if homes else super()._mend(key)

    @model_validator(mode="after")
    def _upgraded(self) -> Self:
        """Spell out the rules that format 1 implies, so that it runs to the results that it always gave."""
        if self.format == 1:
            policy = self.manager.policy
            if isinstance(policy, Spec):
                earlier = {"every": self.meter.every, "by_population": True, "by_head": True}
                policy = policy.model_copy(update=_unset(policy, earlier))
            elif getattr(policy, "every", None) is None and self.meter.every:
                vars(policy := copy.copy(policy))["every"] = self.meter.every
            vars(self).update(
                format=2,
                meter=self.meter.model_copy(update=_unset(self.meter, {"at": "start"})),
                manager=self.manager.model_copy(update={"policy": policy}),
            )
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, parts in (("providers", self.providers), ("populations", self.populations)):
            for name, count in Counter(part.name for part in parts).items():
                if count > 1:
                    raise ValueError(f"{key}: two are named {name!r}; rename one")
        if self.warmup >= self.duration:
            raise ValueError("warmup: must be shorter than the duration, or nothing is left to count")
        readings = self.duration / min(self.reading_interval, self.manager.epoch)
        limits.check("meter readings", readings, "lengthen manager.epoch or meter.every, or shorten the duration")
        limits.check("users", sum(each.size or 0 for each in self.populations), "lower the populations' size")
        if self.network.radio and self.units and traffic_factor(self.units.bandwidth, None, "Mbit/s") != 1:
            raise ValueError(
                'units.bandwidth: with a radio, capacity is in MHz and rates are in Mbit/s; write "Mbit/s"'
            )
        self.resolved()
        return self


def _unset(part: Spec, values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the values for which the part has a key that was not given."""
    return {key: values[key] for key in values.keys() & type(part).model_fields.keys() - part.model_fields_set}
