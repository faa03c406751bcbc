import shutil
from pathlib import Path

import attrs
import numpy as np
import pytest

from headrace import InputError, get_algorithm, get_problem, list_parts, optimize
from headrace._search.checkpoint import Checkpoint, fingerprint
from headrace._search.loop import Loop

SETTINGS = {"population": 20, "seed": 5}
FIXTURES = Path(__file__).parents[1] / "fixtures"


def same(one, other):
    np.testing.assert_equal(attrs.asdict(one), attrs.asdict(other))


@pytest.mark.parametrize("algorithm", [each.name for each in list_parts("algorithm")])
def test_a_run_extended_again_and_again_is_the_unbroken_run(tmp_path, algorithm):
    path, algorithm = tmp_path / "run.npz", get_algorithm(algorithm, budget=1000)
    optimize("constr", algorithm, evaluations=200, checkpoint=path, **SETTINGS)
    for budget in (413, 413, 1000):
        resumed = optimize("constr", evaluations=budget, checkpoint=path, resume=True)
    same(resumed, optimize("constr", algorithm, evaluations=1000, **SETTINGS))


def narrow():
    """CONSTR within a sliver of its first variable, so that nothing is feasible at first."""
    problem = get_problem("constr")

    def function(x):
        objectives, violations = problem.function(x)
        return objectives, np.column_stack((violations, np.abs(x[:, 0] - 0.8) - 1e-3))

    return attrs.evolve(problem, function=function, constraints={})


EVERY_MEMORY = {"name": "auto-adaptive", "control": "success-history", "opening": "broad"}
EVERY_MEMORY |= {"constraints": "epsilon-level", "selection": "reference-directions"}
EVERY_MEMORY |= {"roaming": 3, "generations": 12, "restart.patience": 2, "opening.patience": 1}


@pytest.mark.parametrize("algorithm", ["adaptive-mode", EVERY_MEMORY])
def test_memories_survive_a_resume_after_every_generation(tmp_path, algorithm):
    path = tmp_path / "run.npz"
    for budget in range(20, 420, 20):
        options = {"evaluations": budget, "checkpoint": path, "resume": True, **SETTINGS}
        resumed = optimize(narrow(), algorithm, **options)
    assert Checkpoint.load(path).state.lost_elitism
    same(resumed, optimize(narrow(), algorithm, evaluations=400, **SETTINGS))


def test_a_checkpoint_of_no_generations_resumes(tmp_path):
    loop, path = Loop("constr", **SETTINGS), tmp_path / "run.npz"
    settings = {"algorithm": loop.recipe.to_dict(), **SETTINGS}
    Checkpoint(loop.state, fingerprint(loop.problem), settings, {"evaluations": 200}).save(path)
    whole = optimize("constr", evaluations=200, **SETTINGS)
    same(optimize("constr", checkpoint=path, resume=True), whole)


def test_a_version_2_checkpoint_opens_with_its_memory_and_goes_on(tmp_path):
    """It holds ten generations of `EVERY_MEMORY` on `narrow`, with `SETTINGS`."""
    path = Path(shutil.copy(FIXTURES / "version2" / "checkpoint.npz", tmp_path))
    state = Checkpoint.load(path).state
    assert state.lost_elitism
    assert state.memory["constraints"]["left"] == pytest.approx(1 - 9 / 12)
    assert state.memory["control"]["means"].shape == (10, 2)
    assert state.memory["mutation"]["credit"].sum() > 0
    assert optimize(narrow(), evaluations=400, checkpoint=path, resume=True).generations >= 20


def test_a_run_of_release_1_takes_the_default_as_it_then_was():
    saved = Checkpoint.load(FIXTURES / "version1" / "result" / "checkpoint.npz")
    assert saved.algorithm_at_start("adaptive-mode") == get_algorithm(saved.settings["algorithm"])
    assert saved.algorithm_at_start("adaptive-mode").opening == get_algorithm("mode").opening
    assert saved.algorithm_at_start({"copies": 1}).perturbation.copies == 1
    assert saved.algorithm_at_start("mode") == "mode"
    then = saved.algorithm_at_start("adaptive-mode")
    resaved = attrs.evolve(saved, settings={"algorithm": then.to_dict()})
    assert resaved.algorithm_at_start("adaptive-mode") == then


def test_an_interrupt_inside_the_model_gives_the_front_so_far_and_resumes_exactly(tmp_path):
    problem, calls, path = get_problem("zdt1"), [], tmp_path / "run.npz"

    def interrupted(x):
        calls.append(1)
        if len(calls) == 8:
            raise KeyboardInterrupt
        return problem.function(x)

    broken = attrs.evolve(problem, function=interrupted)
    part = optimize(broken, evaluations=1000, checkpoint=path, **SETTINGS)
    assert (part.stopped, part.evaluations, part.feasible) == ("interrupted", 140, True)
    same(
        optimize(problem, checkpoint=path, resume=True),
        optimize(problem, evaluations=1000, **SETTINGS),
    )


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        ("zdt1", {"resume": False}, "already holds"),
        ("zdt2", {}, "name changed"),
        (get_problem("zdt1", variables=5), {}, "bounds changed"),
        ("zdt1", {"seed": 6}, "seed 5, not 6"),
        ("zdt1", {"algorithm": "mode"}, "'adaptive-mode', not 'mode'"),
        ("zdt1", {"evaluations": 100}, "200 or more"),
    ],
)
def test_a_checkpoint_refuses_another_run(tmp_path, problem, options, message):
    path = tmp_path / "run.npz"
    optimize("zdt1", evaluations=200, checkpoint=path, **SETTINGS)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        optimize(problem, checkpoint=path, **{"resume": True} | options)
    assert path.read_bytes() == before


def test_a_damaged_or_pickled_checkpoint_is_refused(tmp_path):
    path = tmp_path / "run.npz"
    optimize("zdt1", evaluations=200, checkpoint=path, **SETTINGS)
    path.write_bytes(path.read_bytes()[:2000])
    np.savez(tmp_path / "pickled.npz", header=np.array([{"format_version": 99}], dtype=object))
    for each in (path, tmp_path / "pickled.npz"):
        with pytest.raises(InputError, match="damaged"):
            optimize("zdt1", checkpoint=each, resume=True)


def test_a_folder_that_cannot_be_written_is_found_before_the_run(tmp_path):
    (tmp_path / "file").touch()
    problem = attrs.evolve(get_problem("zdt1"), function=lambda x: pytest.fail("evaluated"))
    with pytest.raises(InputError, match="cannot write"):
        optimize(problem, checkpoint=tmp_path / "file" / "run.npz")


def test_a_run_that_is_to_stop_on_a_stall_does_so_across_resumes(tmp_path):
    options, path = {"evaluations": 10**6, "stall": 10, **SETTINGS}, tmp_path / "run.npz"
    whole = optimize("constr", **options)
    optimize("constr", checkpoint=path, callback=lambda run, _: run.generations == 5, **options)
    for _ in range(2):
        assert (
            optimize("constr", checkpoint=path, resume=True).evaluations
            == whole.evaluations
            < 10**6
        )


def test_scores_from_before_a_correction_are_not_mixed_with_new_ones(tmp_path):
    from headrace_reservoirs import load_study

    # The power limit of this study has been corrected since its checkpoint was written.
    folder = FIXTURES / "version1" / "result"
    study, path = load_study(folder / "inputs"), shutil.copy(folder / "checkpoint.npz", tmp_path)
    with pytest.warns(UserWarning, match="finished, so they are kept"):
        optimize(study, checkpoint=path, resume=True)
    with pytest.warns(UserWarning, match="starts again from its solutions"):
        more = optimize(study, evaluations=440, checkpoint=path, resume=True)
    assert study.to_problem().evaluate(more.variables)[0] == pytest.approx(more.objectives)
    assert not Checkpoint.load(Path(path)).is_outdated(study.to_problem())


def test_resuming_a_finished_result_of_release_1_changes_none_of_its_tables(cli, in_tmp):
    stored = FIXTURES / "version1" / "result"
    shutil.copytree(stored, "old")
    with pytest.warns(UserWarning, match="finished, so they are kept"):
        said = cli("optimize", stored / "inputs" / "study.toml", "--out", "old", "--resume")
    assert "left as it is" in said
    for name in ("run.json", "front.csv", "scores.csv", "rule.json"):
        assert (in_tmp / "old" / name).read_bytes() == (stored / name).read_bytes()


def test_resuming_asks_for_a_recipe_that_has_parts_of_its_own(tmp_path):
    path, mine = tmp_path / "run.npz", get_algorithm("mode", mutation=lambda m, rng: m.guides(rng))
    optimize("zdt1", mine, evaluations=40, checkpoint=path, **SETTINGS)
    with pytest.raises(InputError, match="give your own recipe again"):
        optimize("zdt1", checkpoint=path, resume=True)
    assert optimize("zdt1", mine, evaluations=60, checkpoint=path, resume=True).evaluations == 60
