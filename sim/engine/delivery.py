"""What arrives of the plan in force."""

from typing import NamedTuple

import numpy as np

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
    marginal: Floats
    """The cost of the next unit of own capacity."""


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
        # Just above the amount, so that at a break in a tariff this is the cost of the next unit.
        marginal=zones.cost.marginal(np.minimum(own * (1 + 1e-7), zones.capacity)),
    )
