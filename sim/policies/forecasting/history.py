"""A time series of the loads that a policy has observed, with interpolation and time averages."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field

import numpy as np

from solver.base import Floats


@dataclass
class ObservedLoads:
    """Arrays of load by population and zone, in order of time."""

    _times: list[float] = field(default_factory=list)
    _loads: list[Floats] = field(default_factory=list)

    @property
    def length(self) -> float:
        """The seconds from the oldest record to the newest."""
        return self._times[-1] - self._times[0]

    def add(self, time: float, load: Floats, keep: float) -> None:
        """Add a record, and forget what is more than `keep` seconds before it."""
        self._times.append(time)
        self._loads.append(load)
        while len(self._times) > 1 and self._times[1] <= time - keep:
            del self._times[0], self._loads[0]

    def at(self, time: float) -> Floats:
        """Return the load at a time, interpolated linearly. Outside the records it is that of the nearest."""
        after = bisect_left(self._times, time - 1e-6)
        if after in (0, len(self._times)) or self._times[after] <= time + 1e-6:
            return self._loads[min(after, len(self._times) - 1)]
        share = (self._times[after] - time) / (self._times[after] - self._times[after - 1])
        return share * self._loads[after - 1] + (1 - share) * self._loads[after]

    def mean(self, start: float, end: float) -> Floats:
        """The mean load over a past span, each record holding until the next."""
        first = max(bisect_right(self._times, start + 1e-6) - 1, 0)
        last = max(bisect_left(self._times, end), first + 1)
        edges = [start, *self._times[first + 1 : last], end]
        return np.average(self._loads[first:last], axis=0, weights=np.diff(edges))
