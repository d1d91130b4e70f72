"""Tables of users made from other such tables."""

from collections.abc import Sequence

import numpy as np

from solver import Curves, Users
from solver.base import Integers

_COLUMNS = ("zone", "limit", "level", "group", "efficiency", "guarantee", "penalty")


def some(users: Users, rows: Integers) -> Users:
    return Users(fee=users.fee.take(rows), **{name: getattr(users, name)[rows] for name in _COLUMNS})


def together(parts: Sequence[Users]) -> Users:
    """The rows of all parts, in order."""
    # Parts often share their fees, and a Python function that is joined in once is sampled once.
    fees = list(dict.fromkeys(part.fee for part in parts))
    first = dict(zip(fees, np.cumsum([0, *map(len, fees)]), strict=False))
    rows = np.concatenate([first[part.fee] + np.arange(len(part)) for part in parts])
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _COLUMNS}
    return Users(fee=Curves.join(fees).take(rows), **columns)
