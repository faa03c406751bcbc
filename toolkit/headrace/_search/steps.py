"""The steps of a generation, each taken by parts of the recipe."""

import functools
from types import SimpleNamespace
from typing import NamedTuple

import attrs
import numpy as np
from numpy.random import Generator

from headrace._base import kernels
from headrace._base.errors import InputError
from headrace._base.population import Floats, Indices, Population
from headrace._parts.learning import Memory, Outcome, copied, is_learner
from headrace._parts.protocols import Contest, Mating, shape_checked
from headrace._parts.recipe import KINDS, Recipe
from headrace._search.state import State

_NONE: frozenset[str] = frozenset()
_BREEDERS = frozenset({"guide", "mutation", "crossover", "perturbation"})
_IDLE_IN_A_RESTART = _BREEDERS | {"parents", "control", "opening", "bounds", "selection"}


@attrs.define(eq=False)
class Brood:
    """Trials that wait for their scores."""

    rows: Indices
    """Their parents in the population."""
    variables: Floats
    traits: Floats
    idle: frozenset[str] = _NONE
    """The kinds of part that had no hand in them."""

    def first(self, count: int) -> "Brood":
        """As many of them as the budget has room for."""
        return Brood(self.rows[:count], self.variables[:count], self.traits[:count], self.idle)


class Chosen(NamedTuple):
    """Members, and the number of the trial that each was: negative for one that is older."""

    members: Population
    numbers: Indices


class Steps:
    """Calls a recipe's parts, checks their answers, and hands each learner its memory.

    Learners work on a copy, so a generation that is interrupted leaves no trace in the state.
    """

    def __init__(self, recipe: Recipe, bounds: Floats, size: int, rng: Generator) -> None:
        self._recipe, self._size, self._rng = recipe, size, rng
        self._lower, self._upper = bounds.T.copy()
        parts = {kind: getattr(recipe, kind) for kind in KINDS}
        self._learners = {kind: part for kind, part in parts.items() if is_learner(part)}
        self._memory: dict[str, Memory] = {kind: {} for kind in self._learners}
        for kind, part in self._learners.items():
            parts[kind] = functools.partial(part, memory=self._memory[kind])
        self._parts = SimpleNamespace(**parts)

    def breed(self, state: State) -> Brood:
        """A trial for each member, or the newcomers of a restart."""
        self._recall(state.memory, state.population)
        parts, rng, mating = self._parts, self._rng, self._mating(state)
        shape, idle = mating.parents.shape, _NONE
        if (trials := parts.restart(mating, rng)) is not None:
            count = min(max(len(trials), 1), self._size)
            trials = self._inside(shape_checked("restart", trials, (count, shape[1])))
            return Brood(mating.rows, trials, mating.traits, _IDLE_IN_A_RESTART).first(count)
        if (trials := parts.opening(mating, rng)) is not None:
            trials, idle = shape_checked("opening", trials, shape), _BREEDERS | {"control"}
        else:
            trials = shape_checked("mutation", parts.mutation(mating, rng), shape)
            trials = shape_checked("crossover", parts.crossover(mating, trials, rng), shape)
            trials = shape_checked("perturbation", parts.perturbation(mating, trials, rng), shape)
        trials = shape_checked("bounds", parts.bounds(mating, trials, rng), shape)
        return Brood(mating.rows, self._inside(trials), mating.traits, idle)

    def select(self, state: State, brood: Brood, trials: Population) -> tuple[Chosen, bool]:
        """The next population, and whether it has ever strayed from keeping its best members."""
        if not state.generations:
            self._recall({}, trials)
            return Chosen(trials, brood.rows), False
        pool, size = state.population.join(trials), self._size
        contest = Contest(
            pool=self._judged(pool),
            parents=brood.rows,
            trials=np.arange(size, len(pool)),
            size=size,
            truncation=self._parts.truncation,
        )
        if restarts := "selection" in brood.idle:
            rows = _making_room(contest)
        else:
            rows = shape_checked("selection", self._parts.selection(contest, self._rng), (size,))
        strayed = state.strayed or restarts or contest.pool is not pool
        return Chosen(pool.take(rows), rows - size), strayed

    def keep(self, state: State, trials: Population, population: Chosen, strayed: bool) -> Chosen:
        """The next archive. Once the population has strayed, it cannot stand in for the old one."""
        candidates, numbers = population
        if state.generations and (strayed or getattr(self._recipe.archive, "remembers", True)):
            candidates = state.archive.join(trials)
            numbers = np.arange(-len(state.archive), len(trials))
        if not kernels.all_finite(candidates.violation):
            sound = np.flatnonzero(candidates.violation < np.inf)
            candidates, numbers = candidates.take(sound), numbers[sound]
        if not len(numbers):
            return Chosen(candidates, numbers)
        rows = np.asarray(self._parts.archive(candidates, self._size, self._parts.truncation))
        if kernels.is_every_row(rows, len(numbers)):
            return Chosen(candidates, numbers)
        return Chosen(candidates.take(rows), numbers.take(rows))

    def learn(
        self, state: State, brood: Brood, trials: Population, population: Chosen, archive: Chosen
    ) -> dict[str, Memory]:
        """Tell the learners how their trials fared, and return all that they now remember."""
        if self._learners and state.generations:
            outcome = Outcome(
                trials=trials,
                rows=brood.rows,
                before=state.population,
                population=population.members,
                archive=archive.members,
                in_population=population.numbers,
                in_archive=archive.numbers,
            )
            for kind, part in self._learners.items():
                if kind not in brood.idle and hasattr(part, "learn"):
                    part.learn(outcome, self._memory[kind])
        return {kind: copied(kind, each) if each else {} for kind, each in self._memory.items()}

    def _mating(self, state: State) -> Mating:
        parts, rng, population = self._parts, self._rng, self._judged(state.population)
        rows = shape_checked("parents", parts.parents(population, rng), (self._size,))
        inherited = population.traits.take(rows, axis=0)
        return Mating(
            population=population,
            archive=state.archive if len(state.archive) else population,
            lower=self._lower,
            upper=self._upper,
            rows=rows,
            parents=population.variables.take(rows, axis=0),
            traits=shape_checked("control", parts.control(inherited, rng), inherited.shape),
            guide=parts.guide,
        )

    def _recall(self, memory: dict[str, Memory], population: Population) -> None:
        for kind, part in self._learners.items():
            known = memory[kind] if kind in memory else part.first_memory(population)
            self._memory[kind].clear()
            if known != {}:
                self._memory[kind].update(copied(kind, known))

    def _judged(self, population: Population) -> Population:
        seen = self._parts.constraints(population, self._rng)
        if seen is not population:
            for name in ("objectives", "violation"):
                shape_checked(
                    "constraints", getattr(seen, name, seen), getattr(population, name).shape
                )
        return seen

    def _inside(self, trials: Floats) -> Floats:
        if not kernels.all_within(trials, self._lower, self._upper):
            raise InputError(
                f"algorithm {self._recipe.name!r} bred trials that are not numbers, or out of "
                "bounds; find the part at fault with headrace.testing.check"
            )
        return trials


def _making_room(contest: Contest) -> Indices:
    """The newcomers of a restart, after as many of the best members as there is room for."""
    room, members = contest.size - len(contest.trials), np.arange(contest.size)
    stay = attrs.evolve(contest, size=room).best(members) if room else members[:0]
    return np.concatenate((stay, contest.trials))
