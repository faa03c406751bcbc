"""These laws are for controls, constraint handling, restarts, metrics and whole algorithms."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.random import default_rng

from headrace._base.dominance import ranks
from headrace._base.population import Floats, Population
from headrace._base.tolerances import ROUNDING
from headrace._parts.problem import Problem
from headrace._search.run import optimize
from headrace.testing._inputs import front, mating_of, members, random_population, shown
from headrace.testing._laws.feedback import outcome_of, with_memory
from headrace.testing._laws.law import Examples, law
from headrace.testing._laws.variation import CHANCES, with_settings
from headrace.testing._part_under_test import PartUnderTest, as_recipe


def _evolved(part: PartUnderTest, wins: Callable[[Floats], Any]) -> Floats:
    """Return the traits after 40 generations. `wins` says which trials beat their parents."""
    rng, points = default_rng(0), np.ones((200, 1))
    population = Population(points, points, np.zeros(200), part.part.start(200, rng))
    control, tell = with_memory(part, population)
    for _ in range(40):
        traits = control(population.traits.copy(), rng)
        better = wins(traits)
        scores = population.objectives + np.where(better, -1.0, 1.0)[:, None]
        outcome = outcome_of(population, Population(points, scores, np.zeros(200), traits), better)
        tell(outcome)
        population = outcome.population
    return traits


@law("steady", "control")
def _steady(part: PartUnderTest) -> Examples:
    """With no reason to change, scale factors should stay useful, and rates should not drift."""
    first = part.part.start(200, default_rng(0))[:, :2].mean(axis=0)
    traits = _evolved(part, lambda _: np.arange(200) % 2 == 0)[::2, :2]
    last = traits.mean(axis=0)
    useful = traits[:, 0].min() > 0 and traits[:, 0].max() <= 2 and last[0] > first[0] / 2
    # Rates that are redrawn from 0 to 1, as in jDE, settle at the middle wherever they start.
    drifts = abs(last[1] - first[1]) > 0.3 and abs(last[1] - 0.5) > 0.15
    if not useful or drifts:
        yield (
            f"The mean factor and rate went from {shown(first)} to {shown(last)}; "
            f"the factors then ran from {traits[:, 0].min():.3g} to {traits[:, 0].max():.3g}."
        )


def _beyond_median(column: int, sign: int) -> Callable[[Floats], Any]:
    return lambda traits: sign * (traits[:, column] - np.median(traits[:, column])) > 0


@law("follows-success", "control")
def _follows_success(part: PartUnderTest) -> Examples:
    """If values vary, those that give better trials should become more common."""
    for column, name in enumerate(("scale factor", "crossover rate")):
        ends = [_evolved(part, _beyond_median(column, sign)) for sign in (1, -1)]
        high, low = (each[:, column] for each in ends)
        if np.ptp(np.r_[high, low]) > 0 and high.mean() < low.mean() + 0.1:
            yield (
                f"The mean {name} ends at {high.mean():.2f} when high ones succeed, and at "
                f"{low.mean():.2f} when low ones do."
            )
        other = (ends[0] - ends[1])[:, 1 - column].mean()
        if other > max(0.3, 0.8 * (high.mean() - low.mean())):
            yield f"When only the {name} decides success, the other trait moves by {other:.2f}."


@law("separate", "control")
def _separate(part: PartUnderTest) -> Examples:
    """A trial's scale factor should not decide its crossover rate."""
    traits = _evolved(part, lambda _: np.ones(200, dtype=bool))[:, :2]
    if len(np.unique(traits[:, 0])) > 20 and np.ptp(traits[:, 1]) > 0:
        correlation = np.ravel(np.corrcoef(traits.T))[1]
        if abs(correlation) > 0.9:
            yield f"Over 200 trials, the correlation of factor and rate is {correlation:.2f}."


@law("settings", "control")
def _settings(part: PartUnderTest) -> Examples:
    """A setting should move the value that it is named for."""

    def traits(each: PartUnderTest) -> tuple[Floats, Floats]:
        first = each.part.start(400, rng := default_rng(0))
        return first, each(first.copy(), rng)

    for column, word in enumerate(("factor", "crossover")):
        for name, *both in with_settings(part, (word,), 0.2, 0.8):
            low, high = (np.mean(traits(each), axis=1)[:, column] for each in both)
            if (high <= low + 0.01).any():
                yield f"The mean trait is {low[1]:.2f} with {name} 0.2, and {high[1]:.2f} with 0.8."
    for name, *both in with_settings(part, CHANCES[:2], 0.2, 0.8):
        low, high = (np.not_equal(*traits(each)).mean() for each in both)
        if high <= low:
            yield f"It changes {low:.0%} of the traits with {name} 0.2, and {high:.0%} with 0.8."


@law("feasibility", "constraints")
def _feasibility(part: PartUnderTest) -> Examples:
    """With equal objectives, less violation should never be worse, and in the end better."""
    rng = default_rng(0)
    population = members(np.ones((6, 2)), part.traits, np.array([0, 1e-3, 1, 2, 4, 8]))
    at_the_end = attrs.evolve(part, budget_used=1.0)
    judge, tell = with_memory(at_the_end, population.take(np.arange(1, 6)))
    for generation in range(1000):
        rank = ranks(judge(population, rng))
        if (np.diff(rank) < 0).any() or (generation == 999 and rank[0] == rank[2]):
            yield (
                f"After {generation} generations, violations of {shown(population.violation)} are "
                f"put in the fronts {rank.tolist()}."
            )
        if rank[0] < rank[1]:
            return
        tell(outcome_of(population, population, np.zeros(6, dtype=bool)))


@law("schedule", "constraints")
def _schedule(part: PartUnderTest) -> Examples:
    """As the budget is spent, more violations should count, and not fewer."""
    population = members(np.ones((24, 2)), part.traits, np.geomspace(1e-3, 1e3, 24))
    early, late = (
        ranks(attrs.evolve(part, budget_used=used)(population, default_rng(0))).max()
        for used in (0.1, 0.9)
    )
    if late < early:
        yield f"24 violations make {early + 1} fronts at 10% of the budget, and {late + 1} at 90%."


@law("keeps-order", "constraints")
def _keeps_order(part: PartUnderTest) -> Examples:
    """Among feasible members, the objectives alone should decide."""
    rng = default_rng(0)
    violation = np.r_[np.zeros(12), rng.random(12)]
    population = members(rng.random((24, 2)) - 0.5, part.traits, violation)
    feasible = np.arange(12)
    given, seen = (ranks(each.take(feasible)) for each in (population, part(population, rng)))
    if (given != seen).any():
        yield f"Feasible members of the fronts {given.tolist()} are put in {seen.tolist()}."


@law("no-favoured-objective", "constraints")
def _no_favoured_objective(part: PartUnderTest) -> Examples:
    """A penalty should apply to every objective alike."""
    population = members(np.ones((12, 3)), part.traits, np.linspace(0, 1, 12))
    for row in part(population, default_rng(0)).objectives:
        if np.ptp(row) > ROUNDING and (row == 1).any():
            yield f"An infeasible member with the objectives [1, 1, 1] is given {shown(row)}."


@law("stagnation", "restart")
def _stagnation(part: PartUnderTest) -> Examples:
    """A restart that learns should act on a stall, and then give the new points time."""
    if not hasattr(part.part, "learn"):
        return
    rng, population = default_rng(0), random_population(12, 3, part.traits)
    worse = attrs.evolve(population, objectives=population.objectives + 1)
    restart, tell = with_memory(part, population)
    restarts = []
    for generation in range(1, 1001):
        if restart(mating_of(population), rng) is not None:
            restarts.append(generation)
        tell(outcome_of(population, worse, np.zeros(12, dtype=bool)))
    if not restarts:
        yield "It did not restart in 1,000 generations, though no trial won."
    elif restarts[0] > 3 and len(restarts) > 0.9 * (1000 - restarts[0]):
        yield f"It first restarted in generation {restarts[0]}, and then in every generation."


@law("variety", "restart")
def _variety(part: PartUnderTest) -> Examples:
    """The new points of a restart should differ from each other, and may lie anywhere."""
    rng, population = default_rng(0), random_population(24, 3, part.traits)
    population = attrs.evolve(population, variables=100 + 10 * population.variables)
    mating = mating_of(population, lower=np.full(3, 100.0), upper=np.full(3, 110.0))
    worse = attrs.evolve(population, objectives=population.objectives + 1)
    restart, tell = with_memory(part, population)
    for _ in range(300):
        if (points := restart(mating, rng)) is not None:
            if len(points) > 3 and len(np.unique(points, axis=0)) == 1:
                yield f"All {len(points)} new points are {shown(points[0])}."
            if len(points) > 3 and abs(points.mean() - 105) > 3:
                yield f"Within bounds 100 and 110, the mean new value is {points.mean():.1f}."
            return
        tell(outcome_of(population, worse, np.zeros(24, dtype=bool)))


@law("patience", "restart")
def _patience(part: PartUnderTest) -> Examples:
    """A search that gains in every generation should be left alone."""
    rng, population = default_rng(0), random_population(12, 3, part.traits)
    restart, tell = with_memory(part, population)
    for generation in range(1, 201):
        if restart(mating_of(population), rng) is not None:
            yield f"It restarted after generation {generation}, though every trial had won."
        trials = members(population.objectives - 1, part.traits, variables=population.variables)
        tell(outcome_of(population, trials, np.ones(12, dtype=bool)))
        population = trials


def _gain(part: PartUnderTest, one: Floats, other: Floats, reference: Floats) -> float:
    sign = 1 if part.part.higher_is_better else -1
    return sign * (part(one, reference) - part(other, reference))


@law("pressure", "metric")
def _pressure(part: PartUnderTest) -> Examples:
    """A front that dominates another, or has all its points and more, should score better."""
    reference = np.array([[0, 4], [1, 3], [2, 2], [3, 1], [4, 0.0]])
    pairs = [(reference, reference + 0.5), (reference, reference[:2]), (reference, reference[3:])]
    pairs += [(reference, reference + gap) for gap in np.eye(2)]
    for better, worse in pairs:
        if _gain(part, better, worse, reference) <= 0:
            yield f"Against itself, {shown(better)} scores no better than {shown(worse)}."
    if _gain(part, reference - 0.5, reference, reference) < 0:
        yield (
            f"Against {shown(reference)}, a front that is 0.5 better in every objective scores "
            "worse."
        )


@law("shift", "metric")
def _shift(part: PartUnderTest) -> Examples:
    """Adding a constant to an objective, or reordering them, should make no difference."""
    rng = default_rng(0)
    for _ in range(5):
        found, reference = front(4, 3, rng).round(2), front(4, 3, rng).round(2) + 0.125
        score = part(found, reference)
        for change, other in (
            ("moved by -8", part(found - 8, reference - 8)),
            ("with the objectives reversed", part(found[:, ::-1], reference[:, ::-1])),
        ):
            if not np.isclose(score, other):
                yield (
                    f"{shown(found)} scores {score:.4g} against {shown(reference)}, "
                    f"and {other:.4g} when both are {change}."
                )


@law("repeats", "metric")
def _repeats(part: PartUnderTest) -> Examples:
    """Listing every point of the reference twice should not change the score."""
    found, reference = np.split(front(12, 2, default_rng(0)) + np.repeat([0.1, 0], 6)[:, None], 2)
    once, twice = part(found, reference), part(found, np.tile(reference, (2, 1)))
    if not np.isclose(once, twice):
        yield f"A front scores {once:.4g}, and {twice:.4g} with the reference listed twice."


@law("progress", "algorithm")
def _progress(part: PartUnderTest) -> Examples:
    """A search should do far better than as many random guesses."""
    centres = np.array([[0.2] * 8, [0.2] * 7 + [0.6]])
    problem = Problem(
        lambda x: ((x[:, None] - centres) ** 2).sum(axis=2), [(-1, 1)] * 8, {"a": "min", "b": "min"}
    )
    result = optimize(problem, as_recipe(part.part), population=30, evaluations=1500, seed=1)
    guesses = problem.evaluate(default_rng(0).uniform(-1, 1, (1500, 8)))[0]
    found, guessed = (each.sum(axis=1).min() for each in (result.objectives, guesses))
    if found > guessed / 2:
        yield f"On spheres, 1,500 evaluations reached {found:.3g}, and guesses {guessed:.3g}."
