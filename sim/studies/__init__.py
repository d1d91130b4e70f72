"""Comparing settings over replications."""

from sim.studies.study import Study
from sim.studies.sweeping import sweep

__all__ = ["Study", "sweep"]
