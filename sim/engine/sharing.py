"""How the users of each zone share its pool."""

import math
from dataclasses import replace

import numpy as np

import solver
from solver.base import Floats

_NOBODY = solver.Providers([], [], solver.Curves.linear([]))


class Sharing:
    """They share it so as to maximise fees, which is a problem in which supply is free."""

    def __init__(self, zones: int) -> None:
        self._unlimited = solver.Zones(np.full(zones, np.inf), solver.Curves.linear(0))
        self._pools, self._zones = self._unlimited.capacity, self._unlimited
        self._last: solver.Solution | None = None

    def __call__(self, problem: solver.Problem, pools: Floats) -> solver.Solution:
        if pools is not self._pools:
            self._pools, self._zones = pools, self._unlimited.with_capacity(pools)
        free = replace(problem, capacity=math.inf, zones=self._zones, providers=_NOBODY)
        self._last = solver.solve(free, warm_start=self._last)
        return self._last
