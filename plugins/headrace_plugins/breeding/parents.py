"""Which members breed."""

import attrs
import numpy as np
from numpy.random import Generator

from headrace.parts import Floats, Indices, Population, kernel, ranks
from headrace.support import within
from headrace_plugins.geometry.crowding import crowding_by_front
from headrace_plugins.geometry.neighbourhood import local_leaders


@attrs.frozen
class Each:
    """Every member, once."""

    def __call__(self, population: Population, rng: Generator) -> Indices:
        return np.arange(len(population))


@attrs.frozen
class Tournament:
    """The better of two random members, by front and then by crowding, as in NSGA-II."""

    def __call__(self, population: Population, rng: Generator) -> Indices:
        rank = ranks(population)
        room = crowding_by_front(population.objectives, rank)
        one, other = rng.permutation(len(population)), rng.permutation(len(population))
        wins = np.where(rank[one] == rank[other], room[one] >= room[other], rank[one] < rank[other])
        return np.where(wins, one, other)


@attrs.frozen
class Leaders:
    """Members that lie ahead of their neighbours, and often the best in each objective.

    Once all members are non-dominated, fronts and crowding cannot tell which are nearer the true
    front. This can, and the ends get the extra trials they need for having neighbours on one side.

    Attributes:
        share: The share of the population that counts as a member's neighbours.
        sample: How many of them are compared.
        ends: The share of trials bred from the best in some objective.
    """

    share: float = attrs.field(default=0.12, validator=within(0, 1))
    sample: int = attrs.field(default=10, validator=within(1, 1000))
    ends: float = attrs.field(default=0.2, validator=within(0, 1))

    def __call__(self, population: Population, rng: Generator) -> Indices:
        draws = rng.random((len(population), self.sample))
        rows = local_leaders(population, self.share, draws)
        _favour_ends(
            rows, population.objectives, population.violation, self.ends, rng.random(len(rows))
        )
        return rows


@kernel
def _favour_ends(
    rows: Indices, objectives: Floats, violation: Floats, share: float, draws: Floats
) -> None:
    count = objectives.shape[1]
    ends = np.zeros(count, dtype=np.intp)
    for row in range(len(objectives)):
        for column, end in enumerate(ends):
            if violation[row] < violation[end] or (
                violation[row] == violation[end]
                and objectives[row, column] < objectives[end, column]
            ):
                ends[column] = row
    for trial, draw in enumerate(draws):
        if draw < share:
            rows[trial] = ends[int(draw / share * count)]


PARTS = {"each": Each, "tournament": Tournament, "leaders": Leaders}
