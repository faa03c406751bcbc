"""Which solution plays "best" in a mutation, when a front has many."""

import attrs
import numpy as np
from numpy.random import Generator

from headrace.parts import Floats, Indices, Mating, kernel
from headrace.support import within
from headrace_plugins.parents import Tournament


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
    """The nearest to the parent, in objective space, of a few random members."""

    sample: int = attrs.field(default=10, validator=within(1, 1000))

    def __call__(self, mating: Mating, rng: Generator) -> Floats:
        population = mating.population
        draws = rng.random((len(mating.rows), self.sample))
        return population.variables.take(
            _nearest(population.objectives, mating.rows, draws), axis=0
        )


@kernel
def _nearest(objectives: Floats, rows: Indices, draws: Floats) -> Indices:
    size, width = objectives.shape
    weights = np.empty(width)
    for column in range(width):
        span = objectives[:, column].max() - objectives[:, column].min()
        weights[column] = 1 / span if span > 0 else 0
    picks = rows.copy()
    for trial, row in enumerate(rows):
        least = np.inf
        for draw in range(draws.shape[1]):
            other = int(draws[trial, draw] * size)
            distance = 0.0
            for column in range(width):
                distance += (
                    abs(objectives[other, column] - objectives[row, column]) * weights[column]
                )
            if distance < least:
                least, picks[trial] = distance, other
    return picks


PARTS = {"archive": FromArchive, "tournament": ByTournament, "neighbour": Neighbour}
