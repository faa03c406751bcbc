"""Pick the next population from the members and their trials."""

import attrs
import numpy as np
from numpy.random import Generator

from headrace.parts import Contest, Indices, dominates
from headrace_plugins.surviving.decomposition import Decomposition
from headrace_plugins.surviving.niching import ReferenceDirections


@attrs.frozen
class Mode:
    """The paper's steps 4 and 5: a parent or trial that the other beats goes; then by front."""

    def __call__(self, contest: Contest, rng: Generator) -> Indices:
        pool, parents, trials = contest.pool, contest.parents, contest.trials
        return _best_without(
            contest,
            parents[dominates(pool, trials, parents)],
            trials[dominates(pool, parents, trials)],
        )


@attrs.frozen
class Gde3:
    """As the paper's, but a trial that equals its parent replaces it, so plateaus are crossed."""

    def __call__(self, contest: Contest, rng: Generator) -> Indices:
        pool, parents, trials = contest.pool, contest.parents, contest.trials
        level = (pool.objectives[trials] == pool.objectives[parents]).all(axis=1)
        level |= pool.violation[trials] > 0
        level &= pool.violation[trials] == pool.violation[parents]
        return _best_without(
            contest,
            parents[level | dominates(pool, trials, parents)],
            trials[dominates(pool, parents, trials)],
        )


@attrs.frozen
class Rank:
    """NSGA-II's: all members and trials compete, by front and then by the truncation."""

    def __call__(self, contest: Contest, rng: Generator) -> Indices:
        return contest.best(np.arange(len(contest.pool)))


def _best_without(contest: Contest, *losers: Indices) -> Indices:
    defeats = np.bincount(np.concatenate(losers), minlength=len(contest.pool))
    return contest.best((defeats == 0).nonzero()[0])


PARTS = {
    "mode": Mode,
    "gde3": Gde3,
    "rank": Rank,
    "reference-directions": ReferenceDirections,
    "decomposition": Decomposition,
}
