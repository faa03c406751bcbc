import datetime

import pytest

from headrace import InputError
from tests.reservoirs.inputs.samples import csv, read, reader

MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y%m%d 0000", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y"),
        *("%d-%b-%y", "%d%b%Y", "%d %B %Y", '"%a, %b %d, %Y"', "%m/%d/%y", "%Y-%m-%d 24:00"),
        *("%Y-%m-%dT00:00:00+05:30", "%Y-%m-%d 09:00", "%m/%d/%Y 12:00:00 AM"),
    ],
)
def test_spellings_of_days(spelling):
    days = [datetime.date(1999, 12, 30) + datetime.timedelta(n) for n in range(4)]
    text = csv("Date,q", [day.strftime(spelling) for day in days], [1, 2, 3, 4])
    assert read(text, start="1999-12-31") == [2, 3, 4]


@pytest.mark.parametrize("spelling", ["%Y-%m", "%m/%Y", "%b-%y", "%B %Y", "%Y%m", "%Y-%m-15"])
def test_spellings_of_months(spelling):
    months = [datetime.date(2001, month, 1).strftime(spelling) for month in (1, 2, 3, 4)]
    assert read(csv("month,q", months, [1, 2, 3, 4]), step="monthly", start="2001-02") == [2, 3, 4]


def test_day_and_month_order_is_never_guessed():
    text = "date,q\n01/01/2001,1\n01/02/2001,2\n01/03/2001,3"
    with pytest.raises(InputError, match=r"line 3.*2001-02-01 or 2001-01-02; set date_order"):
        read(text)
    assert read(text, date_order="mdy") == [1, 2, 3]
    assert read(text, date_order="dmy", step="monthly") == [1, 2, 3]


def test_two_digit_years_follow_the_study_unless_settled():
    text = "date,q\n1-Jan-01,1\n2-Jan-01,2\n3-Jan-01,3"
    assert read(text, start="1901-01-01") == read(text, start="2001-01-01") == [1, 2, 3]
    with pytest.raises(InputError, match="covers 1901-01-01 to 1901-01-03"):
        read(text, earliest_year=1900)


def test_formats_and_parts():
    assert read("date,q\n36892,1\n36893,2\n36894,3", date_format="excel") == [1, 2, 3]
    assert read("date,q\n2001.001,1\n2001.002,2\n2001.003,3", date_format="%Y.%j") == [1, 2, 3]
    assert read("Day,Month,Year,q\n3,Jan,2001,3\n2,Jan,2001,2\n1,Jan,2001,1") == [1, 2, 3]


def test_water_years_need_their_label():
    order = MONTHS[9:] + MONTHS[:9]
    wide = f"Year,{','.join(order)},Total\n2001,1,2,3,4,5,6,7,8,9,10,11,12,78"
    long = csv("year,month,q", [2001] * 12, order, range(1, 13))
    for text in (wide, long):
        with pytest.raises(InputError, match="year_label"):
            read(text, step="monthly")
        assert read(text, step="monthly", year_label="end") == [4, 5, 6]
        assert read(text, step="monthly", start="2001-12", year_label="start") == [3, 4, 5]
    assert read(wide.replace("2001", "2000-01"), step="monthly") == [4, 5, 6]


def test_year_by_month_columns_go_by_name():
    text = f"{','.join(MONTHS[::-1])},Year\n12,11,10,9,8,7,6,5,4,3,2,1,2001"
    assert read(text, step="monthly") == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,q\n2001-01-01,1\n2001-01-02,2\n2001-01-02,3", "line 4.*2001-01-02 comes a second"),
        ("date,q\n2001-01-01,1\n2001-02-30,2\n2001-01-03,3", "line 3.*not a date"),
        ("date,q\n2001-01-01,1\n,2\n2001-01-03,3", "line 3.*not a date"),
        ("date,q\n2001-01-01,1\n2001-01-03,2\n2001-01-04,3", "'q': no value for 2001-01-02"),
        ("date,q\n2001-01-01,1\n2001-01-02,2", "covers 2001-01-01 to 2001-01-02"),
        ("date,q\n36892,1\n36893,2\n36894,3", 'date_format = "excel"'),
        ("a,b,q\n2001-01-01,2001-01-02,1\n2001-01-02,2001-01-03,1", "set `date`"),
        ("t,q\n2001-01-01 0:00,1\n2001-01-01 6:00,1\n2001-01-01 13:00,1", "even spacing"),
        ("period,q\n1,1\n2,2", "2 rows for 3 steps"),
        ("period,q\n1,1\n3,2\n2,3", "line 3.*go up by one"),
        ("start,q\n07-01,1\n07-02,2\n07-03,3", "not in the step that starts on 2001-01-01"),
        ("year,period,q\n2001,1,1\n2001,2,2\n2001,3,3", r'\["year", "period"\]'),
    ],
)
def test_rows_that_do_not_fit_the_steps(text, message):
    with pytest.raises(InputError, match=message):
        read(text, column="q")


def test_rows_can_be_taken_as_they_stand():
    assert read("start,q\n07-01,1\n07-02,2\n07-03,3", date=False) == [1, 2, 3]
    newest_first = reader("numbered", file="date,q\n2001-03,3\n2001-02,2\n2001-01,1")
    assert newest_first.series({"file": "t", "unit": "m3"}, "flow").tolist() == [1, 2, 3]
