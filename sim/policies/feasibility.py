"""Whether a plan fits a supply."""

import math

import numpy as np
from numpy.typing import ArrayLike

from sim.policies.base import Plan
from sim.world.supply import Capacities
from solver import InputError, Solution
from solver.base import Floats, numbers, stretch
from solver.internal import Suppliers

SLACK = 1 + 1e-9


def checked(plan: Plan | Solution, stock: Capacities, bounded: bool = True) -> tuple[Floats, Floats]:
    """The plan's `own` and `bought` as arrays that cannot be changed. Unless `bounded`, any size is allowed."""
    own = _within(plan.own, stock.zones, "own", bounded)
    bought = _within(plan.bought, stock.providers, "bought", bounded)
    if bounded and own.sum() > stock.capacity * SLACK:
        total, capacity = _apart(own.sum(), stock.capacity)
        raise InputError(f"the plan is not feasible: `own` adds up to {total}, and B is {capacity}")
    return own, bought


def _within(values: ArrayLike, table: Suppliers, key: str, bounded: bool) -> Floats:
    amounts = stretch(numbers(values, key), len(table), f"the plan's `{key}`")
    capacity = table.capacity if bounded else np.full(len(table), math.inf)
    fine = (amounts >= 0) & (amounts <= capacity * SLACK) & np.isfinite(amounts)
    if not fine.all():
        row = int(fine.argmin())
        amount, most = _apart(amounts[row], table.capacity[row])
        raise InputError(
            f"the plan is not feasible: {key}[{row}] ({table.name[row]!r}) is {amount}, and must be from 0 to {most}"
        )
    amounts = np.minimum(amounts, capacity)
    amounts.flags.writeable = False
    return amounts


def _apart(one: float, other: float) -> tuple[str, str]:
    """Both numbers, with enough digits to tell them apart."""
    digits = next((digits for digits in range(6, 18) if f"{one:.{digits}g}" != f"{other:.{digits}g}"), 6)
    return f"{one:.{digits}g}", f"{other:.{digits}g}"
