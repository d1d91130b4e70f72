"""What the operator and the providers can deliver now, given the disturbances in effect."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sim import limits
from sim.description.values import Resolver
from sim.engine.inputs import under
from sim.engine.streams import Stream
from sim.geography import Geography
from solver import Curves, Providers, Zones
from solver.checks import RowError
from solver.curves import Floats, Integers
from solver.errors import InputError, suggest

if TYPE_CHECKING:
    from sim.description.scenario import Scenario


class Change(NamedTuple):
    """A disturbance's effect. Each factor is a number, or an array with one per zone or offer."""

    capacity: float | None = None
    capacity_factor: float = 1.0
    zone_factor: Floats | float = 1.0
    offer_factor: Floats | float = 1.0
    price_factor: Floats | float = 1.0


class Supply:
    """An offer is one provider in one zone: a row of `providers`."""

    def __init__(self, scenario: Scenario, geography: Geography, random: Stream) -> None:
        self.names = tuple(provider.name for provider in scenario.providers)
        self.capacity = self._capacity = scenario.network.capacity
        everywhere = np.arange(len(geography))
        with under("network"):
            resolver = Resolver(geography, random.child("network"), everywhere, everywhere)
            capacity = resolver.values(scenario.network.zone_capacity, "zone_capacity")
            cost = resolver.curves(scenario.network.cost, "cost")
            try:
                self.zones = self._zones = Zones(capacity, cost, geography.names)
            except RowError as error:
                raise InputError(f"in zone {geography.names[error.row]!r}, {error.cause}") from None

        offers = sum(len(provider.zones or geography) for provider in scenario.providers)
        limits.check("provider offers", offers, "give the providers fewer zones")
        zones, capacities, costs = [everywhere[:0]], [np.empty(0)], []
        for index, provider in enumerate(scenario.providers):
            with under(f"providers[{index}] ({provider.name!r})"):
                zone = np.array([geography.index(name) for name in provider.zones or geography.names])
                if len(set(zone)) < len(zone):
                    raise InputError("a zone is listed twice; remove one")
                resolver = Resolver(
                    geography, random.child("provider").child(provider.name), zone, zone, provider.zones or ()
                )
                zones.append(zone)
                capacities.append(resolver.values(provider.capacity, "capacity"))
                costs.append(resolver.curves(provider.cost, "cost"))
        self.seller: Integers = np.repeat(np.arange(len(self.names)), [len(zone) for zone in zones[1:]])
        """The provider of each offer."""
        zone, sellers = np.concatenate(zones), [self.names[seller] for seller in self.seller]
        try:
            self.providers = self._providers = Providers(zone, np.concatenate(capacities), Curves.join(costs), sellers)
        except RowError as error:
            key = f"providers[{self.seller[error.row]}] ({sellers[error.row]!r})"
            raise InputError(f"{key}: in zone {geography.names[zone[error.row]]!r}, {error.cause}") from None
        self.listeners: list[Callable[[], object]] = []
        self._changes: dict[Hashable, Change] = {}

    def offers_of(self, provider: str) -> np.ndarray:
        """A mask over the offers."""
        if provider not in self.names:
            raise InputError(f"unknown provider {provider!r}. {suggest(provider, self.names)}")
        return self.seller == self.names.index(provider)

    def change(self, cause: Hashable, change: Change | None) -> None:
        """Set the effect of one cause, or end it with None. Effects that overlap multiply."""
        self._changes.pop(cause, None)
        if change is not None:
            self._changes[cause] = change
        capacity, zones, offers, base = self._capacity, self._zones.capacity, self._providers.capacity, self._providers
        factor, prices = 1.0, np.ones(len(base))
        for each in self._changes.values():
            capacity = capacity if each.capacity is None else each.capacity
            zones, offers = _times(zones, each.zone_factor), _times(offers, each.offer_factor)
            factor, prices = factor * each.capacity_factor, prices * each.price_factor
        self.capacity = capacity * factor if factor else 0.0
        self.zones = self._zones.with_capacity(zones)
        self.providers = Providers(base.zone, offers, base.cost.scaled(prices), base.name)
        for listener in self.listeners:
            listener()

    def deliver(self, own: Floats, bought: Floats) -> tuple[Floats, Floats]:
        """What arrives of a plan. If B has fallen below the plan's total, all zones lose the same share."""
        own = np.minimum(own, self.zones.capacity)
        if (total := own.sum()) > self.capacity * (1 + 1e-12):
            own = own * (self.capacity / total)
        return own, np.minimum(bought, self.providers.capacity)


def _times(capacity: Floats, factor: Floats | float) -> Floats:
    """A product in which nothing is left of an unlimited capacity times 0."""
    return np.where(factor == 0, 0.0, capacity) * factor
