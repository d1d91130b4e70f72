import csv
import gzip
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

from sim.readers import LoadFile
from solver.base.errors import InputError
from tests.sim.readers.rows import load_rows

CLEAN = "time,zone,value\n0,Köln,1.5\n0,007,1200\n60,NA,3\n"
ROWS = [(0, "Köln", 1.5), (0, "007", 1200), (60, "NA", 3)]
FRAME = pd.DataFrame(ROWS, columns=["time", "zone", "value"])
SAVED = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "excel unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decomposed accents": CLEAN.replace("ö", "o\u0308"),
    "gzip": gzip.compress(CLEAN.encode()),
    "parquet": FRAME.to_parquet(),
    "pandas index": FRAME.to_csv(),
    "all quoted": FRAME.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "semicolons": "time;zone;value\n0;Köln;1,5\n0;007;1.200\n60;NA;3\n",
    "declared": "sep=|\n" + CLEAN.replace(",", "|"),
    "aligned": "time  zone  value\n   0  Köln    1.5\n   0  007    1200\n  60  NA        3\n",
    "spaces and decimal commas": "time zone value\n0 Köln 1,5\n0 007 1200\n60 NA 3\n",
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "thin thousands": CLEAN.replace("1200", "1\u202f200"),
    "title": "Load by zone and time\nExported:,2024-03-04\n,,\n" + CLEAN,
    "comments": '# a 5" disk, copied\n' + CLEAN.replace("60,", "# later\n60,"),
    "commented header": "# " + CLEAN.replace(",", " "),
    "blank rows and columns": CLEAN.replace("\n", ",,\n\n,,,,\n"),
    "header spelling": CLEAN.replace("time,zone,value", " Time (s) , ZONE_ID,Value "),
    "formula guard": CLEAN.replace("007", '="007"'),
    "unsorted": "value,zone,time\n3,NA,60\n1.5,Köln,0\n1200,007,0",
    "joined files": CLEAN.replace("60,", "time,zone,value\n60,"),
    "footer": CLEAN + "Total,,1204.5\n\nSource: the operator\n",
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it_reads_as_a_clean_one(save, name):
    assert load_rows(LoadFile(path=save(SAVED[name])).read()) == ROWS


@pytest.mark.parametrize(
    "frame", [FRAME, FRAME.set_index("time"), FRAME.astype({"zone": "category", "value": "float64[pyarrow]"})]
)
def test_a_dataframe_reads_as_a_file(frame):
    assert load_rows(LoadFile(path=frame).read()) == ROWS


def test_a_dataframe_keeps_its_time_zone_and_whole_ids():
    times = pd.date_range("2024-03-14 09:00", periods=2, tz="Europe/Paris")
    load = LoadFile(path=pd.DataFrame({"zone": [12345678901, None], "value": 1.0}, index=times)).read()
    assert load_rows(load) == [(1710403200, "12345678901", 1)]
    assert load.times.timezone == "Europe/Paris"


def test_a_period_is_read_as_its_start():
    frame = pd.DataFrame({"value": [1]}, index=pd.period_range("2024-03-14 08:00", periods=1, freq="h"))
    assert LoadFile(path=frame).read().times.seconds.tolist() == [1710403200]


def test_a_workbook_needs_a_sheet_only_if_several_hold_tables(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "load.xlsx"
    book.active.append(["Read me first"])
    sheet = book.create_sheet("March")
    for row in (["Report"], [], ["time", "zone", "value"], [datetime(2024, 3, 14, 8), 7, 1.234]):
        sheet.append(row)
    book.save(path)
    assert load_rows(LoadFile(path=path).read()) == [(1710403200, "7", 1.234)]
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="Set `sheet` to one of"):
        LoadFile(path=path).read()
    assert LoadFile(path=path, sheet="march").read().zone.lines.tolist() == [4]


def test_columns_by_position_need_no_header(save):
    path = save(CLEAN.partition("\n")[2])
    assert load_rows(LoadFile(path=path, time=1, zone=2, value=3).read()) == ROWS
    with pytest.raises(InputError, match="There is no header, so set `time` to its position"):
        LoadFile(path=path).read()


@pytest.mark.parametrize(
    ("text", "keys", "value"),
    [
        ("time;value\n0;1.234", {"decimal": ","}, 1234),
        ("time;value\n0;1,234", {"decimal": ","}, 1.234),
        ("time;value;share\n0;1,234;0,5", {}, 1.234),
        ("time\tvalue\n0\t1.234", {}, 1.234),
        ("time,price\n0,€ 2.5", {}, 2.5),
        ("a,b,c\nwhen,what\n0,4", {"header": 2, "time": "when"}, 4),
        ("time~value\n0~4", {"delimiter": "~"}, 4),
    ],
)
def test_keys_and_context_settle_what_is_open(save, text, keys, value):
    assert LoadFile(path=save(text), **keys).read().value.tolist() == [value]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time;value\n0;1\n1;1.234", r"data.csv, line 3: in column 'value', '1.234' can have .* `decimal`"),
        ("time,value\n\n0,1\n1,many", "line 4: in column 'value', 'many' is not a number"),
        ("time,value\n0,-1", "line 2: .* is negative"),
        ("time,value\n0,1e999", "line 2: .* too large"),
        ("time,value\n0,1\n1,1,5\n2,1\n3,1", "line 3: the row has 3 cells, and the header 2"),
        ('time,zone,value\n0,"a,1\n1,b,2\n', "line 2: a quote opens here"),
        ("time,value,value\n0,1,2", "columns 2 and 3 are both called 'value'"),
        ("time,users,bytes\n0,1,2", r"Set `value` to one of \['users', 'bytes'\]"),
        ("time,Ort,Wert\n0,a,2", "Set `zone` and `value`"),
        ("time,value\n", "no rows of data"),
        ("", "no rows of data"),
        (b"\xd0\xcf\x11\xe0", "Save it as xlsx or CSV"),
    ],
)
def test_an_error_names_the_place_and_the_mend(save, text, message):
    with pytest.raises(InputError, match=message):
        LoadFile(path=save(text)).read()


def test_a_misspelt_column_or_zone_offers_the_nearest(save):
    with pytest.raises(InputError, match=r"no column 'valeu' for `value`. Did you mean 'value'"):
        LoadFile(path=save(CLEAN), value="valeu").read()
    zone = LoadFile(path=save(CLEAN)).read().zone
    assert zone.index(["NA", "007", "Köln"]).tolist() == [2, 1, 0]
    with pytest.raises(InputError, match=r"data.csv, line 3: unknown zone '007'. Did you mean '07'"):
        zone.index(["NA", "07", "Köln"])


def test_too_many_cells_are_refused(save, monkeypatch):
    monkeypatch.setattr("sim.readers.tables.cells.grid.MAX_CELLS", 10)
    with pytest.raises(InputError, match="about 12 cells, and the limit is 10"):
        LoadFile(path=save(CLEAN)).read()


def test_validation_resolves_the_path_and_reads_nothing(tmp_path):
    file = LoadFile.model_validate({"path": "data\\load.csv"}, context={"folder": tmp_path})
    assert file.model_dump()["path"] == tmp_path / "data" / "load.csv"


@pytest.mark.parametrize(
    "keys", [{"time": 0}, {"timezone": "Paris"}, {"encoding": "zip"}, {"delimiter": '"'}, {"path": 3}]
)
def test_bad_keys_are_refused(keys):
    with pytest.raises(InputError):
        LoadFile(**{"path": "load.csv", **keys})
