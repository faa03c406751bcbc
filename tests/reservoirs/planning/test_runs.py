"""Solving as part of a run: its stops, its checkpoint, its starts and what the command says."""

import json
import pickle

import numpy as np
import pytest

from headrace import Problem, Result, optimize
from headrace_reservoirs._planning.planner import Planner
from tests.reservoirs.planning.networks import valley

SHORT = {"population": 20, "evaluations": 200, "seed": 1}
STUDY = """
time = { step = "monthly", start = 2003-01-01, steps = 6 }
units = { volume = "Mm3", flow = "Mm3", level = "m" }
objectives = { energy = "energy", deficit = "squared-deficit" }
search = { population = 10, evaluations = 10, seed = 1 }
[nodes]
dam = { kind = "storage", inflow = [15, 15, 5, 0, 0, 5], capacity = 40, initial_storage = 20, to = ["farm", "plant"] }
farm = { kind = "irrigation", demand = 6 }
plant = { kind = "turbine", max_flow = 15, target = 4, head = 50, efficiency = 0.9 }
"""  # noqa: E501


@pytest.fixture(scope="module")
def curved():
    head = {"head": None, "head_curve": {"x": [0, 10, 40], "y": [20, 40, 50]}}
    deficit = {"kind": "deficit", "nodes": "farm"}
    return valley(plant=head, objectives={"energy": "energy", "deficit": deficit})


def test_a_run_interrupted_while_solving_resumes_to_the_same_numbers(curved, tmp_path):
    def interrupt_at(piece):
        def watch(done, total):
            seen.append(done)
            if done >= piece:
                raise KeyboardInterrupt

        return watch

    whole, path = optimize(curved, **SHORT), tmp_path / "checkpoint.npz"
    for piece in (0, 2, 5):
        seen = []
        cut = optimize(curved, **SHORT, checkpoint=path, resume=True, on_advice=interrupt_at(piece))
        assert (cut.stopped, cut.evaluations) == ("interrupted", 20)
        assert "stopped before" in " ".join(cut.remarks)
    assert seen[0] == 2 and cut.feasible
    for _ in range(2):
        resumed = optimize(curved, checkpoint=path, resume=True)
        assert np.array_equal(resumed.variables, whole.variables)
        assert (resumed.proven, resumed.solves) == (whole.proven, whole.solves)


def test_rounding_in_an_objective_at_its_optimum_is_no_trade_off():
    def model(x):
        return np.column_stack((x[:, 0], 40 - 1e-10 * x[:, 0]))

    problem = Problem(model, [(0, 1)], {"a": "min", "b": "min"}, adviser=lambda advice: None)
    whole = optimize(problem, aided=False, **SHORT)
    assert len(whole.objectives) > 1
    assert optimize(problem, **SHORT).objectives.tolist() == whole.objectives[:1].tolist()


def test_solving_stops_when_time_is_up(curved):
    result = optimize(curved, **SHORT, seconds=1e-9)
    assert (result.stopped, result.solves, result.evaluations) == ("seconds", 1, 20)


def test_a_problem_travels_without_its_study_and_says_so(curved):
    travelled = pickle.loads(pickle.dumps(curved.to_problem()))
    assert "another process" in optimize(travelled, **SHORT).remarks[0]


@pytest.fixture
def folder(in_tmp):
    (in_tmp / "study.toml").write_text(STUDY)
    (in_tmp / "rule.toml").write_text(f'policy = "hedging"\n{STUDY}')
    return in_tmp


def test_the_summary_and_the_files_give_the_bounds(cli, folder):
    said = cli("optimize", "study.toml", "--out", "out")
    assert "energy: 7.3575 GWh found, which is proven to be the best." in said
    proven = json.loads((folder / "out" / "run.json").read_text())["proven"]
    assert proven == Result.load(folder / "out").proven
    assert proven == pytest.approx({"energy": 60 * 9.81 / 3600 * 45, "deficit": 0})


def test_a_search_that_is_still_improving_gives_the_command_that_goes_on(cli, folder):
    said = cli("optimize", "study.toml", "--unaided", "--evaluations", 60, "--out", "my out")
    assert "no bound is known" in said
    assert (
        "To go on: headrace optimize study.toml --resume --out 'my out' --evaluations 240" in said
    )
    cli("optimize", "study.toml", "--resume", "--out", "my out", "--evaluations", 240)
    assert Result.load(folder / "my out").solves == 0


def test_a_search_starts_from_a_result_a_rule_or_a_schedule(cli, folder):
    def front(study, start):
        cli(
            "optimize",
            study,
            "--algorithm",
            "mode",
            "--start",
            start,
            "--out",
            "new",
            "--overwrite",
        )
        return Result.load(folder / "new").objectives

    def holds(rows, row):
        return ((rows * [-1, 1]) <= np.multiply(row, [-1, 1]) + 1e-9).all(axis=1).any()

    cli("optimize", "study.toml", "--out", "schedule")
    assert np.array_equal(front("study.toml", "schedule"), Result.load("schedule").objectives)
    cli("optimize", "rule.toml", "--evaluations", 500, "--out", "rule")
    rule = Result.load("rule")
    assert holds(front("rule.toml", "rule/rule.json"), rule.objectives[rule.choose()])
    assert holds(front("study.toml", "rule/rule.json"), rule.objectives[rule.choose()])
    (folder / "mine.csv").write_text("farm,plant\n" + "6,4\n" * 6)
    assert holds(front("study.toml", "mine.csv"), [24 * 9.81 / 3600 * 45, 0])
    assert "not a rule" in cli("optimize", "rule.toml", "--start", "mine.csv", code=1)
    assert "different decision variables" in cli(
        "optimize", "rule.toml", "--start", "schedule", code=1
    )


def test_only_a_run_that_began_unaided_is_told_to_ask_for_programmes(cli, folder):
    (folder / "study.toml").write_text(STUDY.replace("demand = 6", "demand = 15, min_share = 1"))
    hint = "Add --aided"
    assert hint in cli("optimize", "study.toml", "--unaided", "--out", "a", code=3)
    assert hint not in cli("optimize", "study.toml", "--out", "b", code=3)
    again = "--resume", "--unaided", "--evaluations", 20, "--out", "b"
    assert hint not in cli("optimize", "study.toml", *again, code=3)


def test_each_iteration_is_logged_and_so_is_the_traceback_of_a_failure(curved, caplog, monkeypatch):
    with caplog.at_level("DEBUG", "headrace_reservoirs"):
        optimize(curved, **SHORT)
        assert "radius 1: cost" in caplog.text and "simplex iterations" in caplog.text
        monkeypatch.setattr(Planner, "trace_front", lambda *_: 1 / 0)
        result = optimize(curved, **SHORT)
    assert "Traceback" in caplog.text and "ZeroDivisionError" in result.remarks[0]
    assert result.feasible
