"""What a joint plan costs, in solves of one of its problems."""

import time
from dataclasses import replace

import solver
from sim.policies.stochastic import Case, choose
from tests.solver.support import congested


def _seconds(work):
    started = time.process_time()
    work()
    return time.process_time() - started


def _row(zones, outage):
    problem = congested(20 * zones, zones, 2)
    held = 0.9 * solver.solve(problem).own
    futures = [replace(problem, users=problem.users.moved(level=level)) for level in (0.8, 0.9, 1, 1.1, 1.3)]
    if outage:
        futures[-1] = replace(futures[-1], providers=problem.providers.with_capacity(0))
    one = min(_seconds(lambda: solver.solve(problem)) for _ in range(5))
    joint = _seconds(lambda: choose(lambda: [Case(0, 0.2, each) for each in futures], 0.3, held))
    return f"{zones:,}", "providers fail in one" if outage else "the same", f"{joint:.2f}", f"{joint / one:,.0f}"


def joint_plans():
    yield "zones", "supply in five problems", "CPU seconds", "times one solve"
    _row(3, outage=True)  # Loads the kernels and HiGHS.
    for zones in (300, 3000):
        yield from (_row(zones, outage) for outage in (False, True))
