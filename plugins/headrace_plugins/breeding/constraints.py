"""How broken constraints weigh in breeding and selection."""

import attrs
import numpy as np
from numpy.random import Generator

from headrace.parts import Memory, Outcome, Population
from headrace.support import within
from headrace_plugins.breeding.opening import generations_in


@attrs.frozen
class Deb:
    """Deb's rule: feasible beats infeasible, and less total violation beats more."""

    def __call__(self, population: Population, rng: Generator) -> Population:
        return population


@attrs.frozen
class EpsilonLevel:
    """A violation below a level counts as none, and the level falls to zero (Takahama and Sakai).

    So the search can cross infeasible ground early on. The archive keeps what is truly feasible.

    Attributes:
        tolerated: The share of the first population that lies below the first level. At 0 the
            level is the least violation, so with a feasible member to start from it is Deb's rule.
        generations: How many generations the level takes to reach zero, in a population of up to
            100. A larger one takes as many evaluations.
        steepness: The power by which it falls.
        haste: How many generations' worth it falls after one that added nothing to the archive.
            Above 1, the level lingers only while it pays, whenever the run may be stopped.
    """

    tolerated: float = attrs.field(default=0.2, validator=within(0, 1))
    generations: int = attrs.field(default=100, validator=within(1))
    steepness: float = attrs.field(default=5.0, validator=within(0))
    haste: float = attrs.field(default=1.0, validator=within(1))

    def first_memory(self, population: Population) -> Memory:
        """The first level, and the share of its fall that is left. Nothing, once it is zero."""
        known = population.violation[population.violation < np.inf]
        level = np.quantile(known, self.tolerated) if len(known) else 0
        return {"first_level": level, "left": 1.0} if level else {}

    def __call__(self, population: Population, rng: Generator, memory: Memory) -> Population:
        if not memory:
            return population
        level = memory["first_level"] * memory["left"] ** self.steepness
        violation = np.where(population.violation <= level, 0.0, population.violation)
        return attrs.evolve(population, violation=violation)

    def learn(self, outcome: Outcome, memory: Memory) -> None:
        """Let the level fall."""
        if memory:
            pace = 1 if len(outcome.archived) else self.haste
            memory["left"] -= pace * generations_in(outcome) / self.generations
            if memory["left"] < 1e-9:
                memory.clear()


PARTS = {"deb": Deb, "epsilon-level": EpsilonLevel}
