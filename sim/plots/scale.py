"""Colours for amounts."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize, PowerNorm
from matplotlib.ticker import FixedLocator, MaxNLocator

from sim.findings import Measure, measure
from sim.findings.zones import has_denied
from sim.plots.style import Numbers, size_text, upright
from sim.storage.metrics import Unit
from sim.storage.run import RunTables

NOTHING = "#f2f2f2"
_SKEWED = 10


class Scale(ScalarMappable):
    """Colours up to the largest finite value, with grey for 0 and black for the unbounded.

    Where a few values would leave all others pale, shades follow the square root. With `spread`, they start at
    the lowest value, so that values which are all high still differ.
    """

    def __init__(self, values: np.ndarray, colours: str = "YlOrRd", spread: bool = False) -> None:
        self.unbounded = bool(np.isinf(values).any())
        positive = values[(values > 0) & (values < np.inf)]
        self.top = positive.max(initial=0) or 1.0
        lowest = values.min(initial=self.top)
        self.bottom = lowest if spread and 0 < lowest < 0.99 * self.top else 0.0
        self.power = 0.5 if len(positive) and self.top > _SKEWED * positive.mean() else 1.0
        norm = Normalize(self.bottom, self.top) if self.power == 1 else PowerNorm(self.power, self.bottom, self.top)
        shades = ListedColormap(colormaps[colours](np.linspace(0.05, 1, 256)))
        super().__init__(norm, shades.with_extremes(over="black", bad=NOTHING))

    def drawable(self, values: np.ndarray) -> np.ndarray:
        """The values, with 0 and infinity moved to where the colour map keeps grey and black."""
        return np.select([np.isinf(values), values > 0], [2 * self.top, values], np.nan)

    def explain(self, ax: Axes, unit: str) -> None:
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10]) if self.power == 1 else FixedLocator(self._round_values())
        extend = "max" if self.unbounded else "neither"
        bar = ax.figure.colorbar(self, ax=ax, format=Numbers(), ticks=ticks, extend=extend, pad=0.02, aspect=25)
        size_text(bar.ax)
        bar.set_label(upright(ax, unit) + "\nblack: unbounded" * self.unbounded)

    def _round_values(self) -> list[float]:
        """Values of one digit that are about evenly spread over the shades."""
        values = self.bottom + (self.top - self.bottom) * np.linspace(0, 0.9, 5) ** (1 / self.power)
        return [float(f"{value:.1g}") for value in values]


def severity_unit(results: RunTables) -> tuple[str, Measure]:
    """The name and the unit of what `severity` gives."""
    name, unit = ("denied", Unit.BANDWIDTH) if has_denied(results) else ("premium", Unit.PRICE)
    return name, measure(results.summary, unit)
