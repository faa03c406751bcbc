"""Small random steps, which let a variable move again after the whole population has agreed."""

import attrs
import numpy as np
from numpy.random import Generator

from headrace.parts import Floats, Mating, kernel
from headrace.support import within


@attrs.frozen
class Unperturbed:
    """No step."""

    def __call__(self, mating: Mating, trials: Floats, rng: Generator) -> Floats:
        return trials


@attrs.frozen
class Polynomial:
    """NSGA-II's bounded polynomial mutation; by default one variable in each trial, on average."""

    probability: float | None = attrs.field(default=None, validator=within(0, 1))
    distribution_index: float = attrs.field(default=20.0, validator=within(0))

    def __call__(self, mating: Mating, trials: Floats, rng: Generator) -> Floats:
        chance = 1 / trials.shape[1] if self.probability is None else self.probability
        span = mating.upper - mating.lower
        rows, columns = np.nonzero((rng.random(trials.shape) < chance) & (span > 0))
        lower, span = mating.lower[columns], span[columns]
        place = ((trials[rows, columns] - lower) / span).clip(0, 1)
        upward, draw = rng.random(len(rows)) < 0.5, rng.random(len(rows))
        power = self.distribution_index + 1
        behind = np.where(upward, place, 1 - place)
        step = 1 - (draw + (1 - draw) * behind**power) ** (1 / power)
        moved = trials.copy()
        moved[rows, columns] = lower + span * (place + np.where(upward, step, -step))
        return moved


@attrs.frozen
class Nudge:
    """A share of the trials take a normal step in one variable, of any size from fine to coarse.

    In `copy_share` of them, one variable also takes the place in its range of the one before or
    after. That suits schedules, whose next variable is the same outlet one step later.
    """

    share: float = attrs.field(default=0.5, validator=within(0, 1))
    finest: float = attrs.field(default=0.005, validator=within(1e-12, 1))
    copy_share: float = attrs.field(default=0.7, validator=within(0, 1))

    def __call__(self, mating: Mating, trials: Floats, rng: Generator) -> Floats:
        draws, steps = rng.random((len(trials), 5)), rng.standard_normal(len(trials))
        settings = self.share, self.finest, self.copy_share
        return _nudged(trials, mating.lower, mating.upper, draws, steps, *map(float, settings))


@kernel
def _nudged(
    trials: Floats,
    lower: Floats,
    upper: Floats,
    draws: Floats,
    steps: Floats,
    share: float,
    finest: float,
    copy_share: float,
) -> Floats:
    moved, span = trials.copy(), upper - lower
    for row in range(len(trials)):
        if draws[row, 0] < share:
            column = int(draws[row, 1] * len(span))
            moved[row, column] += steps[row] * finest ** draws[row, 2] * span[column]
        if draws[row, 3] < copy_share:
            column, side = divmod(int(draws[row, 4] * 2 * len(span)), 2)
            other = column + 2 * side - 1
            if 0 <= other < len(span) and span[other] > 0:
                place = (moved[row, other] - lower[other]) / span[other]
                moved[row, column] = (1 - place) * lower[column] + place * upper[column]
    return moved


PARTS = {"none": Unperturbed, "polynomial": Polynomial, "nudge": Nudge}
