"""The path-loss model for urban micro cells in a street canyon (UMi) of 3GPP TR 38.901, Table 7.4.1-1."""

import numpy as np

from sim.world.radio.link import Link
from solver.base import Floats

HEIGHT = 10.0


def loss(link: Link, ground: Floats) -> Floats:
    """Return the path loss in dB at these distances along the ground, in metres."""
    decades, carrier = np.log10(link.direct(ground)), np.log10(link.gigahertz)
    near = 32.4 + 21 * decades + 20 * carrier
    far = 32.4 + 40 * decades + 20 * carrier - 19 * np.log10(link.direct(np.array(link.urban_breakpoint)))
    in_sight = np.where(ground <= link.urban_breakpoint, near, far)
    return in_sight if link.line_of_sight else np.maximum(in_sight, 22.4 + 35.3 * decades + 21.3 * carrier)
