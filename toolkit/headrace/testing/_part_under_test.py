"""Call the part under test in one way, whether or not it has a memory."""

import copy
from typing import Any, Self

import attrs
import numpy as np
from numpy.random import Generator

from headrace._base.population import Floats, Population
from headrace._parts.learning import Memory, copied, is_learner, takes_budget_used
from headrace._parts.problem import Problem, signs_of
from headrace._parts.protocols import Contest, Mating
from headrace._parts.recipe import KINDS, Recipe
from headrace._results.result import Result
from headrace._search.generation import NAN_TRAITS
from headrace._search.run import optimize

_MOST_TRAITS = 12
_MUST = "the part must"


def require(holds: Any, promise: str) -> None:
    if not np.all(holds):
        raise AssertionError(f"{_MUST} {promise}")


def same(one: Any, other: Any) -> bool:
    if attrs.has(type(one)):
        return all(map(same, *(attrs.astuple(each, recurse=False) for each in (one, other))))
    return one is other or np.array_equal(one, other)


def sphere_problem(senses: list[str], offset: float = 0) -> Problem:
    """Make a small problem of sphere functions, with a constraint and a fixed variable."""
    centres, signs = np.eye(len(senses), 4), signs_of(senses)
    return Problem(
        lambda x: ((((x[:, None] - centres) ** 2).sum(axis=2) + offset) * signs, x[:, 0] - 0.9),
        [(-1, 1), (-1, 1), (-1, 1), (0.5, 0.5)],
        {str(number): sense for number, sense in enumerate(senses)},
    )


def as_recipe(algorithm: Any) -> Recipe:
    return algorithm if isinstance(algorithm, Recipe) else Recipe().replace(**algorithm)


def or_parents(part: Any) -> Any:
    """Wrap a part that may return None, so that it returns the parents instead.

    An opening that returns fewer trials than there are parents is called again for the rest.
    """

    def call(mating: Mating, *rest: Any) -> Floats:
        trials = part(mating, *rest)
        if trials is None:
            return mating.parents
        done = len(trials)
        if part.kind != "opening" or not 0 < done < len(mating.rows):
            return trials
        others = {name: getattr(mating, name)[done:] for name in ("rows", "parents", "traits")}
        return np.concatenate((trials, call(attrs.evolve(mating, **others), *rest)))

    return call


@attrs.frozen
class PartUnderTest:
    """This holds a part, its kind, and the number of traits that its input must carry."""

    kind: str
    part: Any
    traits: int = 2
    waived: frozenset[str] = frozenset()
    budget_used: float = 0.5

    @classmethod
    def of(cls, kind: str, part: Any) -> Self:
        """Try the part in short searches, which show how many traits it reads.

        The first is repeated after another, which shows whether the part is changed by its past.
        """
        if kind not in KINDS:
            return cls(kind, part)
        for traits in range(2, _MOST_TRAITS + 1):
            subject, learns = cls(kind, part, traits), is_learner(part)
            try:
                first, _, second = (subject.search(offset).variables for offset in (0, -100, 0))
            except Exception as error:
                fault = error
                continue
            require(
                same(first, second),
                "give the same answer for the same seed, not change itself, and take random "
                "numbers only from rng; to learn, give it a memory (see headrace.parts.Learner)",
            )
            return subject
        # The contract has the smaller example of any other fault, but never calls `learn`.
        if learns:
            if isinstance(fault, AssertionError) and str(fault).startswith(_MUST):
                raise fault
            raise AssertionError(f"{_MUST} work in a search, but: {fault!r}") from fault
        return cls(kind, part)

    def __call__(self, *inputs: Any) -> Any:
        """Call the part. A learner is given a new memory, made from its input."""
        memory = self.first_memory(inputs[0]) if is_learner(self.part) else None
        return self.call_with(memory, *inputs)

    def call_with(self, memory: Memory | None, *inputs: Any) -> Any:
        """Call the part with this memory, and with `budget_used`, if it takes them."""
        extras: dict[str, Any] = {} if memory is None else {"memory": memory}
        if takes_budget_used(self.part):
            extras["budget_used"] = self.budget_used
        return self.part(*inputs, **extras)

    def first_memory(self, given: Any) -> Memory:
        """Return a learner's first memory, for the population that its first input holds."""
        if isinstance(given, Mating):
            given = given.population
        elif isinstance(given, Contest):
            given = given.pool.take(np.arange(given.size))
        elif not isinstance(given, Population):
            filler = np.full((len(given), self.traits), 0.5)
            objectives, traits = (filler, given) if self.kind == "control" else (given, filler)
            given = Population(filler, objectives, np.zeros(len(given)), traits)
        return copied(self.kind, self.part.first_memory(given))

    def recipe(self) -> Recipe:
        """Return the paper's MODE, with this part and as many traits as it reads."""
        part = _CheckedLearner(self.part) if is_learner(self.part) else self.part
        parts: dict[str, Any] = {"control": _InheritedTraits(self.traits), self.kind: part}
        return Recipe(**parts)

    def search(self, offset: float) -> Result:
        """Run a short search with the part. The budget cuts the last generation short."""
        problem = sphere_problem(["min", "max"], offset)
        return optimize(problem, self.recipe(), population=12, evaluations=12 * 6 + 5, seed=1)


@attrs.frozen
class _InheritedTraits:
    count: int

    def start(self, size: int, rng: Generator) -> Floats:
        return rng.uniform(0.1, 1, (size, self.count))

    def __call__(self, traits: Floats, rng: Generator) -> Floats:
        return traits


class _CheckedLearner:
    """This wraps a learner, and checks that `learn` leaves the outcome unchanged."""

    def __init__(self, part: Any) -> None:
        self._part = part

    def __getattr__(self, name: str) -> Any:
        return getattr(self._part, name)

    def __call__(self, *inputs: Any, memory: Memory, budget_used: float) -> Any:
        return PartUnderTest("", self._part, budget_used=budget_used).call_with(memory, *inputs)

    def learn(self, outcome: Any, memory: Memory) -> None:
        require(~np.isnan(outcome.trials.traits), f"not return {NAN_TRAITS}")
        given = copy.deepcopy(outcome)
        answer = self._part.learn(given, memory) if hasattr(self._part, "learn") else None
        require(same(outcome, given), "leave the outcome unchanged")
        require(answer is None or answer is memory, "change its memory in place, not return one")
