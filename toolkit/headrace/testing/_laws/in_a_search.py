"""These laws watch a part through whole searches, where faults in what it learns can show."""

import inspect
import re
from typing import Any

import attrs
import numpy as np

from headrace._base.population import Floats, Population
from headrace._base.settings import settings_of
from headrace._base.tolerances import SAME_TRIAL
from headrace._parts.learning import Memory, Outcome, copied, is_learner
from headrace._parts.problem import Problem
from headrace._parts.recipe import KINDS
from headrace._search.loop import Loop
from headrace.testing._inputs import shown
from headrace.testing._laws.law import Examples, law
from headrace.testing._part_under_test import PartUnderTest, same

_POPULATION = 12
_CENTRES = np.array([[0.2, 0.3, 0.3, 0.6], [0.5, 0.3, 0.3, 0.6]])


def _spheres(x: Floats) -> tuple[Floats, Floats]:
    """Return two objectives and a violation. Most of the unit cube is infeasible."""
    return ((x[:, None] - _CENTRES) ** 2).sum(axis=2), x[:, 1] - 0.4


def _trials(
    part: PartUnderTest,
    generations: int,
    factor: Any = 1,
    offset: Any = 0,
    seed: int = 1,
    hopeless: int = 0,
) -> Floats:
    """Return every trial of a search, in the unit cube. The part sees x * factor + offset.

    In the last `hopeless` generations, every trial is given a bad score.
    """
    bounds = np.column_stack((np.zeros(4) + offset, np.ones(4) * factor + offset))
    recipe = attrs.evolve(part.recipe(), budget=generations * _POPULATION)
    problem = Problem(_spheres, bounds, {"a": "min", "b": "min"})
    loop, trials = Loop(problem, recipe, population=_POPULATION, seed=seed), []
    for left in range(generations, 0, -1):
        trials.append((loop.ask() - offset) / factor)
        loop.tell(*_spheres(trials[-1] if left > hopeless else trials[-1] + 9))
    return np.concatenate(trials)


@attrs.frozen
class _Altered:
    """This is the part under test, with other functions for its `first_memory` and `learn`."""

    _subject: PartUnderTest
    first_memory: Any
    learn: Any

    def __getattr__(self, name: str) -> Any:
        return getattr(self._subject.part, name)

    def __call__(self, *inputs: Any, memory: Memory, budget_used: float) -> Any:
        return attrs.evolve(self._subject, budget_used=budget_used).call_with(memory, *inputs)


def _has_learn(part: PartUnderTest) -> bool:
    return is_learner(part.part) and hasattr(part.part, "learn")


@law("learns", *KINDS)
def _learns(part: PartUnderTest) -> Examples:
    """What `learn` is told should reach the memory, which it must change in place."""
    if not _has_learn(part):
        return
    changes: list[bool] = []

    def learn(outcome: Outcome, memory: Memory) -> None:
        before = copied(part.kind, memory)
        part.part.learn(outcome, memory)
        if before:
            changes.append(before.keys() != memory.keys() or _differs(before, memory))

    _trials(attrs.evolve(part, part=_Altered(part, part.part.first_memory, learn)), 30, hopeless=10)
    if len(changes) > 25 and not any(changes):
        yield f"In {len(changes)} generations, `learn` left the memory as it was."


def _differs(before: Memory, after: Memory) -> bool:
    return not all(same(before[name], after[name]) for name in before)


def _negated(population: Population) -> Population:
    return attrs.evolve(population, objectives=-population.objectives)


@law("learns-from-the-better", "mutation", "crossover", "perturbation", "guide")
def _learns_from_the_better(part: PartUnderTest) -> Examples:
    """A part should not search better when `learn` is given the objectives reversed."""
    if not _has_learn(part):
        return

    def learn(outcome: Outcome, memory: Memory) -> None:
        groups = ("trials", "before", "population", "archive")
        negated: dict[str, Any] = {name: _negated(getattr(outcome, name)) for name in groups}
        part.part.learn(attrs.evolve(outcome, **negated), memory)

    misled = _Altered(part, lambda first: part.part.first_memory(_negated(first)), learn)
    errors = np.array(
        [
            [
                _error(_trials(each, 25, seed=seed))
                for each in (part, attrs.evolve(part, part=misled))
            ]
            for seed in range(5)
        ]
    )
    told_truly, told_falsely = np.median(errors, axis=0)
    if told_truly > 2 * told_falsely and (errors[:, 0] > errors[:, 1]).sum() >= 4:
        yield (
            f"Its last trials lie {told_truly:.3g} from the best solutions, but only "
            f"{told_falsely:.3g} when it is told that the worst trials were the best."
        )


def _error(trials: Floats) -> float:
    """Return how far the last trials lie from the Pareto set, in the variables that it fixes."""
    is_fixed = _CENTRES[0] == _CENTRES[1]
    return np.abs(trials[-5 * _POPULATION :] - _CENTRES[0])[:, is_fixed].mean()


@law("learns-in-any-units", "mutation", "crossover", "perturbation", "guide", "control")
def _learns_in_any_units(part: PartUnderTest) -> Examples:
    """What a part learns should not depend on a variable's unit, or on a constant added to it."""
    if not is_learner(part.part) or {"shift", "scale"} & part.waived:
        return
    # The search is short, as in a long one rounding would settle some tie the other way.
    plain = _trials(part, 3)
    for change, factor, offset in (
        ("times [64, 0.25, 1, 1]", np.array([64, 0.25, 1, 1]), 0.0),
        ("moved by [16, -8, 0, 0]", 1.0, np.array([16.0, -8, 0, 0])),
    ):
        other = _trials(part, 3, factor, offset)
        is_same = np.isclose(plain, other, atol=SAME_TRIAL).all(axis=1)
        if not is_same.all():
            row = is_same.argmin()
            yield (
                f"With the variables {change}, trial {row} of a search lies at "
                f"{shown(other[row])} of their ranges, and not at {shown(plain[row])}."
            )


@law("uses-settings", *KINDS)
def _uses_settings(part: PartUnderTest) -> Examples:
    """The part should use each of its settings, and not a fixed number in its place."""
    for field in settings_of(type(part.part)):
        value = getattr(part.part, field.name)
        if type(value) not in (int, float) or field.name in _names_in_code(type(part.part)):
            continue
        # Another function may read it, so it must also make no difference to a search.
        try:
            other = attrs.evolve(part.part, **{field.alias: type(value)(value / 2) or value + 1})
        except ValueError:
            continue
        if same(_trials(part, 30), _trials(attrs.evolve(part, part=other), 30)):
            yield f"No method reads {field.alias}, and changing it leaves a search as it was."


def _names_in_code(cls: type) -> set[str]:
    """Return the attributes that the methods of a class use, apart from those that attrs wrote."""
    methods = (
        getattr(member, "fget", member)
        for base in cls.__mro__
        for name, member in vars(base).items()
        if name in ("__call__", "__attrs_post_init__") or not re.fullmatch(r"__\w+__", name)
    )
    codes, names = [each.__code__ for each in methods if inspect.isfunction(each)], set()
    while codes:
        code = codes.pop()
        names |= set(code.co_names)
        codes += filter(inspect.iscode, code.co_consts)
    return names
