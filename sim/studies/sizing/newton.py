"""The linear system of an interior-point step, in time that is nearly linear in the size of the run.

    dx = ease·(push - rowsᵀ·dy)        rows·dx - give·dy = excess

Links, and then balances, are eliminated in closed form, one zone and reading at a time. What is left ties the
capacities to each reading's λ. Capacities of different zones do not meet in it, and nor do different readings, so
the larger of the two sets is eliminated cheaply, and only the smaller needs a dense matrix.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from sim.studies.sizing.programme import QuadraticProgramme
from solver.base import Floats

Solver = Callable[[Floats], Floats]


class Newton:
    def __init__(self, programme: QuadraticProgramme, ease: Floats, give: Floats) -> None:
        """`ease` has a value per variable and `give` one per row, all above 0."""
        self._programme, self._ease = programme, ease
        rows, links = programme.rows, programme.rows.links
        self._link_cell = rows.cell[links.curve]
        self._link_reading, column = np.divmod(links.curve, rows.columns)
        self._link_is_own = column < rows.own.stop

        # How far each curve's amount follows its price once its link has had its say, and how far its capacity.
        follows = programme.by_curve(ease)
        self._stiffness = 1 / (follows[links.curve] + give[rows.linking])
        self._tied = follows[links.curve] * self._stiffness
        follows[links.curve] = self._tied * give[rows.linking]
        self._own = self._of_own(follows).copy()
        follows.reshape(rows.readings, -1)[:, rows.own] = 0.0
        others = np.bincount(rows.cell, follows) + give[rows.balances]
        self._depth = others + self._own
        """How much of a zone's excess one unit of price clears."""

        count, pull = len(rows.free), self._tied * links.factor
        self._pull = sparse.csr_array((pull, (self._link_cell, links.capacity)), (len(others), count))
        diagonal = 1 / ease[programme.pieces :] + np.bincount(links.capacity, links.factor**2 * self._stiffness, count)
        capacities = sparse.diags_array(diagonal) + self._pull.T @ (sparse.diags_array(1 / self._depth) @ self._pull)
        readings = self._by_reading(self._own * others / self._depth) + give[rows.totals]
        share = np.where(self._link_is_own, others[self._link_cell], -self._own[self._link_cell])
        place = links.capacity * rows.readings + self._link_reading
        sums = np.bincount(place, pull * share / self._depth[self._link_cell], count * rows.readings)
        mixed = np.asarray(sums, float).reshape(count, rows.readings)
        mixed[:1] -= rows.total_factor
        self._core = _Core(capacities, mixed, readings)

    def solve(self, push: Floats, excess: Floats) -> tuple[Floats, Floats]:
        """dx and dy."""
        programme, rows, links = self._programme, self._programme.rows, self._programme.rows.links
        drift = programme.by_curve(self._ease * push)
        strain = (drift[links.curve] - excess[rows.linking]) * self._stiffness
        drift[links.curve] += self._tied * (excess[rows.linking] - drift[links.curve])
        price = (np.bincount(rows.cell, rows.sign * drift) - excess[rows.balances]) / self._depth

        on_capacities = np.bincount(links.capacity, links.factor * strain, len(rows.free)) + price @ self._pull
        on_readings = excess[rows.totals] - self._by_reading(self._of_own(drift) + self._own * price)
        capacities, lam = self._core.solve(push[programme.pieces :] + on_capacities, on_readings)

        price += (self._own * np.repeat(lam, len(price) // len(lam)) - self._pull @ capacities) / self._depth
        net = price[self._link_cell] - self._link_is_own * lam[self._link_reading]
        rents = strain + self._tied * net - self._stiffness * links.factor * capacities[links.capacity]
        dy = np.concatenate((price, rents, lam))
        dx = self._ease * (push - programme.tolls(dy))
        dx[programme.pieces :] = capacities
        return dx, dy

    def _of_own(self, values: Floats) -> Floats:
        rows = self._programme.rows
        return values.reshape(rows.readings, -1)[:, rows.own].ravel()

    def _by_reading(self, values: Floats) -> Floats:
        return values.reshape(self._programme.rows.readings, -1).sum(axis=1)


class _Core:
    """Solves capacities·c + mixed·λ = a and mixedᵀ·c - readings·λ = b, where `readings` is a diagonal."""

    def __init__(self, capacities: sparse.sparray, mixed: Floats, readings: Floats) -> None:
        self._mixed, self._readings = mixed, readings
        self._sparse: Solver | None = None
        if len(mixed) <= len(readings):
            self._dense = _factorised(capacities.toarray() + (mixed / readings) @ mixed.T)
            return
        # Rounding can make a zone's block singular where two of its capacities are perfect substitutes.
        capacities = sparse.csc_array(capacities + sparse.diags_array(1e-14 * capacities.diagonal()))
        self._sparse = splu(capacities, diag_pivot_thresh=0, options={"SymmetricMode": True}).solve
        self._dense = _factorised(np.diag(readings) + mixed.T @ self._sparse(mixed))

    def solve(self, a: Floats, b: Floats) -> tuple[Floats, Floats]:
        if self._sparse is None:
            capacities = self._dense(a + self._mixed @ (b / self._readings))
            return capacities, (capacities @ self._mixed - b) / self._readings
        lam = self._dense(self._sparse(a) @ self._mixed - b)
        return self._sparse(a - self._mixed @ lam), lam


def _factorised(matrix: Floats) -> Solver:
    """Cholesky's method, with as little added to the diagonal as rounding makes necessary."""
    for added in (1e-15, 1e-13, 1e-10, 1e-6):
        try:
            factor = linalg.cho_factor(matrix + np.diag(added * matrix.diagonal()), check_finite=False)
        except linalg.LinAlgError:
            continue
        return lambda right: linalg.cho_solve(factor, right, check_finite=False)
    raise linalg.LinAlgError
