"""A unit or a date is noticed in whatever odd place or spelling it stands. All are made up."""

import io

import openpyxl
import pandas as pd
import pytest

from headrace import InputError
from tests.reservoirs.inputs.samples import csv, reader, xlsx
from tests.reservoirs.inputs.test_awkward_files import (
    DAYS,
    FLOWS,
    HOURS,
    PRICES,
    curve,
    flows,
    prices,
    refusal,
    rows,
)

pytestmark = pytest.mark.filterwarnings("error")

ONE, TWO = "date,q\n" + rows("%F,{}"), "date,inflow,outflow\n" + rows("%F,1,{}")
DAY = pd.Timedelta("1D")


@pytest.mark.parametrize(
    "name",
    ["Q_ft3ps", "Q_m3h", "Q_m3d", "Qls", "q_sfd", "runoff_mm_d", "Расход л/с"],  # noqa: RUF001
)
def test_short_spellings_of_other_units(name):
    assert "the file says" in refusal(flows, ONE.replace("q", name))


@pytest.mark.parametrize(
    "title",
    ["Unit,l/s,1", "unit=cfs 00060", "Flow in 100 cusecs", "In cfs (times 0.0283 for m3/s)"],
)
def test_a_unit_among_figures(title):
    with pytest.warns(match="says"):
        flows(f"{title}\n\n{ONE}")


@pytest.mark.parametrize("title", ["In m3/s (times 35.3 for cfs)", "Converted from cfs to m3/s"])
def test_a_conversion_to_the_unit_taken(title):
    assert flows(f"{title}\n\n{ONE}") == FLOWS


@pytest.mark.parametrize(
    "file",
    [
        f"Inflow in cfs; outflow in m3/s\n{TWO}",
        f"Outflow (m3/s)\nInflow (cfs)\n{TWO}",
        "date,inflow,inflow_unit,outflow,outflow_unit\n" + rows("%F,1,cfs,{},m3/s"),
        ",cfs,,m3/s,\ndate,rain,inflow,spill,outflow\n" + rows("%F,1,2,3,{}"),
    ],
    ids=range(4),
)
def test_each_of_two_series_has_its_own_unit(file):
    assert flows(file, column="outflow") == FLOWS
    with pytest.warns(match="says 'cfs'"):
        flows(file, column="inflow")


@pytest.mark.parametrize("place", ["a number format", "a comment or text box"])
def test_a_unit_that_a_workbook_shows_but_has_in_no_cell(place):
    book = openpyxl.load_workbook(
        io.BytesIO(xlsx(s=[["date", "q"], *zip(DAYS, FLOWS, strict=True)]))
    )
    if "format" in place:
        book.active["B2"].number_format = '0.0 "cfs"'
    else:
        book.active["B1"].comment = openpyxl.comments.Comment("Gauged in cfs", "Author")
    book.save(file := io.BytesIO())
    with pytest.warns(match=f"{place} says 'cfs'"):
        flows(file.getvalue())


@pytest.mark.parametrize(
    ("names", "form"),
    [
        ("when", "%y%m%d"),
        ("when", "%d%m%Y"),
        ("when", "%d.%m."),
        ("when", "%m%d"),
        ("when", "d%Y%m%d"),
        ("when", "%Y%m%d-%Y%m%d"),
        ("gun,ay,yil", "%d,%m,%Y"),
    ],
)
def test_dates_in_a_spelling_that_is_only_checked(names, form):
    assert flows(f"{names},q\n" + rows(form + ",{}"), column="q") == FLOWS
    with pytest.warns(match="is not in the step"):
        flows(f"{names},q\n" + rows(form + ",{}", DAYS - 3100 * DAY), column="q")


@pytest.mark.parametrize(("name", "first"), [("jd", 2_458_861.5), ("datenum", 737_803)])
def test_days_counted_from_long_ago(name, first):
    assert flows(csv(f"{name},q", [first + n for n in range(3)], FLOWS), column="q") == FLOWS
    with pytest.warns(match="is not in the step"):
        flows(csv(f"{name},q", [first + n for n in range(9, 12)], FLOWS), column="q")


def test_milliseconds_as_a_web_service_writes_them():
    stamps = [f"/Date({day.value // 10**6}+0000)/" for day in DAYS]
    assert flows(csv("when,q", stamps, FLOWS)) == FLOWS
    with pytest.warns(match="is not in the step"):
        flows(csv("when,q", stamps, FLOWS), start="2021-01-13")


def test_a_code_is_not_a_date():
    assert flows(csv("sample,q", ["S-110601", "S-110612", "S-120101"], FLOWS)) == FLOWS


def test_a_month_and_day_beside_dates_is_compared_but_a_fraction_is_not():
    assert flows(csv("date,q,gates", DAYS.date, FLOWS, ["2/12", "3/12", "1/12"])) == FLOWS
    with pytest.warns(match="does not fit the date"):
        flows(csv("date,q,when", DAYS.date, FLOWS, ["06-01", "06-02", "06-03"]))


def test_dates_that_are_one_day_out():
    with pytest.warns(match="is not in the step"):
        flows("when,q\n" + rows("%Y年%m月%d日,{}", DAYS + DAY))
    side_by_side = csv("date,a,date,b", DAYS.date, FLOWS, (DAYS + DAY).date, FLOWS)
    with pytest.warns(match="does not fit the date"):
        flows(side_by_side, date=1, column="b")


@pytest.mark.parametrize("form", ["%F 08:00 - %F 20:00", "%F 08:00 - 20:00"])
def test_a_price_for_part_of_a_day_is_not_spread_over_it_in_silence(form):
    with pytest.warns(match="was taken to last from 2020-01-13 to 2020-01-14"):
        prices("when,p\n" + rows(form + ",{}"))


def test_intervals_that_end_on_their_last_day_or_start_at_six():
    for ends in (DAYS, DAYS + DAY):
        assert (
            flows(csv("t,q", [f"{a:%F} - {b:%F}" for a, b in zip(DAYS, ends, strict=True)], FLOWS))
            == FLOWS
        )
    file = csv("t,q", [f"{day:%F} 06:00 - {day + DAY:%F} 06:00" for day in DAYS], FLOWS)
    assert flows(file) == FLOWS
    with pytest.warns(match="was taken to last"):
        prices(file)


def test_another_series_unit_matters_only_if_this_one_has_none_of_its_own():
    file = TWO.replace("inflow", "inflow (cfs)")
    with pytest.warns(match="says 'cfs'"):
        flows(file, column="outflow")
    assert flows(file, column="outflow", unit="m3/s") == FLOWS


def test_a_damaged_first_point_is_not_dropped_in_silence():
    with pytest.warns(match="line 1 was taken for the names"):
        curve(",0\n110,12\n120,40", x=2, y=1)
    assert curve(",0\n110,12\n120,40", x=2, y=1, header=1) == ([12, 40], [110, 120])


def test_check_takes_a_day_ahead_price_for_a_price(in_tmp, cli):
    (in_tmp / "t.csv").write_text(csv("time,Day-ahead [EUR/MWh]", HOURS, PRICES))
    printed = cli("check", "t.csv")
    assert 'price = { file = "t.csv"' in printed
    assert "cfs" not in printed


def test_hours_as_0500_to_0600():
    hours = [f"{hour:02}00-{hour + 1:02}00" for hour in HOURS.hour]
    assert prices(csv("Date,Hours,Price", HOURS.date, hours, PRICES)) == PRICES


def test_a_date_that_stands_once_for_its_day():
    days = [time.date() if time.hour == 0 else "" for time in HOURS]
    file = csv("Date,Hour,Price", days, HOURS.strftime("%H:%M"), PRICES)
    with pytest.raises(InputError, match="give every row its date, or give evenly spaced"):
        prices(file)
    spec = {"file": "t", "start": "2020-01-13", "step": "1 hour"}
    assert reader("hourly", "2020-01-13", 48, file=file).series(spec, "number").tolist() == PRICES
