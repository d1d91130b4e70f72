"""Records the history of a simulation, so that another can be brought to the same state.

Python generators cannot be copied or saved. A loaded or forked run is therefore simulated again from time 0, and its
plans, readings and disturbances are checked against those recorded.
"""

from __future__ import annotations

import tomllib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sim.base.durations import format_duration
from sim.description.scenario import Scenario
from sim.engine.results.collector import DataCollector, checksum
from sim.world.world import World
from solver import InputError

Columns = dict[str, np.ndarray]

_PLANS = "time", "users", "planned_profit", "own", "purchased", "checksum"
_READINGS = "time", "users", "profit", "wanted", "served"


class Stage(NamedTuple):
    """The scenario that is in force from a given time on. Each fork adds a stage."""

    time: float
    scenario: Scenario
    keeps_policy: bool = False
    """Whether the policy of the stage before goes on, with all that it has learnt."""

    def in_words(self, before: Stage) -> str:
        """Return a sentence that says what this fork changed from the stage `before`."""
        old, new = (tomllib.loads(stage.scenario.to_toml()) for stage in (before, self))
        keys = [key for key in new["manager"] if key != "policy" and new["manager"][key] != old["manager"].get(key)]
        changes = [f"manager.{key} = {new['manager'][key]}" for key in keys]
        changes += ["another policy"] * (not self.keeps_policy)
        changes += ["other disturbances"] * (new["disturbances"] != old["disturbances"])
        return f"This run is a fork, changed at {format_duration(self.time)}: {', '.join(changes) or 'only in name'}."


class RunHistory(NamedTuple):
    """All that is needed to replay a simulation up to the time `now`."""

    now: float
    stages: Sequence[Stage]
    events: dict[str, Columns]
    """Tables of what happened, against which a replay is checked."""
    latencies: np.ndarray
    """The latency of each plan in ms. A replay reuses them, since a measured delay depends on them."""
    meter: dict[str, Any] | None
    """All that the meter has recorded. Without it, the replay measures again."""


class Diverged(InputError):
    """A replay has not done what the run did."""

    def __init__(self, what: str, time: float) -> None:
        super().__init__(f"played again, the run differs in its {what} at {format_duration(time)}")


class SupplyLog:
    """Records checksums of the capacities and prices after each change of the supply."""

    def __init__(self, world: World) -> None:
        self.rows: list[dict[str, float]] = []
        self._world = world
        world.supply.listeners.append(self._note)

    def _note(self) -> None:
        supply = self._world.supply
        amounts = {"zones": supply.zones.capacity, "offers": supply.providers.capacity, "prices": supply.price_factor}
        digests = {name: checksum(np.where(np.isinf(values), -1.0, values)) for name, values in amounts.items()}
        self.rows.append({"time": self._world.now, "capacity": supply.capacity, **digests})


def events_of(world: World, collector: DataCollector, supply: SupplyLog) -> dict[str, Columns]:
    """Return tables of the disturbances, changes of supply, plans and readings before the current instant."""
    episodes = [{"time": each.start, "end": min(each.end, world.now)} for each in world.episodes]
    events = {
        "disturbances": _columns(episodes, ("time", "end")),
        "supply": _columns(supply.rows, ("time", "capacity", "zones", "offers", "prices")),
        "plans": _columns(collector.plans, _PLANS),
        "readings": {name: np.array(collector.trace.get(name, ())) for name in _READINGS},
    }
    return {
        what: {name: each[table["time"] < world.now] for name, each in table.items()} for what, table in events.items()
    }


def check_replay(before: dict[str, Columns], again: dict[str, Columns]) -> None:
    """Raise `Diverged` at the first difference that is more than rounding.

    The tables are compared in the order of cause and effect, so that the error names the cause.
    """
    for what, old in before.items():
        new, count = again[what], min(len(old["time"]), len(again[what]["time"]))
        differs = np.zeros(count, bool)
        for name, values in old.items():
            scale = np.abs(values[np.isfinite(values)]).max(initial=0)
            differs |= ~np.isclose(values[:count], new[name][:count], rtol=1e-7, atol=1e-9 * scale)
        # A fork may end the interval that was open, so the replay is allowed more readings.
        longer = old if len(old["time"]) > count or what == "readings" else new
        times = [*np.minimum(old["time"][:count], new["time"][:count])[differs], *longer["time"][count:]]
        if times:
            raise Diverged(what, times[0])


def _columns(rows: Sequence[dict[str, Any]], names: Sequence[str]) -> Columns:
    return {name: np.array([row[name] for row in rows], float) for name in names}
