"""From a scenario's network and providers to the supply."""

import numpy as np

from sim.base import limits
from sim.base.errors import under
from sim.description.scenario import Network, Provider, Scenario
from sim.world.geography import Geography
from sim.world.resolving import Resolver
from sim.world.streams import Stream
from sim.world.supply import Stock, Supply
from solver import Curves, InputError, Providers, Zones
from solver.hosting import RowError


def build_supply(scenario: Scenario, geography: Geography, random: Stream) -> Supply:
    with under("network"):
        zones = _zones(scenario.network, geography, random.child("network"))
    count = sum(len(provider.zones or geography) for provider in scenario.providers)
    limits.check("provider offers", count, "give the providers fewer zones")
    offers = []
    for index, provider in enumerate(scenario.providers):
        with under(f"providers[{index}] ({provider.name!r})"):
            offers.append(_offers(provider, geography, random.child("provider").child(provider.name)))
    providers = Providers(
        np.concatenate([[], *(each.zone for each in offers)]),
        np.concatenate([[], *(each.capacity for each in offers)]),
        Curves.join(each.cost for each in offers),
        [name for each in offers for name in each.name],
    )
    return Supply(Stock(scenario.network.capacity, zones, providers), tuple(each.name for each in scenario.providers))


def _zones(network: Network, geography: Geography, random: Stream) -> Zones:
    everywhere = np.arange(len(geography))
    resolver = Resolver(geography, random, everywhere, everywhere)
    capacity = resolver.values(network.zone_capacity, "zone_capacity")
    try:
        return Zones(capacity, resolver.curves(network.cost, "cost"), geography.names)
    except RowError as error:
        raise InputError(f"in zone {geography.names[error.row]!r}, {error.cause}") from None


def _offers(provider: Provider, geography: Geography, random: Stream) -> Providers:
    zone = np.array([geography.index(name) for name in provider.zones or geography.names])
    if len(set(zone)) < len(zone):
        raise InputError("a zone is listed twice; remove one")
    resolver = Resolver(geography, random, zone, zone, provider.zones or ())
    capacity = resolver.values(provider.capacity, "capacity")
    try:
        return Providers(zone, capacity, resolver.curves(provider.cost, "cost"), provider.name)
    except RowError as error:
        raise InputError(f"in zone {geography.names[zone[error.row]]!r}, {error.cause}") from None
