"""Reading forecasts, and the rules that see them."""

import csv

import numpy as np
import pytest

import headrace
from headrace import InputError
from headrace_reservoirs import Study, load_study
from headrace_reservoirs._face import prepared_of
from tests.reservoirs.operating.rivers import UNITS, dam

DAYS = {"step": "daily", "start": "2001-03-01", "steps": 3}
ARCHIVE = {"issued": "issued", "lead": "lead_days"}
ROWS = """issued,lead_days,a,b
2001-02-28,1,1,2
2001-02-28,2,3,4
2001-02-28,3,5,6
2001-03-01,0,99,99
2001-03-01,1,10,20
2001-03-01,2,30,40
"""


def forecast_of(folder, text, settings, time=DAYS, inflow=1):
    if text:
        (folder / "f.csv").write_text(text)
        settings = {"file": "f.csv", **settings}
    nodes = {"x": {"kind": "outlet", "inflow": inflow, "forecast": settings}}
    score = {"x": {"kind": "benefit", "nodes": ["x"], "price": 1}}
    study = Study(nodes, time=time, units=UNITS, objectives=score, policy="standard", folder=folder)
    return prepared_of(study).definition.whole.forecasts["x"]


def test_a_step_sees_the_latest_issue_from_before_it(tmp_path):
    forecast = forecast_of(tmp_path, ROWS, ARCHIVE)
    outlooks = [forecast.at(step, None) for step in range(3)]
    assert [x.values.tolist() for x in outlooks] == [
        [[1, 3, 5], [2, 4, 6]],
        [[10, 30], [20, 40]],
        [[30], [40]],
    ]
    assert [x.is_stale for x in outlooks] == [False, False, True]
    for step in (-1, 3):
        with pytest.raises(InputError, match="no forecast for 2001-0"):
            forecast.at(step, None)
    with pytest.warns(UserWarning, match="stale on 2001-03-03|short, .* on 2001-03-03"):
        assert forecast.totals([2], 1.0, "x").tolist() == [[6, 60, 80]]


@pytest.mark.parametrize(
    ("text", "settings", "values"),
    [
        (
            "made;valid;member;Q\n"
            + "".join(f"28.02.2001;0{d}.03.2001;{m};{d}{m},5\n" for d in (1, 2) for m in (1, 2)),
            {"issued": "made", "date": "valid"},
            [[11.5, 21.5], [12.5, 22.5]],
        ),
        (
            "run,hours,q\n" + "".join(f"2001-02-28 12:00,{h},{h}\n" for h in (0, 12, 24, 36)),
            {"issued": "run", "lead": "hours", "unit": "Mm3/day"},
            [[18]],
        ),
        (ROWS.replace("2001-02-28,2,3,4", "2001-02-28,2,3,"), ARCHIVE, [[1], [2]]),
        (
            "issued,lead_days,a\n" + "".join(f"2001-02-28,{n},{n}\n" for n in (1, 2, 4, 5)),
            ARCHIVE,
            [[1, 2]],
        ),
        (
            "issued,lead_days,a\n"
            + "".join(f"2001-02-28,{n},{n}\n" for n in (1, 3))
            + "2001-03-01,1,7\n2001-03-01,2,7\n",
            ARCHIVE,
            [[1]],
        ),
    ],
    ids=["long form", "hours", "a gap", "a missing row", "a missing row of two"],
)
def test_other_ways_to_write_an_archive(tmp_path, text, settings, values):
    assert forecast_of(tmp_path, text, settings).at(0, None).values.tolist() == values


def test_monthly_and_numbered_leads(tmp_path):
    text = "issued,lead_months,q\n2001-01-20,1,1\n2001-01-20,2,1\n"
    settings = {"issued": "issued", "lead": "lead_months", "unit": "Mm3/day"}
    months = {"step": "monthly", "start": "2001-02", "steps": 2}
    assert forecast_of(tmp_path, text, settings, months).at(0, None).values.tolist() == [[28, 31]]
    text = "issued,lead,q\n0,1,5\n0,2,6\n1,1,7\n1,2,8\n"
    steps = {"step": "numbered", "steps": 2}
    forecast = forecast_of(tmp_path, text, {"issued": "issued", "lead": "lead"}, steps)
    assert [forecast.at(n, None).values.tolist() for n in (0, 1)] == [[[5, 6]], [[7, 8]]]


@pytest.mark.parametrize(
    ("name", "settings", "members", "mean"),
    [
        ("long-form", {"column": "value"}, 3, 23),
        ("numbered-members", {}, 25, 23),
        ("site-over-members", {"columns": ["BBBC1"], "unit": "kcfs"}, 4, 5.25 * 28.316846592),
    ],
)
def test_one_issue_as_agencies_write_it(shared_data, name, settings, members, mean):
    study = load_study(shared_data.parent / "faults" / "tables" / f"ensemble-{name}")
    lake = study.network.to_networkx()
    lake.nodes["lake"].update(inflow=1, forecast={"file": "forecast.csv", **settings})
    study = study.replace(nodes=study.network.from_networkx(lake), ensemble={}, policy="replan")
    flows = prepared_of(study).definition.whole.forecasts["lake"].at(0, None).values
    assert len(flows) == members
    assert flows.mean() * 1e6 / study.time.seconds[0] == pytest.approx(mean)
    assert study.operate(study.time.labels[0], storage={"lake": 50}).flows[
        "plant"
    ] == pytest.approx(20)


@pytest.mark.parametrize(
    ("text", "settings", "words"),
    [
        (ROWS + "2001-03-01,2,1,1\n", ARCHIVE, "line 8.* appear a second time"),
        (
            ROWS.replace("lead_days", "lead"),
            {"issued": "issued", "lead": "lead"},
            "such as lead_unit",
        ),
        (ROWS, {"issued": "issued"}, "either `lead`, or the `date`"),
        (ROWS.replace("3,4", "-3,4"), ARCHIVE, "negative"),
        (None, "perfekt", "did you mean 'perfect'"),
        (None, 5, "a list of such tables"),
    ],
)
def test_a_faulty_forecast_is_refused(tmp_path, text, settings, words):
    with pytest.raises(InputError, match=words):
        forecast_of(tmp_path, text, settings)


def test_forecasts_from_the_record_read_it_beyond_the_study(tmp_path):
    months = np.arange("2000-01", "2003-01", dtype="datetime64[M]")
    (tmp_path / "q.csv").write_text(
        "date,q\n" + "".join(f"{m}-01,{n}\n" for n, m in enumerate(months))
    )
    time = {"step": "monthly", "start": "2002-06", "steps": 2}

    def outlook(settings, steps):
        inflow = {"file": "q.csv", "unit": "Mm3"}
        return forecast_of(tmp_path, None, settings, time, inflow).at(0, steps).values.tolist()

    assert outlook("perfect", 9) == [list(range(29, 36))]
    assert outlook("persistence", 2)[0] == pytest.approx([28 * 30 / 31, 28])
    others = outlook({"kind": "other-years", "years": [2000, 2002]}, 2)
    np.testing.assert_allclose(others, [[5, 6], [17, 18]])


def test_a_column_that_is_no_member_gets_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="'observed' was read as a member"):
        forecast_of(tmp_path, ROWS.replace(",b", ",observed"), ARCHIVE)


def test_the_flood_rule_and_its_table_agree_with_a_hand_calculation(tmp_path):
    policy = {"kind": "forecast-guide", "horizon": 3, "quantile": 1}
    study = dam([[0.0, 0, 0], [2, 3, 25]], gates={"target": 1}, policy=policy)
    rule = [0.8, 1.5, 0.5]
    # 80 - 1.5 x 30 + 2 x 5 = 45 is the lowest storage allowed. It has 50, and then 45.
    assert study.simulate(rule).quantities["gates"]["flow"][0] == pytest.approx([5, 1, 1])
    study.save_rule(rule, tmp_path)
    rows = list(csv.DictReader((tmp_path / "rule.csv").open()))
    assert [float(row["3 steps"]) for row in rows if row["forecast volume"] == "30.0"] == [45]
    today = study.operate("2001-03-02", storage={"dam": 53}, rule=tmp_path / "rule.json")
    assert (today.releases["gates"], today.reasons["gates"]) == (pytest.approx(8), "the rule")


def test_a_season_of_each_year_is_a_member_with_its_own_forecast():
    inflow = np.arange(731.0)
    study = dam(
        [inflow],
        steps=731,
        dam={"forecast": "perfect"},
        time={"step": "daily", "start": "2003-01-01", "end": "2004-12-31"},
        ensemble={"kind": "water-years", "season": ["02-27", "03-01"]},
        policy="standard",
    )
    # The leap day joins the day before, whose forecast it has.
    seen = prepared_of(study).model.view.forecast("dam", 1)
    assert seen.tolist() == [[57, 58, 59], [422, 423, 425]]
    assert study.simulate().credits["dam"]["inflow"].tolist() == [[57, 58, 59], [422, 847, 425]]


def test_rbf_learns_from_a_series_and_its_saved_rule_keeps_it(tmp_path):
    price = np.random.default_rng(0).choice([-1.0, 1.0], 40)
    sales = {"x": {"kind": "benefit", "nodes": ["gates"], "price": price}}
    inputs = [
        {"name": "price", "series": price.tolist(), "low": -1, "high": 1},
        {"name": "held", "storage": ["dam"]},
    ]
    study = dam(
        [[10.0]], steps=40, objectives=sales, policy={"kind": "rbf", "bases": 1, "inputs": inputs}
    )
    result = headrace.optimize(study, evaluations=3000, seed=1)
    assert result.objectives.max() > 0.9 * 10 * np.count_nonzero(price > 0)
    study.save_rule(result.variables[0], tmp_path)
    again = study.replace(policy="standard").simulate(rule=tmp_path / "rule.json")
    assert again.objectives["x"] == pytest.approx(result.objectives[0, 0])


def test_priorities_order_less_water_when_a_tributary_is_forecast_to_rise():
    def run(**forecast):
        nodes = {
            "dam": {"kind": "storage", "capacity": 99, "initial_storage": 99, "to": "gates"},
            "gates": {"kind": "release", "max_flow": 20, "to": "reach"},
            "reach": {"kind": "reach", "travel_time": 2, "initial_flow": 10, "to": "town"},
            "brook": {"kind": "inflow", "inflow": [0, 0, 6, 6, 1, 1], "to": "town", **forecast},
            "town": {"kind": "irrigation", "demand": 10, "priority": 1},
        }
        time = DAYS | {"steps": 6}
        study = Study(nodes, time=time, units=UNITS, objectives={"x": "deficit"}, policy="priority")
        return study.simulate().quantities["gates"]["flow"][0, :4].tolist()

    assert run() == pytest.approx([10, 10, 4, 4])
    assert run(forecast="perfect") == pytest.approx([4, 4, 9, 9])
