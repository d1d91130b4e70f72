"""Values that may differ from row to row: a number, a distribution, or a number per zone."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any, cast

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from sim.spec import Opaque
from solver.curves import PARAMETERS, Curves, Floats, Integers, check_keys
from solver.errors import InputError, suggest

if TYPE_CHECKING:
    from sim.engine.streams import Stream
    from sim.geography import Geography

_FORMS = {
    "uniform": "[low, high]",
    "normal": "[mean, deviation]",
    "lognormal": "[median, sigma]",
    "triangular": "[low, mode, high]",
    "exponential": "[mean]",
    "choice": "[one, another, ...]",
}


def number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise ValueError(f"{value!r:.60} is not a number; write one without quotes")
    if value != math.inf and not -1e60 <= cast(float, value) <= 1e60:
        raise ValueError("the number is too large; the limit is 1e60")
    return float(value)


def _parse_value(value: Any) -> Any:
    """The value as a float, a list of floats, or a table with one of the known keys."""
    if isinstance(value, list | tuple | np.ndarray):
        return [number(each) for each in value]
    if not isinstance(value, Mapping):
        return number(value)
    if len(value) == 1:
        ((key, content),) = value.items()
        if key == "column" and isinstance(content, str):
            return {key: content}
        if key == "per_zone" and isinstance(content, Mapping):
            value = content
        elif isinstance(content, list | tuple) or key == "exponential":
            return {key: _parse_distribution(str(key), content if isinstance(content, list | tuple) else [content])}
    return {"per_zone": {str(zone): number(each) for zone, each in value.items()}}


def _parse_distribution(name: str, given: Any) -> list[float]:
    if name not in _FORMS:
        raise ValueError(f"unknown distribution {name!r}. {suggest(name, _FORMS)}")
    numbers = [number(each) for each in given]
    if not numbers or math.inf in numbers or (name != "choice" and len(numbers) != _FORMS[name].count(",") + 1):
        raise ValueError(f"write {{ {name} = {_FORMS[name]} }}, with finite numbers")
    if name in ("uniform", "triangular") and numbers != sorted(numbers):
        raise ValueError(f"{name} = {_FORMS[name]} must be in rising order, and {numbers} is not")
    if name in ("normal", "lognormal") and numbers[1] < 0:
        raise ValueError(f"the second number of {name} = {_FORMS[name]} cannot be negative")
    return numbers


def _parse_amount(value: Any) -> Any:
    parsed = _parse_value(value)
    given = next(iter(parsed.values())) if isinstance(parsed, dict) else parsed
    if not isinstance(given, str) and np.min(list(given.values()) if isinstance(given, dict) else given, initial=0) < 0:
        raise ValueError(f"cannot be negative, and {value!r:.60} is or can be")
    return parsed


def _parse_curve(curve: Any) -> dict[str, Any]:
    if callable(curve):
        curve = {"kind": "function", "value": curve}
    if not isinstance(curve, Mapping) or "kind" not in curve:
        raise ValueError('must be a curve, such as { kind = "linear", slope = 2 }')
    kind, parameters = curve["kind"], {key: value for key, value in curve.items() if key != "kind"}
    check_keys(kind, parameters)
    for key, value in parameters.items():
        try:
            if kind == "tiered":
                parameters[key] = [number(each) for each in (value if isinstance(value, list | tuple) else [value])]
            else:
                parameters[key] = Opaque.unwrap(value) if kind == "function" else _parse_value(value)
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
    if kind in ("tiered", "function"):
        Curves.of(kind, parameters)
    return {"kind": kind, **parameters}


def _dump_curve(curve: dict[str, Any]) -> dict[str, Any]:
    return {key: Opaque(value) if callable(value) else value for key, value in curve.items()}


Value = Annotated[Any, PlainValidator(_parse_value)]
Amount = Annotated[Any, PlainValidator(_parse_amount)]
"""A value that is not negative."""
Curve = Annotated[Any, PlainValidator(_parse_curve), PlainSerializer(_dump_curve)]


def follows_zone(value: Any) -> bool:
    return isinstance(value, list) or (isinstance(value, dict) and bool({"per_zone", "column"} & value.keys()))


def sample(value: Any, uniform: Callable[[], Floats]) -> Floats | float:
    """A number as it is, or a distribution at the quantiles that `uniform` gives."""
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


class Resolver:
    """Turns values into a number per row. Row i has the identity `ids[i]` and lies in zone `zone[i]`.

    A list has an entry for each of `listed`, which by default is every zone as the scenario lists them.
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

    def values(self, value: Any, key: str, default: float | None = None) -> Floats:
        if not follows_zone(value):
            return np.full(len(self.ids), sample(value, lambda: self.random.child(key).uniform(self.ids)))
        try:
            return self._by_zone(value, default)[self.zone]
        except InputError as error:
            raise InputError(f"{key}: {error}") from None

    def curves(self, curve: Mapping[str, Any], key: str) -> Curves:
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
        table[[self.geography.index(name) for name in given]] = list(given.values())
        if missing := [name for name in self.listed if math.isnan(table[self.geography.index(name)])]:
            raise InputError(f"zone {missing[0]!r} has no value; add it, or add `default` for all the others")
        return table


def zone_shares(value: Any, key: str, geography: Geography, random: Stream) -> Floats:
    """Weights per zone, scaled to sum to 1. Zones that a table leaves out have weight 0."""
    zones = np.arange(len(geography))
    weights = Resolver(geography, random, zones, zones).values(value, key, default=0.0)
    if not (weights.min() >= 0 and 0 < weights.sum() < math.inf):
        raise InputError(f"{key}: the weights must be finite, none negative and at least one above 0")
    return weights / weights.sum()
