"""Selects rows from the solver's tables of users, and concatenates such tables."""

from collections.abc import Sequence

import numpy as np

from solver import Curves, Users
from solver.base import Integers

_COLUMNS = ("zone", "limit", "level", "group", "efficiency", "guarantee", "penalty")


def select_users(users: Users, rows: Integers) -> Users:
    """Return a table of the users in these rows."""
    return Users(fee=users.fee.take(rows), **{name: getattr(users, name)[rows] for name in _COLUMNS})


def concatenate_users(parts: Sequence[Users]) -> Users:
    """Return one table with the rows of all parts, in order."""
    # Parts often share their fees. Each distinct set is joined once, so that a Python function is sampled once.
    fees = list(dict.fromkeys(part.fee for part in parts))
    first = dict(zip(fees, np.cumsum([0, *map(len, fees)]), strict=False))
    rows = np.concatenate([first[part.fee] + np.arange(len(part)) for part in parts])
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS}
    return Users(fee=Curves.join(fees).take(rows), **columns)
