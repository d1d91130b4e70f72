"""Policies are the rules by which the manager turns what it observes into a plan."""

from sim.policies.base import Observation, Plan, Policy
from sim.policies.baselines import Proportional, Static
from sim.policies.best_static import BestStatic
from sim.policies.fixed import Fixed
from sim.policies.forecast import Forecast
from sim.policies.hedged import Hedged
from sim.policies.hindsight import Hindsight
from sim.policies.reactive import Reactive, Triggered

__all__ = [
    "BestStatic",
    "Fixed",
    "Forecast",
    "Hedged",
    "Hindsight",
    "Observation",
    "Plan",
    "Policy",
    "Proportional",
    "Reactive",
    "Static",
    "Triggered",
]
