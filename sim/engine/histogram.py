"""A histogram with fine logarithmic bins, for users' rates and for download times."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from solver.base import Floats, Integers

# The leading bits of a positive float rise with it, so they number logarithmic bins: 256 to each doubling.
_SHIFT = 44
_FIRST, _LAST = (int(np.float64(2.0**power).view(np.int64)) >> _SHIFT for power in (-40, 56))
BINS = _LAST - _FIRST + 1


class Rates(NamedTuple):
    """The non-empty bins of one reading: the `cell` (population and bin), its users, and their total rate."""

    cell: Integers
    users: Floats
    served: Floats


def bins_of(values: Floats) -> Integers:
    return np.clip(values.view(np.int64) >> _SHIFT, _FIRST, _LAST) - _FIRST


class Histogram:
    """The user-hours at each rate, by population. A bin stands for the mean rate in it, within 0.4% of any of them."""

    def __init__(self, populations: int) -> None:
        self._hours, self._served = np.zeros((2, populations * BINS))

    def state(self) -> dict[str, Any]:
        return {"hours": self._hours, "served": self._served}

    def restore(self, state: dict[str, Any]) -> None:
        self._hours[:], self._served[:] = state["hours"], state["served"]

    def add(self, hours: float, rates: Rates) -> None:
        self._hours[rates.cell] += hours * rates.users
        self._served[rates.cell] += hours * rates.served

    def count(self, values: Floats) -> None:
        """Add values of the first population with the weight 1 each, such as download times."""
        cells = bins_of(np.ascontiguousarray(values))
        np.add.at(self._hours, cells, 1)
        np.add.at(self._served, cells, values)

    @classmethod
    def merged(cls, parts: Sequence["Histogram"]) -> "Histogram":
        """Return the sum of histograms that have one population each."""
        whole = cls(1)
        for part in parts:
            whole._hours += part._hours
            whole._served += part._served
        return whole

    def columns(self) -> dict[str, np.ndarray]:
        """Return the columns of the `rates` table, sorted by population and then by rate."""
        used = np.flatnonzero(self._hours)
        return {
            "population": used // BINS,
            "rate": self._served[used] / self._hours[used],
            "user_hours": self._hours[used],
        }

    def percentile(self, percent: float) -> Floats:
        """For each population, the lowest rate that this share of its user-hours does not exceed."""
        hours, served = self._hours.reshape(-1, BINS), self._served.reshape(-1, BINS)
        below = hours.cumsum(axis=1)
        at = np.arange(len(hours)), (below >= below[:, -1:] * (percent / 100 - 1e-12)).argmax(axis=1)
        return served[at] / np.where(hours[at] > 0, hours[at], np.nan)
