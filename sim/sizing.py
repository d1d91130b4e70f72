"""Choosing capacities, and what the answer can save or draw."""

from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from threadpoolctl import threadpool_limits

from sim.base.progress import reporting
from sim.description.scenario import Scenario
from sim.findings.sizing import sizing_findings
from sim.storage import folders
from sim.storage.sizing import SizingTables
from sim.studies.sizing.study import Question, run_sizing


class Sizing(SizingTables):
    """The best capacities and what they earn: `summary`, and the tables `sizes`, `profits`, `upgrades` and `growth`."""

    _folder: Path

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario with the best capacities."""
        return Scenario.load(self._folder / "sized.toml")

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        sizing = super().load(folder)
        sizing._folder = Path(folder).absolute()
        return sizing

    def findings(self) -> list[str]:
        """The answer in plain sentences."""
        return sizing_findings(self)

    def save(self, folder: str | Path, plots: bool = False, format: str = "png") -> None:
        """Write it to a folder, with figures and a report if `plots`. An earlier sizing there is replaced."""
        self._write(folder)
        if plots:
            # matplotlib takes a while to import.
            from sim.report.sizing import write_sizing

            with folders.extend(Path(folder), "sizing") as draft:
                write_sizing(self, draft, format)


def size(
    scenario: Scenario,
    *,
    hold: Sequence[str] | str = (),
    shrink: bool = True,
    most: Any = None,
    upgrades: int = 0,
    step: float | str | None = None,
    growth: float | str | None = None,
    tolerance: float = 1e-6,
    progress: bool | Callable[[float, float], None] | None = None,
) -> Sizing:
    """Choose every capacity that has a price, so that the oracle's profit over the run is greatest.

    Args:
        hold: capacities to keep as they are, such as "network.capacity" or "providers.wifi.capacity@north".
        shrink: whether a capacity may become less than it is.
        most: the most for each zone, written like `zone_capacity`; or values by key, as {"network.capacity": 900}.
        upgrades: also rank this many upgrades of today's zones.
        step: the capacity that each upgrade adds.
        growth: also say when demand that grows by this much a year, as "30%" or 0.3, congests today's network.
        tolerance: the relative gap that counts as optimal.
        progress: whether to show a bar, or a function of the work done and the total.
    """
    question = Question([hold] if isinstance(hold, str) else hold, shrink, most, upgrades, step, growth, tolerance)
    # The matrices are small, so BLAS's threads only wait for each other, and would make the last digits vary.
    with reporting(progress, scenario.name) as advance, threadpool_limits(1, "blas"):
        tables, sized = run_sizing(scenario, question, advance)
    sizing = Sizing(**vars(tables))
    sizing.scenario = sized
    return sizing
