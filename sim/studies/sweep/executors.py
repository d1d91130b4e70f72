"""Carries out a sweep's runs: in this process, in local worker processes, or on a dask cluster."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait

import loky

from sim.base.interrupts import ENDING_SIGNALS
from sim.studies.sweep.cluster import on_cluster
from sim.studies.sweep.job import Arrivals, Job, Row, failure, perform
from solver.internal import prepare

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def results(jobs: Sequence[Job], processes: int | None, scheduler: str | None) -> Arrivals:
    """Yield each job with its row of results, in the order in which they finish."""
    if not jobs:
        return
    if scheduler is not None:
        yield from on_cluster(jobs, scheduler)
        return
    # Compiling once here saves every worker from doing it.
    prepare("bisection", True)
    processes = min(processes or loky.cpu_count(), len(jobs))
    if processes == 1:
        yield from ((job, perform(job.packed())) for job in jobs)
    else:
        yield from _in_processes(deque(jobs), processes)


def _in_processes(waiting: deque[Job], processes: int) -> Arrivals:
    """Run jobs in worker processes. Each worker is a pool of its own, so that a crash loses only its own run."""
    pools = [_pool() for _ in range(processes)]
    running: dict[Future[Row], tuple[Job, int]] = {}
    idle = list(range(processes))
    try:
        while waiting or running:
            while waiting and idle:
                job, worker = waiting.popleft(), idle.pop()
                running[pools[worker].submit(perform, job.packed())] = job, worker
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, worker = running.pop(future)
                idle.append(worker)
                if isinstance(error := future.exception(), BrokenExecutor):
                    pools[worker], error = (
                        _pool(),
                        RuntimeError("its process died, perhaps for lack of memory"),
                    )
                yield job, future.result() if error is None else failure(error)
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=bool(running))


def _pool() -> loky.ProcessPoolExecutor:
    return loky.ProcessPoolExecutor(1, initializer=_start_worker, initargs=(os.getpid(),), env=_ONE_THREAD)


def _start_worker(parent: int) -> None:
    """Make a worker ignore Ctrl-C and its like, which the parent handles, and exit when the parent does."""

    def exit_with_parent() -> None:
        while os.getppid() == first:
            time.sleep(0.5)
        os._exit(1)

    # On Windows, a launcher stands between the two, and a process never gets another parent.
    first = os.getppid() if os.name == "nt" else parent
    for number in (signal.SIGINT, *ENDING_SIGNALS):
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()
