import attrs
import numpy as np
import pytest
from scipy.stats import kstest

from headrace import get_part
from headrace.parts import Mating, Population
from headrace_plugins.geometry.neighbourhood import neighbours


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def mating_of(parents, *, objectives=None, bounds=(0.0, 1.0), rate=0.3, cls=Mating):
    size, width = parents.shape
    objectives = np.zeros((size, 2)) if objectives is None else objectives
    population = Population(parents, objectives, np.zeros(size), np.tile([0.5, rate], (size, 1)))
    return cls(
        population=population,
        archive=population,
        lower=np.full(width, bounds[0]),
        upper=np.full(width, bounds[1]),
        rows=np.arange(size),
        parents=parents,
        traits=population.traits,
        guide=lambda mating, rng: np.full(parents.shape, 1000.0),
    )


@attrs.frozen(eq=False, kw_only=True)
class KnownDonors(Mating):
    def donors(self, count, rng):
        return np.array([1.0, 4, 16, 64, 256])[:count, None, None]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("rand/1", 1 + 0.5 * (4 - 16)),
        ("best/1", 1000 + 0.5 * (1 - 4)),
        ("rand-to-best/1", 7 + 0.5 * (1000 - 7) + 0.5 * (1 - 4)),
        ("current-to-best/1", 7 + 0.5 * (1000 - 7) + 0.5 * (1 - 4)),
        ("best/2", 1000 + 0.5 * (1 - 4) + 0.5 * (16 - 64)),
        ("rand/2", 1 + 0.5 * (4 - 16) + 0.5 * (64 - 256)),
    ],
)
def test_mutations_follow_the_papers_equations(name, expected, rng):
    mating = mating_of(np.array([[7.0]]), cls=KnownDonors)
    assert get_part("mutation", name)(mating, rng).item() == expected


def test_pbest_moves_towards_the_best_share(rng):
    values = np.arange(20.0)[:, None]
    mating = mating_of(values, objectives=values, cls=KnownDonors)
    mutants = get_part("mutation", "current-to-pbest/1", share=0.1)(mating, rng)
    assert set((2 * mutants - values + 3).ravel()) == {0, 1}


@pytest.mark.parametrize(
    ("name", "mean"), [("binomial", 1 + 9 * 0.3), ("exponential", (1 - 0.3**10) / 0.7)]
)
def test_crossovers_take_the_expected_number_of_variables(name, mean, rng):
    taken = get_part("crossover", name)(
        mating_of(np.zeros((20_000, 10))), np.ones((20_000, 10)), rng
    )
    assert taken.sum(axis=1).min() == 1
    assert taken.mean(axis=0) == pytest.approx(mean / 10, rel=0.05)
    changes = (taken != np.roll(taken, 1, axis=1)).sum(axis=1)
    assert (changes.max() <= 2) == (name == "exponential")


def test_sbx_spreads_children_as_deb_and_agrawal_state(rng):
    mating = mating_of(np.full((20_000, 1), -1.0), bounds=(-1e6, 1e6))
    children = get_part("crossover", "sbx", probability=1, distribution_index=2)(
        mating, -mating.parents, rng
    )
    spread = np.abs(children[children != -1])
    assert len(spread) == pytest.approx(10_000, rel=0.03)
    assert kstest(spread, lambda b: np.where(b < 1, b**3 / 2, 1 - b**-3.0 / 2)).pvalue > 0.01


def test_polynomial_steps_follow_their_distribution(rng):
    mating = mating_of(np.full((20_000, 1), 0.5))
    moved = get_part("perturbation", "polynomial", probability=1)(mating, mating.parents, rng)
    assert kstest(np.abs(moved[:, 0] - 0.5), lambda step: 1 - (1 - step) ** 21).pvalue > 0.01


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("clip", [0, 0.7, 1, 1]),
        ("reflect", [0.25, 0.7, 0.5, 0]),
        ("midpoint", [0.25, 0.7, 0.75, 0.75]),
    ],
)
def test_bound_rules_by_hand(name, expected, rng):
    trials = np.array([[-0.25, 0.7, 1.5, 9]])
    assert get_part("bounds", name)(mating_of(np.full((1, 4), 0.5)), trials, rng).tolist() == [
        expected
    ]


def test_redrawn_values_are_uniform(rng):
    fresh = get_part("bounds", "redraw")(
        mating_of(np.zeros((5000, 1))), np.full((5000, 1), 2.0), rng
    )
    assert kstest(fresh[:, 0], "uniform").pvalue > 0.01


def test_self_adaptive_values_are_mostly_inherited(rng):
    traits = get_part("control", "self-adaptive", redraw_chance=0.2)(np.full((20_000, 2), 0.5), rng)
    assert (traits != 0.5).mean() == pytest.approx(0.2, abs=0.01)


def test_neighbours_are_distinct_and_near_on_the_front(rng):
    place = rng.permutation(100) / 99
    mating = mating_of(place[:, None], objectives=np.column_stack((place, 1 - place**0.5)))
    near = neighbours(mating.population, mating.rows, 0.2, rng.random((4, 100)))
    assert all(len({row, *column}) == 5 for row, column in enumerate(near.T))
    steps = np.abs(place[near] - place) * 99
    assert steps[:, (place > 0.1) & (place < 0.9)].max() == pytest.approx(10)


def test_leaders_are_those_ahead_of_their_neighbours_and_the_ends(rng):
    place = np.arange(200.0)
    ahead = place % 10 == 5
    mating = mating_of(
        place[:, None], objectives=np.column_stack((place, 1000 * (-place - 0.9 * ahead)))
    )
    leaders = get_part("parents", "leaders", sample=100, ends=0)(mating.population, rng)
    assert ahead[leaders].mean() > 0.95
    assert set(get_part("parents", "leaders", ends=1)(mating.population, rng)) == {0, 199}


def test_a_nudge_moves_one_variable_and_copies_from_next_door(rng):
    mating = mating_of(np.tile([0.1, 0.2, 0.4, 0.8], (4000, 1)))
    stepped = get_part("perturbation", "nudge", copies=0)(mating, mating.parents, rng)
    assert np.bincount((stepped != mating.parents).sum(axis=1)) == pytest.approx(
        [2000, 2000], rel=0.05
    )
    copied = get_part("perturbation", "nudge", share=0, copies=1, balanced=0)(
        mating, mating.parents, rng
    )
    assert set(copied[:, 2]) == {0.2, 0.4, 0.8}
    balanced = get_part("perturbation", "nudge", share=0, copies=1, balanced=1)(
        mating, mating.parents, rng
    )
    twice = (balanced != mating.parents).sum(axis=1) == 2
    assert twice.any()
    assert balanced[twice].sum(axis=1) == pytest.approx(1.5)
