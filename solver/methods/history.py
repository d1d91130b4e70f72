"""The record of a search for λ: a row per value tried."""

from __future__ import annotations

import math
import time
from typing import TYPE_CHECKING

from solver.kernels.market import HUGE

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = {"lambda": float, "low": float, "high": float, "excess": float, "exact": bool, "passes": float}


class SearchHistory:
    def __init__(self) -> None:
        self._started = time.perf_counter()
        self._rows: list[tuple[float, float, float, float, bool, float]] = []
        self._times: list[float] = []

    def record(self, lam: float, low: float, high: float, excess: float, work: float, exact: bool = True) -> None:
        """`low` and `high` are the bracket after this value, and `work` is the users that it visited."""
        self._times.append(time.perf_counter() - self._started)
        self._rows.append((lam, low, high, excess, exact, work))

    def table(self, users: int) -> pd.DataFrame:
        import pandas as pd

        table = pd.DataFrame(self._rows, columns=list(_COLUMNS)).astype(_COLUMNS)
        table.insert(0, "iteration", range(1, len(table) + 1))
        for name in ("lambda", "low", "high"):
            table[name] = table[name].where(table[name] < 0.5 * HUGE, math.inf)
        table["passes"] = table["passes"].cumsum() / max(users, 1)
        table["seconds"] = self._times
        return table
