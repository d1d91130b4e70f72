"""Lists, globs, folders and archives."""

import gzip
import io
import shutil
import zipfile

import pytest

from sim.readers import LoadFile, PositionsFile, SessionsFile, SitesFile, shared_parsing
from solver import InputError
from tests.sim.readers.rows import load_rows, session_rows, texts

CELLS = {"a.csv": "time,traffic\n0,10\n60,30\n", "b.1.csv": "Traffic;Time\n20;0\n40;60\n"}
ROWS = [(0, "a", 10), (0, "b.1", 20), (60, "a", 30), (60, "b.1", 40)]
PLT = "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n0,2,255,My Track,0,0,2,8421376\n0\n"


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)
    return content.getvalue()


@pytest.fixture
def folder(tmp_path):
    def folder(files):
        for name, text in files.items():
            path = tmp_path / "data [1]" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        return tmp_path / "data [1]"

    return folder


@pytest.mark.parametrize("way", ["list", "glob", "deep glob", "folder", "zip"])
def test_a_file_per_zone_is_one_table_wherever_it_is_shipped(folder, save, tmp_path, way):
    place = folder(CELLS | {"README.txt": "About", ".DS_Store": "x"})
    packed = {"in/a.csv.gz": gzip.compress(CELLS["a.csv"].encode()), "in/b.1.csv": CELLS["b.1.csv"], "__MACOSX/a": ""}
    paths = {"list": [place / name for name in CELLS], "glob": place / "*.csv", "deep glob": place / "**" / "*.csv"}
    path = (paths | {"folder": place, "zip": save(zipped(packed), "all.zip")})[way]
    file = LoadFile(path=path)
    load = file.read()
    assert (load_rows(load), load.warnings) == (ROWS, ())
    assert SitesFile(path=path).read().names == ("a", "b.1")

    assert [each.name for each in file.files()] == (["all.zip"] if way == "zip" else list(CELLS))
    for each in file.files():
        copy = tmp_path / "worker" / each.relative_to(each.anchor)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(each, copy)
    assert load_rows(file.under(tmp_path / "worker").read()) == ROWS


def test_files_that_follow_one_another_are_not_zones(folder):
    days = folder({"mon.csv": "time,a,b\n0,1,2\n", "tue.csv": "time,b,a\n60,4,3\n"})
    assert load_rows(LoadFile(path=days).read()) == [(0, "a", 1), (0, "b", 2), (60, "a", 3), (60, "b", 4)]
    assert SitesFile(path=days).read().names == ("a", "b")
    series = LoadFile(path=days, value="a").read()
    assert (series.zone, series.value.tolist()) == (None, [1, 3])
    assert 'set zone = "file"' in series.warnings[0]
    assert LoadFile(path=days, value="a", zone="file").read().zone.names == ("mon", "tue")


def test_a_column_goes_before_the_name_of_a_file(folder):
    path = folder({"1.csv": "time,cell,load\n0,x,1\n", "2.csv": "time,cell,load\n0,y,2\n"})
    assert load_rows(LoadFile(path=path).read()) == [(0, "x", 1), (0, "y", 2)]


def test_files_of_one_column_each_are_named_by_their_headers(folder):
    path = folder({"1.csv": "time,north\n0,1\n", "2.csv": "time,south\n0,2\n"})
    assert load_rows(LoadFile(path=path).read()) == [(0, "north", 1), (0, "south", 2)]


def test_users_come_from_files_or_from_geolifes_folders(folder):
    row = "39.9,116.3,0,492,39744.12,2008-10-{},02:53:04\n"
    days = {"000/Trajectory/1.plt": 23, "000/Trajectory/2.plt": 24, "001/Trajectory/1.plt": 23}
    path = folder({name: PLT + row.format(day) for name, day in days.items()} | {"001/labels.txt": "Start Time\n"})
    tracks = PositionsFile(path=path).read()
    assert texts(tracks.user) == ["000", "000", "001"]
    assert tracks.times.span() == "from 2008-10-23 02:53:04+00:00 to 2008-10-24 02:53:04+00:00"
    path = folder({"cabs/new_ab.txt": "37.7 -122.3 1211033530\n", "cabs/new_cd.txt": "37.8 -122.4 1211033530\n"})
    assert PositionsFile(path=path / "cabs", latitude=1, longitude=2, time=3).read().user.names == ("new_ab", "new_cd")


@pytest.mark.parametrize(
    ("column", "rows"),
    [("user", [("x", 0, 5, "p"), ("x", 5, 9, "q")]), ("zone", [("p", 0, 5, "x"), ("q", 5, 9, "x")])],
)
def test_the_name_of_a_log_stands_for_the_column_that_it_lacks(folder, column, rows):
    path = folder({"p.csv": f"{column},start,end\nx,0,5\n", "q.csv": f"{column},start,end\nx,5,9\n"})
    assert session_rows(SessionsFile(path=path).read()) == rows


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,traffic\n0,1\n60,many\n", "line 3 of c.csv: in column 'traffic', 'many' is not a number"),
        ("time,traffic\n0,1\n60,1,2\n120,1\n180,1\n", "line 3 of c.csv: the row has 3 cells"),
        ("0,1\n60,2\n", "a.csv and c.csv are not parts of one table: only one of them has a header"),
        ("%PDF-1.4", "c.csv: this is a PDF document"),
    ],
)
def test_a_fault_names_its_file(folder, text, message):
    with pytest.raises(InputError, match=message):
        LoadFile(path=folder(CELLS | {"c.csv": text})).read()


def test_warnings_count_over_all_the_files(folder):
    load = LoadFile(path=folder({name: f"Daily report\n{text}" for name, text in CELLS.items()})).read()
    assert load.warnings == ("Skipped 2 lines above the table (first on line 1 of a.csv).",)


def test_nothing_to_read_is_an_error(folder, save):
    for path, message in (
        (folder(CELLS) / "*.txt", "no file matches"),
        (save(zipped({"README.md": ""})), "holds no data files"),
        (save(zipped({"in.zip": zipped(CELLS)}), "out.zip"), "an archive within an archive"),
    ):
        with pytest.raises(InputError, match=message):
            LoadFile(path=path).read()


def test_the_limits_hold_for_the_sum_and_after_unzipping(folder, save, monkeypatch):
    text = "time,traffic\n" + "0,1\n" * 200
    monkeypatch.setattr("solver.base.text.MAX_BYTES", 1000)
    packed = {"a.csv.gz": gzip.compress(text.encode() * 2)}
    for path in (folder({"a.csv": text, "b.csv": text}), save(zipped({"a.csv": text * 2})), save(zipped(packed), "z")):
        with pytest.raises(InputError, match="the limit is 1,000"):
            LoadFile(path=path).read()
    monkeypatch.undo()
    monkeypatch.setattr("sim.readers.tables.cells.grid.MAX_CELLS", 500)
    with pytest.raises(InputError, match="the limit is 500"):
        LoadFile(path=folder({})).read()


def test_a_file_that_two_keys_name_is_split_once(save, monkeypatch):
    from sim.readers.tables.formats.delimited import _Splitter

    calls, split = [], _Splitter.split
    monkeypatch.setattr(_Splitter, "split", lambda *arguments: calls.append(1) or split(*arguments))
    path = save('time,cell,load\n0,"a\nb",1\n')
    with shared_parsing():
        sites, load = SitesFile(path=path).read(), LoadFile(path=path).read()
    assert (len(calls), sites.names, sites.warnings) == (1, load.zone.names, load.warnings)
    assert "several lines" in load.warnings[0]


@pytest.mark.parametrize(
    ("times", "zones"),
    [
        ({"a_2026-03-14": 0, "a_2026-03-15": 9, "b_2026-03-14": 0, "b_2026-03-15": 9}, ("a", "b")),
        ({"mon/a": 0, "mon/b": 0, "tue/a": 9, "tue/b": 9}, ("a", "b")),
        ({"a/20260314": 0, "a/20260315": 9, "b/20260314": 0, "b/20260315": 9}, ("a", "b")),
        ({"S1/c1": 0, "S1/c2": 0, "S2/c1": 0}, ("S1-c1", "S1-c2", "S2-c1")),
    ],
)
def test_a_zone_is_the_part_of_a_path_that_does_not_change_with_time(folder, times, zones):
    path = folder({f"{name}.csv": f"time,load\n{time},1\n" for name, time in times.items()})
    load = LoadFile(path=path).read()
    assert (load.zone.names, SitesFile(path=path).read().names, load.warnings) == (zones, zones, ())


@pytest.mark.parametrize("names", [("Traffic (GB)", "Traffic (MB)"), ("dl_gb", "dl_mb")])
def test_files_in_different_units_are_refused(folder, names):
    path = folder({f"{index}.csv": f"time,{name}\n0,1\n" for index, name in enumerate(names)})
    with pytest.raises(
        InputError, match=r"0\.csv and 1\.csv are not parts of one table: one has .* where the other has"
    ):
        LoadFile(path=path).read()
