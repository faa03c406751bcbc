"""These laws are shared by all the stages that make a trial."""

from typing import Any

import attrs
import numpy as np
from numpy.random import default_rng

from headrace._base.population import Floats
from headrace._base.settings import settings_of
from headrace._base.tolerances import ROUNDING, SAME_TRIAL
from headrace._parts.learning import takes_budget_used
from headrace._parts.protocols import Mating
from headrace.testing._inputs import mating_of, random_population, shown
from headrace.testing._laws.feedback import outcome_of, with_memory
from headrace.testing._laws.law import Examples, law
from headrace.testing._part_under_test import PartUnderTest, or_parents

_VARIATION = ("mutation", "opening", "crossover", "perturbation")
_STAGES = (*_VARIATION, "bounds")
SAMPLE_SIZE = 600


def variation_input(
    part: PartUnderTest, size: int, width: int, seed: int = 0, reach: float = 0.2
) -> tuple[Mating, Floats]:
    """Make a mating and the trials so far. For a bound rule, they lie just outside the bounds."""
    rng = default_rng([seed, 1])
    given = 0.5 + rng.uniform(-reach, reach, (size, width))
    if part.kind == "bounds":
        given += np.where(given < 0.5, -0.55, 0.55)
    return mating_of(random_population(size, width, part.traits, seed, reach)), given


def apply_stage(part: PartUnderTest, mating: Mating, given: Floats, seed: int = 0) -> Floats:
    """Apply any stage of variation to the trials so far."""
    inputs = (given,) if part.kind in ("crossover", "perturbation", "bounds") else ()
    return or_parents(part)(mating, *inputs, default_rng(seed))


def _steps(part: PartUnderTest, width: int = 5, seed: int = 0) -> Floats:
    """Return how far the part moves each variable of many trials."""
    mating, given = variation_input(part, SAMPLE_SIZE, width, seed)
    start = given if part.kind in ("perturbation", "bounds") else mating.parents
    steps = apply_stage(part, mating, given, seed) - start
    return np.where(np.abs(steps) > ROUNDING, steps, 0)


def _in_other_units(part: PartUnderTest, factor: Floats, offset: Floats, change: str) -> Examples:
    for seed in range(10):
        mating, given = variation_input(part, 12, len(factor), seed, reach=0.5)
        population, archive = (
            attrs.evolve(each, variables=each.variables * factor + offset)
            for each in (mating.population, mating.archive)
        )
        other = mating_of(population, archive=archive, lower=offset, upper=factor + offset)
        expected = apply_stage(part, mating, given, seed) * factor + offset
        found = apply_stage(part, other, given * factor + offset, seed)
        for row in np.flatnonzero(~np.isclose(found, expected, atol=SAME_TRIAL).all(axis=1)):
            yield (
                f"With all members and bounds {change}, a trial should become "
                f"{shown(expected[row])}, but is {shown(found[row])}."
            )


@law("shift", *_STAGES)
def _shift(part: PartUnderTest) -> Examples:
    """Adding a constant to a variable should make no difference."""
    return _in_other_units(part, np.ones(3), np.array([100.0, -8, 0]), "moved by [100, -8, 0]")


@law("scale", *_STAGES)
def _scale(part: PartUnderTest) -> Examples:
    """A variable's unit should make no difference."""
    return _in_other_units(part, np.array([64, 0.25, 1]), np.zeros(3), "times [64, 0.25, 1]")


@law("own-parent", *_STAGES, "guide")
def _own_parent(part: PartUnderTest) -> Examples:
    """A trial's parent is in `mating.parents`, and need not be the member in the same row."""
    mating, given = variation_input(part, SAMPLE_SIZE, 5)
    trials, others = apply_stage(part, mating, given), mating.population.variables
    likeness = np.mean((trials - trials.mean()) * (others - others.mean())) / others.var()
    if abs(likeness) > max(0.1, 0.1 * trials.std() / others.std()):
        yield (
            f"Trial 0 has member {mating.rows[0]} as its parent, and so on, yet trial i takes "
            f"{likeness:.0%} after member i."
        )


@law("no-favoured-variable", *_STAGES)
def _no_favoured_variable(part: PartUnderTest) -> Examples:
    """The order of the variables is arbitrary, so each should change as often as any other."""
    counts = np.sum([_steps(part, seed=seed) != 0 for seed in range(4)], axis=(0, 1))
    if np.ptp(counts) > 0.15 * counts.mean() + 5 * counts.mean() ** 0.5:
        yield (
            f"In {4 * SAMPLE_SIZE} trials, five identical variables changed {counts.tolist()} "
            "times."
        )


@law("no-drift", *_STAGES)
def _no_drift(part: PartUnderTest) -> Examples:
    """If neither direction is better, steps up and steps down should be equally likely."""
    steps = np.concatenate([_steps(part, seed=seed) for seed in range(4)])
    drift = steps.mean(axis=1)
    if abs(drift.mean()) > 0.05 * np.abs(steps).mean() + 4 * drift.std() / len(drift) ** 0.5:
        up, down = steps.clip(min=0).mean(), (-steps).clip(min=0).mean() + 0.0
        yield (
            f"From the middle of the bounds 0 and 1, it moves {up:.3g} up for each {down:.3g} down."
        )


@law("mirror", "crossover", "perturbation")
def _mirror(part: PartUnderTest) -> Examples:
    """Down should be the mirror of up, near a bound as well as far from one."""
    mating, _ = variation_input(part, SAMPLE_SIZE, 10)
    for parent, given in ((0.5, 0.6), (0.6, 0.98), (0.98, 0.9)):
        up, down = (
            apply_stage(
                part,
                attrs.evolve(mating, parents=np.full((SAMPLE_SIZE, 10), p)),
                np.full((SAMPLE_SIZE, 10), g),
            )
            for p, g in ((parent, given), (1 - parent, 1 - given))
        )
        for level in np.arange(0.4125, 1.3, 0.025):
            above, below = (up > level).sum(), (1 - down > level).sum()
            spread = min(above + below, 2 * up.size - above - below) ** 0.5
            if abs(above - below) > 5 + 5 * spread * max(1, _overdispersion(up > level)):
                yield (
                    f"From a parent of {parent} and a trial of {given}, {above} values "
                    f"end above {level:.3f}. Mirrored, {below} end below {1 - level:.3f}."
                )


def _overdispersion(events: Any) -> float:
    """Return the deviation of the rows' counts, as a multiple of that of independent events."""
    return events.sum(axis=1).std() / max((events.shape[1] * events.var()) ** 0.5, ROUNDING)


@law("independent", *_STAGES)
def _independent(part: PartUnderTest) -> Examples:
    """Each trial should get random numbers of its own, or the whole generation moves as one."""
    mating, given = variation_input(part, 200, 5)
    twins = mating_of(mating.population, rows=np.zeros(200, dtype=np.intp))
    generations = np.array([apply_stage(part, twins, given[[0] * 200], seed) for seed in range(12)])
    # Which variables change is compared too, as that may be shared when the steps are not.
    start = given[0] if part.kind == "perturbation" else twins.parents[0]
    for values in (generations, ~np.isclose(generations, start)):
        within, between = values.var(axis=1).mean(), values.mean(axis=1).var(axis=0).mean()
        if between > ROUNDING**2 + 0.08 * within:
            yield (
                "200 trials of one parent change alike within a generation, and otherwise in the "
                f"next: their means are {shown(generations[0].mean(axis=0))}, then "
                f"{shown(generations[1].mean(axis=0))}."
            )


@law("independent-variables", *_STAGES)
def _independent_variables(part: PartUnderTest) -> Examples:
    """Each variable should get random numbers of its own, or all steps lie along the diagonal."""
    mating, given = variation_input(part, SAMPLE_SIZE, 6)
    trials = apply_stage(part, mating, given)
    # A mutation may step from any member, so what it adds shows best when they all agree.
    same = np.full_like(given, 0.5)
    agreeing = mating_of(attrs.evolve(mating.population, variables=same))
    added = apply_stage(part, agreeing, given if part.kind == "bounds" else same) - same
    for steps in (_steps(part, 6), trials - 0.5, added):
        is_moved = np.abs(steps) > ROUNDING
        signs = np.where(is_moved, np.sign(steps) - np.sign(steps).mean(axis=0), 0)
        counts = is_moved.sum(axis=1)
        pairs = (counts * (counts - 1)).sum()
        if pairs > 200 and (signs.sum(axis=1) ** 2 - (signs**2).sum(axis=1)).sum() > 0.6 * pairs:
            row = counts.argmax()
            yield f"The variables of a trial all move the same way, such as {shown(steps[row])}."


@law("any-batch", "crossover", "perturbation")
def _any_batch(part: PartUnderTest) -> Examples:
    """How much of a trial changes should not depend on how many other trials are made with it."""
    mating, given = variation_input(part, SAMPLE_SIZE, 10)
    shares = []
    for size in (10, SAMPLE_SIZE):
        steps = []
        for seed, rows in enumerate(np.arange(SAMPLE_SIZE).reshape(-1, size)):
            batch = mating_of(mating.population.take(rows))
            start = given[rows] if part.kind == "perturbation" else batch.parents
            steps.append(apply_stage(part, batch, given[rows], seed) - start)
        shares.append(np.mean(np.abs(steps) > ROUNDING))
    if max(shares) > 0.01 + 2 * min(shares):
        yield f"It changes {shares[0]:.1%} of the values of 10 trials, and {shares[1]:.1%} of 600."


@law("schedule", "mutation", "perturbation")
def _schedule(part: PartUnderTest) -> Examples:
    """Steps that follow the budget should not grow as it is spent."""
    if takes_budget_used(part.part):
        early, late = (abs(_steps(attrs.evolve(part, budget_used=x))).mean() for x in (0.1, 0.9))
        if late > 1.5 * early:
            yield f"The mean step is {early:.3g} at 10% of the budget, and {late:.3g} at 90%."


def _mean_step_after(part: PartUnderTest, succeed: bool) -> float:
    """Return the mean step after 30 generations in which all trials win, or all lose."""
    rng, population = default_rng(0), random_population(40, 5, part.traits)
    mating = mating_of(population, rows=np.arange(40))
    stage, tell = with_memory(part, population)
    inputs = (mating.parents,) if part.kind == "perturbation" else ()
    objectives = population.objectives + (-1 if succeed else 1)
    for _ in range(30):
        trials = stage(mating, *inputs, rng)
        scored = attrs.evolve(population, variables=trials.clip(0, 1), objectives=objectives)
        tell(outcome_of(population, scored, np.full(40, succeed)))
    return np.abs(trials - mating.parents).mean()


@law("follows-success", "mutation", "perturbation")
def _follows_success(part: PartUnderTest) -> Examples:
    """Steps that adapt should not grow with failure and shrink with success."""
    if hasattr(part.part, "learn"):
        winning, losing = _mean_step_after(part, True), _mean_step_after(part, False)
        if losing > 4 * winning:
            yield f"Steps end at {winning:.3g} if trials win, and {losing:.3g} if they lose."


def with_settings(part: PartUnderTest, words: tuple[str, ...], *values: float) -> Any:
    """For each setting with one of `words` in its name, yield the name and the changed parts."""
    for field in settings_of(type(part.part)):
        if set(words) & set(field.alias.split("_")):
            try:
                others = [attrs.evolve(part.part, **{field.alias: value}) for value in values]
            except ValueError:
                continue
            yield field.alias, *(attrs.evolve(part, part=each) for each in others)


CHANCES = ("probability", "chance", "rate")


@law("settings", *_VARIATION)
def _settings(part: PartUnderTest) -> Examples:
    """A higher probability should change more values. A higher index should give smaller steps."""
    words = (*CHANCES, "share") if part.kind == "perturbation" else CHANCES
    for name, *both in with_settings(part, words, 0.1, 0.9):
        low, high = ((_steps(each) != 0).mean() for each in both)
        if high <= low < 1:
            yield f"It changes {low:.0%} of the values with {name} 0.1, and {high:.0%} with 0.9."
    for name, *both in with_settings(part, ("index", "eta"), 2, 50):
        mating, given = variation_input(part, SAMPLE_SIZE, 5)
        trials = np.array([apply_stage(each, mating, given) for each in both])
        low, high = np.minimum(abs(trials - given), abs(trials - mating.parents)).mean(axis=(1, 2))
        if high > low / 2:
            yield f"Its mean step is {low:.3g} with {name} 2, and {high:.3g} with 50."


@law("moves", "perturbation")
def _moves(part: PartUnderTest) -> Examples:
    """A perturbation should change something."""
    if not _steps(part).any():
        yield f"All of {SAMPLE_SIZE} trials came back as they were."


@law("small-steps", "perturbation")
def _small_steps(part: PartUnderTest) -> Examples:
    """A perturbation should keep most of the trial that it is given."""
    mating, given = variation_input(part, SAMPLE_SIZE, 10)
    trials = apply_stage(part, mating, given)
    if np.median(np.abs(trials - given)) > 0.08 or np.abs(trials - given).mean() > 0.2:
        yield f"Within bounds 0 and 1, {shown(given[0, :4])} became {shown(trials[0, :4])}."


@law("keeps-trial", "perturbation")
def _keeps_trial(part: PartUnderTest) -> Examples:
    """A perturbation should step from the trial, and not go back to the parent."""
    mating, given = variation_input(part, SAMPLE_SIZE, 10)
    steps = _steps(part, 10)
    moved, back = steps != 0, mating.parents - given
    if moved.sum() > 50 and (share := np.corrcoef(steps[moved], back[moved])[0, 1]) > 0.6:
        yield f"Its steps have a correlation of {share:.2f} with the way back to the parent."


@law("same-side", "bounds")
def _same_side(part: PartUnderTest) -> Examples:
    """A value that overshot one bound should not be sent towards the other."""
    mating, given = variation_input(part, SAMPLE_SIZE, 5)
    trials = apply_stage(part, mating, given)
    above, below = trials[given > 1].mean(), trials[given < 0].mean()
    if above < 0.46 or below > 0.54 or abs(above + below - 1) > 0.06:
        yield (
            f"Within bounds 0 and 1, values just above end at {above:.2f} on average, and those "
            f"just below at {below:.2f}."
        )
