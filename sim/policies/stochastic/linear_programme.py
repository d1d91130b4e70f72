"""Builds a mixed-integer linear programme from whole arrays of variables and constraints, and solves it with HiGHS."""

import numpy as np
from numpy.typing import ArrayLike

from solver import InputError
from solver.base import Floats, Integers

_MOST_NODES = 200


class LinearProgramme:
    """A programme under construction. Variables and constraints are referred to by arrays of their indexes."""

    def __init__(self) -> None:
        self._variables: dict[str, list[Floats]] = {"low": [], "high": [], "gain": [], "whole": []}
        self._constraints: dict[str, list[Floats]] = {"low": [], "high": []}
        self._entries: dict[str, list[Floats]] = {"row": [], "column": [], "factor": []}
        self._sums: dict[str, list[Floats]] = {"total": [np.empty(0)], "part": [np.empty(0)]}

    def variables(self, high: ArrayLike, gain: ArrayLike = 0.0, low: ArrayLike = 0.0, whole: bool = False) -> Integers:
        """Add variables with these bounds and objective coefficients, and return their indexes.

        `whole` makes them integers.
        """
        return _append(self._variables, low=low, high=high, gain=gain, whole=whole)

    def constraints(self, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> Integers:
        """Add empty constraints with these bounds, and return their indexes."""
        return _append(self._constraints, low=low, high=high)

    def add(self, constraints: ArrayLike, variables: ArrayLike, factor: ArrayLike = 1.0) -> None:
        """Add factor·variable to each constraint. The three are broadcast together."""
        _append(self._entries, row=constraints, column=variables, factor=factor)

    def split(self, totals: Integers, parts: Integers) -> None:
        """Replace each of `totals` by the sum of its parts. Unlike a constraint, this costs the simplex no steps."""
        _append(self._sums, total=totals, part=parts)

    def maximise(self) -> Floats:
        """Solve the programme, and return the value of every variable."""
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import csc_array, diags_array

        variables, constraints, entries, sums = (
            {name: np.concatenate(parts) for name, parts in table.items()}
            for table in (self._variables, self._constraints, self._entries, self._sums)
        )
        size, replaced = len(variables["low"]), sums["total"].astype(np.int32)
        places = entries["row"].astype(np.int32), entries["column"].astype(np.int32)
        matrix = csc_array((entries["factor"], places), (len(constraints["low"]), size))
        variables["high"][replaced] = 0.0
        expansion = csc_array((np.ones(len(replaced)), (replaced, sums["part"].astype(np.int32))), (size, size))
        expansion += diags_array(np.isin(np.arange(size), replaced, invert=True).astype(float))
        result = milp(
            -variables["gain"],
            integrality=variables["whole"],
            bounds=Bounds(variables["low"], variables["high"]),
            constraints=LinearConstraint(matrix @ expansion, constraints["low"], constraints["high"]),
            options={"mip_rel_gap": 1e-8, "node_limit": _MOST_NODES, "presolve": bool(variables["whole"].any())},
        )
        if result.x is None:
            raise InputError(f"no joint plan was found; check the sizes of the numbers. HiGHS says: {result.message}")
        return expansion @ result.x


def _append(table: dict[str, list[Floats]], **columns: ArrayLike) -> Integers:
    first = sum(map(len, next(iter(table.values()))))
    arrays = np.broadcast_arrays(*columns.values())
    for name, array in zip(columns, arrays, strict=True):
        table[name].append(array.ravel().astype(float))
    return first + np.arange(arrays[0].size).reshape(arrays[0].shape)
