"""These laws are for crossovers."""

from typing import Any

import numpy as np

from headrace._base.population import Floats
from headrace._base.settings import settings_of
from headrace.testing._inputs import shown
from headrace.testing._laws.law import Examples, law
from headrace.testing._laws.variation import SAMPLE_SIZE, apply_stage, variation_input
from headrace.testing._part_under_test import PartUnderTest


def _mutant_weights(part: PartUnderTest, rate: Any, width: int = 10) -> Floats:
    """Return where each value of a trial lies between the parent's, 0, and the mutant's, 1."""
    mating, mutants = variation_input(part, SAMPLE_SIZE, width)
    mating.traits[:, 1] = rate
    return (
        (apply_stage(part, mating, mutants) - mating.parents) / (mutants - mating.parents)
    ).round(6)


def _is_discrete(part: PartUnderTest) -> bool:
    """Tell whether the crossover takes each value whole, from the parent or the mutant."""
    return set(np.unique(_mutant_weights(part, 0.5))) == {0, 1}


@law("agreement", "crossover")
def _agreement(part: PartUnderTest) -> Examples:
    """Where parent and mutant agree, so should the trial."""
    mating, _ = variation_input(part, 40, 3)
    trials = apply_stage(part, mating, mating.parents.copy())
    for row in np.flatnonzero(~np.isclose(trials, mating.parents).all(axis=1)):
        yield f"{shown(mating.parents[row])}, crossed with itself, gave {shown(trials[row])}."


@law("mixes", "crossover")
def _mixes(part: PartUnderTest) -> Examples:
    """Trials should take values from both their parent and their own mutant."""
    taken = _mutant_weights(part, 0.5)
    near = np.mean((taken > -1) & (taken < 2))
    if (taken == 0).all() or (taken == 1).all() or np.median(taken.clip(-1, 2).mean(axis=0)) < 0:
        yield f"With the parent at 0 and the mutant at 1, a trial is {shown(taken[0, :4])}."
    elif near < 0.9:
        yield f"With the parent at 0 and the mutant at 1, {1 - near:.0%} lie outside -1 to 2."
    elif _is_discrete(part) and (share := np.isin(taken.sum(axis=1), range(2, 9)).mean()) < 0.2:
        yield (
            f"At a rate of 0.5, only {share:.0%} of the trials take 2 to 8 of their 10 variables "
            "from the mutant. Each variable needs a random number of its own."
        )


@law("forced-variable", "crossover")
def _forced_variable(part: PartUnderTest) -> Examples:
    """Some variable should always come from the mutant, or an evaluation is spent on a copy."""
    for rate in (0, 0.3) if _is_discrete(part) else ():
        if copies := (_mutant_weights(part, rate, 4) == 0).all(axis=1).sum():
            yield f"At a rate of {rate}, {copies} of {SAMPLE_SIZE} trials equal their parent."
    if (
        _is_discrete(part)
        and (counts := _mutant_weights(part, 0, 4).sum(axis=0)).min() < 0.6 * counts.mean()
    ):
        yield f"At a rate of 0, four variables came from the mutant {shown(counts)} times."


@law("rate", "crossover")
def _rate(part: PartUnderTest) -> Examples:
    """The higher a trial's own crossover rate, the more should come from the mutant."""
    rates = [0, 0.3, 0.7, 1]
    taken = [_mutant_weights(part, rate) for rate in rates]
    shares = [np.abs(each).clip(max=1).mean() for each in taken]
    summary = f"At rates of {rates}, the shares that come from the mutant are {shown(shares)}."
    if np.ptp(shares) == 0:
        # One that blends, or has settings of its own, may do without the rate.
        if _is_discrete(part) and not settings_of(type(part.part)):
            yield summary
        return
    if (np.diff(shares) <= 0).any() or (
        _is_discrete(part) and (shares[0] > 0.15 or shares[-1] < 1)
    ):
        yield summary
    mixed = _mutant_weights(part, np.resize([0, 1], SAMPLE_SIZE))
    low, high = (np.abs(mixed[start::2]).clip(max=1).mean() for start in (0, 1))
    if high - low < (shares[-1] - shares[0]) / 2:
        yield f"With rates of 0 and 1 by turns, trials take {low:.0%} and {high:.0%} of the mutant."


@law("keeps-spread", "crossover")
def _keeps_spread(part: PartUnderTest) -> Examples:
    """New values should fall outside the parent's and the mutant's as often as between them."""
    taken = _mutant_weights(part, 0.5)
    beyond = np.abs(taken[(taken != 0) & (taken != 1)] - 0.5) - 0.5
    close = np.abs(beyond) < 0.1
    if (
        len(beyond) > SAMPLE_SIZE
        and close.mean() > 0.5
        and not 0.4 < (share := (beyond > 0).mean()) < 0.6
    ):
        yield f"With the parent at 0 and the mutant at 1, {share:.0%} of new values lie outside."
