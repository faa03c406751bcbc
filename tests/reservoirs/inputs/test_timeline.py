import datetime
import subprocess
import sys

import numpy as np
import pytest

from headrace import InputError
from headrace.support import build
from headrace_reservoirs._inputs import Timeline


def test_ten_day_periods_end_with_their_month():
    timeline = build(
        Timeline, {"step": "ten-daily", "start": datetime.date(2004, 1, 21), "end": "2004-02-29"}
    )
    assert timeline.labels == ["2004-01-21", "2004-02-01", "2004-02-11", "2004-02-21"]
    assert (timeline.seconds / 86_400).tolist() == [11, 10, 10, 9]
    assert timeline.month.tolist() == [1, 2, 2, 2]


def test_numbered_steps_are_timed_only_with_a_length():
    plain = Timeline(step="numbered", steps=4)
    assert (plain.dated, plain.timed, plain.labels[-1], plain.water_years()) == (
        False,
        False,
        "4",
        {},
    )
    assert plain.year_fraction.tolist() == [0.125, 0.375, 0.625, 0.875]
    assert (
        Timeline(step="numbered", steps=2, step_length="7 days").seconds.tolist() == [604_800] * 2
    )


def test_the_year_fraction_does_not_shift_after_a_leap_day():
    days = Timeline(step="daily", start="2002-10-01", end="2004-09-30")
    fraction = dict(zip(days.labels, days.year_fraction, strict=True))
    assert fraction["2002-10-01"] == 0.5 / 365
    assert fraction["2003-03-01"] == fraction["2004-03-01"] == 151.5 / 365
    assert fraction["2004-02-28"] < fraction["2004-02-29"] < fraction["2004-03-01"]
    months = Timeline(step="monthly", start="2003-01", end="2004-12").year_fraction
    assert np.array_equal(months[:12], months[12:])


def test_only_complete_water_years_count():
    timeline = Timeline(step="monthly", start="2000-08", end="2003-08", water_year_start=10)
    assert timeline.water_years() == {2000: slice(2, 14), 2001: slice(14, 26)}
    assert Timeline(step="weekly", start="2001-01-01", steps=52).water_years() == {
        2001: slice(0, 52)
    }


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"step": "montly", "steps": 1}, "did you mean 'monthly'"),
        ({"step": "daily", "steps": 1}, "start is missing"),
        ({"step": "daily", "start": "2001-01-01"}, "either end"),
        ({"step": "daily", "start": "01/02/2001", "steps": 1}, "year-month-day"),
        ({"step": "daily", "start": "2001-01-02", "end": "2001-01-01"}, "before start"),
        ({"step": "monthly", "start": "2001-01-15", "steps": 1}, "use 2001-01-01"),
        (
            {"step": "weekly", "start": "2001-01-01", "end": "2001-12-31"},
            "2001-12-30 or 2002-01-06",
        ),
        ({"step": "daily", "start": "1000-01-01", "end": "9000-01-01"}, "limit is 400,000"),
        ({"step": "numbered", "steps": 10**12}, "400000"),
        ({"step": "monthly", "start": "2001-01", "steps": 400_000}, "year 9999"),
        ({"step": "numbered", "steps": 1, "step_length": "7"}, "not a duration"),
        ({"step": "numbered", "steps": 1, "start": "2001-01-01"}, "no start"),
    ],
)
def test_faults_name_their_remedy(settings, message):
    with pytest.raises(InputError, match=message):
        Timeline(**settings)


def test_reading_a_csv_loads_no_heavy_library():
    script = (
        "import sys; from headrace_reservoirs._inputs import read_table;"
        "read_table(b'a,b\\n1,2', 't').numbers('a');"
        "assert not {'pandas', 'pint', 'openpyxl'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_steps_within_a_day_start_at_any_hour_and_end_with_the_last_day():
    timeline = Timeline(step="6-hourly", start="2004-02-28 18:00", end="2004-02-29")
    assert timeline.labels == [
        "2004-02-28 18:00",
        *(f"2004-02-29 {h:02}:00" for h in (0, 6, 12, 18)),
    ]
    assert timeline.seconds.tolist() == [21_600] * 5
    assert timeline.span == "2004-02-28 18:00 to 2004-03-01 00:00"
    assert timeline.year_fraction * 365 == pytest.approx([27.875, 27.125, 27.375, 27.625, 27.875])
    year = Timeline(step="hourly", start="2004-01-01", end="2004-12-31")
    assert year.water_years() == {2004: slice(0, 8784)}


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ("2001-01-01 06:30", "whole hour"),
        ("2001-01-01 06:00+01:00", "no zone"),
        ("2001-01-01 01:00", 'such as "2001-01-02 19:00"'),
    ],
)
def test_an_hour_that_does_not_fit_is_refused(start, message):
    with pytest.raises(InputError, match=message):
        Timeline(step="3-hourly", start=start, end="2001-01-02")
