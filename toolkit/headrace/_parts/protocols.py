"""These protocols say what each kind of part is given and returns. None may change its input.

A part of a recipe may have two more parameters, which are passed by name: `memory` (see `Learner`),
and `budget_used`, which is the share of the recipe's budget spent before this generation.
"""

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
    """Check a part's answer, because a compiled part would read past the end of a short array."""
    if getattr(answer, "shape", None) != shape:
        found = getattr(answer, "shape", type(answer).__name__)
        raise InputError(
            f"the {kind} part returned {found}; it must return an array of shape {shape}"
        )
    return answer


@attrs.frozen(eq=False, kw_only=True)
class Mating:
    """A mating holds everything that is known while one generation's trials are made.

    Attributes:
        population: The members, as the recipe's handling of constraints sees them.
        archive: The best solutions so far.
        lower, upper: Each variable's bounds.
        rows: Each trial's parent, as a row of the population.
        parents: Those parents' variables, a row for each trial.
        traits: What the control gave each trial: scale factor, crossover rate, then any others.
    """

    population: Population
    archive: Population
    lower: Floats
    upper: Floats
    rows: Indices
    parents: Floats
    traits: Floats
    _guide: "Guide"

    @property
    def scale_factor(self) -> Floats:
        """Each trial's scale factor F, as a column."""
        return self.traits[:, :1]

    @property
    def crossover_rate(self) -> Floats:
        """Each trial's crossover rate CR, as a column."""
        return self.traits[:, 1:2]

    def guides(self, rng: Generator) -> Floats:
        """Return a good solution for each trial to move towards, picked by the recipe's guide."""
        return shape_checked("guide", self._guide(self, rng), self.parents.shape)

    def donors(self, count: int, rng: Generator) -> Floats:
        """Pick `count` random members for each trial, distinct from each other and its parent.

        The result holds their variables, with the shape (count, trials, variables).
        """
        size = len(self.population)
        if count >= size:
            raise InputError(f"this mutation needs a population of {count + 1} or more, not {size}")
        picks = kernels.sample_without_replacement(
            self.rows, size, rng.random((count, len(self.rows)))
        )
        return self.population.variables.take(picks, axis=0)


@attrs.frozen(eq=False, kw_only=True)
class Contest:
    """A contest holds the members and their evaluated trials, of which `size` will survive.

    Attributes:
        pool: The population, then the trials, as the recipe's handling of constraints sees them.
        parents, trials: Rows of the pool: `trials[i]` was bred from `parents[i]`.
        size: The number of members, which is also how many survive.
    """

    pool: Population
    parents: Indices
    trials: Indices
    size: int
    _truncation: "Truncation"

    def best(self, rows: Indices, size: int | None = None) -> Indices:
        """Return the best `size` of `rows`: whole fronts, then the truncation of the last."""
        size = self.size if size is None else size
        if len(rows) <= size:
            return rows
        objectives, violation = self.pool.objectives, self.pool.violation
        if not kernels.is_every_row(rows, len(violation)):
            objectives, violation = objectives.take(rows, axis=0), violation.take(rows)
        whole, split = kernels.split_fronts(rows, ranks_of(objectives, violation), size)
        if len(whole) + len(split) > size:
            front = self.pool.objectives.take(split, axis=0)
            split = split[self._truncation(front, size - len(whole))]
        return np.concatenate((whole, split)) if len(whole) else split


class Constraints(Protocol):
    """Constraint handling acts on mating and selection. The archive sees the true violations."""

    def __call__(self, population: Population, rng: Generator, /) -> Population:
        """Return the same members, with the violations and objectives to compare them by.

        A failed member, whose violation is infinite, stays so.
        """


class Parents(Protocol):
    """Mating selection chooses the parent of each trial."""

    def __call__(self, population: Population, rng: Generator, /) -> Indices:
        """Return one row to breed from for each member of the population.

        If the recipe sets `offspring`, the loop takes that many, and calls again if it needs more.
        """


class Control(Protocol):
    """Parameter control sets each trial's traits, which are the parameters of its operators."""

    def start(self, size: int, rng: Generator, /) -> Floats:
        """Return the first traits: scale factor, crossover rate, then any others."""

    def __call__(self, traits: Floats, rng: Generator, /) -> Floats:
        """Return the traits of each trial, given those of its parent."""


class Restart(Protocol):
    """A restart replaces members by new points."""

    def __call__(self, mating: Mating, rng: Generator, /) -> Floats | None:
        """Return None to go on as usual, or up to a population of new points within the bounds.

        They take the places of the worst members, whatever they score.
        """


class Opening(Protocol):
    """An opening replaces mutation, crossover and perturbation in some generations."""

    def __call__(self, mating: Mating, rng: Generator, /) -> Floats | None:
        """Return None to go on as usual, or trials that go straight to bound handling.

        There may be fewer trials than parents. They then belong to the first parents.
        """


class Guide(Protocol):
    """A guide chooses the solution that a mutation uses as "best"."""

    def __call__(self, mating: Mating, rng: Generator, /) -> Floats:
        """For each trial, return the variables of a member of the population or archive."""


class Mutation(Protocol):
    """Mutation is the first stage in making a trial."""

    def __call__(self, mating: Mating, rng: Generator, /) -> Floats:
        """Return a mutant for each parent. It may lie outside the bounds."""


class Variation(Protocol):
    """A crossover, a perturbation or a bound rule changes the trials made so far."""

    def __call__(self, mating: Mating, trials: Floats, rng: Generator, /) -> Floats:
        """Return the trials after this stage, in the same shape."""


class Selection(Protocol):
    """Survivor selection chooses the next population from the members and the trials."""

    def __call__(self, contest: Contest, rng: Generator, /) -> Indices:
        """Return the `contest.size` rows of the pool that survive. Some may repeat.

        A part with `resizes = True` may return more or fewer, and so sets the population's size.
        """


class Truncation(Protocol):
    """A truncation cuts one front to a given size."""

    def __call__(self, objectives: Floats, size: int, /) -> Indices:
        """Return the `size` distinct rows to keep of a front that has more than that.

        Infeasible members of equal violation form a front too, whatever their objectives.
        """


class Archive(Protocol):
    """An archive chooses which of the solutions found so far make the result."""

    def __call__(self, candidates: Population, size: int, truncation: Truncation, /) -> Indices:
        """Return non-dominated rows: at most `size`, unless the part has `bounded=False`.

        The candidates are the archive so far, then the new trials. A part with `remembers=False`
        is given the new population instead.
        """


class Metric(Protocol):
    """A metric measures the quality of a front."""

    @property
    def higher_is_better(self) -> bool:
        """Whether a better front scores more."""

    def __call__(self, front: Floats, reference: Floats, /) -> float:
        """Return the quality of `front`. Both sets are finite, minimised and not empty."""


class Choice(Protocol):
    """A choice recommends one solution of a front."""

    def __call__(self, front: Floats, /) -> int:
        """Return the row to recommend of a minimised front that is not empty."""
