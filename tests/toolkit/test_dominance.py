import attrs
import numpy as np
import pytest
from hypothesis import given

from headrace.parts import Population, dominates, hypervolume, non_dominated, ranks, sorted_rows
from headrace.testing import matings, populations


def beats(population, a, b):
    violation, objectives = population.violation, population.objectives
    if violation[a] or violation[b]:
        return violation[a] < violation[b]
    return all(objectives[a] <= objectives[b]) and any(objectives[a] < objectives[b])


@given(populations())
def test_ranks_match_peeling_by_brute_force(population):
    left, expected, rank = set(range(len(population))), {}, 0
    while left:
        front = {b for b in left if not any(beats(population, a, b) for a in left)}
        expected |= dict.fromkeys(front, rank)
        left, rank = left - front, rank + 1
    assert dict(enumerate(ranks(population).tolist())) == expected


@given(populations())
def test_pairwise_dominance_matches_brute_force(population):
    first, second = np.indices((len(population),) * 2).reshape(2, -1)
    expected = [beats(population, a, b) for a, b in zip(first, second, strict=True)]
    assert dominates(population, first, second).tolist() == expected


@given(populations())
def test_the_non_dominated_are_the_first_front_without_repeats(population):
    population = population.take(np.flatnonzero(population.violation == 0))
    rows = range(len(population))
    unbeaten = [b for b in rows if not any(beats(population, a, b) for a in rows)]
    kept = population.objectives[non_dominated(population)].tolist()
    assert sorted(map(tuple, kept)) == sorted(set(map(tuple, population.objectives[unbeaten])))


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_values_that_could_crash_moocore_never_reach_it(bad):
    points = np.array([[1, 2, 3], [2, 1, bad], [0, 5, 1]])
    population = Population(points, points, np.zeros(3), points)
    for call in (ranks, non_dominated, lambda p: hypervolume(p.objectives, np.full(3, 9.0))):
        with pytest.raises(ValueError, match="finite"):
            call(population)


def test_donors_are_distinct_and_evenly_drawn():
    @given(matings())
    def check(mating):
        size = len(mating.population)
        numbered = attrs.evolve(mating.population, variables=np.arange(size * 1.0)[:, None])
        draws = attrs.evolve(mating, population=numbered, rows=np.full(4000, 2)).donors(5, rng)
        assert all(len({2, *column}) == 6 for column in draws[..., 0].T)
        for row in draws[..., 0].astype(int):
            counts = np.delete(np.bincount(row, minlength=size), 2)
            assert counts == pytest.approx(4000 / (size - 1), rel=0.4)

    rng = np.random.default_rng(1)
    check()


@pytest.mark.parametrize("levels", [1, 3, 100, 10**9])
def test_sorted_rows_is_a_stable_sort_however_many_tie(levels):
    points = np.random.default_rng(0).integers(levels, size=(300, 3)).astype(float)
    expected = sorted(range(300), key=lambda row: (points[row, 2], points[row, 0]))
    assert sorted_rows(points, 2).tolist() == expected
