"""Values that may differ from row to row: a number, a distribution, or a number per zone."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, cast

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from sim.base.spec import Opaque
from solver import Curves
from solver.base import suggest
from solver.hosting import check_keys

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
