"""Sends a sweep's runs to a dask.distributed cluster, and checks that all its machines have the same zonesim."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from sim.base.code_version import identity
from sim.base.extras import require
from sim.base.spec import walk
from sim.readers import DataFile
from sim.studies.sweep.job import Arrivals, Job, failure, perform
from solver import InputError

PATIENCE = 20.0
"""Seconds to wait for a cluster that has no workers."""

_REMEDY = "Install the same zonesim, with the `cluster` extra and the same Python, on the scheduler and all workers."


def on_cluster(jobs: Sequence[Job], scheduler: str) -> Arrivals:
    """Run the jobs on the cluster, and yield each with its row of results as it finishes."""
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a dask scheduler at {scheduler} ({error}); check the address") from None
    with client:
        cluster = _Cluster(client, scheduler)
        cluster.check()
        # As a task, unlike scattered data, the files are sent again if the worker that holds them dies.
        files = client.submit(dict, _files(jobs), pure=False)
        futures = {client.submit(perform, job.packed(), files, identity(), pure=False): job for job in jobs}
        arriving = distributed.as_completed(futures, loop=client.loop)
        for _ in jobs:
            while not arriving.has_ready():
                time.sleep(0.02)
                cluster.check()
            future = next(arriving)
            try:
                row = future.result()
            except (Exception, distributed.CancelledError) as error:
                row = failure(error)
            yield futures[future], row


class _Cluster:
    """Checks that the cluster has workers, and that they and the scheduler run exactly this version of zonesim."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._known: set[str] = set()
        self._checked, self._last_had_workers = 0.0, time.monotonic()
        self._compare(f"the scheduler {address}", self._ask(client.run_on_scheduler))

    def check(self) -> None:
        if (now := time.monotonic()) - self._checked < 1:
            return
        self._checked, workers = now, set(self._client.nthreads())
        if workers:
            self._last_had_workers = now
        elif now - self._last_had_workers > PATIENCE:
            raise InputError(
                f"the scheduler {self._address} has had no workers for {PATIENCE:g} s; "
                f"start some with `dask worker {self._address}`, and run the sweep again"
            )
        if new := sorted(workers - self._known):
            self._known |= workers
            # A worker that leaves meanwhile is no error, and one that is missed refuses its runs itself.
            for worker, found in self._ask(self._client.run, workers=new, on_error="ignore").items():
                self._compare(f"the worker {worker}", found)

    def _ask(self, run: Callable[..., Any], **options: Any) -> Any:
        def installed() -> str | None:
            """Return the zonesim that is installed.

            As an inner function it is pickled by value, so it needs none to run.
            """
            from importlib import import_module, metadata

            try:
                return import_module("sim.base.code_version").identity()
            except ImportError:
                try:
                    return metadata.version("zonesim")
                except ImportError:
                    return None

        try:
            return run(installed, **options)
        except Exception as error:
            raise InputError(f"the cluster at {self._address} cannot run our code ({error!r}). {_REMEDY}") from None

    def _compare(self, who: str, found: str | None) -> None:
        if found != identity():
            has = f"zonesim {found}, and this is {identity()}" if found else "no zonesim"
            raise InputError(f"{who} has {has}. {_REMEDY}")


def _files(jobs: Sequence[Job]) -> list[tuple[str, bytes]]:
    scenarios = {id(job.scenario): job.scenario for job in jobs}.values()
    parts = (part for scenario in scenarios for _, part in walk(scenario) if isinstance(part, DataFile))
    paths = {path for part in parts for path in part.files()}
    return [(path.as_posix(), path.read_bytes()) for path in paths if path.is_file()]
