"""Solves the Newton system of an interior-point step, in time nearly linear in the size of the run.

With A for the programme's constraint matrix, and two diagonal matrices, the system is:

    dx = inverse_hessian · (dual_residual − Aᵀ·dy)
    A·dx − slack_ratio · dy = primal_residual

The link rows and then the balance rows are eliminated in closed form, for each zone and reading. The Schur complement
that remains couples the capacities with each reading's λ. In it, capacities of different zones are not coupled with
each other, and nor are different readings. So the larger of these two sets is eliminated cheaply, and only the smaller
needs a dense matrix.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from sim.studies.sizing.interior_point.programme import QuadraticProgramme
from solver.base import Floats

Solver = Callable[[Floats], Floats]


class Newton:
    """The factorised Newton system at one iterate."""

    def __init__(self, programme: QuadraticProgramme, inverse_hessian: Floats, slack_ratio: Floats) -> None:
        """`inverse_hessian` has a positive value per variable, and `slack_ratio` one per constraint row."""
        self._programme, self._inverse_hessian = programme, inverse_hessian
        rows, links = programme.rows, programme.rows.links
        self._link_cell = rows.cell[links.curve]
        self._link_reading, column = np.divmod(links.curve, rows.columns)
        self._link_is_own = column < rows.own.stop

        # A curve's compliance is the change of its amount per unit of price. Eliminating its link lowers that, and
        # passes the share `_link_share` of a change of capacity on to the amount.
        compliance = programme.by_curve(inverse_hessian)
        self._link_inverse = 1 / (compliance[links.curve] + slack_ratio[rows.linking])
        self._link_share = compliance[links.curve] * self._link_inverse
        compliance[links.curve] = self._link_share * slack_ratio[rows.linking]
        self._own = self._of_own(compliance).copy()
        compliance.reshape(rows.readings, -1)[:, rows.own] = 0.0
        others = np.bincount(rows.cell, compliance) + slack_ratio[rows.balances]
        self._balance_diagonal = others + self._own
        """The change of each zone's excess demand per unit of its price."""

        count, coupling = len(rows.free), self._link_share * links.factor
        self._coupling = sparse.csr_array((coupling, (self._link_cell, links.capacity)), (len(others), count))
        diagonal = 1 / inverse_hessian[programme.pieces :] + np.bincount(
            links.capacity, links.factor**2 * self._link_inverse, count
        )
        capacities = sparse.diags_array(diagonal) + self._coupling.T @ (
            sparse.diags_array(1 / self._balance_diagonal) @ self._coupling
        )
        readings = self._by_reading(self._own * others / self._balance_diagonal) + slack_ratio[rows.totals]
        share = np.where(self._link_is_own, others[self._link_cell], -self._own[self._link_cell])
        place = links.capacity * rows.readings + self._link_reading
        sums = np.bincount(place, coupling * share / self._balance_diagonal[self._link_cell], count * rows.readings)
        mixed = np.asarray(sums, float).reshape(count, rows.readings)
        mixed[:1] -= rows.total_factor
        self._schur = _SchurComplement(capacities, mixed, readings)

    def solve(self, dual_residual: Floats, primal_residual: Floats) -> tuple[Floats, Floats]:
        """Return the steps dx of the variables and dy of the multipliers."""
        programme, rows, links = self._programme, self._programme.rows, self._programme.rows.links
        curve_step = programme.by_curve(self._inverse_hessian * dual_residual)
        link_step = (curve_step[links.curve] - primal_residual[rows.linking]) * self._link_inverse
        curve_step[links.curve] += self._link_share * (primal_residual[rows.linking] - curve_step[links.curve])
        price = (
            np.bincount(rows.cell, rows.sign * curve_step) - primal_residual[rows.balances]
        ) / self._balance_diagonal

        on_capacities = np.bincount(links.capacity, links.factor * link_step, len(rows.free)) + price @ self._coupling
        on_readings = primal_residual[rows.totals] - self._by_reading(self._of_own(curve_step) + self._own * price)
        capacities, lam = self._schur.solve(dual_residual[programme.pieces :] + on_capacities, on_readings)

        price += (
            self._own * np.repeat(lam, len(price) // len(lam)) - self._coupling @ capacities
        ) / self._balance_diagonal
        net = price[self._link_cell] - self._link_is_own * lam[self._link_reading]
        link_duals = link_step + self._link_share * net - self._link_inverse * links.factor * capacities[links.capacity]
        dy = np.concatenate((price, link_duals, lam))
        dx = self._inverse_hessian * (dual_residual - programme.dual_prices(dy))
        dx[programme.pieces :] = capacities
        return dx, dy

    def _of_own(self, values: Floats) -> Floats:
        rows = self._programme.rows
        return values.reshape(rows.readings, -1)[:, rows.own].ravel()

    def _by_reading(self, values: Floats) -> Floats:
        return values.reshape(self._programme.rows.readings, -1).sum(axis=1)


class _SchurComplement:
    """Solves capacities·c + mixed·λ = a and mixedᵀ·c − readings·λ = b, where `readings` is a diagonal."""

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
    """Return a solver by Cholesky factorisation, with as little added to the diagonal as rounding makes necessary."""
    for added in (1e-15, 1e-13, 1e-10, 1e-6):
        try:
            factor = linalg.cho_factor(matrix + np.diag(added * matrix.diagonal()), check_finite=False)
        except linalg.LinAlgError:
            continue
        return lambda right: linalg.cho_solve(factor, right, check_finite=False)
    raise linalg.LinAlgError
