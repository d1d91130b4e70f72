"""Sweeps, and what they can save or draw."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from sim.description.scenario import Scenario
from sim.storage import folders
from sim.storage.sweep import SweepTables
from sim.studies.sweeping import run_sweep


class Study(SweepTables):
    """`runs` has a row per run: its settings as text, `replication`, `seed`, `status` and the totals."""

    def save(self, folder: str | Path, plots: bool = False) -> None:
        super().save(folder)
        if plots:
            # matplotlib takes a while to import.
            from sim.report import write_sweep

            with folders.extend(Path(folder), "sweep") as draft:
                write_sweep(self, draft)


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Sequence[Any]] | None = None,
    replications: int = 1,
    *,
    warmup: str | None = None,
    baseline: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    plots: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Study:
    """Run every combination of the values in `vary`, `replications` times.

    Replication r has the seed `scenario.seed + r` at every setting, so settings are compared on the same users.

    Args:
        vary: values for dotted scenario keys, as in {"manager.epoch": ["5min", "30min"]}.
        warmup: a duration at the start of each run that is left out of its totals.
        baseline: the setting that differences are taken from. By default, the first value of each key.
        jobs: the number of local processes. By default, one per core.
        scheduler: the address of a dask.distributed scheduler to use instead.
        out: a folder for the results. Finished runs are kept there, and are not run again.
        plots: also write figures and a report to `out`.
        progress: called with the runs done and the total.
    """
    swept = run_sweep(
        scenario,
        vary,
        replications,
        warmup=warmup,
        baseline=baseline,
        jobs=jobs,
        scheduler=scheduler,
        out=out,
        progress=progress,
    )
    study = Study(swept.summary, swept.scenario_toml, swept.runs)
    if out is not None:
        study.save(out, plots)
    return study
