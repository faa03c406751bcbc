"""When to start afresh, and from where."""

import attrs
import numpy as np
from numpy.random import Generator

from headrace.parts import Floats, Mating, Memory, Outcome, Population
from headrace.support import within


@attrs.frozen
class Never:
    """No restart."""

    def __call__(self, mating: Mating, rng: Generator) -> None:
        return None


@attrs.frozen
class OnStall:
    """When the archive stands still, refill the population with mutants of its members.

    As in Borg (Hadka and Reed, 2013), progress is a trial that enters the archive in a box of a
    grid that the archive did not hold, and a mutant has a variable or so drawn afresh.

    Attributes:
        patience: How many generations without progress bring a restart.
        resolution: The side of a box, as a share of the archive's range in each objective.
        renewed: The share of the population that is replaced. The best of the rest stay.
    """

    patience: int = attrs.field(default=10, validator=within(1))
    resolution: float = attrs.field(default=0.01, validator=within(1e-12, 1))
    renewed: float = attrs.field(default=0.75, validator=within(0, 1))

    def first_memory(self, population: Population) -> Memory:
        """The archive's objectives when it last made progress, and the generations since."""
        return {"front": population.objectives[:0], "violation": np.inf, "idle": 0}

    def __call__(self, mating: Mating, rng: Generator, memory: Memory) -> Floats | None:
        if memory["idle"] < self.patience:
            return None
        memory["idle"] = 0
        count = max(1, round(self.renewed * len(mating.population)))
        members = rng.choice(mating.archive.variables, count)
        fresh = rng.uniform(mating.lower, mating.upper, members.shape)
        return np.where(rng.random(members.shape) < 1 / members.shape[1], fresh, members)

    def learn(self, outcome: Outcome, memory: Memory) -> None:
        """Progress is less violation, or a point that the old front misses by over a box."""
        archive, old = outcome.archive, memory["front"]
        memory["idle"] += 1
        if not len(outcome.archived):
            return
        span = np.ptp(archive.objectives, axis=0)
        box = self.resolution * np.where(span > 0, span, np.abs(archive.objectives[0]))
        covered = (old[:, None] - box <= archive.objectives).all(axis=2).any(axis=0)
        if archive.violation[0] < memory["violation"] or not covered.all():
            memory.update(front=archive.objectives, violation=archive.violation[0], idle=0)


PARTS = {"never": Never, "on-stall": OnStall}
