import subprocess
import sys

import pytest

THREADED_SOLVE = """
import gc
from numba.core.dispatcher import Dispatcher
from solver import Curves
from solver import Problem
from solver import Users
from solver import Zones
from solver import solve
from solver.base import threads
from solver import use_threads
from solver.methods.solving import is_convex
from solver.methods.solving import prepare

def loaded():
    return sum(len(each.signatures) for each in gc.get_objects() if isinstance(each, Dispatcher))

problem = Problem(1, Zones([4, 4], Curves.{cost}), users=Users([0, 1], 3, Curves.quadratic(4, -1)))
prepare("bisection", is_convex(problem))
before, threads.USERS_PER_THREAD = loaded(), 1
with use_threads(2):
    solve(problem)
assert 0 < before == loaded()
"""


@pytest.mark.parametrize("cost", ["linear(1)", "log(1, 1, 1)"])
def test_a_prepared_solve_on_threads_loads_no_kernel(cost):
    subprocess.run([sys.executable, "-c", THREADED_SOLVE.format(cost=cost)], check=True)
