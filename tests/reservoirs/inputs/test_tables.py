import contextlib
import io
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from headrace import InputError
from headrace_reservoirs._inputs import decode, folder_reader, read_table
from headrace_reservoirs._inputs.tables import files
from tests.reservoirs.inputs.samples import read

CLEAN = "day,débit\n1,950.5\n2,1200\n3,-3.25\n"


def numbers(text, column="q", **options):
    return read_table(text.encode(), "t.csv", **options).numbers(column).tolist()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(encoding, newline):
    assert decode(CLEAN.replace("\n", newline).encode(encoding), "t") == CLEAN


def test_other_code_pages_are_named_and_a_stray_byte_spoils_nothing_else():
    assert decode("приток".encode("cp1251"), "t", "cp1251") == "приток"
    assert decode("é".encode() + b" \xb3", "t") == "é ³"
    with pytest.raises(InputError, match="unknown encoding"):
        decode(b"a", "t", "klingon")


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "day;débit\n1;950,5\n2;1.200\n3;-3,25",
        "sep=;\nday;débit\n1;950,5\n2;1 200\n3;\N{MINUS SIGN}3,25",
        'day,débit\n1,950.5\n2,"1,200"\n3,-3.25',
        "day\tde\N{COMBINING ACUTE ACCENT}bit\t\n1\t950.5\t\t\n2\t1.2e3\n3\t-3.25",
        "day   débit\n  1   950.5\n  2  1200\n  3   -3.25",
        " DAY , DÉBIT \n\n1, 950.5\n,\n2, 1200\n3, -3.25\n\n\x1a",
        '# a "note\nRiver flows, upper gauge\nStation,Alto\n\n'
        + CLEAN
        + "Total,2147.25\nSource: us",
        "day,débit\n-,m3/s\n1,950.5\n2,1200\nday,débit\n3,-3.25\nExported,2024-01-05",
        ",débit\n0,950.5\n1,1200\n2,-3.25",
        "Daily flows\ndébit\n950,5\n1200\n-3,25",
    ],
)
def test_files_as_people_save_them(text):
    assert numbers(text, "débit") == [950.5, 1200, -3.25]


def test_a_labelled_last_point_is_not_a_footer():
    assert numbers("mark,q\nMinimum level,1\nNormal,2\nMaximum level,3") == [1, 2, 3]
    with pytest.raises(InputError, match="line 4, column 'q': 'FRL'"):
        numbers("q,level\n1,5\n2,6\nFRL,7")


@pytest.mark.parametrize(
    "text", ["n;q\n1;1.234\n2;950", 'n,q\n1,"1,234"', "n\tq\n1\t1.234\n2\t950"]
)
def test_a_doubtful_mark_needs_the_decimal_setting(text):
    with pytest.raises(InputError, match=r"line 2.*set decimal"):
        numbers(text)
    assert {numbers(text, decimal=mark)[0] for mark in ".,"} == {1.234, 1234}


def test_missing_codes():
    found = numbers("n,q\n1,NA\n2,-999\n3,---\n4,\n5,Ice\n6,8888.0\n7,-5", missing=["ice", 8888])
    assert np.isnan(found).tolist() == [True] * 6 + [False]
    assert numbers("n,q\n1,-99\n2,-80") == [-99, -80]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no row of column names"),
        ("1,2\n3,4", "no row of column names"),
        ("n,q\n1,2\n2,1,200\n3,4", "line 3: 3 cells under 2"),
        ("n,q\n1,2\n2,1O\n3,4", "line 3, column 'q': '1O' is not a number"),
        ("n,q\n1,2.5\n2,1e999", "line 3"),
        ("n;q\n1;2.5\n2;3,5", "line 3"),
        ("n,q,q\n1,2,3", "2 columns named"),
        ("n,qq\n1,2", "did you mean 'qq'"),
        ('n,q,note\n1,2,"open\n2,3,a\n3,4,b\n4,5,c', "line 2: a quote is never closed"),
        ("\x89PNG\0\0\0\rIHDR" + "x" * 99, "not a text file"),
        ("PK\x03\x04 and no more", "not a readable workbook"),
    ],
)
def test_faults_give_the_place(text, message):
    with pytest.raises(InputError, match=message):
        numbers(text)


def test_where_picks_rows_by_text_or_number():
    text = "site,gauge,q\nA,007,1\nB,007,2\na,8,3"
    assert numbers(text, where={"site": "A"}) == [1, 3]
    assert numbers(text, where={"site": "A", "gauge": 7}) == [1]
    with pytest.raises(InputError, match="choose from 'a', 'B'"):
        numbers(text, where={"site": "C"})


def test_folders(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "flows.csv").write_bytes(b"x")
    read_file = folder_reader(tmp_path)
    assert read_file("data\\flows.csv") == b"x"
    with pytest.raises(InputError, match=r"did you mean 'flows\.csv'"):
        read_file("data/flow.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_file("data")


def test_size_is_refused_before_reading_or_unpacking(tmp_path, monkeypatch):
    with (tmp_path / "big.csv").open("wb") as big:
        big.truncate(200_000_001)
    with pytest.raises(InputError, match="limit is 200 MB"):
        folder_reader(tmp_path)("big.csv")
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 10_000)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 20_000)
    with pytest.raises(InputError, match="unpacked"):
        read_table(packed.getvalue(), "t.xlsx")


CELLS = st.sampled_from(
    [
        *("", "q", "date", "year", "month", "day", "Total", "Jan", "m3/s", "NA", "-", '"', "#"),
        *("0", "1", "2", "13", "366", "2001", "1.234", "1,5", "-999", "02-29", "Jul-01"),
        *("2001-01-01", "2001-01-02", "2001-02", "1/2/01", "9999-12-31", "2001-01-01 24:00"),
    ]
)


@settings(max_examples=200)
@given(
    st.sampled_from(["", "date;q", "year;month;q", "month;day;q", "day;q", "q"]),
    st.lists(st.lists(CELLS, min_size=1, max_size=3).map(";".join), max_size=4),
    st.sampled_from([{}, {"column": "q"}, {"repeat": "yearly"}, {"fill": "linear"}]),
)
def test_any_jumble_is_read_or_refused_but_never_crashes(header, rows, options):
    with contextlib.suppress(InputError):
        assert len(read("\n".join([header, *rows]), steps=2, **options)) == 2
