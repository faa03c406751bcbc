"""Tables and study files as the commands and `Study` meet them."""

import json
import os
import shutil
import tomllib
import warnings

import attrs
import pandas as pd
import pytest

from headrace import InputError, optimize
from headrace_reservoirs import load_result, load_study
from headrace_reservoirs._commands.check_table import check_table, is_table
from headrace_reservoirs._outputs.folder import outside_notes
from headrace_reservoirs._study.file import open_study

STUDY = """
[time]
step = "monthly"
start = 2019-06-01
steps = 2
[units]
volume = "Mm3"
flow = "Mm3"
[nodes.lake]
kind = "storage"
capacity = 100
initial_storage = 20
inflow = 5
to = "town"
[nodes.town]
kind = "irrigation"
demand = [4, 9]
[objectives.deficit]
kind = "deficit"
"""


@pytest.fixture
def study(in_tmp):
    (in_tmp / "study.toml").write_text(STUDY)
    return load_study("study.toml")


def released(study, schedule):
    """The deficit is 0 for [4, 9], and 5 if the rows are taken the wrong way round."""
    return study.simulate(schedule=schedule).objectives["deficit"]


def small_result(study):
    return optimize(study, "mode", population=4, evaluations=8, seed=1)


def test_a_frame_goes_by_its_dates(study):
    frame = pd.DataFrame({"town": [9, 4]}, pd.to_datetime(["2019-07-01", "2019-06-01"]))
    for schedule in (frame, frame.reset_index(), frame.to_period("M"), {"town": frame["town"]}):
        assert released(study, schedule) == 0
    assert released(study, frame.reset_index(drop=True)) > 0
    with pytest.raises(InputError, match="covers 2024"):
        released(study, frame.shift(60, freq="MS"))
    with pytest.raises(InputError, match="'city' draws no water"):
        released(study, frame.assign(city=1))


def test_a_schedule_takes_the_settings_of_a_series(study, in_tmp, cli):
    (in_tmp / "a.csv").write_text("date,town\n01/07/2019,9\n01/06/2019,4")
    assert released(study, "a.csv") == 0
    (in_tmp / "b.csv").write_text("1;2019.182;9.000\n1;2019.152;4.000\n2;2019.152;0")
    settings = {"columns": {"town": 3}, "where": {"1": 1}, "date": 2, "date_format": "%Y.%j"}
    assert released(study, {"file": "b.csv", "decimal": ",", "scale": 1e-3} | settings) == 0
    (in_tmp / "c.csv").write_text("town\n4\nNA")
    assert "--set KEY=VALUE" in cli("simulate", "study.toml", "--schedule", "c.csv", code=1)
    cli("simulate", "study.toml", "--schedule", "c.csv", "--set", "fill=9", "--out", "out")
    assert "Feasible" in cli("simulate", "study.toml", "--schedule", "a.csv")


@pytest.mark.parametrize(
    ("table", "settings", "shown"),
    [
        ("Au\nDatum;Q (Mm3)\n1.5.2019;NA\n1.6.2019;4,5\n1.7.2019;6,5", [], "1  2019-05-01 4.5 5.5"),
        ("2019 6 4.5\n2019 7 6.5", [], "2019-06-01 to 2019-07-01, monthly"),
        ("01/06/2019,4.5\n01/07/2019,6.5", ["date_order=dmy"], "no row of names"),
    ],
)
def test_the_line_shown_for_a_bare_table_reads_it(in_tmp, capsys, table, settings, shown):
    (in_tmp / "q.txt").write_text(table)
    check_table("q.txt", settings)
    printed = capsys.readouterr().out
    assert shown.replace(" ", "") in printed.replace(" ", "")
    (line,) = (line.strip() for line in printed.splitlines() if "inflow =" in line)
    assert tomllib.loads(line)["inflow"]["file"] == "q.txt"
    (in_tmp / "study.txt").write_text(STUDY.replace("inflow = 5", line))
    assert open_study("study.txt").definition.fitted.nodes["lake"].inflow.ravel().tolist() == [
        4.5,
        6.5,
    ]
    assert (is_table("q.txt"), is_table("study.txt")) == (True, False)


def test_a_study_in_another_code_page_is_not_garbled_in_silence(in_tmp):
    (in_tmp / "s.toml").write_bytes(f'name = "Волга"{STUDY}'.encode("cp1251"))
    with pytest.warns(match="line 1: the file is not UTF-8"):
        load_study("s.toml")


@pytest.mark.parametrize("digits", [400, 5000])
@pytest.mark.parametrize("old", ["= 100", "= 5", "4,"])
def test_a_huge_number_is_one_line(in_tmp, cli, digits, old):
    (in_tmp / "s.toml").write_text(STUDY.replace(old, old[:-1] + "9" * digits + old[-1]))
    assert "give a smaller" in cli("check", "s.toml", code=1)


@pytest.mark.skipif(os.name != "posix", reason="only there can a name be in any code page")
def test_a_folder_named_in_latin_1(in_tmp):
    (folder := in_tmp / os.fsdecode(b"Z\xfcrich")).mkdir()
    (folder / "study.toml").write_text(STUDY)
    study = load_study(folder)
    study.save(small_result(study), folder / "out")
    assert json.loads((folder / "out" / "run.json").read_text())["name"] == "Zürich"


def test_a_file_from_outside_is_remarked_and_its_copy_serves(in_tmp):
    for name, text in {
        "private/pay.csv": "4\n6",
        "mine/study.toml": STUDY.replace("= 5", '= { file = "../private/pay.csv" }'),
    }.items():
        (in_tmp / name).parent.mkdir()
        (in_tmp / name).write_text(text)
    study = load_study("mine")
    study.save(small_result(study), "out")
    (note,) = outside_notes(open_study("mine"), in_tmp / "out")
    assert "../private/pay.csv lies outside" in note
    shutil.rmtree("private")
    shutil.move("out/inputs", "elsewhere")
    assert open_study("elsewhere").definition.inputs.log[0].mean == 5


def test_a_stored_result_keeps_its_numbers_and_says_if_they_have_changed(study):
    result = small_result(study)
    study.save(result, "same")
    study.save(attrs.evolve(result, objectives=result.objectives + 1), "other")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*differently")
        load_result("same")
    with pytest.warns(match="now simulate differently: deficit is"):
        assert (load_result("other")[1].objectives == result.objectives + 1).all()
