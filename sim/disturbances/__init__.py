"""What goes wrong, or just differently, during a run."""

from sim.disturbances.capacity import Capacity
from sim.disturbances.flash_crowd import FlashCrowd
from sim.disturbances.outage import Outage
from sim.disturbances.price import Price

__all__ = ["Capacity", "FlashCrowd", "Outage", "Price"]
