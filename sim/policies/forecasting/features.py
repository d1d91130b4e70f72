"""The features from which the `hedged` policy predicts the load. Each is the change that one simple rule expects."""

from typing import NamedTuple

import numpy as np

from sim.policies.forecasting.history import ObservedLoads
from solver.base import Floats

_TRENDS_PER_PERIOD = 6
"""A trend dies out within about this fraction of the period."""


class Features(NamedTuple):
    """Expected changes of the load, by population and zone. The same tuple also holds one weight for each feature.

    The first three are known only once an earlier period has been seen.
    """

    network_seasonal: Floats | float = 0.0
    """Every zone grows as the whole network did at these hours of earlier periods."""
    zone_seasonal: Floats | float = 0.0
    """Beyond that, each zone changes as it did at these hours of earlier periods."""
    mean_reversion: Floats | float = 0.0
    """Each zone's load returns to what it was at this hour of earlier periods."""
    network_trend: Floats | float = 0.0
    """The whole network keeps growing faster, or slower, than in earlier periods."""
    zone_trend: Floats | float = 0.0
    """Each zone's share of the network's load keeps changing as it recently has."""
    recent_share: Floats | float = 0.0
    """Each zone's share returns to its mean over the last epoch."""
    long_run_share: Floats | float = 0.0
    """Each zone's share returns to its mean over the last period."""


class LoadHistory:
    """The loads observed in the last `periods` periods, from which the features are computed."""

    def __init__(self, period: float, periods: int, epoch: float) -> None:
        self.period, self.periods, self.epoch = period, periods, epoch
        self.loads = ObservedLoads()
        self.now = 0.0
        """The time of the latest observation."""
        self._start: float | None = None
        self._long_run_load = np.zeros(1)
        self._changes = self._repeats = 0

    @property
    def stepwise(self) -> bool:
        """Whether the load is often unchanged from one observation to the next, as that of a table is."""
        return self._repeats > 0.1 * (self._repeats + self._changes)

    def add(self, time: float, load: Floats) -> None:
        if self._start is None:
            self._start = time
        elif np.array_equal(load, self.loads.at(self.now)):
            self._repeats += 1
        else:
            self._changes += 1
        self._long_run_load = load + self._long_run_load * np.exp((self.now - time) / self.period)
        self.now = time
        self.loads.add(time, load, keep=self.periods * self.period + 2 * self.epoch)

    def has_earlier_period(self, ahead: float) -> bool:
        return bool(self._lags(ahead))

    def features(self, ahead: float) -> Features:
        """Return the features for the change of load over the next `ahead` seconds."""
        now, history = self.now, self.loads
        # A trend is measured over no less than the time between two changes.
        span = max((now - (self._start or 0.0)) / max(self._changes, 1), ahead / 2, 1e-3)
        horizon = ahead / (1 + _TRENDS_PER_PERIOD * ahead / self.period) / span
        load, earlier, lags = history.at(now), history.at(now - span), self._lags(ahead)
        usual_earlier, usual, usual_then = (
            np.mean([history.at(time - lag) for lag in lags], axis=0) if lags else load
            for time in (now - span, now, now + ahead)
        )
        growth = _growth(usual, usual_then)
        surprise = _growth(earlier, load) / _growth(usual_earlier, usual)
        return Features(
            network_seasonal=load * (growth - 1),
            zone_seasonal=usual_then - usual * growth,
            mean_reversion=(usual - load) * growth,
            network_trend=load * growth * np.expm1(np.clip(horizon * np.log(surprise), -1, 1)),
            zone_trend=(load - _spread_like(earlier, load)) * growth * horizon,
            recent_share=(_spread_like(history.mean(now - self.epoch, now), load) - load) * growth,
            long_run_share=(_spread_like(self._long_run_load, load) - load) * growth,
        )

    def _lags(self, ahead: float) -> list[float]:
        """Return the multiples of the period by which both now and the time ahead fall within the history."""
        lags = (count * self.period for count in range(1, self.periods + 1))
        return [lag for lag in lags if ahead <= lag <= self.loads.length + 1e-6]


def _growth(before: Floats, after: Floats) -> Floats:
    """Return the factor by which each population's total load changes, limited to between 1/4 and 4."""
    before, after = before.sum(axis=1, keepdims=True), after.sum(axis=1, keepdims=True)
    return np.clip(np.divide(after, before, out=np.ones_like(before), where=before > 0), 0.25, 4)


def _spread_like(shape: Floats, load: Floats) -> Floats:
    """Return each population's total `load`, spread over the zones in the proportions of `shape`."""
    totals = shape.sum(axis=1, keepdims=True)
    return np.divide(shape * load.sum(axis=1, keepdims=True), totals, out=load.copy(), where=totals > 0)
