"""Solves a problem with non-convex costs: first with their chords, and then by branch and bound if a gap remains."""

import math
import time

import numpy as np

from solver.kernels.curves import supply
from solver.kernels.market import PRICE_SCALE
from solver.methods import dual
from solver.methods.dual import WarmStart
from solver.methods.nonconvex.branch_and_bound import BranchAndBound
from solver.methods.solution import Outcome, Settings
from solver.problem.layout import ProblemLayout


def solve(layout: ProblemLayout, capacity: float, settings: Settings, start: WarmStart | None) -> Outcome:
    exact = settings._replace(tolerance=min(settings.tolerance, 1e-11), deadline=math.inf, max_iterations=300)
    chords = dual.solve(layout, layout.market, capacity, exact, start)
    if chords.gap <= settings.tolerance:
        return chords._replace(nodes=1)
    exact = exact._replace(history=None)
    tree = BranchAndBound(layout, capacity, settings, chords)
    bound = tree.explore()

    first = layout.market.first
    volume = np.repeat(np.add.reduceat(tree.supplied, first[:-1]), np.diff(first))

    def solve_near(margin: float) -> Outcome:
        rows = layout.market.suppliers
        nonconvex, reach = (
            rows[:, supply.NONCONVEX] > 0,
            margin * np.where(volume > 0, volume, 1e-6 * rows[:, supply.HIGH]),
        )
        low = np.where(nonconvex, np.maximum(tree.supplied - reach, 0), rows[:, supply.LOW])
        market = layout.within(
            low, np.minimum(np.where(nonconvex, tree.supplied + reach, np.inf), rows[:, supply.HIGH])
        )
        return dual.solve(layout, market, capacity, exact, WarmStart(chords.lam, chords.prices))

    # Fixing the amounts with non-convex costs gives the allocation. Letting them move a little gives the marginal
    # prices.
    fixed, perturbed = solve_near(0.0), solve_near(2e-3)
    best = max(fixed, chords, key=lambda outcome: outcome.profit)
    if best.gross == 0 and not tree.budget_spent():
        # The search has ended and selling nothing is best. Rounding in the bound needs some scale other than 0.
        offered = np.add.reduceat(layout.market.suppliers[:, supply.HIGH], first[:-1])
        best = best._replace(gross=float(layout.market.zones[:, PRICE_SCALE] @ offered))
    return best._replace(
        prices=perturbed.prices,
        lam=perturbed.lam,
        bound=bound + layout.base,
        iterations=chords.iterations + len(tree.unrestricted),
        work=chords.work + tree.work + tree.local_search.work + fixed.work + perturbed.work,
        status="time_limit" if time.perf_counter() > settings.deadline else "node_limit",
        nodes=tree.nodes,
    )
