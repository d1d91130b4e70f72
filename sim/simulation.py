"""Running a scenario."""

from sim.description.scenario import Scenario
from sim.engine.engine import Engine
from sim.results import Results


class Simulation(Engine):
    """A run that can be taken to a time, inspected and continued. Building one reads and checks its files."""

    def results(self) -> Results:
        """The results so far. Before the end they are marked as partial."""
        return Results.of(super().results())


def run(scenario: Scenario) -> Results:
    """Simulate a scenario from start to end."""
    return Simulation(scenario).run().results()
