"""The public ways to run a scenario: `run` goes from start to end, and a `Simulation` can be paused, saved
and forked.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from sim.base.errors import under
from sim.base.progress import Advance, progress_bar, reporting
from sim.description.scenario import Scenario
from sim.engine import checkpoint
from sim.engine.engine import Engine
from sim.engine.replay import Diverged, Stage, changed_episode
from sim.results import Results
from solver import InputError


class Simulation(Engine):
    """A run that can be advanced to a time, inspected, saved, forked and continued.

    Args:
        scenario: What to simulate. Its data files are read and checked at once.

    Examples:
        >>> import sim
        >>> from scenarios.outage import scenario
        >>> simulation = sim.Simulation(scenario).run("2h")
        >>> simulation.now
        7200.0
        >>> simulation.results().summary["partial"]
        True
    """

    _by_command = False

    def results(self) -> Results:
        """Return the results so far. Before the end of the run they are marked as partial."""
        return Results.of(super().results())

    def save(self, path: str | Path) -> None:
        """Write the scenario and a record of the run so far to a file, from which `load` can continue it."""
        checkpoint.save(Path(path), self._history(), self._stamps, self._by_command)

    @classmethod
    def load(cls, path: str | Path, scenario: Scenario | Sequence[Scenario] | None = None) -> Self:
        """Load a saved simulation by replaying it up to where it was paused. Continuing it equals an unbroken run.

        Args:
            path: The file that `save` wrote.
            scenario: Needed only if the scenario has functions or objects of your own, since the file holds no code. If
                a fork added some, pass a list of the scenario at the start and after each fork.

        Raises:
            InputError: If the file is damaged, an input has changed, or the replay differs from the saved run.
        """
        given = [scenario] if isinstance(scenario, Scenario) else list(scenario or ())
        with under(str(path)), progress_bar("playing again") as advance:
            history = checkpoint.load(Path(path), given)
            loaded = cls._replay(history, lambda time: advance(time, history.now))
            try:
                loaded._check_against(history)
            except Diverged as error:
                if not checkpoint.may_rest_on_misreading(Path(path), loaded.scenario):
                    raise InputError(f"{error}. {checkpoint.why_diverged(Path(path))}") from None
                loaded._world.inputs.warn(
                    f"{Path(path).name} was saved by zonesim 0.2, and {error}. Some files are now read more correctly, "
                    "and random positions depend on Shapely's version. The run has been simulated again from the "
                    "start, so its results are those of an unbroken run of this version."
                )
        return loaded

    def fork(self, changes: Mapping[str, Any] | None = None) -> Self:
        """Return an independent copy of the simulation, with other settings from now on.

        Args:
            changes: Values by dotted key, as for `Scenario.changed`. They may change the manager, the name, and
                disturbances that have not yet started.

        Raises:
            InputError: If a change would alter what has already happened.
        """
        history = checkpoint.forked(self._history(), changes or {}, self._stamps)
        fork = self._replay(history)
        try:
            fork._check_against(history)
        except Diverged as error:
            cause = changed_episode(self._world.episodes, fork._world.episodes, self.now, error.time)
            if cause and any(key.startswith("disturbances") for key in changes or ()):
                raise InputError(f"{cause}, and a fork cannot change the past; fork earlier") from None
            raise InputError(f"{error}. All randomness must come from the seed.") from None
        return fork

    def _build(self, stages: Sequence[Stage]) -> None:
        super()._build(stages)
        self._stamps = checkpoint.file_stamps(self.scenario)


def run(scenario: Scenario, progress: bool | Advance | None = None) -> Results:
    """Simulate a scenario from start to end, and return its results.

    Args:
        scenario: What to simulate.
        progress: True for a progress bar, or a function of the simulated seconds and their total. By default a bar is
            shown only in a notebook.

    Raises:
        InputError: If a data file or a setting is invalid, or a policy returns an infeasible plan.
        ProcessError: If a process or policy of your own raises an exception.

    Examples:
        Four users each take 2 units for two hours, at a fee of 3 and a cost of 1 per unit-hour.

        >>> import sim
        >>> scenario = sim.Scenario(
        ...     duration="2h",
        ...     network={"capacity": 10, "zones": ["a", "b"], "cost": {"kind": "linear", "slope": 1}},
        ...     populations=[{"name": "users", "size": 4, "limit": 2, "fee": {"kind": "linear", "slope": 3}}],
        ...     manager={"epoch": "1h"},
        ... )
        >>> round(sim.run(scenario).summary["profit"], 6)
        32.0
    """
    with reporting(progress, scenario.name) as advance:
        return Simulation(scenario).run(progress=lambda time: advance(time, scenario.duration)).results()
