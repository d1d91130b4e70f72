"""Running a scenario."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from sim.base.errors import under
from sim.base.progress import Advance, progress_bar, reporting
from sim.description.scenario import Scenario
from sim.engine import checkpoint
from sim.engine.engine import Engine
from sim.engine.replay import Diverged, Stage
from sim.results import Results
from solver import InputError


class Simulation(Engine):
    """A run that can be taken to a time, inspected and continued. Building one reads and checks its files."""

    def results(self) -> Results:
        """The results so far. Before the end they are marked as partial."""
        return Results.of(super().results())

    def save(self, path: str | Path) -> None:
        """Write a file from which `load` can go on."""
        checkpoint.save(Path(path), self._past(), self._stamps)

    @classmethod
    def load(cls, path: str | Path, scenario: Scenario | Sequence[Scenario] | None = None) -> Self:
        """A saved simulation, played again up to where it was. Continuing it equals an unbroken run.

        The file holds no code, so a scenario with Python parts must be passed. If a fork brought some in, pass a
        list: the scenario at the start and after each fork.
        """
        given = [scenario] if isinstance(scenario, Scenario) else list(scenario or ())
        with under(str(path)), progress_bar("playing again") as advance:
            past = checkpoint.load(Path(path), given)
            try:
                return cls._replayed(past, lambda time: advance(time, past.now))
            except Diverged as error:
                raise InputError(
                    f"{error}. Its code has changed, or draws numbers that the seed does not govern."
                ) from None

    def fork(self, changes: Mapping[str, Any] | None = None) -> Self:
        """An independent copy, in which changes to the manager or to later disturbances hold from now on."""
        past = checkpoint.forked(self._past(), changes or {}, self._stamps)
        try:
            return self._replayed(past)
        except Diverged as error:
            raise InputError(
                f"{error}. A fork cannot change the past, and all randomness must come from the seed."
            ) from None

    def _build(self, stages: Sequence[Stage]) -> None:
        super()._build(stages)
        self._stamps = checkpoint.stamps_of(self.scenario)


def run(scenario: Scenario, progress: bool | Advance | None = None) -> Results:
    """Simulate a scenario from start to end.

    `progress` shows a bar, by default only in a notebook, or is a function of the seconds done and their total.
    """
    with reporting(progress, scenario.name) as advance:
        return Simulation(scenario).run(progress=lambda time: advance(time, scenario.duration)).results()
