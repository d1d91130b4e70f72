"""The populations section."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, StrictBool

from sim.base.quantities import Fee, Rate, RatePrice
from sim.base.spec import Name, Opaque, Spec, as_list, one_of
from sim.base.values import parse_amount
from sim.demand import Constant, Demand
from sim.mobility import Mobility, Static


def _constant(level: Any) -> Any:
    return {"kind": "constant", "level": level} if isinstance(level, int | float) else level


def _opaque(value: Any) -> Any:
    return Opaque(value)


def _parse_efficiency(value: Any) -> Any:
    value = Opaque.unwrap(value)
    return value if callable(value) else parse_amount(value)


def _dump_efficiency(value: Any) -> Any:
    return Opaque(value) if callable(value) else value


def _all_or_list(value: Any) -> Any:
    return value if isinstance(value, str) and value == "all" else as_list(value)


class Guarantee(Spec):
    """A user at level m is promised m·min(`rate`, its limit), and what it lacks costs `penalty` per unit-hour.

    With `admit`, a user is let into a zone only if the pool has room for that promise.
    """

    rate: Rate
    penalty: RatePrice = 0.0
    admit: StrictBool = False


class Population(Spec):
    """Users who pay, move and vary their demand alike."""

    name: Name
    size: int | None = Field(None, ge=0)
    limit: Rate
    fee: Fee
    efficiency: Annotated[Any, PlainValidator(_parse_efficiency), PlainSerializer(_dump_efficiency)] = 1.0
    """The rate that a unit of capacity gives: a value, or a function `efficiency(positions, zones)` of arrays."""
    guarantee: Guarantee | None = None
    mobility: Annotated[Mobility, *one_of(Mobility)] = Static()
    demand: Annotated[tuple[Annotated[Demand, *one_of(Demand, _constant)], ...], BeforeValidator(as_list)] = (
        Constant(),
    )
    process: Annotated[Callable[..., Any], BeforeValidator(Opaque.unwrap), PlainSerializer(_opaque)] | None = None
    """A SimPy generator function `process(env, user)`, started once for each user."""
    trace: Annotated[tuple[Name, ...] | Literal["all"], BeforeValidator(_all_or_list)] = ()
    """Users to record one by one."""
