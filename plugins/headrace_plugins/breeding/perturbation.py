"""Small random steps, which let a variable move again after the whole population has agreed."""

from typing import ClassVar

import attrs
import numpy as np
from numpy.random import Generator

from headrace.parts import Floats, Mating, kernel
from headrace.support import within

_NEARBY = 10


@attrs.frozen
class Unperturbed:
    """No step."""

    waives: ClassVar[dict[str, str]] = {"moves": "It stands for no perturbation."}

    def __call__(self, mating: Mating, trials: Floats, rng: Generator) -> Floats:
        return trials


@attrs.frozen
class Polynomial:
    """NSGA-II's bounded polynomial mutation.

    Attributes:
        probability: The chance that a variable moves; unless given, one in each trial on average.
        distribution_index: The higher, the shorter the steps.
    """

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
    """Steps in single variables, of any size from `finest` to the whole range, and copies.

    A copy gives a variable the place in its range of the one before or after. That suits a
    schedule, whose next variable is the same outlet one step later. A `balanced` share of copies
    take the change back from a variable nearby, which moves water in time and keeps its total.

    A trial makes up to `copies`, by its third trait if it has one. So they die out under
    self-adaptive control wherever they do not help.

    Attributes:
        share: The share of trials that take a step.
        finest: The scale of the shortest steps, as a share of the variable's range.
        copies: The most copies in one trial.
        balanced: The share of copies that are balanced.
    """

    share: float = attrs.field(default=0.5, validator=within(0, 1))
    finest: float = attrs.field(default=0.01, validator=within(1e-12, 1))
    copies: int = attrs.field(default=4, validator=within(0, 100))
    balanced: float = attrs.field(default=0.5, validator=within(0, 1))

    def __call__(self, mating: Mating, trials: Floats, rng: Generator) -> Floats:
        draws = rng.random((len(trials), 1 + self.copies, 4))
        settings = float(self.share), float(self.finest), float(self.balanced)
        return _nudged(trials, mating.traits, mating.lower, mating.upper, draws, *settings)


@kernel
def _nudged(
    trials: Floats,
    traits: Floats,
    lower: Floats,
    upper: Floats,
    draws: Floats,
    share: float,
    finest: float,
    balanced: float,
) -> Floats:
    moved, width = trials.copy(), len(lower)
    for row in range(len(trials)):
        # Unpacking a row of the draws would take as long as all the rest.
        if draws[row, 0, 0] < share:
            column, size, way = int(draws[row, 0, 1] * width), draws[row, 0, 2], draws[row, 0, 3]
            moved[row, column] += (3 * way - 1.5) * finest**size * (upper[column] - lower[column])
        keenness = traits[row, 2] if traits.shape[1] > 2 else draws[row, -1, 0]
        for copy in range(1, min(1 + int(keenness**2 * draws.shape[1]), draws.shape[1])):
            which, balance, where = draws[row, copy, 1], draws[row, copy, 2], draws[row, copy, 3]
            column, side = divmod(int(which * 2 * width), 2)
            source = column + 2 * side - 1
            if not 0 <= source < width:
                continue
            if lower[source] == upper[source] or lower[column] == upper[column]:
                continue
            place = (moved[row, source] - lower[source]) / (upper[source] - lower[source])
            change = place - (moved[row, column] - lower[column]) / (upper[column] - lower[column])
            moved[row, column] = (1 - place) * lower[column] + place * upper[column]
            other = column + int(where * (2 * _NEARBY + 1)) - _NEARBY
            if balance < balanced and 0 <= other < width and other != column:
                moved[row, other] -= change * (upper[other] - lower[other])
    return moved


PARTS = {"none": Unperturbed, "polynomial": Polynomial, "nudge": Nudge}
