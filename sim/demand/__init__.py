"""Demand models, which vary how much users want. A user's demand level is the product of its population's models."""

from sim.demand.base import Demand
from sim.demand.constant import Constant
from sim.demand.daily import Daily
from sim.demand.noise import Noise
from sim.demand.on_off import OnOff
from sim.demand.schedule import Schedule
from sim.demand.table import Table

__all__ = ["Constant", "Daily", "Demand", "Noise", "OnOff", "Schedule", "Table"]
