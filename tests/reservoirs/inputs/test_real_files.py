"""Third-party files, unedited, against the figures published with them."""

import numpy as np
import pytest

from headrace_reservoirs._inputs import Inputs, Timeline, Units, folder_reader

DAY = 86_400


def reader(folder, volume="Mm3", **time):
    return Inputs(Timeline(**time), Units(volume=volume), folder_reader(folder))


AGENCY = [
    (
        {"file": "usgs_03290500_dv.rdb", "column": "06_00060_00003", "unit": "ft3/s"},
        ("flow", "2012-07-01", "2012-07-01", "2013-07-01", 366, 8173.808743),
    ),
    (
        {
            "file": "cdec_storage_4_stations.csv",
            "column": "VALUE",
            "unit": "acre-ft",
            "date": "DATE TIME",
            "where": {"STATION_ID": "DNP"},
        },
        ("volume", "2026-07-12", "2026-07-12", "2026-07-31", 20, 1769554.235294),
    ),
    (
        {"file": "usbr_powell_monthly_report.csv", "column": "Inflow** (cfs)", "unit": "cfs"},
        ("flow", "1970-01-01", "1962-10-01", "2019-01-01", 676, 14234.895522),
    ),
    (
        {"file": "usbr_powell_monthly_report.csv", "column": "Storage (af)", "unit": "af"},
        ("volume", "2018-01-01", "1962-10-01", "2019-01-01", 676, 15406229.266467),
    ),
    (
        {"file": "usbr_mead_elevation_year_by_month.xlsx", "unit": "ft"},
        ("level", "1970-01-01", "1935-01-01", "2021-12-01", 1044, 1151.459710),
    ),
    (
        {"file": "resopsus_297.csv", "column": "inflow", "unit": "m3/s"},
        ("flow", "1974-11-02", "1974-11-02", "1985-12-31", 4078, 294.321863),
    ),
]


@pytest.mark.parametrize(("spec", "expected"), AGENCY)
def test_agency_files_give_their_rows_and_means(shared_data, spec, expected):
    dimension, start, first, last, rows, mean = expected
    inputs = reader(shared_data / "agency", step="daily", start=start, steps=5)
    inputs.series(spec, dimension)
    (note,) = inputs.log
    assert (note.first, note.last, note.rows) == (first, last, rows)
    assert note.mean == pytest.approx(mean, abs=1e-6)


def test_hirakud_periods_read_by_row_and_as_a_yearly_pattern(shared_data):
    spec = {"file": "periods.csv", "column": "inflow_Mm3", "unit": "Mm3"}
    year = reader(shared_data / "hirakud", step="ten-daily", start="2001-07-01", steps=36)
    inflow = year.series(spec, "flow")
    assert inflow[:3].tolist() == [1647.98, 2444.29, 3369.84]
    years = reader(shared_data / "hirakud", step="ten-daily", start="2003-01-01", steps=72)
    repeated = years.series(spec | {"repeat": "yearly"}, "flow")
    assert repeated.tolist() == np.tile(np.roll(inflow, 18), 2).tolist()


def test_hirakud_daily_flow_sums_to_its_ten_day_table(shared_data):
    inputs = reader(shared_data / "hirakud", step="ten-daily", start="2000-03-11", steps=6)
    daily = {"file": "basantpur_daily_2000_2010.csv", "unit": "m3/s"}
    summed = {
        "file": "inflow_10daily_2000_2010.csv",
        "date": ["year", "period"],
        "column": "basantpur_Mm3",
        "unit": "Mm3",
    }
    assert inputs.series(daily, "flow") == pytest.approx(inputs.series(summed, "flow"), abs=0.006)


def test_folsom(shared_data):
    inputs = reader(
        shared_data / "folsom", "TAF", step="daily", start="1904-10-01", end="2016-09-30"
    )
    inflow = {"file": "daily.csv", "column": "inflow_TAF_per_day", "unit": "TAF/day"}
    assert len(inputs.timeline) == 40_908
    assert inputs.series(inflow, "flow").mean() == pytest.approx(7.3697, abs=5e-5)
    demand = inputs.series({"file": "demand.csv", "unit": "TAF/day", "repeat": "yearly"}, "flow")
    assert demand[[0, 1, 365]] == pytest.approx([3.961349, 3.988562, 3.961349])
    rule = inputs.series({"file": "flood_rule_curve.csv", "repeat": "yearly"}, "volume")
    by_day = np.interp(range(365), [0, 50, 151, 200, 243, 366], [975, 400, 400, 750, 975, 975])
    assert rule[:365] == pytest.approx(by_day)
    outlet = {
        "file": "max_release.csv",
        "x": "storage_TAF",
        "y": "max_release_cfs",
        "y_unit": "cfs",
    }
    assert inputs.curve(outlet, "volume", "flow")[1][1] == pytest.approx(35_000 / 43_560_000)


def test_nile(shared_data):
    inputs = reader(shared_data / "nile", "m3", step="monthly", start="2025-01", end="2044-12")
    inflow = inputs.series({"file": "inflow.csv", "column": "BlueNile_m3s", "unit": "m3/s"}, "flow")
    assert inflow[:2].tolist() == [111 * 31 * DAY, 72 * 28 * DAY]
    loss = {"file": "net_evaporation.csv", "column": "GERD_cm_per_month", "repeat": "yearly"}
    depth = inputs.series(loss | {"unit": "cm/month"}, "depth")
    assert depth[[0, 1, 37]] == pytest.approx([0.135, 0.136, 0.136])
    for name in ("GERD", "Roseires", "Sennar", "HAD", "Merowe"):
        for file, column, unit, dimension in [
            ("storage_level.csv", "level_m", "m", "level"),
            ("storage_area.csv", "area_m2", "m2", "area"),
            ("release_limits.csv", "max_release_m3s", "m3/s", "flow"),
        ]:
            spec = {"file": file, "x": "storage_m3", "y": column, "y_unit": unit}
            storage, _ = inputs.curve(spec | {"where": {"reservoir": name}}, "volume", dimension)
            assert (np.diff(storage) > 0).all()


def test_four_reservoirs_in_abstract_units(shared_data):
    inputs = reader(shared_data / "four_reservoir", None, step="numbered", steps=12)
    columns = ["r1_vol_per_period", "r2_vol_per_period"]
    inflow = inputs.series({"file": "inflow.csv", "columns": columns}, "flow")
    assert inflow[:, :3].tolist() == [[0.5, 1, 2], [0.4, 0.7, 2]]


def test_zambezi_files_as_published(shared_data):
    folder = shared_data / "zambezi" / "as-published"
    inputs = reader(folder, "m3", step="monthly", start="1986-01", end="2005-12")
    flows = {"file": "qInfItt_1January1986_31Dec2005.txt", "unit": "m3/s"}
    rates = inputs.series(flows, "flow") / inputs.timeline.seconds
    assert rates == pytest.approx(np.loadtxt(folder / flows["file"]))
    loss = inputs.series({"file": "evap_KA.txt", "unit": "mm", "repeat": "yearly"}, "depth")
    assert loss == pytest.approx(np.tile(np.loadtxt(folder / "evap_KA.txt"), 20) / 1000)
    curve = {"file": "lsv_rel_Kariba.txt", "x": 3, "y": 1, "y_unit": "m"}
    level, _, storage = np.array((folder / curve["file"]).read_text().split(), float).reshape(3, -1)
    assert np.array_equal(inputs.curve(curve, "volume", "level"), [storage, level])
