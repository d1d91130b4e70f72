"""What we assume of SimPy's and numba's private parts. A failure here means that an upgrade has changed them."""

import numba
import numpy as np
import pytest

from sim.world.simpy_internals import Environment
from solver.kernels.jit import numba_internals
from solver.kernels.jit.decorators import jit_vectorised
from solver.kernels.jit.numba_internals import from_bits, larger, prefetch, smaller, to_bits

SIMPY = "SimPy has changed: mend sim/world/simpy_internals.py"
NUMBA = "numba has changed: mend solver/kernels/jit/numba_internals.py"


def test_simpy_orders_the_events_of_an_instant_by_priority():
    env, log = Environment(), []
    for priority in (5, 2):
        env.after(1, priority).callbacks.append(lambda _, priority=priority: log.append((env.now, priority)))
    env.timeout(1).callbacks.append(lambda _: log.append((env.now, "timeout")))
    env.run()
    assert log == [(1, "timeout"), (1, 2), (1, 5)], SIMPY


def test_simpy_resumes_a_waiting_process_inside_its_caller():
    env, log = Environment(), []
    event = env.event()

    def waiter():
        yield event
        log.append("waiter")
        raise KeyError("failed")

    def caller():
        me = env.active_process
        with pytest.raises(KeyError):
            env.fire(event)
        log.append(env.active_process is me)
        yield from ()

    env.process(waiter()).defused = True
    env.process(caller())
    env.run()
    assert log == ["waiter", True], SIMPY


def test_numba_compiles_our_intrinsics_without_reference_counts_and_says_so():
    compiled = []
    numba_internals.on_compiling(__name__, lambda: compiled.append(True))

    @numba.njit(**numba_internals.NO_REFERENCE_COUNTS)
    def use(array):
        prefetch(array, 1000)
        return to_bits(array[0]), from_bits(1 << 62), larger(array[0], array[1]), smaller(array[0], array[1])

    assert use(np.array([1.0, -3.0])) == (1023 << 52, 2.0, 1.0, -3.0), NUMBA
    assert "NRT_incref" not in use.inspect_llvm(use.signatures[0]), NUMBA
    assert compiled, NUMBA


def test_numba_vectorises_an_inlined_function():
    @jit_vectorised
    def total(array):
        result = 0.0
        for index in range(np.uint64(len(array))):
            result += array[index]
        return result

    @numba.njit
    def use(array):
        return total(array)

    assert use(np.ones(100)) == 100, NUMBA
    assert " x double>" in use.inspect_llvm(use.signatures[0]), NUMBA
