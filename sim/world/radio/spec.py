"""The settings of the radio model, which are the section [network.radio] of a scenario."""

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
"""The density of thermal noise at room temperature, in dBm/Hz."""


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
    """A radio model, which derives each user's spectral efficiency from its position.

    All sites transmit with the same power in all directions. A user is served by the nearest site, and the others
    interfere. With a radio, capacity is spectrum in MHz and rates are in Mbit/s.
    """

    model: Literal["uma", "umi", "rma", "log_distance"] = Field(
        default="uma", description="The path-loss model: `uma`, `umi`, `rma` or `log_distance`."
    )
    line_of_sight: StrictBool = Field(
        default=False, description="Whether all links have line of sight, both to the serving site and to the others."
    )
    frequency: Annotated[Megahertz, _within(100, 100_000, "3.5 GHz")] = Field(
        default=3500.0, description="The carrier frequency. A bare number is in MHz."
    )
    bandwidth: Annotated[Megahertz, _within(0.01, 10_000, "20 MHz")] = Field(
        default=20.0,
        description=(
            "The bandwidth that `power` is spread over, which sets the noise. A bare number is in MHz. It does not "
            "limit a zone's capacity."
        ),
    )
    power: float = Field(default=46.0, ge=-100, le=150, description="The power that each site transmits, in dBm.")
    height: float | None = Field(
        default=None,
        ge=1.5,
        le=1000,
        description="The height of the sites' antennas, in metres. Each model has its own default.",
    )
    noise_figure: float = Field(
        default=9.0,
        ge=0,
        le=100,
        description="The receiver's noise figure, in dB on top of the thermal noise of −174 dBm/Hz.",
    )
    interference: float = Field(
        default=1.0,
        ge=0,
        le=1000,
        description=(
            "A factor on the power of all sites but the serving one: 1 is full load on one band, and 0 is no "
            "interference."
        ),
    )
    exponent: float | None = Field(
        default=None,
        ge=1,
        le=10,
        description="The path-loss exponent of `log_distance`. By default it is 3.5, or 2 with line of sight.",
    )
    reference_loss: float | None = Field(
        default=None,
        ge=0,
        le=300,
        description="The loss of `log_distance` at 1 m, in dB. By default it is that of free space.",
    )

    def path_loss(self, distance: ArrayLike) -> Floats:
        """Return the path loss in dB at a distance along the ground, in metres. Under 10 m counts as 10 m."""
        model = _MODELS[self.model]
        link = Link(self.frequency / 1000, self.height or model.HEIGHT, self.line_of_sight)
        own_keys = (self.exponent, self.reference_loss) if model is log_distance else ()
        return model.loss(link, np.maximum(distance, 10.0), *own_keys)

    @property
    def noise(self) -> float:
        """The noise power over the whole bandwidth, in dBm."""
        return _THERMAL_NOISE + 10 * math.log10(self.bandwidth * 1e6) + self.noise_figure

    @model_validator(mode="after")
    def _keys_of_the_model(self) -> Self:
        if self.model != "log_distance" and (self.exponent, self.reference_loss) != (None, None):
            raise ValueError('`exponent` and `reference_loss` are for model = "log_distance"; remove them')
        return self
