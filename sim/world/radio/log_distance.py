"""The log-distance path-loss model, in which the loss grows by 10·exponent dB with each tenfold distance."""

import numpy as np

from sim.world.radio.link import LIGHT, Link
from solver.base import Floats

HEIGHT = 25.0


def loss(link: Link, ground: Floats, exponent: float | None = None, reference_loss: float | None = None) -> Floats:
    """Return the path loss in dB at these distances along the ground. `reference_loss` is the loss at 1 m."""
    if exponent is None:
        exponent = 2.0 if link.line_of_sight else 3.5
    if reference_loss is None:
        reference_loss = 20 * np.log10(4 * np.pi * link.gigahertz * 1e9 / LIGHT)
    return reference_loss + 10 * exponent * np.log10(link.direct(ground))
