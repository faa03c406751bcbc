"""Which members breed."""

import attrs
import numpy as np
from numpy.random import Generator

from headrace.parts import Indices, Population, ranks
from headrace_plugins.crowding import crowding_by_front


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


PARTS = {"each": Each, "tournament": Tournament}
