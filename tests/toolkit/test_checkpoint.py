import attrs
import numpy as np
import pytest

from headrace import InputError, get_problem, optimize

SETTINGS = {"population": 20, "seed": 5}


def same(one, other):
    np.testing.assert_equal(attrs.asdict(one), attrs.asdict(other))


@pytest.mark.parametrize("algorithm", ["adaptive-mode", "mode", "nsga2", "gde3"])
def test_a_run_extended_again_and_again_is_the_unbroken_run(tmp_path, algorithm):
    path = tmp_path / "run.npz"
    optimize("constr", algorithm, evaluations=200, checkpoint=path, **SETTINGS)
    for budget in (400, 400, 1000):
        resumed = optimize("constr", evaluations=budget, checkpoint=path, resume=True)
    same(resumed, optimize("constr", algorithm, evaluations=1000, **SETTINGS))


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
