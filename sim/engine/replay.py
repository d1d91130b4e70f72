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
from sim.base.spec import Spec
from sim.description.scenario import Scenario
from sim.engine.results.collector import DataCollector, checksum
from sim.storage.run import FORK
from sim.world.world import Episode, World
from solver import InputError

Columns = dict[str, np.ndarray]

_NOUNS = {"capacity": "change of B", "price": "change of prices"}
_PLANS = "time", "users", "planned_profit", "own", "purchased", "checksum"
_READINGS = "time", "users", "profit", "wanted", "served"


class Stage(NamedTuple):
    """The scenario that is in force from a given time on. Each fork adds a stage."""

    time: float
    scenario: Scenario
    keeps_policy: bool = False
    """Whether the policy of the stage before goes on, with all that it has learnt."""
    earlier_rules: bool = False
    """Whether it was saved by version 0.2, and must be replayed with the plans that that version made.

    There, `hindsight` started afresh at every fork and never planned beyond the supply in service, and a new policy did
    not watch the network before its first regular plan.
    """

    def changes(self, before: Stage) -> list[str]:
        """Return what this fork changed from the stage `before`, apart from the name."""
        old, new = (tomllib.loads(stage.scenario.to_toml()) for stage in (before, self))
        keys = [key for key in new["manager"] if key != "policy" and new["manager"][key] != old["manager"].get(key)]
        changes = [f"manager.{key} = {new['manager'][key]}" for key in keys]
        changes += ["another policy"] * (not self.keeps_policy)
        return changes + ["other disturbances"] * (
            new["disturbances"] != old["disturbances"] or self._own_code != before._own_code
        )

    @property
    def _own_code(self) -> list[int]:
        """The identities of the disturbances that are objects of the user's, which TOML only names."""
        return [id(each) for each in self.scenario.disturbances if not isinstance(each, Spec)]

    def in_words(self, before: Stage) -> str:
        """Return a sentence that says what this fork changed from the stage `before`."""
        changes = ", ".join(self.changes(before)) or "only in name"
        return f"{FORK}, changed at {format_duration(self.time)}: {changes}."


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
        self.time = time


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


def changed_episode(old: Sequence[Episode], new: Sequence[Episode], now: float, time: float) -> str | None:
    """Say which episode a fork at `now` changed after it had begun, given those of the run and of the fork.

    If they have the same episodes, then only the strength of one differs: the one that began last by `time`, at which
    the replay diverged.
    """
    before, after = ({each._replace(end=min(each.end, now)) for each in episodes} for episodes in (old, new))
    began = [each for each in old if each.start <= time <= each.end] or [each for each in old if each.start == now]
    first = min(before ^ after, key=lambda each: (each.start, each not in before), default=began[-1] if began else None)
    if first is None:
        return None
    verb, noun = "began" if first in old or first in before else "would begin", first.kind.replace("_", " ")
    return f"the {_NOUNS.get(first.kind, noun)} {first.name!r} {verb} at {format_duration(first.start)}"


def _columns(rows: Sequence[dict[str, Any]], names: Sequence[str]) -> Columns:
    return {name: np.array([row[name] for row in rows], float) for name in names}
