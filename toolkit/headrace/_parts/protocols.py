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
    if getattr(answer, "shape", None) != shape:
        found = getattr(answer, "shape", type(answer).__name__)
        raise InputError(f"the {kind} part returned {found}; it must return an array of {shape}")
    return answer


@attrs.frozen(eq=False, kw_only=True)
class Mating:
    """All that is known while one generation's trials are bred.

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
    """One generation's members and their evaluated trials, about to be cut back to `size`.

    Attributes:
        pool: The population, then the trials, as the recipe's handling of constraints sees them.
        parents, trials: Rows of the pool: `trials[i]` was bred from `parents[i]`.
        size: How many go on.
    """

    pool: Population
    parents: Indices
    trials: Indices
    size: int
    _truncation: "Truncation"

    def best(self, rows: Indices) -> Indices:
        """The best `size` of `rows`: whole fronts, then the recipe's truncation on the last."""
        if len(rows) <= self.size:
            return rows
        objectives, violation = self.pool.objectives, self.pool.violation
        if not kernels.is_every_row(rows, len(violation)):
            objectives, violation = objectives.take(rows, axis=0), violation.take(rows)
        whole, split = kernels.whole_fronts(rows, ranks_of(objectives, violation), self.size)
        if len(whole) + len(split) > self.size:
            front = self.pool.objectives.take(split, axis=0)
            split = split[self._truncation(front, self.size - len(whole))]
        return np.concatenate((whole, split)) if len(whole) else split


class Constraints(Protocol):
    """How constraints weigh in breeding and selection. The archive always sees them as they are."""

    def __call__(self, population: Population, rng: Generator, /) -> Population:
        """The same members, with the violations and objectives that they are to be judged by.

        A failed member, whose violation is infinite, stays so.
        """


class Parents(Protocol):
    """Which members breed."""

    def __call__(self, population: Population, rng: Generator, /) -> Indices:
        """One row to breed from for each member of the population."""


class Control(Protocol):
    """Each trial's traits: the numbers that steer the parts which breed it."""

    def start(self, size: int, rng: Generator, /) -> Floats:
        """The first population's traits: scale factor, crossover rate, then any others."""

    def __call__(self, traits: Floats, rng: Generator, /) -> Floats:
        """The traits that each trial is bred with, and keeps, given those of its parent."""


class Restart(Protocol):
    """When to start afresh, and from where."""

    def __call__(self, mating: Mating, rng: Generator, /) -> Floats | None:
        """None to breed as usual. Or up to a population of newcomers, within the bounds.

        They take the places of the worst members, whatever they score.
        """


class Opening(Protocol):
    """Another way to breed, for some of the first generations."""

    def __call__(self, mating: Mating, rng: Generator, /) -> Floats | None:
        """None to breed as usual. Or a trial for each parent, which goes straight to the bounds."""


class Guide(Protocol):
    """Which solution plays "best" in a mutation."""

    def __call__(self, mating: Mating, rng: Generator, /) -> Floats:
        """For each trial, the variables of a member of the population or archive."""


class Mutation(Protocol):
    """The first stage in breeding a trial."""

    def __call__(self, mating: Mating, rng: Generator, /) -> Floats:
        """A mutant for each parent. It may lie outside the bounds."""


class Variation(Protocol):
    """A crossover, a perturbation or a bound rule."""

    def __call__(self, mating: Mating, trials: Floats, rng: Generator, /) -> Floats:
        """The trials after this stage, in the same shape."""


class Selection(Protocol):
    """Which members and trials go on."""

    def __call__(self, contest: Contest, rng: Generator, /) -> Indices:
        """The `contest.size` rows of the pool that form the next population. Some may repeat."""


class Truncation(Protocol):
    """How to thin a front."""

    def __call__(self, objectives: Floats, size: int, /) -> Indices:
        """The `size` distinct rows to keep of one front, which has more than that.

        Infeasible members of equal violation form a front too, whatever their objectives.
        """


class Archive(Protocol):
    """Which of the solutions found so far make the result."""

    def __call__(self, candidates: Population, size: int, truncation: Truncation, /) -> Indices:
        """The rows to keep: non-dominated, and at most `size` unless the part has `bounded=False`.

        The candidates are the archive so far, then the new trials. A part with `remembers=False`
        is given the new population instead.
        """


class Metric(Protocol):
    """A measure of a front's quality."""

    @property
    def higher_is_better(self) -> bool:
        """Whether a better front scores more."""

    def __call__(self, front: Floats, reference: Floats, /) -> float:
        """The quality of `front`. Both are finite, minimised and not empty."""


class Choice(Protocol):
    """Which solution of a front to recommend."""

    def __call__(self, front: Floats, /) -> int:
        """The row to recommend of a minimised front that is not empty."""
