"""Defines the types of settings that may be written with a unit, such as "2 EUR/GB", and converts them to numbers.

Each type carries its physical `Dimension` in its annotation, where `in_own_units` finds it. A setting that holds a
table of such values needs the dimension on the table's annotation too.
"""

import math
from typing import Annotated, Any, TypeVar

from pydantic import PlainValidator, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from sim.base.spec import Spec, explain, key_path
from sim.base.units import ColumnName, Dimension, OwnUnits, Quantity
from sim.base.values import Curve, has_units, number_or_quantity, parse_amount

Part = TypeVar("Part")
Path = tuple[str | int, ...]

RATE = Dimension(amount=1)
CAPACITY = Dimension(amount=1, supply=True)
VOLUME = Dimension(amount=1, time=1)


def _parse_values(value: Any) -> Any:
    return parse_amount(value, number_or_quantity)


def _parse_number(value: Any) -> Any:
    parsed = number_or_quantity(value)
    if not isinstance(parsed, Quantity) and parsed < 0:
        raise ValueError(f"must be greater than or equal to 0, not {value!r}")
    return parsed


def _parse_finite(value: Any) -> Any:
    if (parsed := _parse_number(value)) == math.inf:
        raise ValueError("must be a finite number")
    return parsed


# These types may differ by zone or by user, and may be distributions. They cannot be negative.
Rate = Annotated[Any, PlainValidator(_parse_values), RATE]
RatePrice = Annotated[Any, PlainValidator(_parse_values), Dimension(money=1, amount=-1, time=-1)]
Volume = Annotated[Any, PlainValidator(lambda value: None if value is None else _parse_values(value)), VOLUME]
Capacity = Annotated[Any, PlainValidator(_parse_values), CAPACITY]
CapacityPrice = Annotated[Any, PlainValidator(_parse_values), Dimension(money=1, amount=-1, time=-1, supply=True)]

# These types are single numbers.
TotalCapacity = Annotated[Any, PlainValidator(_parse_number), CAPACITY]
TotalCapacityPrice = Annotated[Any, PlainValidator(_parse_finite), Dimension(money=1, amount=-1, time=-1, supply=True)]
MovingPrice = Annotated[Any, PlainValidator(_parse_finite), Dimension(money=1, amount=-1, supply=True)]
Charge = Annotated[Any, PlainValidator(_parse_finite), Dimension(money=1, time=-1)]

# A curve carries the dimension of its argument, from which those of its parameters follow.
Fee = Annotated[Curve, RATE]
Cost = Annotated[Curve, CAPACITY]

_PARAMETERS = {
    "slope": Dimension(money=1, amount=-1, time=-1),
    "slopes": Dimension(money=1, amount=-1, time=-1),
    "curvature": Dimension(money=1, amount=-2, time=-1),
    "scale": Dimension(money=1, time=-1),
    "rate": Dimension(amount=-1),
    "breaks": Dimension(amount=1),
}


def in_own_units(part: Part, own: OwnUnits | None, path: Path = ()) -> Part:
    """Return a part of a scenario with every quantity converted to a number in the scenario's `own` units.

    A column of the sites' file is not read yet, so its name is only marked with the unit that it must be converted to.
    A part that has nothing to convert is returned as the same object. `path` leads to the part, for error messages.
    """
    if isinstance(part, tuple):
        items: Any = tuple(in_own_units(each, own, (*path, index)) for index, each in enumerate(part))
        return part if all(new is old for new, old in zip(items, part, strict=True)) else items
    if not isinstance(part, Spec):
        return part
    changed = {}
    for key, field in type(part).model_fields.items():
        value, dimension = (
            getattr(part, key),
            next((each for each in field.metadata if isinstance(each, Dimension)), None),
        )
        if dimension and (has_units(value) or (own and _has_column(value))):
            changed[key] = _checked(_convert(value, dimension, own, (*path, key)), field, (*path, key))
        elif (inner := in_own_units(value, own, (*path, key))) is not value:
            changed[key] = inner
    return part.model_copy(update=changed) if changed else part


def _is_column(value: Any) -> bool:
    return isinstance(value, dict) and type(value.get("column")) is str


def _has_column(value: Any) -> bool:
    return _is_column(value) or (isinstance(value, dict) and any(map(_has_column, value.values())))


def _checked(value: Any, field: FieldInfo, path: Path) -> Any:
    """Validate a converted value again, since numbers in different units could not be compared before."""
    annotation: Any = Annotated[field.annotation, *field.metadata]
    try:
        return TypeAdapter(annotation).validate_python(value)
    except ValidationError as error:
        raise ValueError(f"{key_path(path)}: {explain(error)}") from None


def _convert(value: Any, dimension: Dimension, own: OwnUnits | None, path: Path) -> Any:
    """Convert all quantities in a value, which may be a list, a table or a curve."""
    if isinstance(value, list):
        return [_convert(each, dimension, own, path) for each in value]
    if own and _is_column(value):
        return {"column": ColumnName(value["column"], dimension, own)}
    if isinstance(value, dict):
        convert = _convert_parameter if type(value.get("kind")) is str else lambda _, *rest: _convert(*rest)
        return {key: convert(value, each, dimension, own, (*path, key)) for key, each in value.items()}
    if not isinstance(value, Quantity):
        return value
    try:
        if own is None:
            raise ValueError(
                f'{str(value)!r} has a unit, so add a section [units] with bandwidth = "Mbit/s" and money = "EUR", say'
            )
        return value.convert(dimension, own)
    except ValueError as error:
        raise ValueError(f"{key_path([step for step in path if step != 'per_zone'])}: {error}") from None


def _convert_parameter(curve: dict[str, Any], value: Any, argument: Dimension, own: OwnUnits | None, path: Path) -> Any:
    """Convert one parameter of a curve whose argument has the dimension `argument`."""
    bare = path[-1] not in _PARAMETERS or curve["kind"] == "power"
    if not has_units(value) and (bare or not _is_column(value)):
        return value
    if bare:
        raise ValueError(f"{key_path(path)}: this parameter of a {curve['kind']} curve must be a bare number")
    return _convert(value, _PARAMETERS[str(path[-1])]._replace(supply=argument.supply), own, path)
