"""What each kind of part is given, and what it returns. No part may change its input."""

from typing import Protocol, TypeVar

import attrs
import numpy as np
from numpy.random import Generator

from headrace._base import kernels
from headrace._base.dominance import ranks_of
from headrace._base.errors import InputError
from headrace._base.population import Floats, Indices, Population

Array = TypeVar("Array", Floats, Indices)


def shape_checked(kind: str, answer: Array, shape: tuple[int, ...]) -> Array:
    """The next part may be compiled, and would read past the end of a short array."""
    if (found := getattr(answer, "shape", type(answer).__name__)) != shape:
        raise InputError(f"the {kind} part returned {found}; it must return an array of {shape}")
    return answer


@attrs.frozen(eq=False, kw_only=True)
class Mating:
    """All that is known while one generation's trials are bred, a row for each trial."""

    population: Population
    archive: Population
    lower: Floats
    upper: Floats
    rows: Indices
    """Each trial's parent, as a row of the population."""
    parents: Floats
    """Those parents' variables."""
    traits: Floats
    _guide: "Guide"

    @property
    def scale_factor(self) -> Floats:
        """The paper's F, as a column."""
        return self.traits[:, :1]

    @property
    def crossover_rate(self) -> Floats:
        """The paper's CR, as a column."""
        return self.traits[:, 1:2]

    def guides(self, rng: Generator) -> Floats:
        """A good solution for each trial to learn from, picked by the recipe's guide."""
        return shape_checked("guide", self._guide(self, rng), self.parents.shape)

    def donors(self, count: int, rng: Generator) -> Floats:
        """Shape (count, trials, variables): members distinct from each other and the parent."""
        size = len(self.population)
        if count >= size:
            raise InputError(f"this mutation needs a population of {count + 1} or more, not {size}")
        picks = kernels.distinct_rows(self.rows, size, rng.random((count, len(self.rows))))
        return self.population.variables.take(picks, axis=0)


@attrs.frozen(eq=False, kw_only=True)
class Contest:
    """One generation's members and their evaluated trials, about to be cut back to `size`."""

    pool: Population
    """The population, then the trials."""
    parents: Indices
    trials: Indices
    """Rows of the pool: `trials[i]` was bred from `parents[i]`."""
    size: int
    _truncation: "Truncation"

    def best(self, rows: Indices) -> Indices:
        """The best `size` of `rows`: whole fronts, then the recipe's truncation on the last."""
        if len(rows) <= self.size:
            return rows
        rank = ranks_of(self.pool.objectives.take(rows, axis=0), self.pool.violation.take(rows))
        whole, split = kernels.whole_fronts(rows, rank, self.size)
        if len(whole) + len(split) > self.size:
            front = self.pool.objectives.take(split, axis=0)
            split = split[self._truncation(front, self.size - len(whole))]
        return np.concatenate((whole, split))


class Parents(Protocol):
    def __call__(self, population: Population, rng: Generator, /) -> Indices:
        """One row to breed from for each member of the population."""


class Control(Protocol):
    def start(self, size: int, rng: Generator, /) -> Floats:
        """The first population's traits: scale factor, crossover rate, then any others."""

    def __call__(self, traits: Floats, rng: Generator, /) -> Floats:
        """The traits that each trial is bred with, and keeps, given those of its parent."""


class Guide(Protocol):
    def __call__(self, mating: Mating, rng: Generator, /) -> Floats:
        """For each trial, the variables of a member of the population or archive."""


class Mutation(Protocol):
    def __call__(self, mating: Mating, rng: Generator, /) -> Floats:
        """A mutant for each parent. It may lie outside the bounds."""


class Variation(Protocol):
    """A crossover, a perturbation or a bound rule."""

    def __call__(self, mating: Mating, trials: Floats, rng: Generator, /) -> Floats:
        """The trials after this stage, in the same shape."""


class Selection(Protocol):
    def __call__(self, contest: Contest, rng: Generator, /) -> Indices:
        """The `contest.size` distinct rows of the pool that form the next population."""


class Truncation(Protocol):
    def __call__(self, objectives: Floats, size: int, /) -> Indices:
        """The `size` distinct rows to keep of one front, which has more than that.

        Infeasible members of equal violation form a front too, whatever their objectives.
        """


class Archive(Protocol):
    def __call__(self, candidates: Population, size: int, truncation: Truncation, /) -> Indices:
        """The rows to keep: non-dominated, and at most `size` unless the part has `bounded=False`.

        The candidates are the archive so far, then the new trials. A part with `remembers=False`
        is given the new population instead.
        """


class Metric(Protocol):
    @property
    def higher_is_better(self) -> bool: ...

    def __call__(self, front: Floats, reference: Floats, /) -> float:
        """The quality of `front`. Both are finite, minimised and not empty."""


class Choice(Protocol):
    def __call__(self, front: Floats, /) -> int:
        """The row to recommend of a minimised front that is not empty."""
