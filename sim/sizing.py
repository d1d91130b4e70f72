"""The public `size` function and its result, `Sizing`, which find the most profitable capacities for a scenario."""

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
from sim.studies.sizing.choice import Constraints
from sim.studies.sizing.study import SizingOptions, run_sizing


class Sizing(SizingTables):
    """The most profitable capacities for a scenario, and what they earn.

    Attributes:
        summary: The profit today and with the best capacities, the proven gap, and the `check`.
        sizes: Each capacity that was chosen, today and at its best.
        zones: The traffic that the scenario's policy denies in each zone, with the best capacities and today.
        profits: The profit at other values of the capacities, for the figures.
        upgrades: The best upgrades of today's zones, in order, if any were asked for.
        growth: When growing demand congests each capacity, if that was asked for.
    """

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
        """Return the answer in plain sentences."""
        return sizing_findings(self)

    def save(self, folder: str | Path, plots: bool = False, format: str = "png") -> None:
        """Write the sizing to a folder, replacing an earlier sizing there.

        Args:
            folder: Where to write it.
            plots: Whether to add figures and an HTML report.
            format: The figures' file type: "png", "svg" or "pdf".
        """
        with folders.writing(folder, "sizing"):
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
    modules: Any = None,
    max_denied: float | str | None = None,
    replications: int = 1,
    check: bool = True,
    tolerance: float = 1e-6,
    progress: bool | Callable[[float, float], None] | None = None,
) -> Sizing:
    """Choose every capacity that has a price, so that the oracle's profit over the run is greatest.

    Args:
        scenario: The network today, with a price on each capacity that is to be chosen.
        hold: Capacities to keep as they are, such as "network.capacity" or "providers.wifi.capacity@north".
        shrink: Whether a capacity may become less than it is today.
        most: The upper limit for each zone, written like `zone_capacity`, or limits by key, as in {"network.capacity":
            900}.
        upgrades: Also rank this many upgrades of today's zones.
        step: The capacity that each upgrade adds.
        growth: Also say when today's network is congested if demand grows by this much a year, as "30%" or 0.3.
        modules: The size of a module, of which every chosen capacity is then a whole number, or sizes by key, as in
            {"network.capacity": 10, "default": 1}. Without `shrink`, whole modules are added to today's capacities.
        max_denied: The largest share of any zone's traffic that the scenario's policy may deny, as "1%" or 0.01.
        replications: The number of seeds for whose mean profit the capacities are chosen.
        check: Whether to try the result on unseen demand: later data if the load is measured, or else other seeds.
        tolerance: The relative gap that counts as optimal.
        progress: True for a progress bar, or a function of the work done and the total.

    Raises:
        InputError: If there is nothing to choose, an argument is invalid, or `max_denied` cannot be met.

    Examples:
        Four users want 8 units in all, and each unit earns 2 an hour against a price of 0.5.

        >>> import sim
        >>> network = {"capacity": 5, "capacity_price": 0.5, "zones": ["a"], "cost": {"kind": "linear", "slope": 1}}
        >>> users = {"name": "users", "size": 4, "limit": 2, "fee": {"kind": "linear", "slope": 3}}
        >>> scenario = sim.Scenario(duration="2h", network=network, populations=[users], manager={"epoch": "1h"})
        >>> round(sim.size(scenario).scenario.network.capacity, 3)
        8.0
    """
    held = [hold] if isinstance(hold, str) else hold
    constraints = Constraints(held, shrink, most, modules, max_denied, replications, tolerance)  # type: ignore[arg-type]
    options = SizingOptions(constraints, upgrades, step, growth, check)
    # The matrices are small, so BLAS's threads only wait for each other, and would make the last digits vary.
    with reporting(progress, scenario.name) as advance, threadpool_limits(1, "blas"):
        tables, sized = run_sizing(scenario, options, advance)
    sizing = Sizing(**vars(tables))
    sizing.scenario = sized
    return sizing
