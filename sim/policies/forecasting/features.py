"""What simple rules expect of the load, given its past."""

from typing import NamedTuple

import numpy as np

from sim.policies.forecasting.history import ObservedLoads
from solver.base import Floats

_TRENDS_PER_PERIOD = 6
"""A trend dies out within about this fraction of the period."""


class Hints(NamedTuple):
    """Changes of the load per population and zone, or a number for each. The first three need an earlier period."""

    city_rhythm: Floats | float = 0.0
    """All zones grow as the whole network did at these hours of earlier periods."""
    zone_rhythm: Floats | float = 0.0
    """Beyond that, the zone changes as it did then."""
    usual_load: Floats | float = 0.0
    """It goes back to what it was then."""
    city_trend: Floats | float = 0.0
    """The whole network goes on growing faster than it did then."""
    zone_trend: Floats | float = 0.0
    """The zone's share of the network goes on changing."""
    recent_share: Floats | float = 0.0
    """Its share goes back to its mean over the last epoch."""
    lasting_share: Floats | float = 0.0
    """Its share goes back to its mean over the last period."""


class LoadHistory:
    """The loads seen in the last `periods` periods."""

    def __init__(self, period: float, periods: int, epoch: float) -> None:
        self.period, self.periods, self.epoch = period, periods, epoch
        self.history = ObservedLoads()
        self.now = 0.0
        """The time of the latest look."""
        self._start: float | None = None
        self._lasting = np.zeros(1)
        self._changes = self._repeats = 0

    @property
    def stepwise(self) -> bool:
        """Whether the load is often the same at one look as at the last, as that of a table is."""
        return self._repeats > 0.1 * (self._repeats + self._changes)

    def add(self, time: float, load: Floats) -> None:
        if self._start is None:
            self._start = time
        elif np.array_equal(load, self.history.at(self.now)):
            self._repeats += 1
        else:
            self._changes += 1
        self._lasting = load + self._lasting * np.exp((self.now - time) / self.period)
        self.now = time
        self.history.add(time, load, keep=self.periods * self.period + 2 * self.epoch)

    def has_rhythm(self, ahead: float) -> bool:
        return bool(self._lags(ahead))

    def hints(self, ahead: float) -> Hints:
        now, history = self.now, self.history
        # A trend is measured over no less than the time between two changes.
        span = max((now - (self._start or 0.0)) / max(self._changes, 1), ahead / 2, 1e-3)
        reach = ahead / (1 + _TRENDS_PER_PERIOD * ahead / self.period) / span
        load, earlier, lags = history.at(now), history.at(now - span), self._lags(ahead)
        usual_earlier, usual, usual_then = (
            np.mean([history.at(time - lag) for lag in lags], axis=0) if lags else load
            for time in (now - span, now, now + ahead)
        )
        growth = _growth(usual, usual_then)
        surprise = _growth(earlier, load) / _growth(usual_earlier, usual)
        return Hints(
            city_rhythm=load * (growth - 1),
            zone_rhythm=usual_then - usual * growth,
            usual_load=(usual - load) * growth,
            city_trend=load * growth * np.expm1(np.clip(reach * np.log(surprise), -1, 1)),
            zone_trend=(load - _like(earlier, load)) * growth * reach,
            recent_share=(_like(history.mean(now - self.epoch, now), load) - load) * growth,
            lasting_share=(_like(self._lasting, load) - load) * growth,
        )

    def _lags(self, ahead: float) -> list[float]:
        """The whole periods by which both now and the time ahead can be looked up."""
        lags = (count * self.period for count in range(1, self.periods + 1))
        return [lag for lag in lags if ahead <= lag <= self.history.length + 1e-6]


def _growth(before: Floats, after: Floats) -> Floats:
    """The factor by which each population's total changes, within reason."""
    before, after = before.sum(axis=1, keepdims=True), after.sum(axis=1, keepdims=True)
    return np.clip(np.divide(after, before, out=np.ones_like(before), where=before > 0), 0.25, 4)


def _like(shape: Floats, load: Floats) -> Floats:
    """Each population's total of `load`, spread over the zones as in `shape`."""
    totals = shape.sum(axis=1, keepdims=True)
    return np.divide(shape * load.sum(axis=1, keepdims=True), totals, out=load.copy(), where=totals > 0)
