import errno
import json
import os

import attrs
import numpy as np
import pytest
from matplotlib.figure import Figure

from headrace import InputError, Problem, Result, measure, optimize
from tests.data import read_columns

NAMES = {"=1+1": "min", "<b>$x_$, é": "max"}


@pytest.fixture(scope="module")
def result():
    problem = Problem(lambda x: np.hstack((x, np.sqrt(x))), [(0, 1)], NAMES, units={"=1+1": "m"})
    return optimize(problem, population=12, evaluations=240, seed=3)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_saved_result_loads_whole(result, tmp_path):
    result.save(tmp_path)
    np.testing.assert_equal(attrs.asdict(Result.load(tmp_path)), attrs.asdict(result))
    assert list(read_columns(tmp_path / "front.csv")) == ["solution", "'=1+1", "<b>$x_$, é"]


def test_an_empty_front_loads_with_its_nearest_point(tmp_path):
    problem = Problem(lambda x: (x, 2 - x), [(0, 1)], {"a": "min"}, constraints=["far"])
    optimize(problem, population=8, evaluations=400, seed=1).save(tmp_path)
    loaded = Result.load(tmp_path)
    assert loaded.variables.shape == (0, 1)
    assert loaded.least_violating.violations == {"far": 1}


def test_an_earlier_result_is_not_overwritten_unasked(result, tmp_path):
    result.save(tmp_path)
    with pytest.raises(InputError, match="already holds"):
        attrs.evolve(result, seed=4).save(tmp_path)
    assert Result.load(tmp_path).seed == 3
    attrs.evolve(result, seed=4).save(tmp_path, overwrite=True)
    assert Result.load(tmp_path).seed == 4


@pytest.mark.parametrize("room", range(5))
def test_a_disk_that_fills_loses_nothing(result, tmp_path, monkeypatch, room):
    result.save(tmp_path)
    before, written = contents(tmp_path), []

    def filling(descriptor):
        written.append(descriptor)
        if len(written) > room:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", filling)
    with pytest.raises(InputError, match="No space left"):
        attrs.evolve(result, objectives=result.objectives + 1).save(tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_a_table_that_was_sorted_is_not_misread(result, tmp_path):
    result.save(tmp_path)
    header, *rows = (tmp_path / "front.csv").read_text(encoding="utf-8").splitlines()
    (tmp_path / "front.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    assert np.array_equal(Result.load(tmp_path).objectives, result.objectives)
    (tmp_path / "front.csv").write_text("\n".join([header, *rows[::-1]]), encoding="utf-8")
    with pytest.raises(InputError, match=r"front\.csv.*changed"):
        Result.load(tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [(json.dumps({"format_version": 99}), "newer"), ("{", "damaged"), ("[]", "damaged")],
)
def test_a_run_file_that_cannot_be_read_is_explained(tmp_path, text, message):
    (tmp_path / "run.json").write_text(text)
    with pytest.raises(InputError, match=message):
        Result.load(tmp_path)


def test_frames_plots_and_notebooks_show_the_same_front(result):
    assert result.front_frame().loc[5].to_dict() == dict(
        zip(NAMES, result.objectives[5], strict=True)
    )
    assert result.variables_frame()["x1"].tolist() == result.variables[:, 0].tolist()
    ax = result.plot(Figure().subplots())
    assert np.array_equal(ax.collections[0].get_offsets(), result.objectives)
    assert ax.get_xlabel() == "=1+1 (m, min)"
    page = result._repr_html_()
    assert "&lt;b&gt;" in page
    assert "<b>" not in page


def test_metrics_know_each_objectives_sense(result):
    front = [[1, 3], [2, 4]]
    assert measure("hypervolume", front, [[3, 1]], senses=["min", "max"]) == 5
    assert measure("hypervolume", result, [[1, 0]]) == pytest.approx(2 / 3, abs=0.06)


def test_an_empty_front_scores_worst():
    assert measure("igd+", np.empty((0, 2)), [[1, 1]]) == np.inf
    assert measure("hypervolume", np.empty((0, 2)), [[1, 1]]) == 0
    with pytest.raises(InputError, match="finite"):
        measure("igd+", [[np.nan, 1]], [[1, 1]])
