"""Predicts the load some time ahead, and the distribution of the prediction's error, from the run's own past.

A prediction is the present load plus a weighted sum of features, each a change that some simple rule expects. The
weights start at a prior guess, and are learnt by ridge regression with every zone as an example.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from sim.policies.forecasting.features import Features, LoadHistory
from solver.base import Floats

_FIRST_PERIOD_PRIOR = Features(network_trend=1.0)
_LATER_PRIOR = Features(
    network_seasonal=1.0, zone_seasonal=0.5, mean_reversion=0.3, network_trend=0.3, long_run_share=0.1
)
_RIDGE = 15
"""The strength of the ridge penalty. It treats each prior weight as uncertain by about a quarter."""
_RIDGE_PER_ZONE = Features(network_seasonal=3.0, network_trend=3.0)
"""A further penalty on network-wide features. All zones share their error, so they are not independent examples."""

_QUANTILES = (np.arange(16) + 0.5) / 16
_MOST_ERRORS = 1000
_POWERS = (0.5, 0.75, 1.0)
"""The candidate exponents by which errors grow with the load: 0.5 for independent users, 1 if all act alike."""


class _Example(NamedTuple):
    """A prediction for the time `due`, which is learnt from once that time has come."""

    due: float
    load: Floats
    features: Floats
    predicted: Floats


class _Regression:
    """Weighted ridge regression towards `prior` weights. Each update discounts the earlier ones by `forgetting`."""

    def __init__(self, prior: Features, forgetting: float) -> None:
        self._prior, self._forgetting = np.array(prior), forgetting
        self._products = np.zeros((len(prior) + 1, len(prior) + 1))
        """The Gram matrix of the features and, in the last row and column, the residual of the prior weights."""
        self._examples = 0.0

    def weights(self, zones: int) -> Floats:
        products, unexplained = self._products[:-1, :-1], self._products[-1, -1]
        if not unexplained:
            return self._prior
        ridge = (_RIDGE + zones * np.array(_RIDGE_PER_ZONE)) * unexplained / self._examples + 1e-9 * products.trace()
        return self._prior + np.linalg.solve(products + np.diag(ridge), self._products[-1, :-1])

    def learn(self, example: _Example, actual: Floats) -> None:
        size = (example.load + example.predicted + actual) / 3
        live = size > 0
        unexplained = actual - example.load - np.tensordot(self._prior, example.features, 1)
        # A squared error costs less where the load is larger, so each example is weighted by 1 / load.
        columns = np.vstack((example.features[:, live], unexplained[live])) / np.sqrt(_floored(size)[live])
        self._products = self._forgetting * self._products + columns @ columns.T
        self._examples = self._forgetting * self._examples + live.sum()


class Predictor:
    """Predicts the load at one fixed distance ahead, and learns from each prediction when its time has come."""

    def __init__(self, history: LoadHistory) -> None:
        self._history = history
        forgetting = np.exp(-history.epoch / (history.periods * history.period))
        self._first_period, self._later = (
            _Regression(_FIRST_PERIOD_PRIOR, forgetting),
            _Regression(_LATER_PRIOR, forgetting),
        )
        self._pending: deque[tuple[_Regression, _Example]] = deque()
        self._changes = False
        """Whether the load has ever changed within this distance. That of a table may not."""
        self._errors, self._loads = np.empty(0), np.empty(0)

    def predict(self, ahead: float) -> Floats:
        """Return the load by population and zone, `ahead` seconds after the latest observation."""
        history = self._history
        while self._pending and self._pending[0][1].due <= history.now + 1e-6:
            self._learn(*self._pending.popleft())
        regression = self._later if history.has_earlier_period(ahead) else self._first_period
        load, features = history.loads.at(history.now), np.array(history.features(ahead))
        change = np.tensordot(regression.weights(load.shape[1]), features, 1)
        predicted = np.maximum(load + change, 0) if self._changes else load
        self._pending.append((regression, _Example(history.now + ahead, load, features, predicted)))
        return predicted

    def outcomes(self, predicted: Floats) -> Floats:
        """Return equally likely total loads of each zone, a row for each, from the quantiles of past errors."""
        total = predicted.sum(axis=0)
        if not self._errors.any():
            return np.tile(total, (len(_QUANTILES), 1))
        power = min(_POWERS, key=self._negative_log_likelihood)
        errors = np.quantile(self._errors / self._loads**power, _QUANTILES)
        return np.maximum(total + (errors - errors.mean())[:, None] * _floored(total) ** power, 0)

    def _negative_log_likelihood(self, power: float) -> float:
        """Score past errors under a Laplace distribution whose scale is the load to this power."""
        return np.log(np.abs(self._errors / self._loads**power).mean()) + power * np.log(self._loads).mean()

    def _learn(self, regression: _Regression, example: _Example) -> None:
        actual, total = self._history.loads.at(example.due), example.predicted.sum(axis=0)
        self._changes |= not np.array_equal(actual, example.load)
        if total.any():
            regression.learn(example, actual)
            latest = slice(-max(_MOST_ERRORS, len(total)), None)
            self._errors = np.append(self._errors, actual.sum(axis=0) - total)[latest]
            self._loads = np.append(self._loads, _floored(total))[latest]


def _floored(load: Floats) -> Floats:
    """Add 2% of the mean load, so that an error where almost nothing was expected does not count as enormous."""
    return load + 0.02 * load.mean()
