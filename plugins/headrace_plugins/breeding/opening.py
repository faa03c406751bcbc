"""Other ways to breed, for the first generations."""

import attrs
from numpy.random import Generator

from headrace.parts import Floats, Mating, Memory, Outcome, Population
from headrace.support import within


def generations_in(outcome: Outcome) -> float:
    """One, or more in a population of over 100, whose early phases would else eat the budget."""
    return max(1, len(outcome.trials) / 100)


@attrs.frozen
class NoOpening:
    """Breed as usual from the start."""

    def __call__(self, mating: Mating, rng: Generator) -> None:
        return None


@attrs.frozen
class Broad:
    """Breed from the whole population alike, before the first lucky members can take it over.

    It blends pairs of members, which follows the broad lie of the land past local traps, for as
    long as that adds to the archive. If nothing is feasible, all members are ranked on one scale
    and would soon descend from one; it then roams, by long steps of rand/1 in all variables.

    There is no opening with one objective, where no front can collapse, nor with fewer than three
    members to a variable, as their differences then say too little.

    Attributes:
        blending: The most generations of blending.
        roaming: The generations of roaming. Both are for a population of up to 100. A larger one
            takes as many evaluations.
    """

    blending: int = attrs.field(default=8, validator=within(0))
    roaming: int = attrs.field(default=40, validator=within(0))

    def first_memory(self, population: Population) -> Memory:
        """Whether to roam, and the generations left. Nothing, once the opening is over."""
        roams, (size, width) = population.violation.min() > 0, population.variables.shape
        left = float(self.roaming if roams else self.blending)
        applies = size >= max(3 * width, 5) and population.objectives.shape[1] > 1
        return {"roams": roams, "left": left} if left and applies else {}

    def __call__(self, mating: Mating, rng: Generator, memory: Memory) -> Floats | None:
        if not memory:
            return None
        base, mate, a, b = mating.donors(4, rng)
        return base + 0.75 * (a - b) if memory["roams"] else (base + mate) / 2 + 0.25 * (a - b)

    def learn(self, outcome: Outcome, memory: Memory) -> None:
        """End the opening when its time is up, or a blend no longer pays."""
        if memory:
            memory["left"] -= generations_in(outcome)
            if memory["left"] <= 0 or not (memory["roams"] or len(outcome.archived)):
                memory.clear()


PARTS = {"none": NoOpening, "broad": Broad}
