"""Counters, whose differences are the volumes."""

import gc

import pytest

from sim.readers import LoadFile, PricesFile
from sim.readers.tables.cells.grid import CellGrid
from solver import InputError

WRAP = 2**32


def read(save, values, times=None, **keys):
    rows = "".join(f"{time},{value}\n" for time, value in zip(times or range(0, 10**6, 300), values, strict=False))
    return LoadFile(path=save(f"time,bytes\n{rows}"), **keys).read()


@pytest.mark.parametrize(
    ("readings", "volumes", "said"),
    [
        ([100, 130, 130, 190], [30, 0, 60], "their differences"),
        ([WRAP - 500, WRAP - 200, 100, 400], [300, 300, 300], "for a wrap"),
        ([WRAP - 100, 200], [300], "for a wrap"),
        ([2**64 - 2**31, 2**64 - 2**30, 2**20], [2**30, 2**30 + 2**20], "for a wrap"),
        ([10**9, 10**9 + 300, 40, 340], [300, 40, 300], "for a reset"),
        ([5 * WRAP, 5 * WRAP + 300, 40], [300, 40], "for a reset"),
        ([10**9, 10**9 + 300, 10**9 + 290, 10**9 + 600], [300, 0, 310], "no wrap or reset"),
    ],
)
def test_differences_through_wraps_and_resets(save, readings, volumes, said):
    load = read(save, readings, cumulative=True)
    assert load.value.tolist() == [*volumes, 0]
    assert (load.covered_until, said in " ".join(load.notes)) == (300 * len(volumes), True)


@pytest.mark.parametrize("missing", [None, "zero"])
def test_what_is_counted_over_a_gap_or_a_blank_is_spread_over_it(save, missing):
    load = read(save, [0, 30, 60, 90, "", 210], [0, 300, 600, 900, 1200, 1800], cumulative=True, missing=missing)
    assert (load.value.tolist(), load.per_step().tolist()) == ([30, 30, 30, 120, 0], [30, 30, 30, 40, 0])


def test_each_zone_has_a_counter_of_its_own(save):
    load = LoadFile(path=save("time,a,b\n0,10,500\n300,11,520\n600,13,\n"), cumulative=True).read()
    assert load.value.tolist() == [1, 20, 2, 0, 0]


@pytest.mark.parametrize(
    ("values", "asked"),
    [
        (range(500, 506), True),
        ([*range(500, 510), 2, 3, 4], True),
        ([1, 2, 4], False),
        ([7] * 9, False),
        ([*range(24)] * 2, False),
        ([*range(500, 520), 490], False),
    ],
)
def test_values_that_only_rise_are_a_warning_that_names_the_key(save, values, asked):
    load = read(save, values)
    assert (load.value.tolist(), "cumulative = true" in " ".join(load.warnings)) == (list(values), asked)
    assert read(save, values, cumulative=False).warnings == ()


def test_what_cannot_be_a_counter_is_refused(save):
    with pytest.raises(InputError, match="needs two readings"):
        read(save, [5], cumulative=True)
    with pytest.raises(InputError, match="Mbit/s is a rate"):
        LoadFile(path=save("time,Mbps\n0,1\n60,2\n"), cumulative=True).read()
    with pytest.raises(InputError, match="prices are not counters"):
        PricesFile(path="prices.csv", cumulative=True)
    assert PricesFile(path=save("time,price\n" + "".join(f"{n},{n}\n" for n in range(9)))).read().warnings == ()


def test_what_was_read_does_not_keep_the_tables_text_in_memory(save):
    gc.collect()
    before = sum(isinstance(each, CellGrid) for each in gc.get_objects())
    load = LoadFile(path=save("time,cell,bytes\n0,a,1\n300,a,2\n0,b,1\n300,b,2\n")).read()
    gc.collect()
    assert len(load.zone.names) == 2
    assert sum(isinstance(each, CellGrid) for each in gc.get_objects()) <= before
