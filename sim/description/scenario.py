"""`Scenario` describes a whole run. This file also has its sections for units, network, providers, manager and meter.

A TOML file uses the same names as these classes.
"""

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
    PrivateAttr,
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
from sim.description.warnings import Guesses, volume_tiers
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
    """The units of the scenario's bare numbers. Fees and costs are always per hour."""

    bandwidth: Name = Field(default="Mbit/s", description="The unit of bare capacities, limits and rates.")
    money: Name | None = Field(default=None, description="The currency, by any name.")

    @field_validator("bandwidth")
    @classmethod
    def _is_a_rate(cls, bandwidth: str) -> str:
        if not is_rate(bandwidth):
            raise ValueError(f'{bandwidth!r} is not a rate, such as "Mbit/s"')
        return bandwidth


class Network(Spec):
    """The operator's own network: its zones, its total capacity B, and what using that capacity costs."""

    capacity: TotalCapacity = Field(
        description=(
            "B, the total own capacity that the manager splits over the zones, in units of capacity. It may be `inf`."
        )
    )
    capacity_price: TotalCapacityPrice = Field(
        default=0.0, description="The money paid per unit-hour of B, whether it is used or not."
    )
    zones: AnyLayout = Field(description="The zones: a list of names, or a layout of the kind `hex`, `grid` or `file`.")
    zone_capacity: Capacity = Field(
        default=float("inf"),
        description="The most own capacity that a plan can give each zone, as a value in units of capacity.",
    )
    zone_capacity_price: CapacityPrice = Field(
        default=0.0,
        description="The money paid per unit-hour of each zone's capacity, whether it is used or not, as a value.",
    )
    cost: Cost = Field(
        description="The cost per hour in each zone, as a curve of the own capacity that it is given, used or not."
    )
    radio: Radio | None = Field(
        default=None,
        description=(
            "A radio model, which gives each user's efficiency. Capacity is then in MHz, and rates are in Mbit/s."
        ),
    )


class Provider(Spec):
    """An external provider, from which the operator can buy more capacity in some or all zones."""

    name: Name = Field(description="The provider's name.")
    zones: Annotated[tuple[Name, ...], BeforeValidator(as_list), Field(min_length=1)] | None = Field(
        default=None, description="The names of the zones in which it sells. By default it sells in all."
    )
    capacity: Capacity = Field(
        description="The most that it sells in each of its zones, as a value in units of capacity."
    )
    capacity_price: CapacityPrice = Field(
        default=0.0,
        description=(
            "The money paid per unit-hour of that capacity as a reservation, whether it is bought or not, as a value."
        ),
    )
    fixed_cost: Charge = Field(
        default=0.0, description="The money paid per hour, once for all its zones. It is part of `purchase_cost`."
    )
    cost: Cost = Field(
        description=(
            "The cost per hour in each of its zones, as a curve of the amount bought. The value at 0 is paid even "
            "when nothing is bought."
        )
    )


class Manager(Spec):
    """The settings of the manager, which plans the allocation again in every epoch."""

    epoch: Interval = Field(description='The duration between regular plans, as text such as "10min" or "1h30min".')
    delay: Annotated[float | str, PlainValidator(_parse_delay), PlainSerializer(_dump_delay)] = Field(
        default=0.0,
        description=(
            'The duration from making a plan until it takes force; the first plan has none. "measured" uses the '
            "solve's wall-clock time, so that runs no longer repeat exactly."
        ),
    )
    policy: Annotated[Policy, *one_of(Policy, as_policy)] = Field(
        default=Reactive(),
        description="The rule by which plans are made: a built-in policy or, in Python, a `Policy` or a function.",
    )
    method: str = Field(
        default="bisection",
        description="The solver's method: `bisection`, `newton`, or the paper's `dbs`, `cgdm0` or `cgdmb`.",
    )
    warm_start: StrictBool = Field(
        default=True, description="Whether each solve starts from the λ and the zone prices of the one before."
    )
    tolerance: Positive | None = Field(
        default=None,
        description=(
            "The relative gap at which a solve counts as optimal. By default it is 1e-9, or 1e-6 with concave costs."
        ),
    )
    max_iterations: int = Field(default=300, ge=1, le=10**9, description="The most values of λ that one solve tries.")
    max_nodes: int = Field(
        default=200_000,
        ge=1,
        le=10**15,
        description="The most branch-and-bound nodes in each solve with concave costs, the oracle's included.",
    )
    upper_accuracy: Positive = Field(
        default=1e-2,
        description=(
            "For the paper's methods: the width of the interval for λ at which its search stops, in money per "
            "unit-hour."
        ),
    )
    lower_accuracy: Positive = Field(
        default=1e-2, description="For the paper's methods: the accuracy to which each zone's problem is solved."
    )
    reallocation_cost: MovingPrice = Field(
        default=0.0, description="The money charged for each unit of own capacity that a new plan moves."
    )

    @field_validator("method")
    @classmethod
    def _known(cls, method: str) -> str:
        if method not in METHODS:
            raise ValueError(f"unknown method {method!r}. {suggest(method, METHODS)}")
        return method


class Meter(Spec):
    """The settings of the meter, which measures what the plan in force really earns."""

    every: Interval | None = Field(
        default=None,
        description=(
            "The longest duration that one reading stands for. By default it is a fifth of the epoch, and at most "
            "30 min unless that would make over 20,000 readings."
        ),
    )
    at: Literal["middle", "start"] = Field(
        default="middle",
        description=(
            "Whether an interval is read at its `middle` or its `start`. The start catches each plan while it is "
            "still perfect, and so understates regret."
        ),
    )
    steps: StrictBool | None = Field(
        default=None,
        description=(
            "Whether the steps of load tables also end an interval, up to 60 of them in five intervals. By default "
            "they do, unless `every` is set or `at` is `start`."
        ),
    )
    threshold: float = Field(
        default=0.05,
        ge=0,
        lt=1,
        description="A zone counts as congested while more than this share of its traffic is denied.",
    )
    oracle: StrictBool = Field(
        default=True,
        description=(
            "Whether to report the optimum at each reading. Without it, the optimum is found only where B binds, to "
            "tell why traffic is denied."
        ),
    )
    rates: StrictBool = Field(
        default=False, description="Whether to record the distribution of the users' rates, in the table `rates`."
    )
    zones: Annotated[Any, PlainValidator(lambda zones: None if zones is None else _parse_zones(zones))] = Field(
        default=None,
        description=(
            'The zones in the table `allocations`: a list of names, or "all". By default it has all zones up to '
            "200,000 rows, and none beyond that."
        ),
    )


class Scenario(Spec):
    """Everything that decides a run. A scenario cannot be modified, and `changed` gives a copy with other settings.

    Examples:
        >>> import sim
        >>> scenario = sim.Scenario(
        ...     duration="2h",
        ...     network={"capacity": 10, "zones": ["a", "b"], "cost": {"kind": "linear", "slope": 1}},
        ...     populations=[{"name": "users", "size": 4, "limit": 2, "fee": {"kind": "linear", "slope": 3}}],
        ...     manager={"epoch": "1h"},
        ... )
        >>> scenario.changed({"manager.epoch": "10min"}).manager.epoch
        600.0
    """

    format: Literal[1, 2, 3] = Field(
        default=3,
        description="The version of the scenario format. An earlier one runs by the rules that it was written for.",
    )
    name: Name = Field(
        default="run",
        description=(
            "The name of the run and of its output folder. For a scenario file, the default is the file's name."
        ),
    )
    duration: Interval = Field(description="The simulated duration. The run covers the times from 0 up to it.")
    warmup: Duration = Field(
        default=0.0, description="The duration at the start that is simulated and left out of the totals."
    )
    seed: int = Field(
        default=0,
        ge=0,
        lt=2**63,
        description="The seed of all random numbers. One seed gives the same tables, wall-clock columns aside.",
    )
    start: Annotated[datetime.datetime, BeforeValidator(parse_date)] | None = Field(
        default=None,
        description="The date and time of time 0. By default it is the earliest date in the scenario's files.",
    )
    timezone: str | None = Field(
        default=None,
        description=(
            "The time zone of dates without an offset, and of the clock in figures. By default it is that of the files."
        ),
    )
    demand_scale: float = Field(
        default=1.0, ge=0, le=1e30, description="A factor on every user's demand level, for a sweep over growth."
    )
    units: Units | None = Field(default=None, description="The units of bandwidth and of money.")
    network: Network = Field(description="The zones, and the operator's own capacity and its cost.")
    providers: tuple[Provider, ...] = Field(default=(), description="The external providers that sell more capacity.")
    populations: tuple[Population, ...] = Field(default=(), description="The groups of users.")
    disturbances: tuple[Annotated[Disturbance, *one_of(Disturbance)], ...] = Field(
        default=(), description="Outages, flash crowds, and changes of B or of prices."
    )
    manager: Manager = Field(description="When and how plans are made.")
    meter: Meter = Field(default=Meter(), description="How the results are measured.")
    _guesses: Guesses = PrivateAttr(Guesses())
    _network_seed: int | None = PrivateAttr(None)
    """If set, the seed from which the network's and the policy's values are drawn, in place of `seed`."""

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a scenario from a TOML file.

        Args:
            path: The file. Paths in it are relative to its folder, and its name is the default `name`.

        Raises:
            InputError: If the file cannot be read, or a setting is invalid. The message names the key.
        """
        path = Path(path)
        keys, guesses = toml.read(path)
        try:
            scenario = cls._from({"name": path.stem, **keys}, path.parent)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        scenario._guesses = guesses
        return scenario

    def changed(self, settings: Mapping[str, Any]) -> Self:
        """Return a copy with other values for some settings.

        Args:
            settings: Values by dotted key, as in {"manager.epoch": "10min"}. An entry of a list is addressed by its
                name or its index, as in "populations.phones.size".

        Raises:
            InputError: If a key is unknown or a value is invalid.
        """
        keys = self.model_dump(exclude_none=True)
        if settings.get("format") == 1:
            del keys["meter"]["at"]
        for key, value in settings.items():
            keys = overrides.assign(keys, key, value)
        scenario = self._from(keys, Path())
        scenario._guesses = self._guesses.without(settings)
        scenario._network_seed = self._network_seed
        return scenario

    def to_toml(self) -> str:
        """Return the scenario as TOML with all defaults filled in. Parts that are Python objects are only named."""
        return toml.write(self.model_dump(exclude_none=True))

    def resolved(self) -> Self:
        """Return the same scenario with every quantity converted to a plain number in the scenario's own units."""
        return in_own_units(self, self.own_units)

    @property
    def own_units(self) -> OwnUnits | None:
        """The units of the scenario's bare numbers, or None if it states none."""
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

    def _with_seed(self, seed: int) -> Self:
        """Return the same network with the users and the disturbances of another seed."""
        other = self.model_copy(update={"seed": seed})
        other._network_seed = self._seed_of_network
        return other

    @property
    def _seed_of_network(self) -> int:
        return self.seed if self._network_seed is None else self._network_seed

    def _warnings(self) -> list[str]:
        """Return sentences on settings that are valid, but probably not what was meant."""
        return [*self._guesses.in_words(), *volume_tiers(self, self.own_units)]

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
    def _hint_for(cls, key: str) -> str:
        sections = {
            "network": Network.model_fields,
            "manager": Manager.model_fields,
            "meter": Meter.model_fields,
            "units": Units.model_fields,
            "populations": Population.model_fields,
        }
        homes = [name for name, keys in sections.items() if key in keys]
        return f"It belongs in the section {homes[0]}." if homes else super()._hint_for(key)

    @model_validator(mode="after")
    def _upgraded(self) -> Self:
        """Rewrite a scenario of format 1 as format 2, with the settings that keep its results the same."""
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
    """Return those of `values` whose keys are settings of `part` that the user did not give."""
    return {key: values[key] for key in values.keys() & type(part).model_fields.keys() - part.model_fields_set}
