"""Which solution plays "best" in a mutation, when a front has many."""

import attrs
import numpy as np
from numpy.random import Generator

from headrace.parts import Floats, Mating
from headrace.support import within
from headrace_plugins.breeding.parents import Tournament
from headrace_plugins.geometry.neighbourhood import neighbours
from headrace_plugins.surviving.decomposition import NearbySubproblem


@attrs.frozen
class FromArchive:
    """Any member of the archive, as in the paper."""

    def __call__(self, mating: Mating, rng: Generator) -> Floats:
        picks = rng.random(len(mating.rows)) * len(mating.archive)
        return mating.archive.variables.take(picks.astype(np.intp), axis=0)


@attrs.frozen
class ByTournament:
    """The winner of a binary tournament, as NSGA-II picks a mate."""

    def __call__(self, mating: Mating, rng: Generator) -> Floats:
        winners = Tournament()(mating.population, rng)
        return mating.population.variables.take(winners[: len(mating.rows)], axis=0)


@attrs.frozen
class Neighbour:
    """A member near the parent in objective space: any of the nearest `share` of the population."""

    share: float = attrs.field(default=0.2, validator=within(0, 1))

    def __call__(self, mating: Mating, rng: Generator) -> Floats:
        draws = rng.random((1, len(mating.rows)))
        (near,) = neighbours(mating.population, mating.rows, self.share, draws)
        return mating.population.variables.take(near, axis=0)


@attrs.frozen
class AnyMember:
    """Any other member of the population."""

    def __call__(self, mating: Mating, rng: Generator) -> Floats:
        return mating.donors(1, rng)[0]


PARTS = {
    "archive": FromArchive,
    "tournament": ByTournament,
    "neighbour": Neighbour,
    "random": AnyMember,
    "subproblem": NearbySubproblem,
}
