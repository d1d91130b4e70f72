"""The settings of a population of users, which are a [[populations]] section of a scenario."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, StrictBool

from sim.base.durations import Interval
from sim.base.quantities import Fee, Rate, RatePrice
from sim.base.spec import Name, Opaque, Spec, as_list, one_of
from sim.base.values import parse_amount
from sim.demand import Constant, Demand
from sim.mobility import Mobility, Static

FEEDBACK_EVERY = 60.0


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
    """A minimum rate that is promised to each user of a population."""

    rate: Rate = Field(
        description=(
            "The promised rate, as a value in units of bandwidth. A user at level m is promised m · min(`rate`, "
            "`limit`). What it lacks of that is its shortfall."
        )
    )
    penalty: RatePrice = Field(
        default=0.0,
        description=(
            "The money charged per unit-hour of shortfall, as a value. The manager, the meter and the oracle all "
            "weigh it. At 0 the guarantee is only measured."
        ),
    )
    admit: StrictBool = Field(
        default=False, description="Whether a user is let into a zone only if there is room for its guarantee."
    )


class Population(Spec):
    """A group of users who share a fee, a mobility model and demand models."""

    name: Name = Field(description="The population's name, on which its random numbers also depend.")
    size: int | None = Field(
        default=None, ge=0, description="The number of users, unless the mobility model decides it."
    )
    limit: Rate = Field(description="The highest rate that one user takes, as a finite value in units of bandwidth.")
    fee: Fee = Field(description="What one user pays per hour, as a concave curve of its rate.")
    efficiency: Annotated[Any, PlainValidator(_parse_efficiency), PlainSerializer(_dump_efficiency)] = Field(
        default=1.0,
        description=(
            "The rate that a user gets from one unit of capacity: a value or, in Python, a function "
            "`efficiency(positions, zones)` of arrays."
        ),
    )
    guarantee: Guarantee | None = Field(default=None, description="A minimum rate that is promised to each user.")
    mobility: Annotated[Mobility, *one_of(Mobility)] = Field(
        default=Static(), description="The mobility model, which places and moves the users."
    )
    demand: Annotated[tuple[Annotated[Demand, *one_of(Demand, _constant)], ...], BeforeValidator(as_list)] = Field(
        default=(Constant(),),
        description="The users' demand level: a number, a demand model, or a list of models whose levels multiply.",
    )
    process: Annotated[Callable[..., Any], BeforeValidator(Opaque.unwrap), PlainSerializer(_opaque)] | None = Field(
        default=None,
        description=(
            "In Python only: a SimPy generator function `process(env, user)`, which runs for each user or arrival."
        ),
    )
    feedback_every: Interval = Field(
        default=FEEDBACK_EVERY,
        description=(
            "If users react to what they are served: the longest duration before their rates take in the changes that "
            "built-in mobility and demand models have made."
        ),
    )
    trace: Annotated[tuple[Name, ...] | Literal["all"], BeforeValidator(_all_or_list)] = Field(
        default=(),
        description='The users to record one by one in the table `users`: names from a file, numbers from 0, or "all".',
    )
