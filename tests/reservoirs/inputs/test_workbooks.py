"""Workbooks of each kind, with what their reader would pass off as empty cells."""

import datetime
import io
import zipfile
from pathlib import Path

import openpyxl
import pytest

from headrace import InputError
from tests.reservoirs.inputs.samples import ods, read, reader, xlsx

DAYS = [datetime.date(2001, 1, day) for day in (1, 2, 3)]
# Sheets "notes" and "flows", in the 1904 system: date, serial, q, broken (#REF! last), formula.
XLS = Path(__file__).with_name("made_up.xls").read_bytes()


def curve(file):
    return reader(file=file).curve({"file": "t", "x": "s", "y": "h"}, "volume", "number")


def edited(book, part, old, new):
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(saved, "w") as copy:
        assert old in source.read(part)
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(old, new if name == part else old))
    return saved.getvalue()


@pytest.mark.parametrize("book", [xlsx, ods])
def test_the_sheet_with_numbers_is_read(book):
    rows = [["Flows"], [], ["date", "q"], *([day, day.day + 0.125] for day in DAYS)]
    assert read(book(notes=[["Read me"]], flows=rows), decimal=",") == [1.125, 2.125, 3.125]
    two = book(upper=rows, lower=[[4], [5], [6]])
    assert read(two, sheet="Lower") == read(two, sheet=2) == [4, 5, 6]
    with pytest.raises(InputError, match="set `sheet`"):
        read(two)


@pytest.mark.parametrize("book", [xlsx, ods])
@pytest.mark.parametrize("row", [2, 4])
@pytest.mark.parametrize(
    ("cell", "message"), [("#REF!", "'#REF!' is a spreadsheet's error"), ("=A2*2", "open the work")]
)
def test_a_curve_loses_no_row_that_failed(book, row, cell, message):
    rows = [["s", "h"], [0, 100], [10, 110], [30, 127]]
    rows.insert(row, [cell, cell])
    with pytest.raises(InputError, match=f"line {row + 1}, column 's'.*{message}"):
        curve(book(curve=rows))


@pytest.mark.parametrize("book", [xlsx, ods])
def test_a_column_never_calculated_is_not_passed_over_or_filled(book):
    file = book(s=[["date", "stage", "inflow"], *([day, 100, "=B2*0.1"] for day in DAYS)])
    for settings in ({}, {"column": "inflow", "fill": 0}):
        with pytest.raises(InputError, match=r"'inflow'.*open the workbook"):
            read(file, **settings)
    assert read(file, column="stage") == [100] * 3


def test_saved_values_serve_unless_they_are_a_librarys_zeros():
    file, sheet = xlsx(s=[["q"], ["=1"], ["=1"], ["=1"]]), "xl/worksheets/sheet1.xml"
    empty = b"<v />" if b"<v />" in zipfile.ZipFile(io.BytesIO(file)).read(sheet) else b"<v></v>"
    assert read(edited(file, sheet, empty, b"<v>7</v>")) == [7, 7, 7]
    with pytest.raises(InputError, match="no saved value"):
        read(edited(file, sheet, empty, b"<v>0</v>"))


def test_an_xls_file():
    assert read(XLS, column="q") == [1.5, 2.5, 3.5]
    assert read(XLS, column="q", date="serial", date_format="excel") == [1.5, 2.5, 3.5]
    with pytest.raises(InputError, match="line 4, column 'broken': '#REF!'"):
        read(XLS, column="broken", fill=0)
    with pytest.raises(InputError, match="no saved value"):
        read(XLS, column="formula")
    with pytest.raises(InputError, match="not a readable workbook"):
        read(XLS[:1500])


def test_day_numbers_count_from_the_workbooks_own_epoch():
    # 2020's days are 20 and 2024's are 24, whose numbers in the 1900 system are 2020's here.
    first = (datetime.date(2020, 1, 1) - datetime.date(1904, 1, 1)).days
    file = xlsx(
        s=[
            ["date", "q"],
            *([first + day, 20 + day // 365] for day in (*range(31), *range(1462, 1493))),
        ]
    )
    file = edited(file, "xl/workbook.xml", b"<workbookPr />", b'<workbookPr date1904="1"/>')
    assert read(file, step="monthly", start="2020-01", steps=1, date_format="excel") == [620]


@pytest.mark.parametrize(
    "top",
    [
        [["date", "Upper", "Lower"], [None, "cfs"]],
        [[None, "Flow (cfs)"], ["date", "Upper", "Lower"]],
    ],
)
def test_a_merged_unit_is_that_of_all_its_columns(top):
    book = openpyxl.load_workbook(io.BytesIO(xlsx(s=[*top, *([day, 5, 7] for day in DAYS)])))
    book["s"].merge_cells("B2:C2" if top[0][0] else "B1:C1")
    book.save(saved := io.BytesIO())
    with pytest.raises(InputError, match=r"the file says '\(?cfs"):
        read(saved.getvalue(), column="Lower", unit="m3/s")


def test_a_stray_cell_far_away_is_refused_before_room_is_made_for_it():
    file = edited(xlsx(s=[["q"], [1], [2]]), "xl/worksheets/sheet1.xml", b'"A3"', b'"XFD999999"')
    with pytest.raises(InputError, match="20,000,000 cells"):
        read(file)
