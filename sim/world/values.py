"""Turns a setting that is a number, a distribution or a table by zone into an array with a number per user or zone."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from sim.base.values import follows_zone
from sim.world.geometry.geography import Geography
from sim.world.random import Stream
from solver import Curves, InputError
from solver.base import Floats, Integers
from solver.internal import PARAMETERS


def sample(value: Any, uniform: Callable[[], Floats]) -> Floats | float:
    """Return a number as it is, or draw from a distribution by inversion of the random numbers that `uniform` gives."""
    if not isinstance(value, dict):
        return value
    ((name, given),) = value.items()
    quantile = uniform()
    if name == "uniform":
        return given[0] + (given[1] - given[0]) * quantile
    if name == "exponential":
        return -given[0] * np.log(quantile)
    if name == "choice":
        return np.array(given)[(quantile * len(given)).astype(int)]
    if name == "triangular":
        low, mode, high = given
        left = low + np.sqrt(quantile * (high - low) * (mode - low))
        return np.where(left < mode, left, high - np.sqrt((1 - quantile) * (high - low) * (high - mode)))
    from scipy.special import ndtri

    spread = given[1] * ndtri(quantile)
    return given[0] + spread if name == "normal" else given[0] * np.exp(np.minimum(spread, 700))


class _ZoneValues(NamedTuple):
    value: Any
    by_zone: Floats


class Resolver:
    """Resolves settings for a set of rows, which are users, zones or offers.

    Args:
        geography: The network's zones.
        random: The stream that distributions are drawn from.
        ids: The identity of each row, on which its draws depend.
        zone: The zone of each row.
        listed: The zones that a list of values refers to. By default these are all zones, in the scenario's order.
    """

    def __init__(
        self,
        geography: Geography,
        random: Stream,
        ids: Integers,
        zone: Integers,
        listed: tuple[str, ...] = (),
    ) -> None:
        self.geography, self.random, self.ids, self.zone = geography, random, ids, zone
        self.listed = listed or geography.listed
        self._tables: dict[str, _ZoneValues] = {}

    def of(self, ids: Integers, zone: Integers) -> Resolver:
        """Return a resolver for other rows.

        It shares the cache of values by zone, which are slow to look up by name.
        """
        other = copy.copy(self)
        other.ids, other.zone = ids, zone
        return other

    def values(self, value: Any, key: str, default: float | None = None) -> Floats:
        """Return the value of the setting `key` for each row. `default` is for zones that a table leaves out."""
        if not follows_zone(value):
            return np.full(len(self.ids), sample(value, lambda: self.random.child(key).uniform(self.ids)))
        try:
            if key not in self._tables or self._tables[key].value is not value:
                self._tables[key] = _ZoneValues(value, self._by_zone(value, default))
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        return self._tables[key].by_zone[self.zone]

    def curves(self, curve: Mapping[str, Any], key: str) -> Curves:
        """Return the fee or cost curve of the setting `key` for each row."""
        kind = curve["kind"]
        if kind in ("tiered", "function"):
            return Curves.of(kind, {name: curve[name] for name in PARAMETERS[kind]}).take(np.zeros(len(self.ids), int))
        return Curves.of(kind, {name: self.values(curve[name], f"{key}.{name}") for name in PARAMETERS[kind]})

    def _by_zone(self, value: Any, default: float | None) -> Floats:
        if isinstance(value, list):
            if len(value) != len(self.listed):
                raise InputError(f"the list has {len(value)} values for {len(self.listed)} zones; give one a zone")
            given = dict(zip(self.listed, value, strict=True))
        elif "column" in value:
            given = self.geography.column(value["column"])
        else:
            given = dict(value["per_zone"])
            default = default if "default" in self.geography.names else given.pop("default", default)
        table = np.full(len(self.geography), math.nan if default is None else default)
        table[list(map(self.geography.index, given))] = list(given.values())
        lacking = np.isnan(table)
        if lacking.any() and (missing := [name for name in self.listed if lacking[self.geography.index(name)]]):
            raise InputError(f"zone {missing[0]!r} has no value; add it, or add `default` for all the others")
        return table


def zone_shares(value: Any, key: str, geography: Geography, random: Stream) -> Floats:
    """Return a setting's weight for each zone, scaled to sum to 1. Zones that a table leaves out have weight 0."""
    zones = np.arange(len(geography))
    weights = Resolver(geography, random, zones, zones).values(value, key, default=0.0)
    if not (weights.min() >= 0 and 0 < weights.sum() < math.inf):
        raise InputError(f"{key}: the weights must be finite, none negative and at least one above 0")
    return weights / weights.sum()
