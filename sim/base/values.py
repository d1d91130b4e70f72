"""Validates the settings that can differ between users or zones, and the fee and cost curves made of them.

Such a *value* is a number, a probability distribution, or a number per zone. `sim.world.values` later turns it into an
array.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Annotated, Any, cast

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from sim.base.spec import Opaque, as_list
from sim.base.units import Quantity
from solver import Curves
from solver.base import suggest
from solver.internal import check_keys

Leaf = Callable[[Any], Any]

_FORMS = {
    "uniform": "[low, high]",
    "normal": "[mean, deviation]",
    "lognormal": "[median, sigma]",
    "triangular": "[low, mode, high]",
    "exponential": "[mean]",
    "choice": "[one, another, ...]",
}


def number(value: Any) -> float:
    """Return a real number as a float, and refuse text, booleans and NaN."""
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise ValueError(f"{value!r:.60} is not a number; write one without quotes")
    if value != math.inf and not -1e60 <= cast(float, value) <= 1e60:
        raise ValueError("the number is too large; the limit is 1e60")
    return float(value)


def number_or_quantity(value: Any) -> Any:
    """Return a float for a number, or a `Quantity` for text with a unit."""
    if isinstance(value, str) and re.match(r"\s*\d+[, ]\d", value):
        raise ValueError(f"write {value!r:.60} with a decimal point, and without thousands separators")
    return (isinstance(value, str) and Quantity.of(value)) or number(value)


def parse_value(value: Any, leaf: Leaf = number) -> Any:
    """Return a value in its normal form. `leaf` parses each number in it.

    The normal form is a float, a list of floats in the order of the zones, or a table with one key: `per_zone`,
    `column` or the name of a distribution.
    """
    if isinstance(value, list | tuple | np.ndarray):
        return [leaf(each) for each in value]
    if not isinstance(value, Mapping):
        return leaf(value)
    if len(value) == 1:
        ((key, content),) = value.items()
        if key == "column" and isinstance(content, str):
            return {key: content}
        if key == "per_zone" and isinstance(content, Mapping):
            value = content
        elif isinstance(content, list | tuple) or key == "exponential":
            given = content if isinstance(content, list | tuple) else [content]
            return {key: _parse_distribution(str(key), [leaf(each) for each in given])}
    return {"per_zone": {str(zone): leaf(each) for zone, each in value.items()}}


def _parse_distribution(name: str, numbers: list[Any]) -> list[Any]:
    if name not in _FORMS:
        raise ValueError(f"unknown distribution {name!r}. {suggest(name, _FORMS)}")
    if not numbers or math.inf in numbers or (name != "choice" and len(numbers) != _FORMS[name].count(",") + 1):
        raise ValueError(f"write {{ {name} = {_FORMS[name]} }}, with finite numbers")
    if name == "lognormal" and has_units(numbers[1]):
        raise ValueError("the sigma of lognormal = [median, sigma] has no unit")
    if has_units(numbers):
        return numbers
    if name in ("uniform", "triangular") and numbers != sorted(numbers):
        raise ValueError(f"{name} = {_FORMS[name]} must be in rising order, and {numbers} is not")
    if name in ("normal", "lognormal") and numbers[1] < 0:
        raise ValueError(f"the second number of {name} = {_FORMS[name]} cannot be negative")
    return numbers


def parse_amount(value: Any, leaf: Leaf = number) -> Any:
    """Parse a value as `parse_value` does, and refuse one that can be negative."""
    parsed = parse_value(value, leaf)
    given = next(iter(parsed.values())) if isinstance(parsed, dict) else parsed
    if isinstance(given, str) or has_units(given):
        return parsed
    if np.min(list(given.values()) if isinstance(given, dict) else given, initial=0) < 0:
        raise ValueError(f"cannot be negative, and {value!r:.60} is or can be")
    return parsed


def has_units(value: Any) -> bool:
    """Return whether a value still holds text with a unit. Checks of its size must wait until that is converted."""
    if isinstance(value, dict | list):
        return any(map(has_units, value.values() if isinstance(value, dict) else value))
    return isinstance(value, Quantity)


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
                parameters[key] = [number_or_quantity(each) for each in as_list(value)]
            else:
                parameters[key] = Opaque.unwrap(value) if kind == "function" else parse_value(value, number_or_quantity)
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
    if kind in ("tiered", "function") and not has_units(parameters):
        Curves.of(kind, parameters)
    return {"kind": kind, **parameters}


def _dump_curve(curve: dict[str, Any]) -> dict[str, Any]:
    return {key: Opaque(value) if callable(value) else value for key, value in curve.items()}


Value = Annotated[Any, PlainValidator(lambda value: parse_value(value))]
Amount = Annotated[Any, PlainValidator(lambda value: parse_amount(value))]
"""The type of a setting that is a value and cannot be negative."""
Curve = Annotated[Any, PlainValidator(_parse_curve), PlainSerializer(_dump_curve)]


def follows_zone(value: Any) -> bool:
    """Return whether a value is given per zone, so that it changes for a user who moves."""
    return isinstance(value, list) or (isinstance(value, dict) and bool({"per_zone", "column"} & value.keys()))
