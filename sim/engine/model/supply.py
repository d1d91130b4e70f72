"""Builds the `Supply` of a run from the scenario's network and providers, with a capacity and a cost for each zone."""

import numpy as np

from sim.base import limits
from sim.base.errors import under
from sim.description.scenario import Network, Provider, Scenario
from sim.world.geometry.geography import Geography
from sim.world.random import Stream
from sim.world.supply import Capacities, CapacityCharges, Supply
from sim.world.values import Resolver
from solver import Curves, InputError, Providers, Zones
from solver.base import Floats
from solver.internal import RowError


def build_supply(scenario: Scenario, geography: Geography, random: Stream) -> Supply:
    """Resolve the settings of the network and the providers into arrays by zone and by offer."""
    network = scenario.network
    with under("network"):
        _check_price(network.capacity_price, network.capacity, "capacity")
        zones, zone_prices = _zones(network, geography, random.child("network"))
    count = sum(len(provider.zones or geography) for provider in scenario.providers)
    limits.check("provider offers", count, "give the providers fewer zones")
    offers, offer_prices = [], [np.empty(0)]
    for index, provider in enumerate(scenario.providers):
        with under(f"providers[{index}] ({provider.name!r})"):
            offered, prices = _offers(provider, geography, random.child("provider").child(provider.name))
        offers.append(offered)
        offer_prices.append(prices)
    fixed_costs = np.array([provider.fixed_cost for provider in scenario.providers], float)
    return Supply(
        Capacities(network.capacity, zones, _joined(offers)),
        tuple(provider.name for provider in scenario.providers),
        CapacityCharges(network.capacity_price, zone_prices, np.concatenate(offer_prices), fixed_costs),
    )


def _zones(network: Network, geography: Geography, random: Stream) -> tuple[Zones, Floats]:
    """Return the zones' capacities and costs, and the price per unit-hour of each capacity."""
    everywhere = np.arange(len(geography))
    resolver = Resolver(geography, random, everywhere, everywhere)
    capacity = resolver.values(network.zone_capacity, "zone_capacity")
    prices = resolver.values(network.zone_capacity_price, "zone_capacity_price")
    _check_price(prices, capacity, "zone_capacity")
    try:
        return Zones(capacity, resolver.curves(network.cost, "cost"), geography.names), prices
    except RowError as error:
        raise InputError(f"in zone {geography.names[error.row]!r}, {error.cause}") from None


def _offers(provider: Provider, geography: Geography, random: Stream) -> tuple[Providers, Floats]:
    """Return a provider's offer in each of its zones, and the reservation price of each."""
    zone = np.array([geography.index(name) for name in provider.zones or geography.names])
    if len(np.unique(zone)) < len(zone):
        raise InputError("a zone is listed twice; remove one")
    resolver = Resolver(geography, random, zone, zone, provider.zones or ())
    capacity = resolver.values(provider.capacity, "capacity")
    prices = resolver.values(provider.capacity_price, "capacity_price")
    _check_price(prices, capacity, "capacity")
    try:
        return Providers(zone, capacity, resolver.curves(provider.cost, "cost"), provider.name), prices
    except RowError as error:
        raise InputError(f"in zone {geography.names[zone[error.row]]!r}, {error.cause}") from None


def _joined(offers: list[Providers]) -> Providers:
    return Providers(
        np.concatenate([[], *(each.zone for each in offers)]),
        np.concatenate([[], *(each.capacity for each in offers)]),
        Curves.join(each.cost for each in offers),
        [name for each in offers for name in each.name],
    )


def _check_price(price: Floats | float, capacity: Floats | float, key: str) -> None:
    if not np.all((price >= 0) & np.isfinite(price)):
        raise InputError(f"{key}_price must be finite, and cannot be negative")
    if np.any((price > 0) & np.isinf(capacity)):
        raise InputError(
            f"{key}_price is paid on all of `{key}`, which is unlimited; set `{key}` to what you have today"
        )
