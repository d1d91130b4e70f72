import io
import zipfile
from datetime import timedelta
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from sim.readers import LoadFile
from solver import InputError
from tests.sim.readers.rows import load_rows
from tests.sim.readers.source.test_members import zipped

WRITTEN = Path(__file__).parents[1] / "written"
EIGHT = 1710403200  # 2024-03-14 08:00


@pytest.fixture
def read(tmp_path):
    def read(rows, change=lambda book: None, edit=lambda xml: xml):
        book, content = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        change(book)
        book.save(content)
        with zipfile.ZipFile(content) as archive:
            (tmp_path / "load.xlsx").write_bytes(
                zipped({name: edit(archive.read(name)) for name in archive.namelist()})
            )
        return LoadFile(path=tmp_path / "load.xlsx").read()

    return read


@pytest.mark.parametrize("name", ["load.xls", "load.ods"])
def test_other_kinds_of_workbook(name):
    assert load_rows(LoadFile(path=WRITTEN / name).read()) == [
        (EIGHT, "a", 1.5),
        (EIGHT, "7", 3),
        (EIGHT + 3600, "a", 2),
    ]


def test_a_merged_cell_holds_for_all_its_rows(read):
    def merge(book):
        book.active.merge_cells("A1:C1")
        book.active.merge_cells("A3:A4")

    load = read([["Load by zone"], ["zone", "time", "value"], ["a", 0, 1], [None, 60, 2], ["b", 0, 3]], merge)
    assert load_rows(load) == [(0, "a", 1), (0, "b", 3), (60, "a", 2)]


def test_serial_dates_can_count_from_1904(read):
    load = read([["date", "value"], [44633.25, 1]], lambda book: setattr(book, "epoch", CALENDAR_MAC_1904))
    for each in (load, LoadFile(path=WRITTEN / "mac.xls").read()):
        assert each.times.span().startswith("from 2026-03-14 06:00:00")


@pytest.mark.parametrize("format", ["h:mm", "[h]:mm"])
@pytest.mark.parametrize("mac", [False, True])
def test_clock_times_run_on_past_midnight(read, format, mac):
    def show(book):
        book.epoch = CALENDAR_MAC_1904 if mac else book.epoch
        for cell in book.active["A"][1:]:
            cell.number_format = format

    load = read([["time", "value"], [0, 1], [0.5, 1], [1, 1], [timedelta(hours=30), 1]], show)
    assert (load.times.seconds / 3600).tolist() == [0, 12, 24, 30]


def test_a_formula_needs_a_saved_value_only_where_it_is_used(read):
    def saving(value):
        return lambda xml: xml.replace(b"<v />", b"<v>%d</v>" % value).replace(b"<v></v>", b"<v>%d</v>" % value)

    rows = [["time", "value"], [0, 10], [60, "=B2*5"]]
    assert read(rows, edit=saving(50)).value.tolist() == [10, 50]
    for edit in (lambda xml: xml, saving(0)):
        with pytest.raises(InputError, match="line 3: column 'value' holds a formula with no saved value"):
            read(rows, edit=edit)
    assert read([["time", "value", "double"], [0, 10, "=B2*2"]]).value.tolist() == [10]


def test_a_stray_cell_far_away_is_refused_before_it_takes_the_memory(read):
    with pytest.raises(InputError, match="cells, and the limit is 100,000,000"):
        read([["time", "value"], [0, 1]], lambda book: book.active.cell(1_000_000, 16_000, 1))


def test_an_ods_file_has_merged_cells_and_limits_too(save):
    with zipfile.ZipFile(WRITTEN / "load.ods") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    zone = b'<table:table-cell office:value-type="string"><text:p>a</text:p></table:table-cell>'
    first, middle, last = parts["content.xml"].split(zone)
    spanning = zone.replace(b"cell ", b'cell table:number-rows-spanned="2" ')
    merged = first + spanning + middle + b"<table:covered-table-cell/>" + last
    assert len(LoadFile(path=save(zipped(parts | {"content.xml": merged}))).read().value) == 3
    endless = merged.replace(b"<table:table-row>", b'<table:table-row table:number-rows-repeated="900000000">')
    with pytest.raises(InputError, match="cells, and the limit is"):
        LoadFile(path=save(zipped(parts | {"content.xml": endless}))).read()
