"""What arrives of the plan in force."""

from typing import NamedTuple

from sim.engine.orders import Order, arriving, pool
from sim.world.supply import Stock, Supply
from solver.base import Floats


class Delivery(NamedTuple):
    """`bought` and `price_factor` have a value per offer, and the other arrays one per zone."""

    order: Order
    stock: Stock
    price_factor: Floats
    own: Floats
    bought: Floats
    pool: Floats


def deliver(order: Order, supply: Supply) -> Delivery:
    zones, providers = supply.zones, supply.providers
    own, bought = arriving(order.own, order.bought, supply)
    return Delivery(
        order=order,
        stock=Stock(supply.capacity, zones, providers),
        price_factor=supply.price_factor,
        own=own,
        bought=bought,
        pool=pool(providers, own, bought),
    )
