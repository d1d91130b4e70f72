"""What the operator and the providers can deliver now, given the disturbances in effect."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import reduce
from typing import NamedTuple

import numpy as np

from solver import InputError, Providers, Zones
from solver.base import Floats, Integers, suggest


class Capacities(NamedTuple):
    """The supply side of a problem. An offer is one provider in one zone: a row of `providers`."""

    capacity: float
    zones: Zones
    providers: Providers


class CapacityCharges(NamedTuple):
    """What is paid each hour on the scenario's capacities, used or not."""

    capacity_price: float
    zone_prices: Floats
    offer_prices: Floats
    fixed_costs: Floats
    """One for each provider. They count as purchases."""

    def by_zone(self, stock: Capacities) -> Floats:
        """For the zones' capacities and the reservations in them."""
        reserved = _times(stock.providers.capacity, self.offer_prices)
        return _times(stock.zones.capacity, self.zone_prices) + np.bincount(
            stock.providers.zone, reserved, len(stock.zones)
        )

    def standing(self, stock: Capacities) -> float:
        """All of them. No plan can change this, so the solver knows nothing of it."""
        return self.capacity_cost(stock) + float(self.fixed_costs.sum())

    def capacity_cost(self, stock: Capacities) -> float:
        return float(self.by_zone(stock).sum()) + (self.capacity_price and self.capacity_price * stock.capacity)


class SupplyChange(NamedTuple):
    """The effect of disturbances. Each factor is a number, or an array with one per zone or offer."""

    capacity: float | None = None
    capacity_factor: float = 1.0
    zone_factor: Floats | float = 1.0
    offer_factor: Floats | float = 1.0
    price_factor: Floats | float = 1.0

    def then(self, later: SupplyChange) -> SupplyChange:
        """Both at once. Factors multiply, and the later B wins."""
        return SupplyChange(
            capacity=self.capacity if later.capacity is None else later.capacity,
            capacity_factor=self.capacity_factor * later.capacity_factor,
            zone_factor=self.zone_factor * later.zone_factor,
            offer_factor=self.offer_factor * later.offer_factor,
            price_factor=self.price_factor * later.price_factor,
        )

    def apply(self, base: Capacities) -> Capacities:
        """What is left of a stock. A share of an unlimited zone is that share of B."""
        capacity = base.capacity if self.capacity is None else self.capacity
        capacity = capacity * self.capacity_factor if self.capacity_factor else 0.0
        limits = np.where(np.isinf(base.zones.capacity) & (self.zone_factor < 1), capacity, base.zones.capacity)
        providers = base.providers.with_capacity(_times(base.providers.capacity, self.offer_factor))
        if np.any(self.price_factor != 1):
            providers = Providers(
                providers.zone, providers.capacity, providers.cost.scaled(self.price_factor), providers.name
            )
        return Capacities(capacity, base.zones.with_capacity(_times(limits, self.zone_factor)), providers)


class Supply:
    """`capacity`, `zones` and `providers` are those of `base`, after the `effect` of all disturbances."""

    def __init__(self, base: Capacities, names: tuple[str, ...], charges: CapacityCharges) -> None:
        self.base, self.names, self.charges = base, names, charges
        self.capacity, self.zones, self.providers = base
        self.effect = SupplyChange()
        position = {name: index for index, name in enumerate(names)}
        self.seller: Integers = np.array([position[name] for name in base.providers.name], int)
        """The provider of each offer."""
        first, cost = np.minimum(base.providers.capacity, 1.0), base.providers.cost
        self.first_prices = (cost.value(first) - cost.value(0.0)) / np.where(first > 0, first, 1)
        """What each offer's first unit usually costs."""
        self.price_factor = np.ones(len(base.providers))
        """What each offer's cost is multiplied by now."""
        self.listeners: list[Callable[[], object]] = []
        self._changes: dict[Hashable, SupplyChange] = {}

    def offers_of(self, provider: str) -> np.ndarray:
        """A mask over the offers."""
        if provider not in self.names:
            raise InputError(f"unknown provider {provider!r}. {suggest(provider, self.names)}")
        return self.seller == self.names.index(provider)

    def change(self, cause: Hashable, change: SupplyChange | None) -> None:
        """Set the effect of one cause, or end it with None."""
        self._changes.pop(cause, None)
        if change is not None:
            self._changes[cause] = change
        self.effect = reduce(SupplyChange.then, self._changes.values(), SupplyChange())
        self.capacity, self.zones, self.providers = self.effect.apply(self.base)
        self.price_factor = np.ones(len(self.providers)) * self.effect.price_factor
        for listener in self.listeners:
            listener()


def _times(capacity: Floats, factor: Floats | float) -> Floats:
    """A product in which nothing is left of an unlimited capacity times 0."""
    return np.where(factor == 0, 0.0, capacity) * factor
