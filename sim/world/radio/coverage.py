"""Computes the SINR and the spectral efficiency at any point, for a radio model and a network's sites."""

import numpy as np

from sim.world.geometry.geography import Geography
from sim.world.kernels.signals import Masts, signal_ratios, tabulated_distances
from sim.world.radio.spec import Radio
from sim.world.radio.tree import build_tree
from solver import InputError
from solver.base import Floats

# The downlink figures of 3GPP TR 36.942.
_SHARE_OF_SHANNON = 0.6
_HIGHEST_EFFICIENCY = 4.4
_LOWEST_SINR = 0.1

_GRID_POINTS = 40_000


class Coverage:
    """The downlink coverage of a network. A user is served by the nearest site, and all others interfere."""

    def __init__(self, radio: Radio, geography: Geography) -> None:
        if not geography.located:
            raise InputError("a radio needs zones with positions: use `hex`, `grid`, or a file with coordinates")
        self._radio, self._geography = radio, geography
        points, count = np.unique(geography.points, axis=0, return_counts=True)
        over_noise = radio.power - radio.path_loss(tabulated_distances()) - radio.noise
        self._masts = Masts(points.astype(float), count.astype(float), 10 ** (over_noise / 10))
        self._tree = build_tree(self._masts)

    def sinr(self, points: Floats) -> Floats:
        """Return the SINR at each point, as a ratio and not in dB. It is accurate to 0.1 dB."""
        ratios = np.empty(len(points))
        signal_ratios(self._tree, self._masts, self._radio.interference, np.ascontiguousarray(points, float), ratios)
        return ratios

    def efficiency(self, points: Floats) -> Floats:
        """Return the spectral efficiency at each point in bit/s/Hz, by the attenuated Shannon bound."""
        sinr = self.sinr(points)
        return np.minimum(_SHARE_OF_SHANNON * np.log2(1 + sinr), _HIGHEST_EFFICIENCY) * (sinr >= _LOWEST_SINR)

    def grid(self) -> dict[str, Floats]:
        """Return the columns of the `coverage` table: the efficiency on a nearly square grid over the zones' area."""
        corner, far = self._geography.area
        size = far - corner
        counts = np.clip(np.round(size * np.sqrt(_GRID_POINTS / size.prod())), 8, _GRID_POINTS // 8)
        axes = (corner[axis] + size[axis] * (np.arange(counts[axis]) + 0.5) / counts[axis] for axis in range(2))
        x, y = (each.ravel() for each in np.meshgrid(*axes))
        return {"x": x, "y": y, "efficiency": self.efficiency(np.column_stack((x, y)))}
