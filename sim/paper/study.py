"""Times the paper's three methods on its test problems, and measures how far their answers are from the optimum."""

import math
import time
from collections.abc import Iterator
from typing import Any

import pandas as pd

from sim.paper.problems import build
from sim.paper.tables import PaperCase, PaperTable
from solver import Problem, Solution, solve
from solver.internal import PAPER_METHODS, is_convex, prepare

Row = dict[str, Any]

LOWER_ACCURACY = 1e-2
_LEAST_SECONDS_FOR_OPTIMUM = 10.0


class PaperStudy:
    """Measures cells, which are a case and a method. A cell that several tables share is measured once."""

    def __init__(self, spread: str, repeats: int, time_limit: float) -> None:
        self.spread, self.repeats, self.time_limit = spread, repeats, time_limit
        self._cells: dict[tuple[PaperCase, str], Row] = {}
        self._optima: dict[tuple[str, int, int, int], Row] = {}

    def measure(self, table: PaperTable) -> Iterator[Row]:
        """Yield a table's rows of `results.csv`, each as soon as it is measured."""
        for case, published in table.rows.items():
            instance = case.series, case.users, case.zones, case.providers
            problem = build(*instance, self.spread)
            if instance not in self._optima:
                best = solve(problem, time_limit=max(self.time_limit, _LEAST_SECONDS_FOR_OPTIMUM))
                self._optima[instance] = {"optimum": best.profit, "optimum_gap": best.gap}
            optimum = self._optima[instance]
            for method in PAPER_METHODS:
                if (case, method) not in self._cells:
                    self._cells[case, method] = self._time(problem, method, case.accuracy)
                cell = self._cells[case, method]
                yield {
                    "table": table.name,
                    **case._asdict(),
                    "spread": self.spread,
                    "method": method,
                    "published_s": published.get(method, math.nan),
                    **cell,
                    **optimum,
                    "distance": (optimum["optimum"] - cell["profit"]) / abs(optimum["optimum"]),
                }

    def _time(self, problem: Problem, method: str, accuracy: float) -> Row:
        def run(time_limit: float | None) -> Solution:
            return solve(problem, method, time_limit=time_limit, upper_accuracy=accuracy, lower_accuracy=LOWER_ACCURACY)

        prepare(method, is_convex(problem))
        started, processor_started = time.perf_counter(), time.process_time()
        solution = run(self.time_limit)
        # Every repeat does the same work, so the first one tells how many fit.
        fitting = self.time_limit / (time.perf_counter() - started)
        repeats = max(int(min(self.repeats, fitting)), 1)
        for _ in range(repeats - 1):
            run(None)
        seconds = (time.process_time() - processor_started) / repeats
        return {
            "time_s": seconds,
            "repeats": repeats,
            "time_limit_s": self.time_limit,
            "iterations": solution.iterations,
            "status": solution.status,
            "profit": solution.profit,
        }


def compare(results: pd.DataFrame) -> list[Row]:
    """Compare each gradient method's median time with DBS's, by series, over the cases that both finished."""
    cells = results.drop_duplicates([*PaperCase._fields, "method"])
    bisection = cells[cells["method"] == "dbs"]
    pairs = cells[cells["method"] != "dbs"].merge(bisection, on=list(PaperCase._fields), suffixes=("", "_dbs"))
    comparisons = []
    for (series, method), group in pairs.groupby(["series", "method"], sort=False):
        finished = group[(group["status"] != "time_limit") & (group["status_dbs"] != "time_limit")]
        comparisons.append(
            {
                "series": series,
                "method": method,
                "cases": len(group),
                "finished": len(finished),
                "published_ratio": _median(finished["published_s"] / finished["published_s_dbs"]),
                "ratio": _median(finished["time_s"] / finished["time_s_dbs"]),
                "dbs_faster": int((finished["time_s_dbs"] < finished["time_s"]).sum()),
                "equal_iterations": int((finished["iterations"] == finished["iterations_dbs"]).sum()),
            }
        )
    return comparisons


def _median(ratios: pd.Series) -> float | None:
    known = ratios[ratios < math.inf]
    return float(known.median()) if len(known) else None
