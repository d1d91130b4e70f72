"""The global optimum when some costs are not convex: a first bound from their chords, then `tree`."""

import math
import time

import numpy as np

from solver.kernels import supply
from solver.kernels.market import TYPICAL
from solver.methods import dual
from solver.methods.dual import WarmStart
from solver.methods.solution import Outcome, Settings
from solver.methods.tree import BranchAndBound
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
        bent, reach = rows[:, supply.BENT] > 0, margin * np.where(volume > 0, volume, 1e-6 * rows[:, supply.HIGH])
        low = np.where(bent, np.maximum(tree.supplied - reach, 0), rows[:, supply.LOW])
        market = layout.within(low, np.minimum(np.where(bent, tree.supplied + reach, np.inf), rows[:, supply.HIGH]))
        return dual.solve(layout, market, capacity, exact, WarmStart(chords.lam, chords.prices))

    # Fixing the bent amounts gives the allocation. Letting them move a little gives the marginal prices.
    fixed, loose = solve_near(0.0), solve_near(2e-3)
    best = max(fixed, chords, key=lambda outcome: outcome.profit)
    if best.gross == 0 and not tree.spent():
        # The search has ended and selling nothing is best. Rounding in the bound needs some scale other than 0.
        offered = np.add.reduceat(layout.market.suppliers[:, supply.HIGH], first[:-1])
        best = best._replace(gross=float(layout.market.zones[:, TYPICAL] @ offered))
    return best._replace(
        prices=loose.prices,
        lam=loose.lam,
        bound=bound + layout.base,
        iterations=chords.iterations + len(tree.whole),
        work=chords.work + tree.work + tree.climber.work + fixed.work + loose.work,
        status="time_limit" if time.perf_counter() > settings.deadline else "node_limit",
        nodes=tree.nodes,
    )
