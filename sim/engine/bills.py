"""What the operator pays each hour, by zone and by provider."""

import numpy as np

from sim.engine.delivery import Delivery
from sim.world.supply import Supply
from solver.base import Floats


class Bills:
    def __init__(self, supply: Supply) -> None:
        self.capacity_cost = supply.charges.capacity_cost(supply.base)
        self.fixed_cost = float(supply.charges.fixed_costs.sum())
        self.standing = self.capacity_cost + self.fixed_cost
        """What no plan can change. The solver knows nothing of it."""
        self._fixed_costs, self._zone_charges = supply.charges.fixed_costs, supply.charges.by_zone(supply.base)
        self._zone, self._seller = supply.base.providers.zone, supply.seller
        self._offers = np.bincount(supply.seller, minlength=len(supply.names))

    def by_zone(self, delivery: Delivery) -> Floats:
        bought = np.bincount(self._zone, delivery.purchase_cost, len(delivery.own))
        return self._zone_charges + delivery.own_cost + bought

    def by_provider(self, delivery: Delivery) -> dict[str, np.ndarray]:
        return {
            "amount": np.bincount(self._seller, delivery.bought),
            "cost": np.bincount(self._seller, delivery.purchase_cost) + self._fixed_costs,
            "price": np.bincount(self._seller, delivery.first_price) / self._offers,
        }
