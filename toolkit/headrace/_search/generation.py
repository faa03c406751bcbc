"""Run the stages of one generation, by calling the parts of the recipe."""

import functools
import warnings
from types import SimpleNamespace
from typing import NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from headrace._base import kernels
from headrace._base.errors import InputError
from headrace._base.population import Floats, Indices, Population
from headrace._parts.learning import Memory, Outcome, copied, is_learner, takes_budget_used
from headrace._parts.protocols import Contest, Mating, shape_checked
from headrace._parts.recipe import KINDS, Recipe
from headrace._search.state import SearchState

NAN_TRAITS = (
    "traits that are NaN or infinite; if it takes a mean over the successful trials, allow for a "
    "generation that has none"
)
_NONE: frozenset[str] = frozenset()
_VARIATION = frozenset({"guide", "mutation", "crossover", "perturbation"})
_SKIPPED_IN_A_RESTART = _VARIATION | {"parents", "control", "opening", "bounds", "selection"}


@attrs.define(eq=False)
class Offspring:
    """The offspring are the trials that wait for their scores."""

    rows: Indices
    """Their parents in the population."""
    variables: Floats
    traits: Floats
    skipped: frozenset[str] = _NONE
    """The kinds of part that had no hand in them."""

    def first(self, count: int) -> "Offspring":
        """Return the first `count` trials, when the budget has no room for all."""
        return Offspring(
            self.rows[:count], self.variables[:count], self.traits[:count], self.skipped
        )


class Survivors(NamedTuple):
    """These are the chosen members, and the trial number of each. An older one has a negative."""

    members: Population
    numbers: Indices


class Generation:
    """Calls a recipe's parts, checks their answers, and hands each learner its memory.

    Learners work on a copy, so a generation that is interrupted leaves no trace in the state.
    """

    def __init__(self, recipe: Recipe, bounds: Floats, size: int, rng: Generator) -> None:
        self._recipe, self._first_size, self._rng = recipe, size, rng
        self._lower, self._upper = bounds.T.copy()
        parts = {kind: getattr(recipe, kind) for kind in KINDS}
        _check_methods(parts)
        self._learners = {kind: part for kind, part in parts.items() if is_learner(part)}
        self._memory: dict[str, Memory] = {kind: {} for kind in self._learners}
        self._scheduled = [kind for kind, part in parts.items() if takes_budget_used(part)]
        for kind, part in self._learners.items():
            parts[kind] = functools.partial(part, memory=self._memory[kind])
        self._parts = SimpleNamespace(**parts)

    def breed(self, state: SearchState, limit: int | None) -> Offspring:
        """Return the trials of the next generation, or the new points of a restart."""
        self._prepare_parts(state, state.population)
        parts, rng, mating = self._parts, self._rng, self._mating(state, limit)
        shape, skipped = mating.parents.shape, _NONE
        if (trials := parts.restart(mating, rng)) is not None:
            trials = self._check_bounds(
                _rows_checked("restart", trials, state.population.variables)
            )
            # There may be more new points than offspring, and then the parents repeat.
            places = np.arange(len(trials)) % len(mating.rows)
            rows, traits = mating.rows[places], mating.traits[places]
            return Offspring(rows, trials, traits, _SKIPPED_IN_A_RESTART)
        if (trials := parts.opening(mating, rng)) is not None:
            shape = _rows_checked("opening", trials, mating.parents).shape
            skipped, first = _VARIATION | {"control"}, slice(len(trials))
            mating = attrs.evolve(
                mating,
                rows=mating.rows[first],
                parents=mating.parents[first],
                traits=mating.traits[first],
            )
        else:
            trials = shape_checked("mutation", parts.mutation(mating, rng), shape)
            trials = shape_checked("crossover", parts.crossover(mating, trials, rng), shape)
            trials = shape_checked("perturbation", parts.perturbation(mating, trials, rng), shape)
        trials = shape_checked("bounds", parts.bounds(mating, trials, rng), shape)
        return Offspring(mating.rows, self._check_bounds(trials), mating.traits, skipped)

    def select(
        self, state: SearchState, offspring: Offspring, trials: Population
    ) -> tuple[Survivors, bool]:
        """Return the next population, and whether it may ever have lost its best members."""
        if not state.generations:
            self._prepare_parts(state, trials)
            return Survivors(trials, offspring.rows), False
        pool, size = state.population.join(trials), len(state.population)
        contest = Contest(
            pool=self._handle_constraints(pool),
            parents=offspring.rows,
            trials=np.arange(size, len(pool)),
            size=size,
            truncation=self._parts.truncation,
        )
        if restarts := "selection" in offspring.skipped:
            rows = _restart_survivors(contest)
        else:
            rows = self._parts.selection(contest, self._rng)
            resizes = getattr(self._recipe.selection, "resizes", False)
            shape_checked("selection", rows, (max(1, np.size(rows)) if resizes else size,))
        lost_elitism = state.lost_elitism or restarts or contest.pool is not pool
        return Survivors(pool.take(rows), rows - size), lost_elitism

    def update_archive(
        self, state: SearchState, trials: Population, population: Survivors, lost_elitism: bool
    ) -> Survivors:
        """Return the next archive. Only an elitist population can stand in for the old one."""
        candidates, numbers = population
        if state.generations and (lost_elitism or getattr(self._recipe.archive, "remembers", True)):
            candidates = state.archive.join(trials)
            numbers = np.arange(-len(state.archive), len(trials))
        if not kernels.all_finite(candidates.violation):
            evaluated = np.flatnonzero(candidates.violation < np.inf)
            candidates, numbers = candidates.take(evaluated), numbers[evaluated]
        if not len(numbers):
            return Survivors(candidates, numbers)
        rows = np.asarray(self._parts.archive(candidates, self._first_size, self._parts.truncation))
        if kernels.is_every_row(rows, len(numbers)):
            return Survivors(candidates, numbers)
        return Survivors(candidates.take(rows), numbers.take(rows))

    def learn(
        self,
        state: SearchState,
        offspring: Offspring,
        trials: Population,
        population: Survivors,
        archive: Survivors,
    ) -> dict[str, Memory]:
        """Tell the learners how their trials fared, and return all that they now remember."""
        if self._learners and state.generations:
            outcome = Outcome(
                trials=trials,
                rows=offspring.rows,
                before=state.population,
                population=population.members,
                archive=archive.members,
                in_population=population.numbers,
                in_archive=archive.numbers,
            )
            for kind, part in self._learners.items():
                if kind not in offspring.skipped and hasattr(part, "learn"):
                    part.learn(outcome, self._memory[kind])
        return {kind: copied(kind, each) if each else {} for kind, each in self._memory.items()}

    def _mating(self, state: SearchState, limit: int | None) -> Mating:
        parts, rng, population = self._parts, self._rng, self._handle_constraints(state.population)
        size, count = len(population), self._recipe.offspring or len(population)
        rows = shape_checked("parents", parts.parents(population, rng), (size,))
        while len(rows) < count:
            more = shape_checked("parents", parts.parents(population, rng), (size,))
            rows = np.concatenate((rows, more))
        if count != size or (limit is not None and limit < size):
            # Only the first parents will be used, so the list is rotated to give each a turn.
            rows = np.roll(rows, self._first_size - state.evaluations)[:count]
        inherited = population.traits.take(rows, axis=0)
        traits = shape_checked("control", parts.control(inherited, rng), inherited.shape)
        if not kernels.all_finite(traits):
            warnings.warn(f"the control part returned {NAN_TRAITS}", stacklevel=1)
        return Mating(
            population=population,
            archive=state.archive if len(state.archive) else population,
            lower=self._lower,
            upper=self._upper,
            rows=rows,
            parents=population.variables.take(rows, axis=0),
            traits=traits,
            guide=parts.guide,
        )

    def _prepare_parts(self, state: SearchState, population: Population) -> None:
        """Give each learner a copy of its memory, and `budget_used` to the parts that take it."""
        memory = state.memory
        for kind in self._scheduled:
            used = min(state.evaluations / (self._recipe.budget or 1), 1.0)
            part = functools.partial(getattr(self._parts, kind), budget_used=used)
            setattr(self._parts, kind, part)
        for kind, part in self._learners.items():
            known = memory[kind] if kind in memory else part.first_memory(population)
            self._memory[kind].clear()
            if known != {}:
                self._memory[kind].update(copied(kind, known))

    def _handle_constraints(self, population: Population) -> Population:
        seen = self._parts.constraints(population, self._rng)
        if seen is not population:
            for name in ("objectives", "violation"):
                shape_checked(
                    "constraints", getattr(seen, name, seen), getattr(population, name).shape
                )
        return seen

    def _check_bounds(self, trials: Floats) -> Floats:
        if not kernels.all_within(trials, self._lower, self._upper):
            raise InputError(
                f"algorithm {self._recipe.name!r} made trials that are not numbers, or out of "
                "bounds; find the part at fault with headrace.testing.check"
            )
        return trials


def _check_methods(parts: dict[str, object]) -> None:
    """Refuse a control that cannot start, and warn of a `learn` method that is never called."""
    if not hasattr(parts["control"], "start"):
        raise InputError(
            "the control part has no method start(size, rng); add one that returns the traits "
            "of the first population"
        )
    for kind, part in parts.items():
        if hasattr(part, "learn") and not is_learner(part):
            warnings.warn(
                f"the {kind} part has a method learn, but it is never called; add the method "
                "first_memory, and the parameter memory",
                stacklevel=1,
            )


def _rows_checked(kind: str, answer: Floats, largest: Floats) -> Floats:
    """Check that a part returned from one row to as many as `largest` has, of the same width."""
    count = min(max(len(answer), 1), len(largest))
    return shape_checked(kind, answer, (count, largest.shape[1]))


def _restart_survivors(contest: Contest) -> Indices:
    """Return as many of the best members as there is room for, and then the new points."""
    room, members = contest.size - len(contest.trials), np.arange(contest.size)
    stay = contest.best(members, room) if room else members[:0]
    return np.concatenate((stay, contest.trials))
