"""A second population, bred apart from the first, to find what a quick search has passed by."""

import attrs
import numpy as np
from numpy.random import Generator

from headrace.parts import Floats, Mating, Memory, Outcome, Population, ranks
from headrace.support import within
from headrace_plugins.geometry.crowding import crowding_by_front
from headrace_plugins.geometry.progress import before_any_progress, note_progress

_RESOLUTION = 0.02
_SCALE_FACTOR = 0.75
_COLUMNS = tuple(attrs.fields_dict(Population))


@attrs.frozen
class Scouts:
    """Once the search slows, every other generation goes to a copy of the first population.

    The copy roams, by long steps of rand/1 in all variables, and keeps its own best. Its trials
    join the search only where they win a place. So they cost nothing until it slows, and a front
    that has collapsed can open again.

    Attributes:
        roaming: The generations that the scouts are given.
        patience: They set out after this many in which the front has not moved by 2% of its range.
    """

    roaming: int = attrs.field(default=40, validator=within(0))
    patience: int = attrs.field(default=10, validator=within(0))

    def first_memory(self, population: Population) -> Memory:
        """The scouts, the turns taken, and the search's progress. Nothing, once they are done."""
        if not self.roaming or len(population) < 4:
            return {}
        return {"turns": 0} | _stored(population) | before_any_progress(population)

    def __call__(self, mating: Mating, rng: Generator, memory: Memory) -> Floats | None:
        if not memory or memory["idle"] < self.patience or memory["turns"] % 2:
            return None
        base, a, b = attrs.evolve(mating, population=_recalled(memory)).donors(3, rng)
        return base + _SCALE_FACTOR * (a - b)

    def learn(self, outcome: Outcome, memory: Memory) -> None:
        """Watch the search until it slows. Then keep the best scouts after each of their turns."""
        if not memory:
            return
        if memory["idle"] < self.patience:
            note_progress(outcome, memory, _RESOLUTION)
            return
        if memory["turns"] % 2 == 0:
            pool = _recalled(memory).join(outcome.trials)
            rank = ranks(pool)
            best = np.lexsort((-crowding_by_front(pool.objectives, rank), rank))
            memory.update(_stored(pool.take(best[: len(outcome.before)])))
        memory["turns"] += 1
        if memory["turns"] >= 2 * self.roaming:
            memory.clear()


def _stored(scouts: Population) -> Memory:
    return {f"scout_{column}": getattr(scouts, column) for column in _COLUMNS}


def _recalled(memory: Memory) -> Population:
    return Population(*(memory[f"scout_{column}"] for column in _COLUMNS))
