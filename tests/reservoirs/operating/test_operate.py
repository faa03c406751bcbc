"""`headrace operate` and the hindcast, as an operator uses them."""

import pytest

from headrace_reservoirs import Study, load_study
from tests.data import read_columns
from tests.reservoirs.operating.rivers import UNITS, dam

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_tomorrow_starts_from_todays_folder(cli, in_tmp):
    first = ("--on", "2101-02-25", "--storage", "lake=217.2 m", "--out", "one")
    said = cli("operate", "storm-season", *first)
    assert "gates.max_rise" in said
    assert "last flow of gates was not given" in said
    assert "already holds" in cli("operate", "storm-season", *first, code=1)
    said = cli("operate", "storm-season", "--start", "one", "--out", "two")
    assert "Releases for 2101-02-26" in said
    assert "No storage was given for lake" in said
    # The gates open by 60 m3/s a day, and the plant passes its 40.
    for folder, gates in (("one", 60), ("two", 120)):
        today = read_columns(in_tmp / folder / "today.csv")
        assert list(today) == ["outlet", "release"]
        assert today["release"] == pytest.approx([40 * 0.0864, gates * 0.0864])


@pytest.mark.parametrize(
    ("reading", "shown"),
    [("119 m", "45,000 ML, at 119 m"), ("119", "119 ML, at 110.024 m")],
)
def test_the_storage_and_level_to_start_from_are_printed(cli, in_tmp, reading, shown):
    (in_tmp / "study.toml").write_text("""
        time = { step = "daily", start = 2001-03-01, steps = 2 }
        units = { volume = "ML", flow = "ML/day", level = "m" }
        policy = { kind = "standard" }
        objectives.short = { kind = "deficit" }
        nodes.canal = { kind = "irrigation", demand = 300 }
        [nodes.dam]
        kind = "storage"
        inflow = 500
        capacity = 50000
        initial_storage = 40000
        level_curve = { x = [0, 50000], y = [110, 120] }
        to = "canal"
    """)
    said = cli("operate", "study.toml", "--on", "2001-03-01", "--storage", f"dam={reading}")
    assert f"dam starts with {shown}." in said


def above_a_reach(members):
    """A full dam, two days above a town that is safe up to 10."""
    study = dam(members, dam={"initial_storage": 100})
    reach = {"kind": "reach", "travel_time": 2, "to": "town"}
    town = {"kind": "flood-point", "safe_flow": 10}
    return study.replace(nodes={**study.network, "river": reach, "town": town})


@pytest.mark.parametrize(("last", "is_noted"), [(10, False), (60, True)])
def test_a_flood_that_arrives_after_the_forecast_ends_is_noted(last, is_noted):
    # In four days the gates can make room for at most 40, so an inflow of 60 must spill.
    today = above_a_reach([[0, 0, 0, 0], [0, 0, 0, last]]).operate("2001-03-01")
    notes = " ".join(today.notes)
    assert today.risks["town above the safe flow"] == 0
    assert ("town may flood after 2001-03-04: in 1 of 2 members" in notes) == is_noted
    assert "The plan ends before" not in notes


def test_a_plan_no_longer_than_the_travel_time_is_noted():
    today = above_a_reach([[0, 0]]).operate("2001-03-01")
    assert "The plan ends before all of today's water has passed river" in " ".join(today.notes)


@pytest.mark.parametrize(("forecast", "is_noted"), [([0, 0], True), ([0, 0, 0], False)])
def test_a_hindcast_notes_such_plans_too(forecast, is_noted):
    notes = " ".join(above_a_reach([forecast]).hindcast().run.notes)
    assert ("The plan ends before all of today's water has passed river" in notes) == is_noted


@pytest.mark.parametrize(
    ("table", "settings", "gap"),
    [
        ("date,a,b 2001-03-01,1,1 2001-03-02,1, 2001-03-03,9,9", {}, "2001-03-02"),
        ("date,a,b 2001-03-01,1,1 2001-03-02,1,1 2001-03-03,9,", {}, "2001-03-03"),
        ("date,a 2001-03-01,1 2001-03-02,1 2001-03-04,9 2001-03-05,9", {}, "2001-03-03"),
        (
            "issued,lead_days,a 2001-02-28,1,1 2001-02-28,2,1 2001-02-28,4,9 2001-02-28,5,9",
            {"issued": "issued", "lead": "lead_days"},
            "2001-03-03",
        ),
        (
            "date,member,q 2001-03-01,a,1 2001-03-02,a,1 2001-03-03,a,9 "
            "2001-03-01,b,1 2001-03-02,b,1",
            {"members": "member"},
            "2001-03-03",
        ),
        ("date,a,b 2001-03-01,1,1 2001-03-02,1,1 2001-03-03,,", {}, None),
    ],
)
def test_a_gap_that_cuts_off_later_values_is_named(in_tmp, table, settings, gap):
    (in_tmp / "new.csv").write_text(table.replace(" ", "\n"))
    today = dam([[1]]).operate("2001-03-01", forecast={"dam": {"file": "new.csv", **settings}})
    named = [note for note in today.notes if "missing value" in note]
    assert len(named) == bool(gap)
    assert all("new.csv" in note and f"missing value for {gap}" in note for note in named)


@pytest.mark.parametrize(("horizon", "is_named"), [(2, False), (3, True)])
def test_a_gap_matters_only_within_the_horizon(in_tmp, horizon, is_named):
    (in_tmp / "new.csv").write_text("date,a,b\n2001-03-01,1,1\n2001-03-02,1,1\n2001-03-03,9,")
    policy = {"kind": "replan", "weights": {"flood": 9, "stored": 1}, "horizon": horizon}
    today = dam([[1]], policy=policy).operate("2001-03-01", forecast={"dam": {"file": "new.csv"}})
    assert ("missing value" in " ".join(today.notes)) == is_named


def test_a_node_with_an_equals_sign_takes_readings_in_the_unit_of_the_study(cli, in_tmp):
    (in_tmp / "study.toml").write_text("""
        time = { step = "daily", start = 2001-03-01, steps = 2 }
        units = { volume = "af", flow = "cfs", level = "ft" }
        policy = { kind = "standard" }
        objectives.short = { kind = "deficit" }
        nodes.canal = { kind = "irrigation", demand = 3 }
        [nodes."=1+1"]
        kind = "storage"
        inflow = 5
        capacity = 500
        initial_storage = 400
        level_curve = { x = [0, 500], y = [1000, 1100] }
        to = "canal"
    """)
    words = ("operate", "study.toml", "--on", "2001-03-01", "--storage")
    assert "=1+1 starts with 250 af, at 1,050 ft" in cli(*words, "=1+1=1050 ft")
    fault = cli(*words, "=1+1=1141 ft", code=1)
    assert "level 1141 ft is outside the level_curve, which runs from 1000 to 1100 ft" in fault


def test_a_day_long_after_the_record_needs_only_its_own_forecast(cli, in_tmp):
    words = ("operate", "storm-season", "--on", "2110-05-01", "--storage", "lake=200 m")
    assert "no forecast for 2110-05-01" in cli(*words, code=1)
    (in_tmp / "new.csv").write_text("date,dry,wet\n2110-05-01,5,6\n2110-05-02,5,9\n")
    said = cli(*words, "--forecast", "lake=new.csv")
    assert "required by plant.min_flow" in said


@pytest.mark.parametrize(
    ("words", "fault"),
    [
        (("storm-season", "--storage", "lake=100"), "say which step"),
        (("storm-season", "--on", "2101-02-30"), "write a real day"),
        (("storm-season", "--on", "2101-02-01", "--storage", "lak=1"), "did you mean 'lake'"),
        (("storm-season", "--on", "2101-02-01", "--storage", "lake=217"), "level with its unit"),
        (("storm-season", "--forecast", "new.csv"), "such as NODE=forecast.csv"),
        (("storm-season", "--storage", "100"), "such as NODE=25"),
        (("storm-season", "--start", "nowhere"), "there is no nowhere"),
        (("hirakud", "--on", "2001-07-01"), "a schedule is for inflow that is known"),
        (("hirakud-rules", "--on", "2101-06-01"), "must be fitted first"),
        (("two-rivers", "--on", "2030-01-01"), "inflow of 2029-12-01 is not known"),
    ],
)
def test_what_cannot_be_operated_is_refused(cli, words, fault):
    assert fault in cli("operate", *words, code=1)


def test_priorities_give_what_their_simulation_gave():
    study = load_study("two-rivers")
    run = study.simulate()
    for step in (7, 56):
        today = study.operate(start=run.state_at(run.steps[step]))
        simulated = {name: run.quantities[name]["flow"][0, step] for name in today.releases}
        assert today.releases == pytest.approx(simulated)
        assert today.state.values == pytest.approx(run.state_at(run.steps[step + 1]).values)


@pytest.mark.parametrize(
    ("readings", "release", "reason"),
    [
        ({}, 4, "its demand, met in full"),
        ({"storage": {"lake": 11}}, 2, "limited by the water at lake"),
        ({"licence_used": {"town": 29}}, 1, "limited by town.licence"),
        ({"flow": {"town": 0}}, 3, "limited by town.max_rise"),
    ],
)
def test_the_limit_that_decides_is_named(readings, release, reason):
    lake = {"inflow": 1, "capacity": 50, "dead_storage": 10, "initial_storage": 40, "to": "town"}
    town = {"demand": 4, "priority": 1, "licences": [{"volume": 30}], "max_rise": 3}
    nodes = {"lake": {"kind": "storage", **lake}, "town": {"kind": "irrigation", **town}}
    time = {"step": "daily", "start": "2001-01-01", "steps": 5}
    study = Study(nodes, time=time, units=UNITS, objectives={"x": "deficit"}, policy="priority")
    today = study.operate("2007-06-01", **readings)
    assert (today.releases["town"], today.reasons["town"]) == (pytest.approx(release), reason)


def test_a_series_that_does_not_reach_today_is_refused():
    study = dam(
        [[1.0]],
        dam={"inflow": 1, "forecast": "perfect"},
        gates={"min_flow": [1, 2, 3]},
        policy="standard",
    )
    with pytest.raises(ValueError, match=r"for 2001-03-09: nodes.gates: min_flow"):
        study.operate("2001-03-09")


def test_simulate_is_the_hindcast_and_starts_from_readings(cli, in_tmp):
    readings = ("--on", "2101-03-25", "--storage", "lake=210 m", "--flow", "gates=0")
    assert "perfect foresight" in cli("simulate", "storm-season", *readings, "--out", "past")
    scores = read_columns(in_tmp / "past" / "scores.csv")
    assert list(scores) == ["score", "re-planning", "standard policy", "perfect foresight"]
    # Water is worth more in the lake, so the plant passes its 6 m3/s and not its target of 20.
    balance = read_columns(in_tmp / "past" / "balance.csv")
    assert balance["flow"][balance["node"].index("plant")] == pytest.approx(6 * 0.0864)


def test_names_stay_text_in_the_pages(tmp_path):
    study = dam([[1.0, 2], [3, 4]], name="<script>alert(1)</script>")
    study.operate("2001-03-01").save(tmp_path / "a")
    study.hindcast().save(tmp_path / "b")
    for folder in "ab":
        page = (tmp_path / folder / "report.html").read_text()
        assert "<script" not in page
        assert "&lt;script&gt;" in page


@pytest.mark.parametrize(("reading", "doubtful"), [(55, True), ("55 Mm3", False), (30, False)])
def test_a_plain_storage_that_could_be_a_level_gets_a_note(reading, doubtful):
    units = UNITS | {"level": "ft"}
    study = dam([[1.0]], dam={"level_curve": {"x": [0, 100], "y": [50, 60]}}, units=units)
    notes = study.operate("2001-03-01", storage={"dam": reading}).notes
    assert any('If it is a level, write "' in note for note in notes) == doubtful
    assert not doubtful or '"55 ft"' in " ".join(notes)


def test_an_outlets_flow_is_said_not_to_fill_the_reach_below():
    study = dam([[1.0]])
    reach = {"kind": "reach", "travel_time": 1, "initial_flow": 0}
    study = study.replace(
        nodes={**study.network, "river": reach}, objectives={"x": "storage"}, policy="standard"
    )
    said = "The flow given for gates does not change the water in river"
    assert said in " ".join(study.operate("2001-03-02", flow={"gates": 4}).notes)
    assert said not in " ".join(study.operate("2001-03-02", flow={"gates": 4, "river": 4}).notes)


def test_yesterdays_folder_in_place_of_the_study_is_explained(cli, in_tmp):
    cli("operate", "storm-season", "--on", "2101-02-25", "--out", "one")
    assert "add --start one" in cli("operate", "one", code=1)


def test_a_word_for_a_node_leads_to_its_kind():
    with pytest.raises(ValueError, match="unknown kind 'Town'; write 'irrigation'"):
        dam([[1.0]], gates={"kind": "Town"})


@pytest.mark.parametrize("start", ["2001-01-01", "2001-02-01"])
def test_last_months_forecast_is_stale_whatever_month_the_study_starts_in(in_tmp, start):
    (in_tmp / "april.csv").write_text("date,q\n2001-04-01,1\n2001-05-01,1\n2001-06-01,1")
    study = dam([[1]], time={"step": "monthly", "start": start, "steps": 3})
    for on, is_stale in (("2001-04-01", False), ("2001-05-01", True)):
        notes = study.operate(on, forecast={"dam": {"file": "april.csv"}}).notes
        assert ("is stale" in " ".join(notes)) == is_stale


def test_a_forecast_of_the_first_of_the_month_says_when_it_is_used(in_tmp, recwarn):
    archive = {"file": "archive.csv", "issued": "issued", "lead": "lead_months"}
    for days, is_late in ((["01"], True), (["01 00:00"], False), (["01", "15"], False)):
        rows = [f"2001-03-{day},{lead},1" for day in days for lead in range(3)]
        (in_tmp / "archive.csv").write_text("\n".join(["issued,lead_months,q", *rows]))
        recwarn.clear()
        months = {"step": "monthly", "start": "2001-03-01", "steps": 3}
        dam([[1]], dam={"forecast": archive}, time=months)
        assert any("a whole step later" in str(each.message) for each in recwarn) == is_late
