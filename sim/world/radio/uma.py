"""The path-loss model for urban macro cells (UMa) of 3GPP TR 38.901, Table 7.4.1-1."""

import numpy as np

from sim.world.radio.link import Link
from solver.base import Floats

HEIGHT = 25.0


def loss(link: Link, ground: Floats) -> Floats:
    """Return the path loss in dB at these distances along the ground, in metres."""
    decades, carrier = np.log10(link.direct(ground)), 20 * np.log10(link.gigahertz)
    near = 28 + 22 * decades + carrier
    far = 28 + 40 * decades + carrier - 18 * np.log10(link.direct(np.array(link.urban_breakpoint)))
    in_sight = np.where(ground <= link.urban_breakpoint, near, far)
    return in_sight if link.line_of_sight else np.maximum(in_sight, 13.54 + 39.08 * decades + carrier)
