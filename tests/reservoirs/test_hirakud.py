import json
import subprocess
import sys

import numpy as np
import pytest

from headrace import measure, optimize
from headrace_reservoirs import load_study
from tests.data import hirakud_reference, read_columns
from tests.reservoirs import plain_hirakud as plain


@pytest.fixture(scope="module")
def study():
    return load_study("hirakud")


@pytest.mark.parametrize("handling", ["exact", "curtail", "look-ahead"])
def test_the_worked_value(study, handling):
    burla = np.where(np.arange(36) < 12, 800, 150) * plain.CUMEC
    run = study.simulate(schedule={"canals": 0.8 * plain.DEMAND, "burla": burla}, handling=handling)
    assert run.feasible
    assert list(run.objectives.values()) == pytest.approx([1275.49792, 5664.338956], rel=1e-9)


def test_look_ahead_matches_its_plain_twin_and_is_always_feasible(study):
    problem = study.to_problem()
    requests = np.random.default_rng(1).uniform(*problem.bounds.T, (300, 72))
    objectives, violations = problem.evaluate(requests)
    energy, deficit, violation = plain.look_ahead(requests)
    assert objectives == pytest.approx(np.column_stack((energy, deficit)), rel=1e-10)
    assert max(violations.max(), violation.max()) < 1e-9


def test_exact_handling_reports_what_a_plain_replay_finds(study):
    problem = study.replace(policy={"handling": "exact"}).to_problem()
    rng = np.random.default_rng(1)
    releases = rng.uniform(*problem.bounds.T, (300, 108))
    releases[:, 48:72] *= rng.uniform(0.2, 0.8, (300, 1))
    releases[:, 36:72] = np.maximum(releases[:, 36:72], 50 * plain.CUMEC)
    releases[:, 72:] = np.minimum(releases[:, 72:], releases[:, 36:72])
    objectives, violations = problem.evaluate(releases)
    energy, deficit, worst = plain.replay(*np.split(releases, 3, axis=1))
    feasible = worst < 1e-9
    assert 20 < feasible.sum() < 280
    assert np.array_equal(violations.max(axis=1) < 1e-9, feasible)
    assert objectives[feasible] == pytest.approx(np.column_stack((energy, deficit))[feasible])


@pytest.mark.parametrize("handling", ["look-ahead", "curtail"])
def test_every_saved_schedule_replays_to_its_row_of_the_front(cli, in_tmp, handling):
    cli("init", "hirakud", "mine")
    path = in_tmp / "mine" / "study.toml"
    path.write_text(path.read_text().replace('handling = "look-ahead"', f'handling = "{handling}"'))
    cli("optimize", path, "--seed", 1, "--out", "out")
    front, releases = (
        read_columns(in_tmp / "out" / name) for name in ("front.csv", "releases.csv")
    )
    assert list(releases) == ["solution", "period", "canals", "burla", "chiplima"]
    assert np.array_equal(releases["solution"], np.repeat(front["solution"], 36))
    assert np.array_equal(releases["period"], np.tile(np.arange(1, 37), len(front["solution"])))
    energy, deficit, worst = plain.replay(
        *(releases[n].reshape(-1, 36) for n in list(releases)[2:])
    )
    assert len(energy) > 100
    assert worst.max() < 1e-7
    assert energy == pytest.approx(front["energy_GWh"], rel=1e-10)
    assert deficit == pytest.approx(front["squared_deficit"], rel=1e-10, abs=1e-12)
    assert json.loads((in_tmp / "out" / "run.json").read_text())["evaluations"] == 100_000


@pytest.mark.parametrize(
    ("algorithm", "population", "evaluations", "share"),
    [("mode", 200, 100_000, 0.97), (None, 200, 100_000, 0.995), (None, None, 25_000, 0.99)],
)
def test_the_reference_front_is_approached(
    shared_data, study, algorithm, population, evaluations, share
):
    options = {"population": population, "evaluations": evaluations, "aided": False}
    results = [optimize(study, algorithm, seed=seed, **options) for seed in range(1, 6)]
    shares = [measure("relative-hypervolume", result, hirakud_reference()) for result in results]
    assert share <= np.median(shares) < 1


def test_the_same_seed_gives_the_same_bytes_in_another_process(cli, in_tmp):
    words = ["optimize", "hirakud", "--evaluations", "2000", "--seed", "9", "--out"]
    cli(*words, "here")
    subprocess.run(
        [sys.executable, "-m", "headrace", *words, "there"], check=True, capture_output=True
    )
    files = [path for path in (in_tmp / "here").rglob("*") if path.is_file()]
    assert len(files) == 11
    for path in files:
        assert (
            path.read_bytes() == (in_tmp / "there" / path.relative_to(in_tmp / "here")).read_bytes()
        )
