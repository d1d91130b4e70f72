"""What a solve returns, and the settings that it runs under."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from solver.base.arrays import Floats
from solver.base.lazy import lazy
from solver.base.writing import write_text
from solver.kernels.market import HUGE
from solver.methods.history import SearchHistory
from solver.problem.layout import ProblemLayout

if TYPE_CHECKING:
    import pandas as pd

Status = Literal["optimal", "approximate", "iteration_limit", "node_limit", "time_limit", "lambda_out_of_range"]


class Settings(NamedTuple):
    """The arguments of `solve`, which explains them."""

    method: str
    tolerance: float
    max_iterations: int
    max_nodes: int
    deadline: float
    """A reading of `time.perf_counter`."""
    upper_accuracy: float
    lower_accuracy: float
    history: SearchHistory | None = None


class Outcome(NamedTuple):
    """A feasible allocation in the market's order, as a method hands it back."""

    served: Floats
    supplied: Floats
    prices: Floats
    lam: float
    profit: float
    bound: float
    gross: float
    """Fees plus costs: the size of the numbers whose difference is the profit."""
    iterations: int
    work: float
    """Users visited."""
    status: Status = "iteration_limit"
    """Why the method stopped, in case the gap is not within the tolerance."""
    nodes: int = 0

    @property
    def scale(self) -> float:
        """What gaps are relative to. The floor keeps a profit near 0 from asking for more digits than exist."""
        return max(abs(self.profit), 1e-4 * self.gross, 1e-300)

    @property
    def gap(self) -> float:
        return max(self.bound - self.profit, 0.0) / self.scale


@dataclass(frozen=True, eq=False)
class Solution:
    """A feasible allocation, in input order, with a proof of how good it is."""

    profit: float
    """Fees less costs and penalties."""
    bound: float
    """No allocation earns more than this."""
    gap: float
    """(bound - profit) / |profit|"""
    status: Status
    lam: float
    """λ: what one more unit of total capacity is worth."""
    own: Floats = field(repr=False)
    prices: Floats = field(repr=False)
    """What one more unit is worth in each zone. Infinite if a fee has an infinite slope and there is no supply."""
    bought: Floats = field(repr=False)
    served: Floats = field(repr=False)
    """Each user's rate."""
    method: str
    iterations: int
    """The number of values of λ tried."""
    passes: float
    """The work done, in passes over the users."""
    nodes: int
    """Branch-and-bound nodes; 0 for a convex problem."""
    _layout: ProblemLayout = field(repr=False)
    _outcome: Outcome = field(repr=False)
    history: pd.DataFrame | None = field(default=None, repr=False)
    """A row per value of λ tried, if `solve` was asked for it."""

    @classmethod
    def _of(cls, layout: ProblemLayout, outcome: Outcome, settings: Settings) -> Solution:
        gap = outcome.gap
        # The amounts are left out, to be put in input order only if somebody asks for them.
        solution = object.__new__(cls)
        solution.__dict__.update(
            profit=outcome.profit,
            bound=outcome.profit if -1e-12 * outcome.gross <= outcome.bound - outcome.profit < 0 else outcome.bound,
            gap=gap,
            status="optimal" if gap <= settings.tolerance else outcome.status,
            lam=outcome.lam if outcome.lam < 0.5 * HUGE else math.inf,
            prices=outcome.prices
            if layout.users.choke_price < HUGE
            else np.where(outcome.prices < 0.5 * HUGE, outcome.prices, np.inf),
            method=settings.method,
            iterations=outcome.iterations,
            passes=float(outcome.work) / max(layout.users.size, 1),
            nodes=outcome.nodes,
            _layout=layout,
            _outcome=outcome,
        )
        return solution

    def to_dict(self) -> dict[str, Any]:
        """The content of a solution file. JSON has no infinity, so an infinite price is None."""
        return {
            "format": 1,
            "profit": self.profit,
            "bound": self.bound,
            "gap": self.gap,
            "lambda": self.lam if math.isfinite(self.lam) else None,
            "status": self.status,
            "method": self.method,
            "iterations": self.iterations,
            "passes": self.passes,
            "nodes": self.nodes,
            "own": self.own.tolist(),
            "prices": [price if math.isfinite(price) else None for price in self.prices.tolist()],
            "bought": self.bought.tolist(),
            "served": self.served.tolist(),
        }

    def save(self, path: str | Path) -> None:
        """Write the solution as JSON. An existing file is replaced only once the new one is whole."""
        write_text(Path(path), json.dumps(self.to_dict(), indent=1) + "\n")


Solution.own = lazy(lambda self: self._layout.own(self._outcome.supplied), "own")  # type: ignore[assignment]
Solution.bought = lazy(lambda self: self._layout.bought(self._outcome.supplied), "bought")  # type: ignore[assignment]
Solution.served = lazy(lambda self: self._layout.users.rates(self._outcome.served)[0], "served")  # type: ignore[assignment]
