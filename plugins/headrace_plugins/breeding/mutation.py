"""Differential mutation (Storn and Price, 1997). Equation numbers are the MODE paper's."""

import math
from typing import ClassVar

import attrs
import numpy as np
from numpy.random import Generator

from headrace.parts import Floats, Indices, Mating, kernel, ranks
from headrace.support import within
from headrace_plugins.breeding.operators import AdaptiveChoice
from headrace_plugins.geometry.neighbourhood import neighbours


@attrs.frozen
class Rand1:
    """A random member, plus one scaled difference (Eq. 3)."""

    def __call__(self, mating: Mating, rng: Generator) -> Floats:
        base, a, b = mating.donors(3, rng)
        return base + mating.scale_factor * (a - b)


@attrs.frozen
class Best1:
    """The guide, plus one scaled difference (Eq. 4)."""

    def __call__(self, mating: Mating, rng: Generator) -> Floats:
        a, b = mating.donors(2, rng)
        return mating.guides(rng) + mating.scale_factor * (a - b)


@attrs.frozen
class RandToBest1:
    """The parent, moved towards the guide, plus one scaled difference (Eq. 5)."""

    def __call__(self, mating: Mating, rng: Generator) -> Floats:
        a, b = mating.donors(2, rng)
        return mating.parents + mating.scale_factor * (mating.guides(rng) - mating.parents + a - b)


@attrs.frozen
class Best2:
    """The guide, plus two scaled differences (Eq. 6)."""

    def __call__(self, mating: Mating, rng: Generator) -> Floats:
        a, b, c, d = mating.donors(4, rng)
        return mating.guides(rng) + mating.scale_factor * (a - b + c - d)


@attrs.frozen
class Rand2:
    """A random member, plus two scaled differences (Eq. 7)."""

    def __call__(self, mating: Mating, rng: Generator) -> Floats:
        base, a, b, c, d = mating.donors(5, rng)
        return base + mating.scale_factor * (a - b + c - d)


@attrs.frozen
class CurrentToPbest1:
    """As rand-to-best/1, towards one of the best-ranked `share` of the population.

    From JADE (Zhang and Sanderson, 2009). Ties within a front are broken at random.
    """

    share: float = attrs.field(default=0.1, validator=within(0, 1))

    def __call__(self, mating: Mating, rng: Generator) -> Floats:
        population = mating.population
        order = np.argsort(ranks(population) + rng.random(len(population)))
        elite = order[: max(1, math.ceil(self.share * len(population)))]
        best = population.variables[rng.choice(elite, len(mating.rows))]
        a, b = mating.donors(2, rng)
        return mating.parents + mating.scale_factor * (best - mating.parents + a - b)


@attrs.frozen
class CurrentToRand1:
    """The parent, moved a random way towards a random member, plus one scaled difference."""

    def __call__(self, mating: Mating, rng: Generator) -> Floats:
        other, a, b = mating.donors(3, rng)
        pull = rng.random((len(mating.rows), 1))
        return mating.parents + pull * (other - mating.parents) + mating.scale_factor * (a - b)


@attrs.frozen
class Local1:
    """As best/1, with donors from the parent's nearest `share`, so steps suit that region."""

    share: float = attrs.field(default=0.4, validator=within(0, 1))

    def __call__(self, mating: Mating, rng: Generator) -> Floats:
        near = neighbours(
            mating.population, mating.rows, self.share, rng.random((2, len(mating.rows)))
        )
        return _stepped(mating.guides(rng), mating.traits, mating.population.variables, near)


@kernel
def _stepped(bases: Floats, traits: Floats, members: Floats, donors: Indices) -> Floats:
    mutants = np.empty(bases.shape)
    for row in range(len(bases)):
        a, b = donors[0, row], donors[1, row]
        for column in range(bases.shape[1]):
            step = traits[row, 0] * (members[a, column] - members[b, column])
            mutants[row, column] = bases[row, column] + step
    return mutants


@attrs.frozen
class Mate:
    """The guide as it is: the second parent of a genetic algorithm."""

    waives: ClassVar[dict[str, str]] = {"moves": "The crossover makes the new point."}

    def __call__(self, mating: Mating, rng: Generator) -> Floats:
        return mating.guides(rng)


PARTS = {
    "rand/1": Rand1,
    "best/1": Best1,
    "rand-to-best/1": RandToBest1,
    "current-to-best/1": RandToBest1,
    "best/2": Best2,
    "rand/2": Rand2,
    "current-to-pbest/1": CurrentToPbest1,
    "current-to-rand/1": CurrentToRand1,
    "local/1": Local1,
    "mate": Mate,
    "adaptive-choice": AdaptiveChoice,
}
