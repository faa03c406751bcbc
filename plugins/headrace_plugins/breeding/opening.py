"""Other ways to breed, for some of the first generations."""

import attrs
from numpy.random import Generator

from headrace.parts import Floats, Mating, Memory, Outcome, Population
from headrace.support import within
from headrace_plugins.breeding.scouts import Scouts


def generations_in(outcome: Outcome) -> float:
    """One, or more in a population of over 100, whose early phases would else eat the budget."""
    return max(1, len(outcome.trials) / 100)


@attrs.frozen
class NoOpening:
    """Breed as usual from the start."""

    def __call__(self, mating: Mating, rng: Generator) -> None:
        return None


@attrs.frozen
class Broad(Scouts):
    """Keep the first lucky members from taking over the population.

    It blends pairs of members, which follows the broad lie of the land past local traps, for as
    long as that adds to the archive. If nothing is feasible, all members are ranked on one scale
    and soon descend from one. Getting to feasible ground comes first, so it sends `scouts` later.

    It does neither with one objective, where no front can collapse, nor with fewer than three
    members to a variable, as their differences then say too little.

    Attributes:
        blending: The most generations of blending, in a population of up to 100. A larger one
            takes as many evaluations.
        roaming, patience: As for `scouts`.
    """

    blending: int = attrs.field(default=8, validator=within(0))

    def first_memory(self, population: Population) -> Memory:
        """The generations of blending that are left, or the scouts. Nothing, once it is over."""
        size, width = population.variables.shape
        if size < max(3 * width, 5) or population.objectives.shape[1] == 1:
            return {}
        if population.violation.min() > 0:
            return super().first_memory(population)
        return {"left": float(self.blending)} if self.blending else {}

    def __call__(self, mating: Mating, rng: Generator, memory: Memory) -> Floats | None:
        if "left" not in memory:
            return super().__call__(mating, rng, memory)
        base, mate, a, b = mating.donors(4, rng)
        return (base + mate) / 2 + 0.25 * (a - b)

    def learn(self, outcome: Outcome, memory: Memory) -> None:
        """End the blending when its time is up, or it no longer pays."""
        if "left" not in memory:
            super().learn(outcome, memory)
            return
        memory["left"] -= generations_in(outcome)
        if memory["left"] <= 0 or not len(outcome.archived):
            memory.clear()


PARTS = {"none": NoOpening, "broad": Broad, "scouts": Scouts}
