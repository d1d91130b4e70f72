"""Runs a scenario under its own policy, and keeps what a sizing needs to know of that run."""

import gc
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sim.description.scenario import Scenario
from sim.engine.engine import Engine
from sim.storage.metrics import CAUSES
from sim.storage.traffic import by_epoch, denied_share, noticeable, zone_epochs
from solver.base import Floats

_MANY_ROWS = 100_000


class Trial(NamedTuple):
    """A run's summary, and each zone's traffic over it. `parts` has a row for each of the `CAUSES` of `denied`."""

    summary: dict[str, Any]
    served: Floats
    denied: Floats
    parts: Floats
    most_own: float
    """The most own capacity that was ever delivered."""

    @classmethod
    def of(cls, scenario: Scenario, progress: Callable[[float], None] | None = None) -> "Trial":
        meter = scenario.meter.model_copy(update={"oracle": False, "zones": (), "rates": False})
        results = Engine(scenario.model_copy(update={"meter": meter})).run(progress=progress).results()
        hours = results.hours(zone_epochs(results))
        served, denied, *parts = (
            by_epoch(results.zones, "zone", name).to_numpy() @ hours
            for name in ("served", "denied", *(f"denied_{cause}" for cause in CAUSES))
        )
        trial = cls(results.summary, served, noticeable(denied, served), np.array(parts), results.trace["own"].max())
        if len(results.zones) > _MANY_ROWS:
            # An engine's processes refer to each other, so its tables stay in memory until a collection.
            del results
            gc.collect()
        return trial

    @property
    def shares(self) -> Floats:
        """The share of each zone's traffic, served or denied, that was denied."""
        return denied_share(self.denied, self.served)

    @property
    def blocking(self) -> float | None:
        """The share of the arrivals that admission control turned away, or None without it."""
        return self.summary["blocked"] / self.summary["offered"] if self.summary["offered"] else None
