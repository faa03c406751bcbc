import numpy as np
import pytest

from headrace import InputError, get_part, measure


def test_coverage_counts_weakly_dominated_points():
    ours, theirs = [[1, 4], [3, 1]], [[1, 4], [4, 2], [2, 2], [0, 9]]
    assert measure("coverage", ours, theirs) == 2 / 4
    assert measure("coverage", theirs, ours) == 1 / 2


def test_spacing_uses_city_block_distance_and_divides_by_the_count():
    # The nearest distances are 2, 2 and 5, with a mean of 3.
    assert measure("spacing", [[0, 4], [1, 3], [3, 0]]) == pytest.approx(np.sqrt((1 + 1 + 4) / 3))
    assert measure("spacing", [[0, 4]]) == 0


def test_relative_hypervolume_scales_to_the_reference():
    # The reference covers 1.1 x 1.1 - 1 x 1; the middle point 0.6 x 0.6.
    assert measure("relative-hypervolume", [[5, 150]], [[0, 200], [10, 100]]) == pytest.approx(
        0.36 / 0.21
    )


FRONT = np.array([[0, 100], [1, 45], [4, 38], [7, 10], [10, 0]], dtype=float)


@pytest.mark.parametrize(
    ("name", "settings", "row"),
    [
        ("compromise", {}, 2),
        ("compromise", {"weights": [1, 5]}, 3),
        ("compromise", {"weights": [1, 0]}, 0),
        ("knee", {}, 1),
    ],
)
def test_choice_rules_pick_the_row_worked_out_by_hand(name, settings, row):
    assert get_part("choice", name, **settings)(FRONT) == row


def test_weights_must_fit_the_objectives():
    with pytest.raises(InputError, match="2 weights"):
        get_part("choice", "compromise", weights=[1])(FRONT)
