"""When to start afresh, and from where."""

import attrs
import numpy as np
from numpy.random import Generator

from headrace.parts import Floats, Mating, Memory, Outcome, Population
from headrace.support import within
from headrace_plugins.geometry.progress import before_any_progress, note_progress


@attrs.frozen
class Never:
    """No restart."""

    def __call__(self, mating: Mating, rng: Generator) -> None:
        return None


@attrs.frozen
class OnStall:
    """When the archive stands still, refill the population with its members and their mutants.

    As in Borg (Hadka and Reed, 2013), progress is a trial that enters the archive in a box of a
    grid that the archive did not hold, and a mutant has a variable or so drawn afresh. A restart
    takes a whole generation, so that budgets still fall between generations.

    Attributes:
        patience: How many generations without progress bring a restart.
        resolution: The side of a box, as a share of the archive's range in each objective.
        renewed: The least share of the new population that are mutants.
    """

    patience: int = attrs.field(default=10, validator=within(1))
    resolution: float = attrs.field(default=0.01, validator=within(1e-12, 1))
    renewed: float = attrs.field(default=0.75, validator=within(0, 1))

    def first_memory(self, population: Population) -> Memory:
        """The archive's objectives when it last made progress, and the generations since."""
        return before_any_progress(population)

    def __call__(self, mating: Mating, rng: Generator, memory: Memory) -> Floats | None:
        if memory["idle"] < self.patience:
            return None
        memory["idle"] = 0
        size, archive = len(mating.population), mating.archive.variables
        kept = rng.permutation(archive)[: size - max(1, round(self.renewed * size))]
        members = rng.choice(archive, size - len(kept))
        fresh = rng.uniform(mating.lower, mating.upper, members.shape)
        mutants = np.where(rng.random(members.shape) < 1 / members.shape[1], fresh, members)
        return np.vstack((kept, mutants))

    def learn(self, outcome: Outcome, memory: Memory) -> None:
        """Count the generations without progress."""
        note_progress(outcome, memory, self.resolution)


PARTS = {"never": Never, "on-stall": OnStall}
