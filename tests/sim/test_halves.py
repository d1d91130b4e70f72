"""Half of the drawing is done by a copy of the process, which may fail."""

import multiprocessing
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from sim.report.halves import in_halves

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the process is only copied on Linux")


def who(items):
    return dict.fromkeys(items, os.getpid())


@pytest.fixture
def forking(monkeypatch):
    monkeypatch.setattr("sim.report.halves._can_fork", lambda: True)
    before = set(multiprocessing.active_children())
    yield
    assert set(multiprocessing.active_children()) <= before


def test_two_processes_share_the_work(forking):
    done = in_halves(who, "abcd")
    assert done["a"] == done["c"] != done["b"] == done["d"] == os.getpid()


@pytest.mark.parametrize("mishap", [lambda: os._exit(1), lambda: time.sleep(60), lambda: 1 / 0])
def test_the_half_of_a_copy_that_dies_hangs_or_raises_is_done_here(forking, monkeypatch, mishap):
    monkeypatch.setattr("sim.report.halves._PATIENCE", 0.3)
    here = os.getpid()
    assert in_halves(lambda items: who(items) if os.getpid() == here else mishap(), "abc") == who("abc")


@pytest.mark.parametrize("items", [(0, 1), (1, 0)])
def test_an_error_in_either_half_shows(forking, items):
    with pytest.raises(ZeroDivisionError):
        in_halves(lambda some: {each: 1 / each for each in some}, items)


def test_a_process_with_threads_is_not_copied():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(in_halves, who, "abc").result() == who("abc")
