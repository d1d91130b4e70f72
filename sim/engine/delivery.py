"""What arrives of the plan in force, what it costs, and what holds each zone back."""

from typing import NamedTuple

import numpy as np

from sim.engine.orders import Order, arriving, pool
from sim.storage.metrics import CAUSES
from sim.world.supply import Supply
from solver.base import Floats

_NEARLY = 1 - 1e-6


class Delivery(NamedTuple):
    """`bought` and `purchase_cost` have a value per offer, and the other arrays one per zone."""

    order: Order
    own: Floats
    bought: Floats
    pool: Floats
    own_cost: Floats
    purchase_cost: Floats
    first_price: Floats
    """Of each offer's first unit."""
    marginal: Floats
    """The cost of the next unit of own capacity."""
    failed: np.ndarray
    """Whether part of the plan does not arrive."""
    cause: np.ndarray
    """Which of `CAUSES` is to blame, should anything be denied."""


def deliver(order: Order, supply: Supply) -> Delivery:
    zones, providers = supply.zones, supply.providers
    own, bought = arriving(order.own, order.bought, supply)
    failed = own < order.own * (1 - 1e-12)
    failed[providers.zone[bought < order.bought]] = True
    return Delivery(
        order=order,
        own=own,
        bought=bought,
        pool=pool(providers, own, bought),
        own_cost=zones.cost.value(own),
        purchase_cost=providers.cost.value(bought),
        first_price=supply.first_prices,
        # Just above the amount, so that at a break in a tariff this is the cost of the next unit.
        marginal=zones.cost.marginal(np.minimum(own * (1 + 1e-7), np.where(own > 0, zones.capacity, 0))),
        failed=failed,
        cause=_causes(own, failed, supply),
    )


def _causes(own: Floats, failed: np.ndarray, supply: Supply) -> np.ndarray:
    base, used_up = supply.base, bool(own.sum() >= _NEARLY * supply.capacity)
    cause = np.full(len(own), CAUSES.index("total_capacity" if used_up else "plan"))
    cause[own >= _NEARLY * supply.zones.capacity] = CAUSES.index("zone_capacity")
    outage = failed | (supply.zones.capacity < base.zones.capacity) | (used_up and supply.capacity < base.capacity)
    outage[base.providers.zone[supply.providers.capacity < base.providers.capacity]] = True
    cause[outage] = CAUSES.index("outage")
    return cause
