"""A large file is split in blocks, and must read as a small one does."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim.readers import LoadFile, SitesFile
from solver import InputError
from tests.sim.readers.rows import load_rows

ODD = [
    "",
    ",,",
    "# a note",
    "time,zone,value",
    "5,Köln,",
    "6, a ,7",
    '7,"a",1',
    '8,"a,\nb",2',
    "9,a",
    "3,a,x",
    "\ufeff4,a,1",
]


def outcome(path):
    try:
        load = LoadFile(path=path, delimiter=",").read()
    except InputError as error:
        return str(error)
    return load_rows(load), load.zone.lines.tolist(), load.notes


@settings(max_examples=25)
@given(
    odd=st.dictionaries(st.integers(3, 40), st.sampled_from(ODD), max_size=4),
    end=st.sampled_from(["\n", "\r\n"]),
    block=st.integers(20, 120),
)
def test_blocks_change_no_value_line_or_warning(tmp_path_factory, odd, end, block):
    rows = ["time,zone,value", *(odd.get(row, f"{row // 3},z{row % 3},{row}.5") for row in range(41)), ""]
    path = tmp_path_factory.getbasetemp() / "blocks.csv"
    path.write_bytes(end.join(rows).encode())
    whole = outcome(path)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sim.readers.source.text.BLOCK", block)
        patch.setattr("sim.readers.tables.formats.delimited._QUOTED_ROWS", 3)
        assert outcome(path) == whole


def test_a_table_too_large_to_keep_still_gives_a_column(save, monkeypatch):
    monkeypatch.setattr("sim.readers.meanings.sites._KEPT_ROWS", 1)
    sites = SitesFile(path=save("time,zone,capacity\n0,a,5\n0,b,7\n60,a,5\n")).read()
    assert sites.column("capacity").tolist() == [5, 7]
