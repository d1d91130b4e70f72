"""Damaged input gives a sound result or an InputError, and nothing else."""

import gzip
import io
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim.readers import FlowsFile, LoadFile, PositionsFile, PricesFile, SessionsFile, SitesFile
from solver.base.errors import InputError
from tests.sim.readers.meanings.test_positions import NS2, SUMO
from tests.sim.readers.meanings.test_shapes import GEOJSON
from tests.sim.readers.source.test_members import CELLS, PLT, zipped
from tests.sim.readers.tables.test_exports import LAYOUTS
from tests.sim.readers.tables.test_workbooks import WRITTEN
from tests.sim.readers.traces import test_traces as tools

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TEXTS = {
    "long": (LoadFile, "time,zone,value\n2024-10-27 02:00,a,1.5\n2024-10-27 02:00,b,2\n"),
    "wide": (LoadFile, "Title\nDate;Time;a;b\n14.03.2024;08:00;1,5;2\n14.03.2024;09:00;3;4\n"),
    "sessions": (SessionsFile, 'user,start,end,zone\nu,0,100,"a"\nu,20,30,b\n'),
    "durations": (SessionsFile, "time duration cell\n1710448200 0:01:00 a\n1710448260 0:02:00 b\n"),
    "sites": (SitesFile, "site,lat,lon\na,1,2\na,3,4\nb,5,6\n"),
    "flows": (FlowsFile, "from\tto\tflow\na\tb\t1\n"),
    "matrix": (FlowsFile, ",1,2,Total\n1,0,5,5\n2,3,,3\n"),
    "table": (PositionsFile, "id,t,x,y\na,0,1,2\na,5,3,4\n"),
    "bonnmotion": (PositionsFile, "0 1 2 10 3 4\n0 5 6\n"),
    "ns2": (PositionsFile, NS2),
    "sumo": (PositionsFile, SUMO),
    "sumo table": (PositionsFile, tools.SUMO_TABLE),
    "activity": (PositionsFile, tools.MOVES + tools.ACTIVITY),
    "disaster area": (PositionsFile, tools.DISASTER),
    "one": (PositionsFile, tools.ONE),
    "gpx": (PositionsFile, tools.GPX),
    "plt": (PositionsFile, PLT + "39.9,116.3,0,492,39744.12,2008-10-23,02:53:04\n" * 2),
    "standing": (PositionsFile, "lat,lon\n1,2\n3,4\n"),
    "geojson": (SitesFile, GEOJSON),
    "wkt": (SitesFile, "site;geom\na;POINT(1 2)\nb;POLYGON((0 0,4 0,4 4,0 0))\n"),
    "column per time": (LoadFile, LAYOUTS["column per clock"]),
    "calendar": (partial(LoadFile, missing="zero"), LAYOUTS["calendar"]),
    "prices": (PricesFile, LAYOUTS["span of hours"]),
    "second header": (LoadFile, LAYOUTS["row of codes"]),
}
SCRAPS = [
    "",
    "\n",
    " ",
    "\t",
    ",",
    ";",
    '"',
    "#",
    "-",
    ":",
    ".",
    "<",
    "&",
    "\0",
    "é",
    "٣",
    "²",
    "İ",
    "0",
    "-1",
]
SCRAPS += ["nan", "inf", "1e99", "1e-320", "9" * 30, "45365", "1,234", "24:00", "0001-01-01", "time", "Total"]


def check(kind, path):
    try:
        data = kind(path=path).read("Europe/Paris")
    except InputError as error:
        assert str(error).startswith((path.name, str(path)))
        return
    arrays = [getattr(data, name, None) for name in ("value", "flow", "points", "end")]
    for array in [*arrays, data.times and data.times.seconds]:
        assert array is None or (len(array) and np.isfinite(array).all())


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("damage") / "damaged"


@pytest.mark.parametrize("name", TEXTS)
@settings(max_examples=40)
@given(edits=st.lists(st.tuples(st.integers(0, 999), st.integers(0, 5), st.sampled_from(SCRAPS)), max_size=4))
def test_damaged_text(path, name, edits):
    kind, text = TEXTS[name]
    words = re.findall(r"\w+|\W", text)
    for place, length, scrap in edits:
        start = place % len(words)
        words[start : start + length] = [scrap]
    path.write_bytes("".join(words).encode())
    check(kind, path)


@pytest.fixture(scope="module")
def packed():
    frame = pd.DataFrame({"time": [0, 60], "zone": ["a", "b"], "value": [1.5, 2]})
    book = io.BytesIO()
    frame.to_excel(book, index=False)
    text = frame.to_csv()
    others = [zipped(CELLS), *((WRITTEN / name).read_bytes() for name in ("load.xls", "load.ods"))]
    return [book.getvalue(), frame.to_parquet(), gzip.compress(text.encode(), mtime=0), text.encode("utf-16"), *others]


@settings(max_examples=200)
@given(st.integers(0, 6), st.integers(0, 9999), st.binary(min_size=1, max_size=3), st.booleans())
def test_damaged_bytes(path, packed, which, place, noise, cut):
    content = packed[which]
    start = place % len(content)
    path.write_bytes(content[:start] + noise + (b"" if cut else content[start + len(noise) :]))
    check(LoadFile, path)
