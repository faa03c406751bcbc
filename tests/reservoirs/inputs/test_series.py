import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from headrace import InputError
from headrace_reservoirs._inputs import Inputs, Timeline, Units
from tests.reservoirs.inputs.samples import DAY, METRIC, csv, read, reader

STEPS = st.sampled_from(["daily", "weekly", "ten-daily", "monthly"])
MONTHLY = "date,q\n2004-01-31,31\n2004-02-29,58\n2004-03-31,93"
GAPPY = "date,q\n2000-12-30,\n2000-12-31,0\n2001-01-01,\n2001-01-03,6\n2001-01-04,8"


def test_rates_use_true_lengths():
    months = reader("monthly", "2004-01", 12)
    assert months.series("2 m3/s", "flow")[:2].tolist() == [62 * DAY, 58 * DAY]
    assert months.series("5 m3/month", "flow").tolist() == [5] * 12
    assert months.series("366 m3/year", "flow")[:2] == pytest.approx([31, 29])
    assert months.series("-2 mm/day", "depth")[1] == pytest.approx(-0.058)
    assert reader("numbered", step_length="2 days").series("3 m3/day", "flow").tolist() == [6] * 3
    with pytest.raises(InputError, match="step_length"):
        reader("numbered").series("3 m3/s", "flow")


def test_each_dimension_has_its_own_way_across_a_month_end():
    week = {"step": "weekly", "start": "2004-01-29", "steps": 1}
    assert read(MONTHLY, "flow", **week) == pytest.approx([3 * 1 + 4 * 2])
    assert read(MONTHLY, "flow", unit="m3/day", **week) == pytest.approx([3 * 31 + 4 * 58])
    assert read(MONTHLY, "level", unit="m", **week) == pytest.approx([(3 * 31 + 4 * 58) / 7])
    assert read(MONTHLY, "volume", **week) == [58]


def test_hours_and_years():
    hours = [f"2001-01-{day:02} {hour}:00" for day in (1, 2) for hour in (12, 24)]
    assert read(csv("time,q", hours, [1, 2, 3, 4]), steps=2) == [3, 7]
    assert read("year,q\n2000,1\n2001,730") == pytest.approx([2, 2, 2])


@given(STEPS, STEPS, st.integers(0, 2**32 - 1))
def test_resampling_agrees_with_spreading_each_row_over_its_days(source, target, seed):
    random = np.random.default_rng(seed)
    rows = Timeline(step=source, start="2003-12-01", steps={"daily": 250}.get(source, 40))
    volumes = random.uniform(0, 100, len(rows))
    inputs = reader(
        target, f"2004-0{random.integers(1, 3)}-01", 4, file=csv("d,q", rows.labels, volumes)
    )
    days = np.diff(rows.edges).astype(int)
    by_day = np.repeat(volumes / days, days)
    edges = (inputs.timeline.edges - rows.edges[0]).astype(int)
    expected = np.add.reduceat(by_day[: edges[-1]], edges[:-1])
    assert inputs.series({"file": "t", "unit": "m3"}, "flow") == pytest.approx(expected, rel=1e-12)


@given(
    st.sampled_from(["daily", "ten-daily", "monthly"]),
    st.integers(1999, 2004),
    st.lists(st.floats(0, 1e6), min_size=12, max_size=12),
)
def test_a_monthly_pattern_keeps_its_yearly_volume(step, year, volumes):
    inputs = Inputs(Timeline(step=step, start=f"{year}-07", end=f"{year + 1}-06"), METRIC, bytes)
    found = inputs.series({"monthly": volumes, "unit": "m3"}, "flow")
    assert found.sum() == pytest.approx(sum(volumes))
    assert found[inputs.timeline.month == 2].sum() == pytest.approx(volumes[1])


def test_a_profile_goes_by_month_and_day_and_wraps():
    profile = {"profile": {"12-27": 0, "01-06": 10, "02-28": 20, "03-01": 30}}
    assert reader(steps=2).series(profile, "volume").tolist() == [5, 6]
    assert reader(start="2003-02-28", steps=2).series(profile, "volume").tolist() == [20, 30]
    assert reader(start="2004-02-28").series(profile, "volume").tolist() == [20, 25, 30]
    assert reader("monthly", steps=2).series(profile, "volume")[1] == 20
    with pytest.raises(InputError, match="unit per day"):
        reader("monthly").series(profile | {"unit": "m3"}, "flow")


LEAP_YEAR = pd.date_range("2000-01-01", "2000-12-31")


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        (csv("month,q", range(1, 13), range(1, 13)), {}, [2, 3]),
        (csv("m,q", LEAP_YEAR.month_name().unique(), range(1, 13)), {}, [2, 3]),
        (csv("period,q", range(1, 37), range(1, 37)), {"year_start": 7}, [24, 25]),
        (csv("week,q", range(1, 53), range(1, 53)), {"year_start": 1}, [9, 9]),
        (csv("doy,q", range(1, 366), range(1, 366)), {}, [59, 60]),
        (csv("doy,q", range(1, 367), range(1, 367)), {}, [59, 61]),
        (csv("water_year_day,q", range(365), range(365)), {"year_start": 10}, [150, 151]),
        (csv("when,q", LEAP_YEAR.strftime("%d-%b"), range(1, 367)), {}, [59, 61]),
        (csv("day,month,q", LEAP_YEAR.day, LEAP_YEAR.month, range(1, 367)), {}, [59, 61]),
        ("day,q\n02-27,0\n03-03,8", {}, [2, 4]),
    ],
    ids=range(10),
)
def test_yearly_tables(text, settings, expected):
    found = read(text, "volume", start="2003-02-28", steps=2, repeat="yearly", **settings)
    assert found == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("month,q\nJan,1\nFeb,2", "no row for 03-01"),
        (csv("month,q", range(1, 12), range(11)), "not a year"),
        (csv("doy,q", range(2, 366), range(364)), "no row for day 1;"),
        (csv("period,q", range(1, 37), range(36)), "year_start"),
        ("day,q\n01-05,1\n01-05,2", "line 3.*second time"),
    ],
    ids=range(5),
)
def test_incomplete_or_doubtful_yearly_tables(text, message):
    with pytest.raises(InputError, match=message):
        read(text, "volume", start="2001-07-01", repeat="yearly")


@pytest.mark.parametrize(
    ("fill", "expected"), [("linear", [2, 4, 6]), ("previous", [0, 0, 6]), (1, [1, 1, 6])]
)
def test_filling_is_reported(fill, expected):
    inputs = reader(file=GAPPY)
    spec = {"file": "t.csv", "unit": "m3", "fill": fill, "scale": 2}
    assert (inputs.series(spec, "flow") / 2).tolist() == expected
    (note,) = inputs.log
    assert (note.first, note.last, note.rows, note.filled) == ("2000-12-30", "2001-01-04", 5, 2)
    assert (note.column, note.unit, note.mean) == ("q", "m3", pytest.approx(14 / 3))


def test_filling_does_not_extrapolate():
    with pytest.raises(InputError, match="2000-12-30, and there is no value beyond"):
        read(GAPPY, start="2000-12-30", fill="linear")


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Inflow (cfs)", "m3/s"),
        ("inflow_m3s", "m3"),
        ("inflow_Mm3", "m3/s"),
        ("q_TAF_per_day", "TAF/month"),
        ("q_1000_af", "af"),
        ("area_km2", "m3"),
        ("q\n[cusecs]", "cumec"),
    ],
)
def test_a_header_that_contradicts_the_unit_is_refused(header, unit):
    with pytest.raises(InputError, match="the file says"):
        read(f"{header}\n1\n2\n3", unit=unit)


@pytest.mark.parametrize("header", ["flow_in", "Nine Mile", "dam_B_m3", "q (m³)", "q_m3_per_day"])
def test_other_headers_pass(header):
    assert read(f"{header}\n1\n2\n3") == [1, 2, 3]


def test_a_rate_in_the_header_completes_a_plain_volume():
    assert read(MONTHLY.replace("q", "q_m3_per_day"), start="2004-02-01", steps=1) == [58]


def test_several_sequences_and_one_read():
    reads = []
    inputs = Inputs(
        Timeline(step="numbered", steps=2),
        Units(),
        lambda name: reads.append(name) or b"a,b\n1,2\n3,4",
    )
    assert inputs.series({"file": "t", "columns": ["b", "a"]}, "flow").tolist() == [[2, 4], [1, 3]]
    assert inputs.series({"file": "t", "columns": ["a"]}, "flow").shape == (1, 2)
    assert inputs.series(np.eye(2), "flow").shape == (2, 2)
    assert reads == list(inputs.files) == ["t"]


def test_pandas_goes_by_its_index():
    index = pd.date_range("2000-12-25", periods=40, tz="Asia/Kolkata")
    inputs = reader("monthly", steps=1, units=Units(volume="m3", flow="m3/s"))
    assert inputs.series(pd.Series(2.0, index), "flow").tolist() == [62 * DAY]
    assert inputs.series(pd.DataFrame({"a": 1, "b": 0}, index), "flow").tolist() == [
        [31 * DAY],
        [0],
    ]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ([1, 2], "2 values for 3 steps"),
        ([1, "2", 3], "expected a number"),
        ([1, True, 3], "expected a number"),
        ([[1, 2, 3], [1]], "expected a number"),
        ([1, np.nan, 3], "no value for 2001-01-02"),
        ([1, np.inf, 3], "infinite"),
        (None, "exactly one of"),
        ({"montly": [1] * 12}, "did you mean 'monthly'"),
        ({"monthly": [1] * 11}, "12 numbers"),
        ({"profile": {"13-01": 1}}, "month-day"),
        ({"flie": "t.csv"}, "did you mean 'file'"),
        ({"file": "t", "fill": "mean"}, "linear"),
        ({"file": "t"}, "set `column`"),
    ],
)
def test_bad_series(spec, message):
    with pytest.raises(InputError, match=message):
        reader(file="a,b\n1,2\n1,2\n1,2").series(spec, "volume")


def test_hourly_steps():
    hours = reader("6-hourly", "2001-01-31 12:00", 4, file="d,q\n2001-01-31,4\n2001-02-01,8")
    assert hours.series({"file": "t", "unit": "m3"}, "flow").tolist() == [1, 1, 2, 2]
    assert hours.series({"monthly": list(range(12))}, "number").tolist() == [0, 0, 1, 1]
    assert hours.series("40 MW", "energy").tolist() == [240] * 4
    assert hours.series("1 GWh/day", "energy").tolist() == [250] * 4


def test_a_level_can_be_taken_where_steps_end_and_units_tell_its_kind():
    inputs = reader("weekly", "2004-01-29", 1, file=MONTHLY.replace("q", "top (ft)"))
    assert inputs.series({"file": "t"}, "level", at_end=True) == pytest.approx([58 * 0.3048])
    specs = [{"file": "t"}, "3 m", {"values": [1], "unit": "ft"}, "3 Mm3", 3, [3], "3 MW"]
    assert [inputs.states(spec, "length") for spec in specs] == [True] * 3 + [False] * 4
    assert [inputs.states(spec, "energy") for spec in specs] == [False] * 6 + [True]
