"""The ways in which agencies and people lay out their tables. All numbers are made up."""

import numpy as np
import pandas as pd
import pytest

from headrace import InputError
from headrace_reservoirs._inputs import Units, read_table
from headrace_reservoirs._inputs.tables import grid
from headrace_reservoirs._inputs.time.words import month_named
from tests.reservoirs.inputs.samples import DAY, csv, read, reader

pytestmark = pytest.mark.filterwarnings("error")

RDB = "# Data for site {0}\nagency_cd\tsite_no\tdatetime\t{1}\n5s\t15s\t20d\t14n\t10s\n"


def lines(form, *values):
    """A line for each of 13, 14 and 15 March 2011."""
    return "".join(form.format(13 + n, q) + "\n" for n, q in enumerate(values or (4, 6, 8)))


def march(file, **settings):
    return read(file, start="2011-03-13", **settings)


def remarks(file, **settings):
    inputs = reader(start="2011-03-13", file=file)
    inputs.series({"file": "t", "unit": "m3"} | settings, "flow")
    return "\n".join(inputs.remarks)


@pytest.mark.parametrize(
    "file",
    [
        *map(
            lines, ("{}-03-2011,{}.0", "{1}", "{}.03.2011;{},0", "2011-03-{} {},0", "{}/3/2011\t{}")
        ),
        *map(lines, ("201103{}1200 {}", "201103{}120000;{}", "201103{}12,{}", "201103{}/1200 {}")),
        *map(lines, ("07700123 2011 03 {}   {}.00 A", "{} 3 2011 {}", "3,{},2011,{}")),
        *map(lines, ("{}. März 2011;{}", "{} de marzo de 2011,{}", "{} mars 2011,{}")),
        *map(lines, ("2011-03-{} 09:00 {}", "2011-03-{}T00:00:00.000Z,{},good", "{} Mar 2011 {}")),
        "Daily flows, upper gauge\n\n" + lines("2011-03-{};{},0"),
        "Daily flows of the river\n" + lines("2011-03-{} {}.0"),
        "Flow\n" + lines("2011-03-{},{}"),
        "file,timestamp,2020-01-01T10:00:00\nstation,id,39001\nstation,area,99.5\n"
        "data,first,2011-03-13\ndata,last,2011-03-15\n" + lines("2011-03-{},{}"),
        "Messstelle: ;Au\nHZB-Nummer: ;2001\nWerte:\n" + lines("{}.03.2011 00:00:00  ;  {},0  "),
        "#SANR5|*|RINVAL-777|*|\n#LAYOUT(timestamp,value)|*|\n" + lines("201103{}000000 {}"),
        "# Title: x\nYYYY-MM-DD;hh:mm; Value\n" + lines("2011-03-{};--:--;   {}.0"),
        "Name;Nr\nAu;12\n\nFrom;To\n1990-01-01;2020-01-01\n\nDatum;Q;Kvalitet\n"
        + lines("2011-03-{};{};G"),
        "date,q\nStation,101\nProvisional data\n" + lines("2011-03-{},{}"),
        "Jahr;Monat;Tag;Abfluss\n" + lines("2011;3;{};{}"),
        "Zeit Abfluss (m3)\n" + lines("201103{} {}"),
        "year,doy,q\n2011,72,4\n2011,73,6\n2011,74,8",
        "date,direction,q\n" + lines("2011-03-{},out,{}"),
        "date,station_id,q\n" + lines("2011-03-{},12,{}"),
        "# date,q\n" + lines("2011-03-{},{}"),
    ],
)
def test_files_that_need_no_setting(file):
    assert march(file) == [4, 6, 8]
    with pytest.raises(InputError, match=r"covers 2011-03-13|3 rows for 4"):
        march(file, steps=4)


def test_columns_go_by_number():
    bare = lines("77 2011 03 {} {}.0 1.5")
    assert march(bare, column=5) == march(bare, column="5", date=[2, 3, 4]) == [4, 6, 8]
    with pytest.raises(InputError, match=r"set `column` to one of \[1, 5, 6\]"):
        march(bare)
    assert march("date,q,q\n" + lines("2011-03-{},0,{}"), column=3) == [4, 6, 8]
    with pytest.raises(InputError, match="has a column named 2"):
        march("date,1,2\n" + lines("2011-03-{},0,{}"), column=2)


def test_settings_for_what_the_top_of_a_file_does_not_show():
    assert march("3 2011\n" + lines("{} {}"), skip=1, column=2) == [4, 6, 8]
    assert march("1990,1991\n" + lines("{},{}"), header=1, column="1991") == [4, 6, 8]
    assert march("a,b\n" + lines("{},{}"), header=False, column=2) == [4, 6, 8]
    assert march("#d,q\n# checked\n" + lines("{},{}"), header=1, column="q") == [4, 6, 8]
    with pytest.warns(match="line 1 looks like data"):
        march(lines("2011-03-{},{}"), header=1, steps=2, date=False, column=2)


def test_what_is_passed_over_is_said():
    found = remarks("Flows\ndate,q\n# checked\n" + lines("2011-03-{},{}") + "Total,18\nSource: us")
    assert found.splitlines() == [
        "t: skipped line 1, 'Flows'",
        "t: skipped line 3, 'checked'",
        "t: skipped lines 7 to 8, from 'Total,18'",
    ]


@pytest.mark.parametrize("mark", ["#REF!", "#DIV/0!", "#NAME?", "#WERT!", "#¡REF!", "#####"])
def test_a_spreadsheets_error_is_no_comment(mark):
    for rows in (f"0,100\n{mark},125\n30,127", f"0,100\n30,127\n{mark},125"):
        with pytest.raises(InputError, match=r"line \d, column 's'.*spreadsheet's error"):
            read_table(f"s,h\n{rows}".encode(), "t").numbers("s")


def test_tabs_mixed_with_spaces():
    file = " 12.50\n200.00\nYear Mnth Day Hr sun(s) q(m3) t(C)\n" + lines("2011 03 {} 12\t9\t{}\t3")
    given = {"header": 3, "separator": " ", "date": ["Year", "Mnth", "Day"], "fill": 0}
    assert march(file, column="q(m3)") == march(file, column="q(m3)", **given) == [4, 6, 8]
    with pytest.raises(InputError, match="line 3: 2 cells where others have 3"):
        march("date a b\n" + lines("2011-03-{} {} 1", 4, "", 8), column="a")


def test_a_series_of_gaps_is_never_filled():
    with pytest.raises(InputError, match="no values"):
        march("date,q\n" + lines("2011-03-{},NA"), fill=0)
    with pytest.warns(match="'flow' has only gaps, so 'stage' was read"):
        march("date,stage,flow\n" + lines("2011-03-{},{},NA"))


@pytest.mark.parametrize(
    ("note", "code"),
    [
        ("# missing values are indicated by -1.000", "-1"),
        ("#SANR5|*|RINVAL-777|*|CUNITcm", "-777.0"),
        ("NODATA_value 9999", "9999"),
        ("# -5 = missing data", "-5"),
        ("Fehlwert:,-8", "-8"),
        ("# Missing days are marked with M", "M"),
        ("# missing values are coded as 0", "0"),
    ],
)
def test_a_code_that_the_file_declares(note, code):
    file = f"{note}\ndate,q\n" + lines("2011-03-{},{}", 4, code, 8)
    assert march(file, fill="linear") == [4, 6, 8]
    assert "marks a gap" in remarks(file, fill=0)


@pytest.mark.parametrize("note", ["Missing values: 6", "missing 2004-6", "6 days missing"])
def test_a_count_of_gaps_is_not_a_code(note):
    assert march(f"# {note}\n" + lines("2011-03-{},{}")) == [4, 6, 8]


@pytest.mark.parametrize("code", [-1, -777, -9.99, 9999])
def test_a_likely_code_is_warned_of(code):
    file = lines("2011-03-{},{}", 4, code, 8)
    with pytest.warns(match=rf"missing = \[{code}\]"):
        march(file)
    assert march(file, missing=[]) == [4, code, 8]
    assert march(file, missing=code, fill="linear") == [4, 6, 8]
    assert march(lines("2011-03-{},{}", -1, -0.4, 8)) == [-1, -0.4, 8]


def test_the_note_covers_the_studys_span_too():
    inputs = reader(start="2011-03-16", steps=2, file=lines("2011-03-{},{}", 4, 6, 8, 10, 12))
    inputs.series({"file": "t", "unit": "m3"}, "flow")
    assert (inputs.log[0].rows, inputs.log[0].mean) == (5, 8)
    assert inputs.used == [("t", "column 2", 2, 11, 10, 12)]


def test_each_site_of_an_rdb_file_has_its_own_names():
    file = RDB.format(1, "q1\tq1_cd") + lines("USGS\t01\t2011-03-{}\t100\tA")
    file += RDB.format(2, "warmth\tw_cd\tq2\tq2_cd") + lines("USGS\t02\t2011-03-{}\t1\tA\t{}\tA")
    assert march(file, column="q2", where={"site_no": "02"}) == [4, 6, 8]
    assert march(file, where={"site_no": "01"}) == [100] * 3
    with pytest.raises(InputError, match="no values"):
        march(file, column="q1", where={"site_no": "02"})
    with pytest.raises(InputError, match="no values"):
        march(RDB.format(1, "q\tq_cd") + lines("USGS\t01000001\t2011-03-{}\tEqp\tP"))


@pytest.mark.parametrize("names", ["year_nu,month_nu", "Año,Mes", "WY,m", "vuosi,kuukausi"])
def test_another_years_record_does_not_serve(names):
    with pytest.raises(InputError, match=r"covers 1995|1995 is not the year"):
        read(csv(f"{names},q", [1995] * 3, [1, 2, 3], [4, 6, 8]), step="monthly", column="q")


def test_a_column_for_each_day():
    names = [f"Vazao{day:02}{flag}" for flag in ("", "Status") for day in range(1, 32)]
    rows = [
        ";".join(map(str, [77, f"01/0{month}/2011", *range(1, n + 1), *[""] * (31 - n), *[1] * 31]))
        for month, n in ((3, 31), (2, 28), (1, 31))
    ]
    file, days = "\n".join([";".join(["Posto", "Data", *names]), *rows]), {"start": "2011-01-01"}
    assert read(file, steps=90, **days) == [*range(1, 32), *range(1, 29), *range(1, 32)]
    assert read(file, column="Vazao", **days) == [1, 2, 3]
    assert read(file, column="Vazao02", step="monthly", **days) == [2, 2, 2]
    with pytest.raises(InputError, match=r"line 3.*no day 29"):
        read(file.replace("28;;", "28;29;"), **days)


@pytest.mark.parametrize(
    ("file", "settings"),
    [
        ("100 110 120\n0 30 100", {"x": "2", "y": "1", "layout": "rows"}),
        (
            "Survey\nlevel,100,110,120\nstore,0,30,100",
            {"x": "store", "y": "level", "layout": "rows"},
        ),
        ("100 0\n110 30\n120 100", {"x": 2, "y": 1}),
    ],
)
def test_curves_in_rows_or_without_names(file, settings):
    x, y = reader(file=file).curve({"file": "t"} | settings, "volume", "number")
    assert (x.tolist(), y.tolist()) == ([0, 30, 100], [100, 110, 120])


def test_a_curve_that_could_lie_either_way_is_refused():
    with pytest.raises(InputError, match='layout = "rows"'):
        reader(file="100 110 120\n0 30 100").curve(
            {"file": "t", "x": 2, "y": 1}, "volume", "number"
        )


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(("start", "hours"), [("2021-10-30", 25), ("2021-03-27", 23)])
def test_changes_of_the_clocks(start, hours, minutes):
    rows = (48 + hours) * 60 // minutes
    series = pd.Series(5.0, pd.date_range(start, periods=rows, freq=f"{minutes}min", tz="CET"))
    inputs = reader(start=start, file=series.tz_localize(None).to_csv(header=["q"]))
    for spec in ({"file": "t"}, {"values": series}):
        assert inputs.series(spec | {"unit": "m3/s"}, "flow").tolist() == [5 * DAY] * 3
        amounts = inputs.series(spec | {"unit": "m3"}, "flow") * minutes / 60
        assert amounts.tolist() == [120, 5 * hours, 120]
    assert (inputs.log[0].rows, inputs.log[0].mean) == (rows, 5)
    assert "change of the clocks" in inputs.remarks[0]


def test_an_hour_repeated_or_absent_on_a_weekday_is_a_fault():
    hours = list(pd.date_range("2021-10-27", periods=24, freq="h"))
    for times, fault in ((hours + hours[2:3], "second time"), (hours[:2] + hours[3:], "no value")):
        with pytest.raises(InputError, match=fault):
            read(csv("time,q", times, [1] * len(times)), start="2021-10-27", steps=1)


@pytest.mark.parametrize(
    ("names", "form", "first"),
    [
        ("date,time,q\n", "2001-01-01,{0:02}:00,{1}", 0),
        ("date,hour,q\n", "2001-01-01,{0},{1}", 1),
        ("year,month,day,hour,q\n", "2001,1,1,{0},{1}", 0),
        ("", "2001 1 1 {0} {1}.5e0", 0),
        ("", "01.01.2001 {0}:00 {1}", 1),
        ("", "20010101{0:02}00;{1}", 0),
    ],
)
def test_hours_in_their_own_column(names, form, first):
    file = names + "\n".join(form.format(hour + first, hour) for hour in range(24))
    assert np.floor(read(file, step="hourly", steps=24)).tolist() == list(range(24))


def test_dates_must_agree_with_the_length_of_numbered_steps():
    series = pd.Series([1.0, 2, 3], pd.date_range("2021-03-01", periods=3, freq="h"))
    for spec in ({"file": "t"}, series[::-1]):
        hours, days = (
            reader("numbered", step_length=length, file=series.to_csv(header=["p"]))
            for length in ("1 hour", "1 day")
        )
        assert hours.series(spec, "number").tolist() == [1, 2, 3]
        with pytest.raises(InputError, match="dates are hourly, but a step is 1 day"):
            days.series(spec, "number")


def test_the_only_order_that_covers_the_study_settles_it():
    file = "01/06/2019,1\n01/07/2019,2"
    assert read(file, step="monthly", start="2019-06", steps=2) == [1, 2]
    assert read(file, start="2019-01-06", steps=2) == [1, 2]
    with pytest.raises(InputError, match="date_order"):
        read(file, start="2019-06-01", steps=40)


def test_a_frames_rows_are_its_steps():
    frame = pd.DataFrame({"dry": [1, 2], "wet": [3, 4]})
    assert reader(steps=2).series(frame, "number").tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    "names",
    [
        "Jän Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez",
        "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.",
        "ENE FEB MAR ABR MAY JUN JUL AGO SET OCT NOV DIC",
        "jan fev mar abr mai jun jul ago set out nov dez",
        "gen feb mar apr mag giu lug ago set ott nov dic",
        "jan feb mrt apr mei jun jul aug sep okt nov dec",
        "sty lut mar kwi maj cze lip sie wrz paź lis gru",
        "янв фев мар апр май июн июл авг сен окт ноя дек",
    ],
)
def test_month_names(names):
    assert [month_named(name) for name in names.split()] == list(range(1, 13))
    file = f"Jahr {names}\n2001 " + " ".join(map(str, range(1, 13)))
    assert read(file, step="monthly", steps=12) == list(range(1, 13))


def test_multiples_in_units():
    assert reader().scalar("2 Mm2", "area") == 2e6
    inputs = reader(units=Units(volume="Mm3"), file="Inflow (10⁸ m³)\n5\n5\n5")
    assert inputs.series({"file": "t"}, "flow").tolist() == [500] * 3
    for unit in ("10⁸ m³", "x10^4 m3", "'000 m3", "亿m3", "Mio. m³/s"):
        with pytest.raises(InputError, match="the file says"):
            read(f"Inflow ({unit})\n5\n5\n5", unit="Mm3")
    with pytest.warns(match="'108 m3', which is not understood"):
        read("Inflow (108 m3)\n5\n5\n5", unit="Mm3")


@pytest.mark.parametrize("separator", ",\t ")
def test_a_table_over_the_limit_is_refused_unread(separator, monkeypatch):
    monkeypatch.setattr(grid, "MAX_CELLS", 100_000)
    file = "\n".join([separator.join("1" * 4000)] * 55)
    with pytest.raises(InputError, match="over 100,000 cells"):
        read(file)
