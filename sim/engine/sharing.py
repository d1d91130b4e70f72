"""How the users of each zone share its pool."""

import solver
from solver.base import Floats
from solver.hosting import share


class Sharing:
    """They share it so as to maximise profit. Each answer is the warm start of the next."""

    def __init__(self, zones: int = 0) -> None:
        self._last: solver.Solution | None = None

    def __call__(self, problem: solver.Problem, pools: Floats) -> solver.Solution:
        self._last = share(problem, pools, self._last)
        return self._last
