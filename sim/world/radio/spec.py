"""The section [network.radio]."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, StrictBool, model_validator

from sim.base.spec import Spec
from sim.base.units import Dimension, OwnUnits, Quantity
from sim.base.values import number_or_quantity
from sim.world.radio import log_distance, rma, uma, umi
from sim.world.radio.link import Link
from solver.base import Floats

_MODELS = {"uma": uma, "umi": umi, "rma": rma, "log_distance": log_distance}
_THERMAL_NOISE = -174.0
"""In dBm/Hz."""


def _parse_megahertz(value: Any) -> float:
    parsed = number_or_quantity(value)
    if isinstance(parsed, Quantity):
        return parsed.convert(Dimension(amount=1), OwnUnits("MHz", "MHz", None))
    return parsed


def _within(low: float, high: float, example: str) -> AfterValidator:
    def check(megahertz: float) -> float:
        if not low <= megahertz <= high:
            raise ValueError(f'{megahertz:g} MHz is not from {low:g} to {high:g} MHz; give the unit, as in "{example}"')
        return megahertz

    return AfterValidator(check)


Megahertz = Annotated[float, BeforeValidator(_parse_megahertz), PlainSerializer(lambda value: f"{value:.15g} MHz")]


class Radio(Spec):
    """Sites that all send `power` (dBm) in all directions, over `bandwidth` around `frequency` (both in MHz).

    A user is served by the nearest. The others interfere, with their power multiplied by `interference`.
    """

    model: Literal["uma", "umi", "rma", "log_distance"] = "uma"
    line_of_sight: StrictBool = False
    frequency: Annotated[Megahertz, _within(100, 100_000, "3.5 GHz")] = 3500.0
    bandwidth: Annotated[Megahertz, _within(0.01, 10_000, "20 MHz")] = 20.0
    power: float = Field(46.0, ge=-100, le=150)
    height: float | None = Field(None, ge=1.5, le=1000)
    noise_figure: float = Field(9.0, ge=0, le=100)
    interference: float = Field(1.0, ge=0, le=1000)
    exponent: float | None = Field(None, ge=1, le=10)
    reference_loss: float | None = Field(None, ge=0, le=300)

    def path_loss(self, distance: ArrayLike) -> Floats:
        """In dB, at so many metres from a site on the ground. Under 10 m counts as 10 m."""
        model = _MODELS[self.model]
        link = Link(self.frequency / 1000, self.height or model.HEIGHT, self.line_of_sight)
        own_keys = (self.exponent, self.reference_loss) if model is log_distance else ()
        return model.loss(link, np.maximum(distance, 10.0), *own_keys)

    @property
    def noise(self) -> float:
        """In dBm, over the whole bandwidth."""
        return _THERMAL_NOISE + 10 * math.log10(self.bandwidth * 1e6) + self.noise_figure

    @model_validator(mode="after")
    def _keys_of_the_model(self) -> Self:
        if self.model != "log_distance" and (self.exponent, self.reference_loss) != (None, None):
            raise ValueError('`exponent` and `reference_loss` are for model = "log_distance"; remove them')
        return self
