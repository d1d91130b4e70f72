"""Checks that a plan fits the capacities of the network and the providers."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sim.policies.base import Plan
from sim.world.supply import Capacities
from solver import InputError, Solution
from solver.base import Floats, numbers, stretch
from solver.internal import Suppliers

SLACK = 1 + 1e-9
"""A plan may exceed a capacity by this factor, which allows for rounding."""


def check_feasible(plan: Plan | Solution, capacities: Capacities, bounded: bool = True) -> tuple[Floats, Floats]:
    """Return a plan's `own` and `bought` as read-only arrays, or raise an `InputError` that names what does not fit.

    If `bounded` is false, the amounts need only be finite and not negative.
    """
    own = _within(plan.own, capacities.zones, "own", bounded)
    bought = _within(plan.bought, capacities.providers, "bought", bounded)
    if bounded and own.sum() > capacities.capacity * SLACK:
        total, capacity = _distinguishable(own.sum(), capacities.capacity)
        raise InputError(f"the plan is not feasible: `own` adds up to {total}, and B is {capacity}")
    return own, bought


def _within(values: ArrayLike, table: Suppliers, key: str, bounded: bool) -> Floats:
    amounts = stretch(numbers(values, key), len(table), f"the plan's `{key}`")
    capacity = table.capacity if bounded else np.full(len(table), math.inf)
    fine = (amounts >= 0) & (amounts <= capacity * SLACK) & np.isfinite(amounts)
    if not fine.all():
        row = int(fine.argmin())
        amount, most = _distinguishable(amounts[row], table.capacity[row])
        raise InputError(
            f"the plan is not feasible: {key}[{row}] ({table.name[row]!r}) is {amount}, and must be from 0 to {most}"
        )
    amounts = np.minimum(amounts, capacity)
    amounts.flags.writeable = False
    return amounts


def _distinguishable(one: float, other: float) -> tuple[str, str]:
    """Format two numbers with enough digits to tell them apart."""
    digits = next((digits for digits in range(6, 18) if f"{one:.{digits}g}" != f"{other:.{digits}g}"), 6)
    return f"{one:.{digits}g}", f"{other:.{digits}g}"
