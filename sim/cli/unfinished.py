"""Keeps the unfinished runs of an output folder: their checkpoints, and the tables of the part so far.

An unfinished run is kept in the output folder itself or, if that holds a whole run or an unfinished one that must
stay, in a subfolder `partial`, `partial-2` and so on. One must stay if it is longer, or of another scenario or seed.
"""

from __future__ import annotations

import itertools
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from sim.base.durations import format_duration
from sim.cli.terminal import say
from sim.storage import folders
from solver import InputError

if TYPE_CHECKING:
    from sim.description.scenario import Scenario
    from sim.simulation import Simulation

SECONDS_BETWEEN = 180.0
_SHARE_OF_TIME = 0.015
"""Checkpoints are spaced further apart if they would otherwise take more than this share of the run's time."""


class UnfinishedRuns:
    """The unfinished runs in the folder `out`, which the caller has locked, and the place of the current one."""

    def __init__(self, out: Path, scenario: Scenario) -> None:
        from sim.engine.checkpoint import is_of

        self._out = out
        places = [out, *sorted(out.glob("partial")), *sorted(out.glob("partial-[0-9]*"))]
        times = {place: folders.checkpoint_time(place) for place in places}
        self._reached = {place: reached for place, reached in times.items() if reached is not None}
        """How far the run in each place has got, in simulated seconds."""
        self._others = {place for place in self._reached if not is_of(place / folders.CHECKPOINT, scenario)}
        self._own: Path | None = None
        self._due = time.monotonic() + SECONDS_BETWEEN

    def resume(self, scenario: Scenario) -> Simulation:
        """Load the longest unfinished run of this scenario."""
        from sim.simulation import Simulation

        places = sorted(self._reached, key=self._reached.__getitem__, reverse=True)
        places += [each for each in (self._out, self._out / "partial") if each not in places]
        errors = []
        for place in filter(lambda each: (each / folders.CHECKPOINT).is_file(), places):
            try:
                simulation = Simulation.load(place / folders.CHECKPOINT, scenario)
            except InputError as error:
                errors.append(error)
            else:
                self._own = place if place in self._reached else None
                self._others.discard(place)
                return simulation
        if errors:
            raise errors[0]
        whole = (folders.read_summary(self._out) or {}).get("partial") is False
        why = "its run is finished" if whole else "a run that is killed in its first minutes leaves none"
        raise InputError(
            f"{self._out} holds no run that Ctrl-C stopped, and no other checkpoint ({why}); give the same --out, or "
            "leave out --resume"
        )

    def announce(self) -> None:
        """Say what becomes of the unfinished runs, when a run starts from the beginning."""
        for place, reached in self._reached.items():
            fate = (
                ". It is of another scenario or seed, and stays until you resume it or delete its "
                f"{folders.CHECKPOINT}."
                if place in self._others
                else ", which --resume would continue. This run starts from the beginning, and replaces that one once "
                "it has got as far."
            )
            say(f"Note: {place} holds an unfinished run that reached {format_duration(reached)}{fate}", "yellow")

    def checkpoint_is_due(self) -> bool:
        return time.monotonic() >= self._due

    def save_checkpoint(self, simulation: Simulation) -> Path:
        """Write a checkpoint, which replaces the last only once it is whole. Return its folder."""
        started, place = time.monotonic(), self.place_for(simulation.now)
        simulation._by_command = True
        try:
            simulation.save(place / folders.CHECKPOINT)
        finally:
            self._due = time.monotonic() + max(SECONDS_BETWEEN, (time.monotonic() - started) / _SHARE_OF_TIME)
        self._own, self._reached[place] = place, simulation.now
        return place

    def remove_up_to(self, reached: float) -> None:
        """Remove the unfinished runs that a whole run of this duration has overtaken."""
        for place in (place for place, each in self._reached.items() if each <= reached and place not in self._others):
            with suppress(OSError):
                if place != self._out and (folders.read_summary(place) or {"partial": True})["partial"]:
                    folders.remove_files(place)
                (place / folders.CHECKPOINT).unlink(missing_ok=True)
                if place != self._out:
                    place.rmdir()

    def place_for(self, reached: float) -> Path:
        if self._own:
            return self._own
        subfolders = (self._out / f"partial{f'-{number}' * (number > 1)}" for number in itertools.count(1))
        return next(place for place in itertools.chain([self._out], subfolders) if self._is_free(place, reached))

    def _is_free(self, place: Path, reached: float) -> bool:
        """Return whether a place holds nothing that a run which has got so far may not replace."""
        try:
            folders.check(place, "run")
        except InputError:
            # A folder that cannot be written to must end the search, with its error.
            if not place.exists():
                raise
            return False
        if not (folders.read_summary(place) or {}).get("partial", True):
            return False
        if place in self._others:
            return False
        return self._reached[place] <= reached if place in self._reached else not (place / folders.CHECKPOINT).exists()
