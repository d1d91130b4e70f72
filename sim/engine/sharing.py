"""Solves that follow one another, each from where the last one ended."""

from types import SimpleNamespace
from typing import Any

import solver
from solver.base import Floats
from solver.hosting import share


class Sharing:
    """The users of each zone share its pool so as to maximise profit."""

    def __init__(self) -> None:
        self.last: solver.Solution | None = None

    def __call__(self, problem: solver.Problem, pools: Floats) -> solver.Solution:
        self.last = share(problem, pools, self.last)
        return self.last


def saved_start(solution: solver.Solution | None) -> dict[str, Any] | None:
    """All that a warm start uses of a solution."""
    return None if solution is None else {"lam": solution.lam, "prices": solution.prices}


def loaded_start(saved: dict[str, Any] | None) -> Any:
    return saved and SimpleNamespace(**saved)
