"""Laws that all the stages of breeding share."""

from typing import Any

import attrs
import numpy as np
from numpy.random import default_rng

from headrace._base.population import Floats
from headrace._base.settings import settings_of
from headrace._parts.protocols import Mating
from headrace.testing._laws.law import Examples, law
from headrace.testing._scenes import mating_of, scattered, shown
from headrace.testing._subject import Subject, or_parents

_BREEDERS = ("mutation", "opening", "crossover", "perturbation")
_STAGES = (*_BREEDERS, "bounds")
MANY = 600


def scene(
    part: Subject, size: int, width: int, seed: int = 0, reach: float = 0.2
) -> tuple[Mating, Floats]:
    """A mating, and the trials so far. A bound rule's all lie just outside."""
    rng = default_rng([seed, 1])
    given = 0.5 + rng.uniform(-reach, reach, (size, width))
    if part.kind == "bounds":
        given += np.where(given < 0.5, -0.55, 0.55)
    return mating_of(scattered(size, width, part.traits, seed, reach)), given


def bred(part: Subject, mating: Mating, given: Floats, seed: int = 0) -> Floats:
    """What any stage makes of the trials so far."""
    inputs = (given,) if part.kind in ("crossover", "perturbation", "bounds") else ()
    return or_parents(part)(mating, *inputs, default_rng(seed))


def _steps(part: Subject, width: int = 5, seed: int = 0) -> Floats:
    """How far each variable of many trials is moved."""
    mating, given = scene(part, MANY, width, seed)
    start = given if part.kind in ("perturbation", "bounds") else mating.parents
    steps = bred(part, mating, given, seed) - start
    return np.where(np.abs(steps) > 1e-12, steps, 0)


def _in_other_units(part: Subject, factor: Floats, offset: Floats, change: str) -> Examples:
    for seed in range(10):
        mating, given = scene(part, 12, len(factor), seed, reach=0.5)
        population, archive = (
            attrs.evolve(each, variables=each.variables * factor + offset)
            for each in (mating.population, mating.archive)
        )
        other = mating_of(population, archive=archive, lower=offset, upper=factor + offset)
        expected = bred(part, mating, given, seed) * factor + offset
        found = bred(part, other, given * factor + offset, seed)
        for row in np.flatnonzero(~np.isclose(found, expected, atol=1e-6).all(axis=1)):
            yield (
                f"With all members and bounds {change}, a trial should become "
                f"{shown(expected[row])}, but is {shown(found[row])}."
            )


@law("shift", *_STAGES)
def _shift(part: Subject) -> Examples:
    """Where a variable has its zero should make no difference."""
    return _in_other_units(part, np.ones(3), np.array([100.0, -8, 0]), "moved by [100, -8, 0]")


@law("scale", *_STAGES)
def _scale(part: Subject) -> Examples:
    """A variable's unit should make no difference."""
    return _in_other_units(part, np.array([64, 0.25, 1]), np.zeros(3), "times [64, 0.25, 1]")


@law("own-parent", *_STAGES, "guide")
def _own_parent(part: Subject) -> Examples:
    """A trial's parent is in `mating.parents`, and need not be the member in the same row."""
    mating, given = scene(part, MANY, 5)
    trials, others = bred(part, mating, given), mating.population.variables
    likeness = np.mean((trials - trials.mean()) * (others - others.mean())) / others.var()
    if abs(likeness) > max(0.1, 0.1 * trials.std() / others.std()):
        yield (
            f"Trial 0 has member {mating.rows[0]} as its parent, and so on, yet trial i takes "
            f"{likeness:.0%} after member i."
        )


@law("no-favoured-variable", *_STAGES)
def _no_favoured_variable(part: Subject) -> Examples:
    """The order of the variables is arbitrary, so each should change as often as any other."""
    counts = np.sum([_steps(part, seed=seed) != 0 for seed in range(4)], axis=(0, 1))
    if np.ptp(counts) > 0.15 * counts.mean() + 5 * counts.mean() ** 0.5:
        yield f"In {4 * MANY} trials, five like variables changed {counts.tolist()} times."


@law("no-drift", *_STAGES)
def _no_drift(part: Subject) -> Examples:
    """With nothing to choose between up and down, steps should go both ways alike."""
    steps = np.concatenate([_steps(part, seed=seed) for seed in range(4)])
    drift = steps.mean(axis=1)
    if abs(drift.mean()) > 0.05 * np.abs(steps).mean() + 4 * drift.std() / len(drift) ** 0.5:
        up, down = steps.clip(min=0).mean(), (-steps).clip(min=0).mean() + 0.0
        yield f"About the middle of bounds 0 and 1, it moves {up:.3g} up for each {down:.3g} down."


@law("mirror", "crossover", "perturbation")
def _mirror(part: Subject) -> Examples:
    """Down should be the mirror of up, near a bound as well as far from one."""
    mating, _ = scene(part, MANY, 10)
    for parent, given in ((0.5, 0.6), (0.6, 0.98), (0.98, 0.9)):
        up, down = (
            bred(part, attrs.evolve(mating, parents=np.full((MANY, 10), p)), np.full((MANY, 10), g))
            for p, g in ((parent, given), (1 - parent, 1 - given))
        )
        for level in np.arange(0.4125, 1.3, 0.025):
            above, below = (up > level).sum(), (1 - down > level).sum()
            spread = min(above + below, 2 * up.size - above - below) ** 0.5
            if abs(above - below) > 5 + 5 * spread * max(1, _together(up > level)):
                yield (
                    f"From a parent of {parent} and a trial of {given}, {above} values "
                    f"end above {level:.3f}. Mirrored, {below} end below {1 - level:.3f}."
                )


def _together(events: Any) -> float:
    """How much more the rows' counts vary than they would if each event came alone."""
    return events.sum(axis=1).std() / max((events.shape[1] * events.var()) ** 0.5, 1e-9)


@law("independent", *_STAGES)
def _independent(part: Subject) -> Examples:
    """Each trial should get random numbers of its own, or the whole brood moves as one."""
    mating, given = scene(part, 200, 5)
    twins = mating_of(mating.population, rows=np.zeros(200, dtype=np.intp))
    broods = np.array([bred(part, twins, given[[0] * 200], seed) for seed in range(12)])
    # Which variables change is compared too, as that may be shared when the steps are not.
    start = given[0] if part.kind == "perturbation" else twins.parents[0]
    for values in (broods, ~np.isclose(broods, start)):
        within, between = values.var(axis=1).mean(), values.mean(axis=1).var(axis=0).mean()
        if between > 1e-20 + 0.08 * within:
            yield (
                "200 trials of one parent change alike within a generation, and otherwise in the "
                f"next: their means are {shown(broods[0].mean(axis=0))}, then "
                f"{shown(broods[1].mean(axis=0))}."
            )


def with_settings(part: Subject, words: tuple[str, ...], *values: float) -> Any:
    """For each setting with one of `words` in its name: the name, and the part at each value."""
    for field in settings_of(type(part.part)):
        if set(words) & set(field.alias.split("_")):
            try:
                others = [attrs.evolve(part.part, **{field.alias: value}) for value in values]
            except ValueError:
                continue
            yield field.alias, *(attrs.evolve(part, part=each) for each in others)


CHANCES = ("probability", "chance", "rate")


@law("settings", *_BREEDERS)
def _settings(part: Subject) -> Examples:
    """A higher probability should change more, and a higher distribution index by less."""
    words = (*CHANCES, "share") if part.kind == "perturbation" else CHANCES
    for name, *both in with_settings(part, words, 0.1, 0.9):
        low, high = ((_steps(each) != 0).mean() for each in both)
        if high <= low < 1:
            yield f"It changes {low:.0%} of the values with {name} 0.1, and {high:.0%} with 0.9."
    for name, *both in with_settings(part, ("index", "eta"), 2, 50):
        mating, given = scene(part, MANY, 5)
        trials = np.array([bred(each, mating, given) for each in both])
        low, high = np.minimum(abs(trials - given), abs(trials - mating.parents)).mean(axis=(1, 2))
        if high > low / 2:
            yield f"Its mean step is {low:.3g} with {name} 2, and {high:.3g} with 50."


@law("moves", "perturbation")
def _moves(part: Subject) -> Examples:
    """A perturbation should change something."""
    if not _steps(part).any():
        yield f"All of {MANY} trials came back as they were."


@law("small-steps", "perturbation")
def _small_steps(part: Subject) -> Examples:
    """A perturbation should keep most of the trial that it is given."""
    mating, given = scene(part, MANY, 10)
    trials = bred(part, mating, given)
    if np.median(np.abs(trials - given)) > 0.08 or np.abs(trials - given).mean() > 0.2:
        yield f"Within bounds 0 and 1, {shown(given[0, :4])} became {shown(trials[0, :4])}."


@law("same-side", "bounds")
def _same_side(part: Subject) -> Examples:
    """A value that overshot one bound should not be sent towards the other."""
    mating, given = scene(part, MANY, 5)
    trials = bred(part, mating, given)
    above, below = trials[given > 1].mean(), trials[given < 0].mean()
    if above < 0.46 or below > 0.54 or abs(above + below - 1) > 0.06:
        yield (
            f"Within bounds 0 and 1, values just above end at {above:.2f} on average, and those "
            f"just below at {below:.2f}."
        )
