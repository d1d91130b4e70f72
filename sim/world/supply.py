"""The supply side of the network: the capacities and costs of the operator and the providers, as disturbances change
them.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import reduce
from typing import NamedTuple

import numpy as np

from solver import InputError, Providers, Zones
from solver.base import Floats, Integers, suggest


class Capacities(NamedTuple):
    """The total capacity B, and the capacities and costs of the zones and the offers.

    An *offer* is what one provider sells in one zone, and is a row of `providers`.
    """

    capacity: float
    zones: Zones
    providers: Providers


class CapacityCharges(NamedTuple):
    """The hourly prices that are paid on the scenario's capacities, whether those are used or not."""

    capacity_price: float
    zone_prices: Floats
    offer_prices: Floats
    fixed_costs: Floats
    """Each provider's fixed cost per hour. The results count it as a purchase cost."""

    def by_zone(self, capacities: Capacities) -> Floats:
        """Return each zone's hourly charge for its own capacity and for the offers reserved in it."""
        reserved = _times(capacities.providers.capacity, self.offer_prices)
        return _times(capacities.zones.capacity, self.zone_prices) + np.bincount(
            capacities.providers.zone, reserved, len(capacities.zones)
        )

    def total(self, capacities: Capacities) -> float:
        """Return the sum of all hourly charges. No plan can change it, so the solver leaves it out."""
        return self.capacity_cost(capacities) + float(self.fixed_costs.sum())

    def capacity_cost(self, capacities: Capacities) -> float:
        """Return the hourly charge for B, the zones and the offers, without the providers' fixed costs."""
        return float(self.by_zone(capacities).sum()) + (
            self.capacity_price and self.capacity_price * capacities.capacity
        )


class SupplyChange(NamedTuple):
    """The effect of disturbances on the supply. Each factor is a number, or an array by zone or by offer."""

    capacity: float | None = None
    capacity_factor: float = 1.0
    zone_factor: Floats | float = 1.0
    offer_factor: Floats | float = 1.0
    price_factor: Floats | float = 1.0

    def then(self, later: SupplyChange) -> SupplyChange:
        """Combine this change with a later one. Factors multiply, and a later value of B replaces an earlier one."""
        return SupplyChange(
            capacity=self.capacity if later.capacity is None else later.capacity,
            capacity_factor=self.capacity_factor * later.capacity_factor,
            zone_factor=self.zone_factor * later.zone_factor,
            offer_factor=self.offer_factor * later.offer_factor,
            price_factor=self.price_factor * later.price_factor,
        )

    def apply(self, base: Capacities) -> Capacities:
        """Return the capacities after this change. A partial outage of an unlimited zone leaves it that share of B."""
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
    """The supply at the current instant.

    `base` is the scenario's supply. `capacity`, `zones` and `providers` are what remains of it under `effect`, the
    combined effect of all disturbances. `names` are the providers' names.
    """

    def __init__(self, base: Capacities, names: tuple[str, ...], charges: CapacityCharges) -> None:
        self.base, self.names, self.charges = base, names, charges
        self.capacity, self.zones, self.providers = base
        self.effect = SupplyChange()
        self.share_of_b = 1.0
        """The derivative of the B in service by the scenario's B, or NaN while a zone's limit also depends on that."""
        position = {name: index for index, name in enumerate(names)}
        self.seller: Integers = np.array([position[name] for name in base.providers.name], int)
        """The provider of each offer."""
        first, cost = np.minimum(base.providers.capacity, 1.0), base.providers.cost
        self.first_prices = (cost.value(first) - cost.value(0.0)) / np.where(first > 0, first, 1)
        """The cost of the first unit of each offer, before any price change."""
        self.price_factor = np.ones(len(base.providers))
        """The factor on each offer's cost at this instant."""
        self.listeners: list[Callable[[], object]] = []
        self._changes: dict[Hashable, SupplyChange] = {}

    def offers_of(self, provider: str) -> np.ndarray:
        """Return a mask of the offers that belong to a provider."""
        if provider not in self.names:
            raise InputError(f"unknown provider {provider!r}. {suggest(provider, self.names)}")
        return self.seller == self.names.index(provider)

    def change(self, cause: Hashable, change: SupplyChange | None) -> None:
        """Set the effect of the disturbance `cause`, or end it with None, and then call the listeners."""
        self._changes.pop(cause, None)
        if change is not None:
            self._changes[cause] = change
        self.effect = reduce(SupplyChange.then, self._changes.values(), SupplyChange())
        self.capacity, self.zones, self.providers = self.effect.apply(self.base)
        self.price_factor = np.ones(len(self.providers)) * self.effect.price_factor
        limited_by_b = np.isinf(self.base.zones.capacity) & (self.zones.capacity > 0) & np.isfinite(self.zones.capacity)
        self.share_of_b = np.nan if limited_by_b.any() else self.effect.capacity_factor * (self.effect.capacity is None)
        for listener in self.listeners:
            listener()


def _times(capacity: Floats, factor: Floats | float) -> Floats:
    """Multiply capacities by factors, with infinity times 0 taken as 0."""
    return np.where(factor == 0, 0.0, capacity) * factor
