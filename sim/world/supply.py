"""What the operator and the providers can deliver now, given the disturbances in effect."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from solver import InputError, Providers, Zones
from solver.base import Floats, Integers, suggest


class Change(NamedTuple):
    """A disturbance's effect. Each factor is a number, or an array with one per zone or offer."""

    capacity: float | None = None
    capacity_factor: float = 1.0
    zone_factor: Floats | float = 1.0
    offer_factor: Floats | float = 1.0
    price_factor: Floats | float = 1.0


class Supply:
    """An offer is one provider in one zone: a row of `providers`."""

    def __init__(self, capacity: float, zones: Zones, providers: Providers, names: tuple[str, ...]) -> None:
        self.names = names
        self.capacity = self._capacity = capacity
        self.zones = self._zones = zones
        self.providers = self._providers = providers
        position = {name: index for index, name in enumerate(names)}
        self.seller: Integers = np.array([position[name] for name in providers.name], int)
        """The provider of each offer."""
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
