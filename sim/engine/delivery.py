"""What arrives of the plan in force."""

from typing import NamedTuple

from sim.engine.plan import ActivePlan, arriving, pool
from sim.world.supply import Capacities, Supply
from solver.base import Floats


class DeliveredCapacity(NamedTuple):
    """`bought` and `price_factor` have a value per offer, and the other arrays one per zone."""

    order: ActivePlan
    stock: Capacities
    price_factor: Floats
    own: Floats
    bought: Floats
    pool: Floats


def deliver(order: ActivePlan, supply: Supply) -> DeliveredCapacity:
    zones, providers = supply.zones, supply.providers
    own, bought = arriving(order.own, order.bought, supply)
    return DeliveredCapacity(
        order=order,
        stock=Capacities(supply.capacity, zones, providers),
        price_factor=supply.price_factor,
        own=own,
        bought=bought,
        pool=pool(providers, own, bought),
    )
