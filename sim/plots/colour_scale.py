"""The colour scale of maps and heat maps."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize, PowerNorm
from matplotlib.ticker import FixedLocator, MaxNLocator

from sim.findings import DisplayUnit, display_unit
from sim.plots.style import Numbers, size_text, wrap_vertical
from sim.storage.old_formats import congestion_metric
from sim.storage.run import RunTables

NOTHING = "#f2f2f2"
_SKEWED = 10


class Scale(ScalarMappable):
    """A colour scale up to the largest finite value, with grey for 0 and black for infinity.

    If a few large values would leave all others pale, the shades follow the square root. With `spread` the scale starts
    at the lowest value, so that values which are all high can still be told apart.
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
        """Return the values with 0 and infinity replaced by values that the colour map draws as grey and black."""
        return np.select([np.isinf(values), values > 0], [2 * self.top, values], np.nan)

    def add_colour_bar(self, ax: Axes, unit: str) -> None:
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10]) if self.power == 1 else FixedLocator(self._round_values())
        extend = "max" if self.unbounded else "neither"
        bar = ax.figure.colorbar(self, ax=ax, format=Numbers(), ticks=ticks, extend=extend, pad=0.02, aspect=25)
        size_text(bar.ax)
        bar.set_label(wrap_vertical(ax, unit) + "\nblack: unbounded" * self.unbounded)

    def _round_values(self) -> list[float]:
        """Return tick values of one significant digit, about evenly spread over the shades."""
        values = self.bottom + (self.top - self.bottom) * np.linspace(0, 0.9, 5) ** (1 / self.power)
        return [float(f"{value:.1g}") for value in values]


def severity_unit(results: RunTables) -> tuple[str, DisplayUnit]:
    """Return the name and the display unit of the values that `severity` gives."""
    metric = congestion_metric(results.summary)
    return metric.name, display_unit(results.summary, metric.unit)
