"""Truncations and archives, against plain twins and hand calculations."""

import numpy as np
import pytest

from headrace import get_part
from headrace.parts import Contest, Population, hypervolume
from headrace_plugins.geometry.crowding import crowding


def sphere(seed, width, size=40):
    points = np.random.default_rng(seed).random((size, width))
    return points / np.linalg.norm(points, axis=1, keepdims=True) * np.arange(1, width + 1)


def one_at_a_time(points, size, worth):
    rows = list(range(len(points)))
    while len(rows) > size:
        del rows[np.argmin(worth(points[rows]))]
    return rows


def population_of(objectives, violation=None):
    objectives = np.array(objectives, dtype=float)
    violation = np.zeros(len(objectives)) if violation is None else np.array(violation, dtype=float)
    return Population(objectives, objectives, violation, objectives)


@pytest.mark.parametrize("seed", range(5))
def test_two_objectives_are_thinned_by_the_hypervolume_each_point_adds(seed):
    def worth(points):
        corner = np.full(2, 1e3)
        return [-hypervolume(np.delete(points, row, axis=0), corner) for row in range(len(points))]

    points = sphere(seed, 2)
    kept = get_part("truncation", "contribution")(points, 12)
    assert sorted(kept) == one_at_a_time(points, 12, worth)


@pytest.mark.parametrize("seed", range(4))
def test_three_objectives_are_thinned_by_the_hypervolume_each_point_adds(seed):
    points = sphere(seed, 3)
    corner = points.min(axis=0) + 1.1 * np.ptp(points, axis=0)

    def worth(rest):
        left = [hypervolume(np.delete(rest, row, axis=0), corner) for row in range(len(rest))]
        return np.where((rest == points.min(axis=0)).any(axis=1), np.inf, np.negative(left))

    kept = get_part("truncation", "hypervolume")(points, 12)
    assert sorted(kept) == one_at_a_time(points, 12, worth)
    twice = get_part("truncation", "hypervolume")(np.tile(points, (2, 1)), 40)
    assert sorted(twice % 40) == list(range(40))


@pytest.mark.parametrize("width", [3, 5])
def test_more_objectives_are_thinned_by_how_nearly_each_point_is_covered(width):
    points = sphere(1, width)

    def worth(rest):
        gaps = np.maximum(rest[None] - rest[:, None], 0) / np.ptp(points, axis=0)
        distance = (gaps**2).sum(axis=2) + np.diag(np.full(len(rest), np.inf))
        return np.where((rest == points.min(axis=0)).any(axis=1), np.inf, distance.min(axis=1))

    kept = get_part("truncation", "contribution")(points, 12)
    assert sorted(kept) == one_at_a_time(points, 12, worth)


@pytest.mark.parametrize("width", [2, 3])
def test_pruned_crowding_measures_again_after_each_drop(width):
    points = sphere(2, width)
    kept = get_part("truncation", "pruned-crowding")(points, 12)
    assert sorted(kept) == one_at_a_time(points, 12, crowding)


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        (np.empty((0, 2)), []),
        ([[1, 1]], [np.inf]),
        ([[0, 1], [1, 0]], [np.inf, np.inf]),
        ([[1, 1], [1, 1], [1, 1]], [np.inf, 0, 0]),
        ([[0, 4], [1, 2], [1, 2], [4, 0]], [np.inf, 2, 0, np.inf]),
        ([[0, 4, 7], [1, 2, 7], [2, 1, 7], [4, 0, 7]], [np.inf, 1.25, 1.25, np.inf]),
    ],
)
def test_crowding_is_defined_for_awkward_fronts(points, expected):
    assert crowding(np.array(points, dtype=float)).tolist() == expected


def test_an_epsilon_box_keeps_one_point_of_each_unbeaten_box():
    points = [[0.9, 2.1], [0.2, 2.3], [1.5, 2.05], [1.7, 1.5], [3.1, 0.9], [2.2, 1.4]]
    archive = get_part("archive", "epsilon-box", epsilon=1)
    assert sorted(archive(population_of(points), 1, None)) == [1, 3, 4]


@pytest.mark.parametrize(
    ("name", "expected"), [("mode", [1, 2, 4, 6]), ("gde3", [1, 4, 6, 7]), ("rank", [0, 1, 4, 5])]
)
def test_each_selection_settles_a_contest_in_its_own_way(name, expected):
    # Trial 4 beats its parent, 5 is beaten by its own, 6 equals its own, and 7 trades off.
    parents = [[1, 1], [0, 2], [5, 5], [9, 7]]
    trials = [[0.9, 0.9], [0, 3], [5, 5], [6, 8]]
    contest = Contest(
        pool=population_of(parents + trials),
        parents=np.arange(4),
        trials=np.arange(4, 8),
        size=4,
        truncation=lambda objectives, size: objectives[:, 0].argsort()[:size],
    )
    assert sorted(get_part("selection", name)(contest, None)) == expected


@pytest.mark.parametrize("width", [2, 3])
def test_crowding_truncation_keeps_the_roomiest(width):
    points = sphere(3, width)
    points[5] = points[20]
    kept = get_part("truncation", "crowding")(points, 12)
    assert sorted(kept) == sorted(np.argsort(-crowding(points), kind="stable")[:12])
