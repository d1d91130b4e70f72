"""Sweeps, and what they can save or draw."""

from collections.abc import Callable, Mapping, Sequence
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
    """`runs` has a row per run: its settings as text, `replication`, `seed`, `status` and the totals."""

    def save(self, folder: str | Path, plots: bool = False, format: str = "png", show: Sequence[str] = ()) -> None:
        """`show` names the totals for the report's table and figures, in place of the main ones."""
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
    """Run every combination of the values in `vary`, `replications` times.

    Replication r has the seed `scenario.seed + r` at every setting, so settings are compared on the same users.

    Args:
        vary: values for dotted scenario keys, as in {"manager.epoch": ["5min", "30min"]}. A dict gives them names.
            The values of the key "case" are sets of changes: {"case": {"today": {}, "large": {"network.capacity": 9}}}.
        warmup: a duration at the start of each run that is left out of its totals.
        baseline: the setting that differences are taken from. By default, the first value of each key.
        measures: functions from a run's `Results` to a number, by name. They are compared like the totals.
        jobs: the number of local processes. By default, one per core.
        scheduler: the address of a dask.distributed scheduler to use instead.
        out: a folder for the results. Finished runs are kept there, and are not run again.
        plots: also write figures and a report to `out`.
        progress: show a bar, by default only in a notebook; or a function of the runs done and the total.
    """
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
