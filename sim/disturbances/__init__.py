"""Disturbances change the network during a run. They are outages, changes of B or of prices, and flash crowds."""

from sim.disturbances.capacity import Capacity
from sim.disturbances.flash_crowd import FlashCrowd
from sim.disturbances.outage import Outage
from sim.disturbances.price import Price

__all__ = ["Capacity", "FlashCrowd", "Outage", "Price"]
