import attrs
import numpy as np
import pytest

from headrace import InputError, Recipe, get_algorithm, list_parts, optimize


@pytest.mark.parametrize(
    "changes",
    [
        {"scale_factor": 0.7},
        {"control.scale_factor": 0.7},
        {"control": {"scale_factor": 0.7}},
        {"control": {"name": "fixed", "scale_factor": 0.7}},
    ],
)
def test_a_setting_can_be_named_in_several_ways(changes):
    control = get_algorithm("mode", **changes).control
    assert (control.scale_factor, control.crossover_rate) == (0.7, 0.3)


@pytest.mark.parametrize("name", [each.name for each in list_parts("algorithm")])
def test_a_recipe_written_out_is_the_same_recipe(name):
    recipe = get_algorithm(name, archive={"name": "epsilon-box", "epsilon": [0.1, 0.2]})
    assert get_algorithm(recipe.to_dict()) == recipe


def test_a_recipe_written_out_by_release_1_gains_none_of_the_later_parts():
    stored = get_algorithm(truncation="contribution").to_dict()
    for kind in ("constraints", "restart", "opening"):
        del stored[kind]
    then = get_algorithm(truncation="contribution", constraints="deb", opening="none")
    assert get_algorithm(stored) == then


@pytest.mark.parametrize(
    "setting", ["ends", "redraw_chance", "least_scale_factor", "finest", "balanced", "guide.share"]
)
def test_the_defaults_settings_of_release_1_keep_their_short_names(setting):
    assert "0.123" in str(get_algorithm(**{setting: 0.123}))


def test_the_default_parts_are_the_papers():
    assert attrs.evolve(Recipe(), name="mode") == get_algorithm("mode")


def test_a_plain_function_serves_as_a_part():
    def stand_still(mating, rng):
        return mating.parents

    start = optimize("zdt1", "mode", evaluations=100, seed=1)
    end = optimize("zdt1", get_algorithm("mode", mutation=stand_still), evaluations=900, seed=1)
    assert np.array_equal(start.objectives, end.objectives)
    assert end.recipe["mutation"]["name"].endswith("stand_still")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mutaton": "rand/1"}, "did you mean 'mutation'"),
        ({"mutation": "rand1"}, "did you mean 'rand/1'"),
        ({"scale_facter": 1}, "did you mean 'scale_factor'"),
        ({"scale_factor": "big"}, "expected a number"),
        ({"crossover_rate": 1.5}, "from 0 to 1"),
        ({"distribution_index": 5}, "crossover.distribution_index or perturbation.distribution"),
        ({"archive": 3}, "give a name"),
    ],
)
def test_a_wrong_change_is_explained(changes, message):
    with pytest.raises(InputError, match=message):
        get_algorithm("nsga2", **changes)
