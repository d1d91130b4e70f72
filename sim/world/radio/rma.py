"""The path-loss model for rural macro cells (RMa) of 3GPP TR 38.901, Table 7.4.1-1, with its default surroundings."""

import numpy as np

from sim.world.radio.link import LIGHT, USER_HEIGHT, Link
from solver.base import Floats

HEIGHT = 35.0
_BUILDING_HEIGHT = 5.0
_STREET_WIDTH = 20.0


def loss(link: Link, ground: Floats) -> Floats:
    """Return the path loss in dB at these distances along the ground, in metres."""
    direct = link.direct(ground)
    breakpoint_distance = 2 * np.pi * link.height * USER_HEIGHT * link.gigahertz * 1e9 / LIGHT
    far = _loss_before_breakpoint(link, np.array(breakpoint_distance)) + 40 * np.log10(direct / breakpoint_distance)
    in_sight = np.where(ground <= breakpoint_distance, _loss_before_breakpoint(link, direct), far)
    return in_sight if link.line_of_sight else np.maximum(in_sight, _loss_without_sight(link, direct))


def _loss_before_breakpoint(link: Link, direct: Floats) -> Floats:
    clutter = _BUILDING_HEIGHT**1.72
    return (
        20 * np.log10(40 * np.pi * direct * link.gigahertz / 3)
        + min(0.03 * clutter, 10) * np.log10(direct)
        - min(0.044 * clutter, 14.77)
        + 0.002 * np.log10(_BUILDING_HEIGHT) * direct
    )


def _loss_without_sight(link: Link, direct: Floats) -> Floats:
    return (
        161.04
        - 7.1 * np.log10(_STREET_WIDTH)
        + 7.5 * np.log10(_BUILDING_HEIGHT)
        - (24.37 - 3.7 * (_BUILDING_HEIGHT / link.height) ** 2) * np.log10(link.height)
        + (43.42 - 3.1 * np.log10(link.height)) * (np.log10(direct) - 3)
        + 20 * np.log10(link.gigahertz)
        - (3.2 * np.log10(11.75 * USER_HEIGHT) ** 2 - 4.97)
    )
