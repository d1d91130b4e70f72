"""Represents all of a scenario's capacities as one vector: B, then each zone's, then each provider's in each zone."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from sim.base.errors import under
from sim.description.scenario import Scenario
from sim.engine.model.build import Model
from sim.policies import Fixed
from sim.policies.base import PolicyContext
from sim.storage.sizing import TOTAL_KEY, ZONE_KEY, reservation_key
from sim.world.random import Stream
from sim.world.supply import Capacities
from sim.world.values import Resolver
from solver import InputError, Problem
from solver.base import Floats, suggest
from solver.internal import is_convex


class Range(NamedTuple):
    """The lower and upper bound of each capacity."""

    low: Floats
    high: Floats


class CapacityVector:
    """The capacities of a scenario, with today's value (`now`), the `price`, the `key` and the `zone` of each."""

    def __init__(self, model: Model, scenario: Scenario) -> None:
        self._scenario, self._geography = scenario, model.world.geography
        supply = model.world.supply
        self.base, charges = supply.base, supply.charges
        zones, providers = self.base.zones, self.base.providers
        self.of_zones = slice(1, 1 + len(zones))
        self.of_offers = slice(1 + len(zones), 1 + len(zones) + len(providers))
        self.now = np.concatenate(([self.base.capacity], zones.capacity, providers.capacity))
        self.price = np.concatenate(([charges.capacity_price], charges.zone_prices, charges.offer_prices))
        self.fixed_costs = dict(zip(supply.names, charges.fixed_costs.tolist(), strict=True))
        self.key = np.array([TOTAL_KEY, *[ZONE_KEY] * len(zones), *map(reservation_key, providers.name)], object)
        self.zone = np.array(["", *zones.name, *(zones.name[index] for index in providers.zone)], object)
        self.zone_index = np.concatenate(([-1], np.arange(len(zones)), providers.zone))
        self.measured_until = model.world.inputs.measured_until()
        """The end of the users' measured data, in seconds from the start, or None if there is none."""
        self.convex = is_convex(Problem(0, zones, providers))
        self.keys = list(dict.fromkeys(self.key))

    def as_supply(self, sizes: Floats) -> Capacities:
        """Return the scenario's supply with these capacities."""
        zones = self.base.zones.with_capacity(sizes[self.of_zones])
        return Capacities(float(sizes[0]), zones, self.base.providers.with_capacity(sizes[self.of_offers]))

    def charges(self, sizes: Floats) -> float:
        """Return what is paid each hour for these capacities and in fixed costs, whatever is used."""
        priced = self.price > 0
        return float(self.price[priced] @ sizes[priced]) + sum(self.fixed_costs.values())

    def scenario(self, sizes: Floats, base: Scenario | None = None) -> Scenario:
        """Return the scenario, or its variant `base`, with these capacities. Unchanged settings stay as written."""
        values: dict[str, Any] = {}
        for key in dict.fromkeys(self.key[sizes != self.now]):
            rows = self.key == key
            by_zone = dict(zip(self.zone[rows], sizes[rows].tolist(), strict=True))
            values[key] = float(sizes[0]) if key == TOTAL_KEY else {"per_zone": by_zone}
        return self._changed(values, base)

    def fixed_plan(self) -> Floats:
        """Return the capacities that a `fixed` policy's plan needs. They are 0 under any other policy."""
        scenario, needed = self._scenario.resolved(), np.zeros(len(self.now))
        if isinstance(scenario.manager.policy, Fixed):
            policy = scenario.manager.policy.model_copy()
            policy._begin(PolicyContext(self._geography, self.base, Stream(scenario.seed).child("policy")))
            assert policy._plan is not None
            needed[self.of_zones], needed[self.of_offers] = policy._plan.own, policy._plan.bought
            needed[0] = needed[self.of_zones].sum()
        return needed

    def held(self, hold: Iterable[str]) -> np.ndarray:
        """Return a mask of the capacities that are named as KEY or KEY@ZONE."""
        held = np.zeros(len(self.now), bool)
        for name in hold:
            key = max((key for key in self.keys if f"{name}@".startswith(f"{key}@")), key=len, default=None)
            if key is None:
                raise InputError(f"hold: {name!r} is not a capacity. {self.choices()}, or KEY@ZONE for one zone.")
            rows, zone = self.key == key, name[len(key) + 1 :]
            if name != key and zone not in self.zone[rows]:
                remedy = "Leave the zone out." if key == TOTAL_KEY else suggest(zone, self.zone[rows])
                raise InputError(f"hold: {key} has no zone {zone!r}. {remedy}")
            held |= rows if name == key else rows & (self.zone == zone)
        return held

    def ceilings(self, most: Any) -> Floats:
        """Return the upper bound of each capacity, from the argument `most` of `sim.size`."""
        ceilings, given = np.full(len(self.now), np.inf), [] if most is None else [(ZONE_KEY, most)]
        if isinstance(most, Mapping):
            given = [(key, value) for key, value in most.items() if str(key).startswith(("network.", "providers."))]
            if by_zone := {zone: value for zone, value in most.items() if zone not in dict(given)}:
                given.append((ZONE_KEY, by_zone))
        for key, value in given:
            if key not in self.keys:
                raise InputError(f"most: {key!r} is not a capacity. {self.choices()}.")
            with under("most"):
                ceilings[self.key == key] = np.minimum(ceilings[self.key == key], self.amounts(key, value))
        return ceilings

    def amounts(self, key: str, value: Any) -> Floats:
        """Resolve a value as the scenario would under this key. Zones that it leaves out get infinity."""
        scenario = self._changed({key: value}).resolved()
        if key == TOTAL_KEY:
            return np.array([scenario.network.capacity])
        seller = next((each for each in scenario.providers if reservation_key(each.name) == key), None)
        zone = np.array([self._geography.index(name) for name in self.zone[self.key == key]])
        resolver = Resolver(self._geography, Stream(scenario.seed), zone, zone, (seller and seller.zones) or ())
        return np.maximum(
            resolver.values(seller.capacity if seller else scenario.network.zone_capacity, key, np.inf), 0
        )

    def range(self, held: np.ndarray, ceilings: Floats, shrink: bool) -> Range:
        """Return the bounds of the search. Only a capacity that has a price, and is not held, can change."""
        chosen = (self.price > 0) & ~held
        low = np.where(chosen & shrink, 0.0, self.now)
        high = np.where(chosen, ceilings, self.now)
        if (high < low).any():
            row = int((high < low).argmax())
            place = f" in zone {self.zone[row]!r}" if row else ""
            raise InputError(
                f"{self.key[row]}{place} is {self.now[row]:g} and may not shrink, but its most is {high[row]:g}; "
                "raise the most, or allow shrinking"
            )
        return Range(low, high)

    def _changed(self, values: Mapping[str, Any], base: Scenario | None = None) -> Scenario:
        # A provider's name may hold dots or be a number, so its key is not one that `changed` could follow.
        providers = self._scenario.model_dump(exclude_none=True)["providers"]
        for provider in providers:
            provider["capacity"] = values.get(reservation_key(provider["name"]), provider["capacity"])
        network = {key: values[key] for key in (TOTAL_KEY, ZONE_KEY) if key in values}
        return (base or self._scenario).changed({**network, "providers": providers})

    def choices(self) -> str:
        return f"Choose from {', '.join(self.keys)}"
