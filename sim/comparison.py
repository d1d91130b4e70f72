"""Runs side by side, and what that can save or draw."""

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
from sim.studies.comparing.comparing import Digest, compared

Source = Results | Scenario | str | Path


class Comparison(ComparisonTables):
    """`summary`, and the tables `totals`, `settings` and `zones`. Differences are from the first run, in its units."""

    def findings(self) -> list[str]:
        """What differs, in plain sentences."""
        return comparison_findings(self)

    def save(self, folder: str | Path, plots: bool = False, format: str = "png") -> None:
        """Write it to a folder, with figures and a report if `plots`. An earlier comparison there is replaced."""
        self._write(folder)
        if plots:
            # matplotlib takes a while to import.
            from sim.report.comparison import write_comparison

            with folders.extend(Path(folder), "comparison") as draft:
                write_comparison(self, draft, format)


def compare(
    runs: Mapping[str, Source] | Sequence[Source], *, progress: bool | Callable[[float, float], None] | None = None
) -> Comparison:
    """Set runs beside the first. Each is `Results`, the folder of a saved run, or a `Scenario`, which is run.

    A dict gives them their names. `progress` shows a bar, or is a function of the work done and the total.
    """
    if isinstance(runs, Source) or len(runs) < 2:
        raise InputError("a comparison needs a list or dict of at least two runs or scenarios")
    named = {str(name): each for name, each in runs.items()} if isinstance(runs, Mapping) else _named(runs)
    digests: dict[str, Digest] = {}
    with reporting(progress, "Comparing") as advance:
        # Saved runs come first, so that a damaged one is found before any time is spent.
        for name, source in sorted(named.items(), key=lambda pair: isinstance(pair[1], Scenario)):
            with under(name):
                results = _results(source, lambda done, total: advance(len(digests) + done / total, len(named)))
                digests[name] = Digest.of(results)
            advance(len(digests), len(named))
    return Comparison(**vars(compared({name: digests[name] for name in named})))


def distinct(*choices: Sequence[str]) -> list[str]:
    """The first list of names in which all differ, or else the first list with numbers."""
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
