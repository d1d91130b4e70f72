"""The populations section."""

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer

from sim.base.quantities import Fee, Rate
from sim.base.spec import Name, Opaque, Spec, as_list, one_of
from sim.demand import Constant, Demand
from sim.mobility import Mobility, Static


def _constant(level: Any) -> Any:
    return {"kind": "constant", "level": level} if isinstance(level, int | float) else level


def _opaque(value: Any) -> Any:
    return Opaque(value)


class Population(Spec):
    """Users who pay, move and vary their demand alike."""

    name: Name
    size: int | None = Field(None, ge=0)
    limit: Rate
    fee: Fee
    mobility: Annotated[Mobility, *one_of(Mobility)] = Static()
    demand: Annotated[tuple[Annotated[Demand, *one_of(Demand, _constant)], ...], BeforeValidator(as_list)] = (
        Constant(),
    )
    process: Annotated[Callable[..., Any], BeforeValidator(Opaque.unwrap), PlainSerializer(_opaque)] | None = None
    """A SimPy generator function `process(env, user)`, started once for each user."""
    trace: Annotated[tuple[Name, ...], BeforeValidator(as_list)] = ()
    """Users to record one by one."""
