"""These laws are for mutations."""

from typing import Any

import attrs
import numpy as np
from numpy.random import Generator, default_rng

from headrace._base.population import Floats
from headrace._base.tolerances import ROUNDING
from headrace._parts.protocols import Mating
from headrace.testing._inputs import (
    dominance_chain,
    front,
    mating_of,
    members,
    one_hot_mating,
    random_population,
    shown,
)
from headrace.testing._laws.law import Examples, law
from headrace.testing._laws.variation import SAMPLE_SIZE
from headrace.testing._part_under_test import PartUnderTest, or_parents


def _own_guide(mating: Mating, rng: Generator) -> Floats:
    return mating.parents.copy()


def _weights(mutant: Floats) -> str:
    return shown(mutant[mutant != 0])


def _with_factor(mating: Mating, factor: Any) -> Mating:
    traits = mating.traits.copy()
    traits[:, 0] = factor
    return attrs.evolve(mating, traits=traits)


@law("moves", "mutation")
def _moves(part: PartUnderTest) -> Examples:
    """A mutant should be a new point, and not a copy of a member."""
    mating = mating_of(random_population(100, 8, part.traits))
    mutants = part(mating, default_rng(0))
    copies = np.isclose(mutants[:, None], mating.population.variables).all(axis=2)
    if copies.any(axis=1).mean() > 0.97:
        row, member = np.argwhere(copies)[0]
        yield f"All are copies: mutant {row} is member {member}, {shown(mutants[row, :3])}."


@attrs.frozen(eq=False, kw_only=True)
class _PerturbedMating(Mating):
    """This mating shifts the donor or guide that is handed out at place `target`."""

    target: int
    handed: list[str] = attrs.field(factory=list)

    def donors(self, count: int, rng: Generator) -> Floats:
        donors = super().donors(count, rng)
        return np.array([self._hand(f"donor {n + 1} of {count}", d) for n, d in enumerate(donors)])

    def guides(self, rng: Generator) -> Floats:
        return self._hand("the guide", super().guides(rng))

    def _hand(self, name: str, points: Floats) -> Floats:
        self.handed.append(name)
        return points + 0.1 if len(self.handed) - 1 == self.target else points


@law("uses-donors", "mutation")
def _uses_donors(part: PartUnderTest) -> Examples:
    """Every donor or guide that is asked for should affect the mutant."""
    population = random_population(100, 3, part.traits)
    plain = part(watched := mating_of(population, _PerturbedMating, target=-1), default_rng(0))
    for target, name in enumerate(watched.handed):
        if np.allclose(
            part(mating_of(population, _PerturbedMating, target=target), default_rng(0)), plain
        ):
            yield f"Moving {name} by 0.1 leaves every mutant as it was, such as {shown(plain[0])}."


@law("factor", "mutation")
def _factor(part: PartUnderTest) -> Examples:
    """A trial's own scale factor should scale every difference in it."""
    mating = one_hot_mating(40, part.traits, guide=_own_guide)
    none, low, high = (part(_with_factor(mating, f), default_rng(0)) for f in (0, 0.2, 0.9))
    # Any other mutation adds noise, or draws its weights at random, and needs no factor.
    of_members = np.allclose(low.sum(axis=1), 1)
    if np.allclose(low, high):
        if of_members and low.min() < 0 and len(np.unique(low.round(9))) < 20:
            yield f"At 0.2 as at 0.9, a mutant's weights on members are {_weights(low[0])}."
        return
    short, long = (np.abs(each - mating.parents).sum(axis=1).mean() for each in (low, high))
    if long <= short:
        yield f"The mean step is {short:.3g} at a factor of 0.2, and {long:.3g} at 0.9."
    if of_members and none.min() < -ROUNDING:
        row = none.min(axis=1).argmin()
        yield f"At a factor of 0, a mutant's weights on members are {_weights(none[row])}."
    middle = part(_with_factor(mating, 0.55), default_rng(0))
    if of_members and not np.allclose(middle, (low + high) / 2):
        yield f"At a factor of 0.55, a mutant's weights on members are {_weights(middle[0])}."
    mixed = part(_with_factor(mating, np.resize([0.2, 0.9], 40)), default_rng(0))
    if not (np.allclose(mixed[::2], low[::2]) and np.allclose(mixed[1::2], high[1::2])):
        yield (
            "Half the trials had the factor 0.2, and half 0.9. A trial changed when only the "
            "factors of the others did."
        )


@law("pressure", "mutation", "opening")
def _pressure(part: PartUnderTest) -> Examples:
    """Mutants should not be drawn towards the worse members, or away from the guide."""
    rng = default_rng(0)
    mating = mating_of(members(0.25 + dominance_chain(SAMPLE_SIZE, rng) / 2, part.traits))
    mutants = np.array([or_parents(part)(mating, rng) for _ in range(4)]).mean(axis=2)
    if _is_above_the_middle(mutants):
        yield (
            "Members run from 0.25, the best and the guide, to 0.75, the worst. The mean mutant "
            f"is {mutants.mean():.2f}."
        )


@law("feasibility", "mutation")
def _feasibility(part: PartUnderTest) -> Examples:
    """Mutants should not be drawn towards infeasible members that have good objectives."""
    rng = default_rng(0)
    places = 0.25 + dominance_chain(SAMPLE_SIZE, rng) / 2
    mating = mating_of(members(1 - places, part.traits, (places[:, 0] - 0.3).clip(0), places))
    mutants = np.array([part(mating, rng) for _ in range(4)]).mean(axis=2)
    if _is_above_the_middle(mutants):
        yield (
            "Members run from 0.25, which is feasible, to 0.75, which has the most violation and "
            f"the best objectives. The mean mutant is {mutants.mean():.2f}."
        )


@law("no-favoured-objective", "mutation")
def _no_favoured_objective(part: PartUnderTest) -> Examples:
    """On a front, mutants should not always be drawn towards the best in one objective."""
    rng = default_rng(0)
    matings = [mating_of(members(front(40, 2, rng), part.traits)) for _ in range(60)]
    shifts = np.array([(part(each, rng) - each.parents)[:, 0].mean() for each in matings])
    if abs(shifts.mean()) > 0.03 + 4 * shifts.std() / len(shifts) ** 0.5:
        yield f"On the line from [0, 1] to [1, 0], the mean move in f1 is {shifts.mean():.2f}."


@law("no-favoured-row", "mutation")
def _no_favoured_row(part: PartUnderTest) -> Examples:
    """The order of the members is arbitrary, so each row should be used equally often."""
    rng, mating, used = default_rng(0), one_hot_mating(8, part.traits), np.zeros(8)
    for _ in range(120):
        objectives = rng.permutation(mating.population.objectives)
        shuffled = attrs.evolve(mating.population, objectives=objectives)
        mutants = part(attrs.evolve(mating, population=shuffled), rng)
        used += ((np.abs(mutants) > ROUNDING) & (mating.parents == 0))[:, :8].sum(axis=0)
    if np.ptp(used) > 0.4 * used.mean() + 6 * used.mean() ** 0.5:
        yield (
            "The objectives of eight rows were shuffled many times. The rows were used "
            f"{shown(used)} times."
        )


def _is_above_the_middle(mutants: np.ndarray) -> bool:
    """Whether their mean is above 0.5 by more than 0.01 and four standard errors."""
    return bool(mutants.mean() > 0.51 + 4 * mutants.std() / mutants.size**0.5)
