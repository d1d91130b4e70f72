"""Running a scenario."""

from sim.base.progress import Advance, reporting
from sim.description.scenario import Scenario
from sim.engine.engine import Engine
from sim.results import Results


class Simulation(Engine):
    """A run that can be taken to a time, inspected and continued. Building one reads and checks its files."""

    def results(self) -> Results:
        """The results so far. Before the end they are marked as partial."""
        return Results.of(super().results())


def run(scenario: Scenario, progress: bool | Advance | None = None) -> Results:
    """Simulate a scenario from start to end.

    `progress` shows a bar, by default only in a notebook, or is a function of the seconds done and their total.
    """
    with reporting(progress, scenario.name) as advance:
        return Simulation(scenario).run(progress=lambda time: advance(time, scenario.duration)).results()
