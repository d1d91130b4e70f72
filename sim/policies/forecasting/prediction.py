"""Predicting the load some time ahead, and how wrong that may be, from the run's own past.

A prediction is the present load plus a weighted sum of *hints*, each a change that some simple rule expects.
The weights start at a guess, and are learnt by ridge regression, with every zone as an example.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from sim.policies.forecasting.features import Hints, LoadHistory
from solver.base import Floats

_WITHOUT_RHYTHM = Hints(city_trend=1.0)
_WITH_RHYTHM = Hints(city_rhythm=1.0, zone_rhythm=0.5, usual_load=0.3, city_trend=0.3, lasting_share=0.1)
_RIDGE = 15
"""So that a first weight is taken to be off by about a quarter."""
_RIDGE_PER_ZONE = Hints(city_rhythm=3.0, city_trend=3.0)
"""All zones share the error of a hint about the whole network, so they are not so many examples of it."""

_QUANTILES = (np.arange(16) + 0.5) / 16
_MOST_ERRORS = 1000
_POWERS = (0.5, 0.75, 1.0)
"""Errors grow as the root of the load where users come and go by chance, and as the load where all act alike."""


class _Example(NamedTuple):
    due: float
    load: Floats
    hints: Floats
    predicted: Floats


class _Regression:
    """The weights of the hints. Each lesson counts `fading` times as much as the next."""

    def __init__(self, first: Hints, fading: float) -> None:
        self._first, self._fading = np.array(first), fading
        self._products = np.zeros((len(first) + 1, len(first) + 1))
        """Sums of products of the hints and, last, of what the first weights leave unexplained."""
        self._examples = 0.0

    def weights(self, zones: int) -> Floats:
        products, unexplained = self._products[:-1, :-1], self._products[-1, -1]
        if not unexplained:
            return self._first
        ridge = (_RIDGE + zones * np.array(_RIDGE_PER_ZONE)) * unexplained / self._examples + 1e-9 * products.trace()
        return self._first + np.linalg.solve(products + np.diag(ridge), self._products[-1, :-1])

    def learn(self, example: _Example, actual: Floats) -> None:
        size = (example.load + example.predicted + actual) / 3
        live = size > 0
        unexplained = actual - example.load - np.tensordot(self._first, example.hints, 1)
        # The square of an error costs less where the load is larger, about in proportion.
        columns = np.vstack((example.hints[:, live], unexplained[live])) / np.sqrt(_floored(size)[live])
        self._products = self._fading * self._products + columns @ columns.T
        self._examples = self._fading * self._examples + live.sum()


class Predictor:
    """For one share of the way through the coming epoch."""

    def __init__(self, past: LoadHistory) -> None:
        self._past = past
        fading = np.exp(-past.epoch / (past.periods * past.period))
        self._first_period, self._later = _Regression(_WITHOUT_RHYTHM, fading), _Regression(_WITH_RHYTHM, fading)
        self._open: deque[tuple[_Regression, _Example]] = deque()
        self._changes = False
        """Whether the load has ever changed within this distance. That of a table may not."""
        self._errors, self._loads = np.empty(0), np.empty(0)

    def predict(self, ahead: float) -> Floats:
        """The load per population and zone, so many seconds after the latest look."""
        past = self._past
        while self._open and self._open[0][1].due <= past.now + 1e-6:
            self._learn(*self._open.popleft())
        regression = self._later if past.has_rhythm(ahead) else self._first_period
        load, hints = past.history.at(past.now), np.array(past.hints(ahead))
        change = np.tensordot(regression.weights(load.shape[1]), hints, 1)
        predicted = np.maximum(load + change, 0) if self._changes else load
        self._open.append((regression, _Example(past.now + ahead, load, hints, predicted)))
        return predicted

    def outcomes(self, predicted: Floats) -> Floats:
        """Equally likely total loads of each zone, a row for each, if errors go on as they have been."""
        total = predicted.sum(axis=0)
        if not self._errors.any():
            return np.tile(total, (len(_QUANTILES), 1))
        power = min(_POWERS, key=self._misfit)
        errors = np.quantile(self._errors / self._loads**power, _QUANTILES)
        return np.maximum(total + (errors - errors.mean())[:, None] * _floored(total) ** power, 0)

    def _misfit(self, power: float) -> float:
        """How unlikely the errors are, if they follow Laplace's law with a size of the load to this power."""
        return np.log(np.abs(self._errors / self._loads**power).mean()) + power * np.log(self._loads).mean()

    def _learn(self, regression: _Regression, example: _Example) -> None:
        actual, total = self._past.history.at(example.due), example.predicted.sum(axis=0)
        self._changes |= not np.array_equal(actual, example.load)
        if total.any():
            regression.learn(example, actual)
            latest = slice(-max(_MOST_ERRORS, len(total)), None)
            self._errors = np.append(self._errors, actual.sum(axis=0) - total)[latest]
            self._loads = np.append(self._loads, _floored(total))[latest]


def _floored(load: Floats) -> Floats:
    """So that an error where next to nothing was expected does not count as enormous."""
    return load + 0.02 * load.mean()
