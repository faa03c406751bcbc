"""An adaptive part has a memory, and is told the outcome of each generation."""

import functools
import inspect
from typing import Any, Protocol, TypeAlias

import attrs
import numpy as np

from headrace._base.dominance import dominates
from headrace._base.errors import InputError
from headrace._base.population import Indices, Population

Memory: TypeAlias = dict[str, Any]
"""Named arrays of numbers. A plain number will do, and is handed back as an array."""


@attrs.frozen(eq=False, kw_only=True)
class Outcome:
    """An outcome tells a part's `learn` method what became of one generation's trials.

    Trials are numbered as the rows of the `Mating` were. A generation that the budget cut short
    has fewer, so pick from your own notes by number: `memory["chosen"][outcome.survived]`.

    Attributes:
        trials: The evaluated trials, with the traits that they were bred with.
        rows: Each trial's parent, as a row of `before`.
        before: The population that bred them.
        population, archive: As they are now.
    """

    trials: Population
    rows: Indices
    before: Population
    population: Population
    archive: Population
    # These give each member's trial number. Older members count back from -1, the last of them.
    _in_population: Indices
    _in_archive: Indices

    @property
    def survived(self) -> Indices:
        """The numbers of the trials that joined the population."""
        return np.unique(self._in_population[self._in_population >= 0])

    @property
    def kept(self) -> Indices:
        """For each member of the new population, its row in `before.join(trials)`.

        To keep notes on each member: `np.concatenate((of_members, of_trials))[outcome.kept]`.
        """
        return self._in_population + len(self.before)

    @property
    def archived(self) -> Indices:
        """The numbers of the trials that joined the archive."""
        return np.unique(self._in_archive[self._in_archive >= 0])

    @property
    def parents(self) -> Population:
        """Each trial's parent, row for row."""
        return self.before.take(self.rows)

    @property
    def improved(self) -> Indices:
        """The numbers of the trials that dominate their parent."""
        trials = np.arange(len(self.before), len(self.before) + len(self.trials))
        return np.flatnonzero(dominates(self.before.join(self.trials), trials, self.rows))


class Learner(Protocol):
    """A learner is a part of a recipe, of any kind, that has a memory.

    It is called as its kind is, and with the keyword `memory`, which it may change. The search
    keeps that memory, and so do its checkpoints. The part itself must never change.
    """

    def first_memory(self, population: Population, /) -> Memory:
        """Return the initial memory, given the first population with its scores."""

    def learn(self, outcome: Outcome, memory: Memory, /) -> None:
        """Change `memory` after selection, in a generation in which the part acted.

        A part that needs no feedback leaves this out.
        """


def is_learner(part: object) -> bool:
    return hasattr(part, "first_memory")


def takes_budget_used(part: Any) -> bool:
    """Tell whether a part has the parameter `budget_used`."""
    if inspect.isroutine(part) or isinstance(part, functools.partial):
        # A function is not cached, because that would keep alive all that it refers to.
        return _has_budget_parameter.__wrapped__(part)
    return _has_budget_parameter(type(part).__call__)


@functools.lru_cache(maxsize=256)
def _has_budget_parameter(function: Any) -> bool:
    try:
        return "budget_used" in inspect.signature(function).parameters
    except ValueError:
        return False


def copied(kind: str, memory: Memory) -> Memory:
    """Copy a memory just as a checkpoint would return it, so that resuming changes nothing."""
    if not isinstance(memory, dict):
        raise InputError(f"the {kind} part's first_memory must return a dict of named arrays")
    arrays = {}
    for name, value in memory.items():
        try:
            arrays[name] = np.array(value, order="C")
            fits = arrays[name].dtype.kind in "biuf" and str.isidentifier(name)
        except (TypeError, ValueError):
            fits = False
        if not fits:
            raise InputError(
                f"the {kind} part remembers {name!r}, a {type(value).__name__}; a memory holds "
                "only numbers and arrays of numbers, and each key must be a valid Python name"
            )
    return arrays
