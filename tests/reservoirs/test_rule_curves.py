"""Fitted rule curves are smooth, and are handed over so that an operator reads them rightly."""

import datetime

import numpy as np
import pytest

from headrace_reservoirs import Study
from tests.data import read_columns
from tests.reservoirs.test_priority import dam, farm, gate, plant, river

MONTHS = {"step": "monthly", "start": "2001-01-01", "steps": 24}
UNITS = {"volume": "Mm3", "flow": "Mm3", "level": "m"}


def study_of(nodes, time=MONTHS, units=UNITS, policy="priority", **tables):
    return Study(
        nodes, time=time, units=units, objectives={"d": "deficit"}, policy=policy, **tables
    )


def one_zone(**tables):
    return study_of({"lake": dam(50, "town", [(50, 2)], inflow=1), "town": farm(1, 3)}, **tables)


def tops_of(study, variables):
    return study.simulate(variables).quantities["lake"]["zone_1_top"][0]


def handed_over(study, variables, folder):
    study.save_rule(variables, folder)
    return read_columns(folder / "rule.csv"), (folder / "rule-notes.txt").read_text().splitlines()


def test_a_curve_runs_straight_between_the_middles_of_its_seasons_and_round_the_year():
    # 20, 80, 50 and 35 in February, May, August and November.
    year = [25, 20, 40, 60, 80, 70, 60, 50, 45, 40, 35, 30]
    assert tops_of(one_zone(), [-0.6, 0.6, 0, -0.3]) == pytest.approx(year * 2)


def test_twelve_seasons_give_each_month_its_own_value_in_a_leap_year_too():
    study = one_zone(policy={"kind": "priority", "seasons": 12}, time=MONTHS | {"steps": 48})
    moves = np.random.default_rng(0).uniform(-1, 1, 12)
    assert tops_of(study, moves) == pytest.approx(np.tile(50 + 50 * moves, 4))


@pytest.mark.filterwarnings("ignore:.*neither fitted nor held back")
@pytest.mark.parametrize("step", ["monthly", "ten-daily", "weekly", "daily", "12-hourly"])
@pytest.mark.parametrize("ensemble", ["record", "water-years"])
def test_lines_between_the_tables_dates_give_the_top_at_each_steps_end(step, ensemble, tmp_path):
    steps = {"monthly": 12, "ten-daily": 36, "weekly": 52, "daily": 365, "12-hourly": 730}[step]
    time = {"step": step, "start": "2001-01-01", "steps": 2 * steps + 1, "water_year_start": 1}
    study, moves = one_zone(time=time, ensemble={"kind": ensemble}), [-0.6, 0.9, 0.2, -0.3]
    dates, tops = handed_over(study, moves, tmp_path)[0].values()

    def seconds_to(date):
        day, month, *hour = date.split()
        start = datetime.datetime.strptime(f"{day} {month} 2001", "%d %b %Y")
        hours = int(hour[0][:2]) if hour else 24
        return (start - datetime.datetime(2001, 1, 1)).total_seconds() + 3600 * hours

    read = np.interp(study.time.seconds[:steps].cumsum(), list(map(seconds_to, dates)), tops)
    assert read == pytest.approx(tops_of(study, moves)[:steps], abs=0.4)
    assert len(dates) < 20


def test_steps_with_no_dates_are_shown_to_the_end_of_the_run(tmp_path):
    study = one_zone(time={"step": "numbered", "steps": 8, "step_length": "90 days"})
    table, _ = handed_over(study, np.zeros(4), tmp_path)
    assert table["at end of"] == [f"step {n}" for n in range(1, 9)]


def test_the_notes_name_those_whom_the_simulator_stops_at_each_line(tmp_path):
    def valley(stored):
        nodes = {
            "lake": dam(stored, "plant", [(30, 3), (60, 6)], spill_to="marsh"),
            "plant": plant("farms", priority=7, target=10),
            "farms": farm(1, 4, to="mill"),
            "mill": farm(1, 6, to="town"),
            "town": farm(1, 1),
            "marsh": river(1, 2),
        }
        return study_of(nodes, MONTHS | {"steps": 1}, policy={"kind": "priority", "fixed": True})

    table, notes = handed_over(valley(50), [], tmp_path)
    assert list(table)[1:] == [
        "lake: top of zone 1; below it no release for farms or mill (Mm3)",
        "lake: top of zone 2; below it no release for plant (Mm3)",
    ]
    assert [note for note in notes if note.startswith("lake")] == [
        "lake, above the top of zone 2: the water is spare. Keep it until a claim or a zone needs "
        "it; do not release it only to reach that line.",
        "lake, below the top of zone 2: release nothing for plant.",
        "lake, in zone 2: ration mill. If this zone will end the step 60% full, supply 60% of the "
        "claim, and so on.",
        "lake, below the top of zone 1: release nothing for farms or mill.",
        "lake, down to dead storage: release for town.",
        "lake, when full: run water that would spill through plant, beyond any target and up to "
        "the limits below. Spill only the rest.",
    ]
    assert (
        "Water goes first to town; then marsh; then zone 1 of lake; then farms; "
        "then mill and zone 2 of lake equally; then plant." in notes
    )

    def flows(stored):
        run = valley(stored).simulate().quantities
        return [run[name]["flow"][0, 0] for name in ("plant", "farms", "mill", "town")]

    assert flows(80) == pytest.approx([10, 1, 1, 1])
    assert flows(47.5) == pytest.approx([2.5, 1, 0.5, 1])
    assert flows(20) == pytest.approx([1, 0, 0, 1])


def test_the_notes_give_the_standing_limits_in_the_studys_units(tmp_path):
    levels = {"x": [0, 100], "y": [200, 300]}
    nodes = {
        "lake": dam(50, "gates", level_curve=levels, min_storage="20% live", max_fall="0.5 ft/day"),
        "gates": gate("town", 900, min_flow={"monthly": [10] * 6 + [25] * 6}),
        "town": farm(5, licences=[{"volume": 7, "months": [11, 3]}]),
    }
    study = study_of(nodes, units={"volume": "TAF", "flow": "cfs", "level": "ft"})
    assert handed_over(study, [], tmp_path)[1][-3:] == [
        "Limits of lake: capacity 300 ft; min storage 20% live (220 ft); dead storage 200 ft; "
        "max fall 0.5 ft/day (14 to 15.5 ft in a step).",
        "Limits of gates: min flow 10 cfs in Jan to Jun, 25 in Jul to Dec; max flow 900 cfs.",
        "Limits of town: licence 7 TAF from Nov to Mar.",
    ]


def test_the_notes_say_what_each_claim_asks(tmp_path):
    nodes = {
        "lake": dam(50, ["plant", "bypass"], [(100, 2)]),
        "plant": plant("town", 900, target_power="5000 kW"),
        "bypass": gate("town", priority=3),
        "town": farm({"monthly": [6] * 11 + [9], "unit": "MGD"}, 1, to="farms"),
        "farms": farm([10] * 12 + [10] * 6 + [20] * 6, to="river"),
        "river": river(35),
    }
    units = {"volume": "TAF", "flow": "cfs", "level": "ft"}
    time = MONTHS | {"start": "2001-10-01"}
    notes = handed_over(study_of(nodes, time, units), np.zeros(4), tmp_path)[1]
    assert {note for note in notes if note.startswith("Claim")} == {
        "Claim of plant: target power 5000 kW (5 MW).",
        "Claim of bypass: all that it can pass.",
        "Claim of town: demand 6 MGD in Jan to Nov, 9 in Dec.",
        "Claim of farms: demand 10 to 20 cfs, as in the study "
        "(on average 10 cfs in Jan to Mar, 15 in Apr to Sep, 10 in Oct to Dec).",
        "Claim of river: min flow 35 cfs.",
    }
    by_step = handed_over(one_zone(), np.zeros(4), tmp_path / "by step")[1]
    assert "Claim of town: demand 1 Mm3 a step (0.373357 to 0.41336 m3/s)." in by_step
    assert "lake: send water to town through plant, then bypass." in notes


@pytest.mark.parametrize("shares", [(0.9, 0.7), (0.8, 0.95)], ids=["in order", "inverted"])
def test_the_table_has_the_share_that_is_supplied_in_each_zone(shares, tmp_path):
    def town(stored):
        cuts = [{"storage": "lake", "zone": 2 - n, "share": x} for n, x in enumerate(shares)]
        nodes = {
            "lake": dam(stored, "town", [(30, 2), (60, 3)]),
            "town": farm(1, 1, restrictions=cuts),
        }
        return study_of(nodes, MONTHS | {"steps": 1}, policy={"kind": "priority", "fixed": True})

    table, _ = handed_over(town(50), [], tmp_path)
    for zone, stored in ((2, 50), (1, 20)):
        supplied = town(stored).simulate().quantities["town"]["flow"][0]
        assert table[f"town: share supplied in zone {zone} of lake"] == pytest.approx(supplied)


@pytest.mark.parametrize(
    ("inflow", "least", "verdict"),
    [
        (40, 0, "no worse than the baseline.\n"),
        (0, 0.9, "outside its limits. Its scores are "),
        (
            0,
            0,
            "worse than the baseline in short by 60 Mm3. This solution ends the held-back years "
            "with 60 Mm3 more in storage than the baseline.",
        ),
    ],
)
def test_the_summary_says_how_the_held_back_years_went(cli, in_tmp, inflow, least, verdict):
    # With no inflow, the line keeps 60 of the 100 from the farm, where the standard policy keeps 0.
    (in_tmp / "study.toml").write_text(f"""
        time = {{ step = "monthly", start = 2001-01-01, steps = 24 }}
        units = {{ volume = "Mm3", flow = "Mm3" }}
        policy = {{ kind = "priority", seasons = 1 }}
        ensemble = {{ hold_back = [2002, 2002] }}
        baseline = {{ policy = "standard" }}
        objectives.short = {{ kind = "deficit" }}
        constraints.sure = {{ kind = "reliability", at_least = {least} }}
        nodes.farm = {{ kind = "irrigation", demand = 10, max_flow = 10, priority = 2 }}
        [nodes.lake]
        kind = "storage"
        inflow = {[40] * 12 + [inflow] * 12}
        capacity = 100
        initial_storage = 100
        zones = [{{ top = 60, priority = 1, fixed = true }}, {{ top = 100, priority = 3 }}]
        to = "farm"
    """)
    said = cli("optimize", "study.toml", "--evaluations", 8, "--population", 4, "--unaided")
    assert f"On the held-back years, the best solution is {verdict}" in said


def test_a_line_that_stops_nobody_is_said_to_be_undetermined(tmp_path):
    # The farm draws only in August, and is stopped then by the line. Nothing else depends on it.
    nodes = {"lake": dam(60, "farm", [(50, 2)]), "farm": farm({"monthly": 30 * np.eye(12)[7]}, 3)}
    notes = handed_over(study_of(nodes), np.zeros(4), tmp_path)[1]
    assert [note for note in notes if "determine" in note] == [
        "The record does not determine the top of zone 1 of lake, around 28 Feb, 31 May and 30 Nov."
    ]
