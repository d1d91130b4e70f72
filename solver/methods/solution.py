"""What a solve returns, and the settings that it runs under."""

from __future__ import annotations

import json
import math
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from solver.base.arrays import Floats
from solver.base.errors import InputError
from solver.kernels.market import HUGE
from solver.problem.layout import Layout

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
    bound: float
    """No allocation earns more than this."""
    gap: float
    """(bound - profit) / |profit|"""
    status: Status
    lam: float
    """λ: what one more unit of total capacity is worth."""
    own: Floats = field(repr=False)
    prices: Floats = field(repr=False)
    """Infinite where a fee has an infinite slope at 0 and the zone has no supply at all."""
    bought: Floats = field(repr=False)
    served: Floats = field(repr=False)
    method: str
    iterations: int
    """The number of values of λ tried."""
    passes: float
    """The work done, in passes over the users."""
    nodes: int
    """Branch-and-bound nodes; 0 for a convex problem."""
    _layout: Layout = field(repr=False)
    _outcome: Outcome = field(repr=False)

    @classmethod
    def _of(cls, layout: Layout, outcome: Outcome, settings: Settings) -> Solution:
        (own, bought), gap = layout.own_and_bought(outcome.supplied), outcome.gap
        return cls(
            profit=outcome.profit,
            bound=outcome.profit if -1e-12 * outcome.gross <= outcome.bound - outcome.profit < 0 else outcome.bound,
            gap=gap,
            status="optimal" if gap <= settings.tolerance else outcome.status,
            lam=outcome.lam if outcome.lam < 0.5 * HUGE else math.inf,
            own=own,
            prices=outcome.prices
            if layout.users.top < HUGE
            else np.where(outcome.prices < 0.5 * HUGE, outcome.prices, np.inf),
            bought=bought,
            served=layout.users.in_input_order(outcome.served),
            method=settings.method,
            iterations=outcome.iterations,
            passes=float(outcome.work) / max(layout.users.size, 1),
            nodes=outcome.nodes,
            _layout=layout,
            _outcome=outcome,
        )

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
        path = Path(path)
        if path.is_char_device() or path.is_fifo():
            path.write_text(json.dumps(self.to_dict()), encoding="utf-8")
            return
        draft = path.parent / f".{path.name}.partial"
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_text(json.dumps(self.to_dict(), indent=1) + "\n", encoding="utf-8")
            draft.replace(path)
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            raise InputError(f"cannot write {path} ({error.strerror}); choose another file") from None


def rounding(solution: Solution) -> float:
    """How far floating-point arithmetic may have moved the profit and the bound."""
    return 1e-12 * solution._outcome.gross
