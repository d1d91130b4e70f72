"""The public `sweep` function and its result, `Study`, which run a scenario with many settings and seeds."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from sim.base.progress import reporting
from sim.description.scenario import Scenario
from sim.findings import as_html, sweep_findings
from sim.results import Results
from sim.storage import folders
from sim.storage.run import RunTables
from sim.storage.sweep import SweepTables
from sim.studies.sweep.running import run_sweep


class Study(SweepTables):
    """The results of a sweep.

    Attributes:
        runs: A row per run: its settings as text, `replication`, `seed`, `status` and its totals.
        means: The mean of each total at each setting, and its difference from the baseline, with confidence intervals.
        summary: What was varied, the baseline, and the units.
    """

    def save(self, folder: str | Path, plots: bool = False, format: str = "png", show: Sequence[str] = ()) -> None:
        """Write the sweep to a folder.

        Args:
            folder: Where to write it.
            plots: Whether to add figures and an HTML report.
            format: The figures' file type: "png", "svg" or "pdf".
            show: The totals for the report's table and figures, in place of the main ones.
        """
        with folders.writing(folder, "sweep"):
            super().save(folder)
            if plots:
                # matplotlib takes a while to import.
                from sim.report import write_sweep

                with folders.extend(Path(folder), "sweep") as draft:
                    write_sweep(self, draft, format, show)

    def _repr_html_(self) -> str:
        return as_html(self.summary["name"], sweep_findings(self)) + self.table().to_html(index=False)


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Sequence[Any] | Mapping[str, Any]] | None = None,
    replications: int = 1,
    *,
    warmup: str | None = None,
    baseline: Mapping[str, Any] | None = None,
    measures: Mapping[str, Callable[[Results], float]] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    plots: bool = False,
    progress: bool | Callable[[int, int], None] | None = None,
) -> Study:
    """Run a scenario with every combination of the values in `vary`, several times each.

    Replication r has the seed `scenario.seed + r` at every setting, so settings are compared on the same users.

    Args:
        scenario: The scenario that is varied.
        vary: Values for dotted scenario keys, as in {"manager.epoch": ["5min", "30min"]}. A dict gives the values
            names. The values of the key "case" are sets of changes, as in {"case": {"today": {}, "large":
            {"network.capacity": 9}}}.
        replications: The number of seeds at each setting.
        warmup: A duration at the start of each run that is left out of its totals.
        baseline: The setting that differences are taken from. By default it is the first value of each key.
        measures: Functions from a run's `Results` to a number, by name. They are compared like the totals.
        jobs: The number of local processes. By default there is one per core.
        scheduler: The address of a dask.distributed scheduler to use in their place.
        out: A folder for the results. Finished runs are kept there, and are not run again.
        plots: Whether to also write figures and a report to `out`.
        progress: True for a progress bar, or a function of the runs done and the total. By default a bar is shown only
            in a notebook.

    Raises:
        InputError: If a key or a value is invalid. A run that fails is instead reported in its row of `runs`.

    Examples:
        >>> import sim
        >>> from scenarios.outage import scenario
        >>> study = sim.sweep(scenario, {"manager.epoch": ["1h", "2h"]}, replications=2, jobs=1)
        >>> len(study.runs)
        4
    """
    with nullcontext() if out is None else folders.writing(out, "sweep"):
        with reporting(progress, scenario.name) as report:
            swept = run_sweep(
                scenario if warmup is None else scenario.changed({"warmup": warmup}),
                vary or {},
                replications,
                baseline=baseline or {},
                measures={name: partial(_of_results, function) for name, function in (measures or {}).items()},
                jobs=jobs,
                scheduler=scheduler,
                out=None if out is None else Path(out),
                report=report,
            )
        study = Study(swept.summary, swept.scenario_toml, swept.runs)
        if out is not None:
            study.save(out, plots)
    return study


def _of_results(function: Callable[[Results], float], run: RunTables) -> float:
    return function(Results.of(run))
