"""The public `compare` function and its result, `Comparison`, which set several runs side by side."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from sim.base.errors import InputError, under
from sim.base.progress import reporting
from sim.description.scenario import Scenario
from sim.findings.comparison import comparison_findings
from sim.results import Results
from sim.simulation import run
from sim.storage import folders
from sim.storage.comparison import ComparisonTables
from sim.studies.comparing.tables import RunExtract, build_comparison

Source = Results | Scenario | str | Path


class Comparison(ComparisonTables):
    """Several runs side by side. Differences are measured from the first run, in its units.

    Attributes:
        summary: The runs' names, and the units.
        totals: Each run's totals, and their differences from the first run's.
        settings: The settings in which the runs' scenarios differ.
        zones: The results of each run in each zone.
    """

    def findings(self) -> list[str]:
        """Return plain sentences that say what differs between the runs."""
        return comparison_findings(self)

    def save(self, folder: str | Path, plots: bool = False, format: str = "png") -> None:
        """Write the comparison to a folder, replacing an earlier comparison there.

        Args:
            folder: Where to write it.
            plots: Whether to add figures and an HTML report.
            format: The figures' file type: "png", "svg" or "pdf".
        """
        with folders.writing(folder, "comparison"):
            self._write(folder)
            if plots:
                # matplotlib takes a while to import.
                from sim.report.comparison import write_comparison

                with folders.extend(Path(folder), "comparison") as draft:
                    write_comparison(self, draft, format)


def compare(
    runs: Mapping[str, Source] | Sequence[Source], *, progress: bool | Callable[[float, float], None] | None = None
) -> Comparison:
    """Compare runs with the first of them.

    Args:
        runs: At least two runs, each as `Results`, as the folder of a saved run, or as a `Scenario`, which is then run.
            A dict gives them names.
        progress: True for a progress bar, or a function of the work done and the total.

    Raises:
        InputError: If there are fewer than two runs, or one cannot be loaded or run.

    Examples:
        >>> import sim
        >>> from scenarios.outage import scenario
        >>> comparison = sim.compare({"outage": scenario, "none": scenario.changed({"disturbances": []})})
        >>> comparison.save("comparison")
    """
    if isinstance(runs, Source) or len(runs) < 2:
        raise InputError("a comparison needs a list or dict of at least two runs or scenarios")
    named = {str(name): each for name, each in runs.items()} if isinstance(runs, Mapping) else _named(runs)
    extracts: dict[str, RunExtract] = {}
    with reporting(progress, "Comparing") as advance:
        # Saved runs come first, so that a damaged one is found before any time is spent.
        for name, source in sorted(named.items(), key=lambda pair: isinstance(pair[1], Scenario)):
            with under(name):
                results = _results(source, lambda done, total: advance(len(extracts) + done / total, len(named)))
                extracts[name] = RunExtract.of(results)
            advance(len(extracts), len(named))
    return Comparison(**vars(build_comparison({name: extracts[name] for name in named})))


def distinct(*choices: Sequence[str]) -> list[str]:
    """Return the first list of names in which all differ, or else the first list with a number added to each name."""
    numbered = [f"{name} #{number}" for number, name in enumerate(choices[0], 1)]
    return next(list(names) for names in (*choices, numbered) if len(set(names)) == len(names) and all(names))


def _named(runs: Sequence[Source]) -> dict[str, Source]:
    def name(source: Source) -> str:
        if isinstance(source, Results):
            return str(source.summary["name"])
        return source.name if isinstance(source, Scenario) else Path(str(source)).name

    return dict(zip(distinct([name(each) for each in runs]), runs, strict=True))


def _results(source: Source, progress: Callable[[float, float], None]) -> Results:
    if isinstance(source, Scenario):
        return run(source, progress)
    if isinstance(source, str | Path):
        return Results.load(source)
    if not isinstance(source, Results):
        raise InputError(f"give Results, a Scenario or a run's folder, not {type(source).__name__}")
    return source
