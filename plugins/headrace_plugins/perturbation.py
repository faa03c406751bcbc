"""Small random steps, which let a variable move again after the whole population has agreed."""

import attrs
import numpy as np
from numpy.random import Generator

from headrace.parts import Floats, Mating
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
class Gaussian:
    """A share of the trials take a normal step in one variable, sized as a share of its range."""

    share: float = attrs.field(default=0.1, validator=within(0, 1))
    deviation: float = attrs.field(default=0.1, validator=within(0, 1))

    def __call__(self, mating: Mating, trials: Floats, rng: Generator) -> Floats:
        rows = np.flatnonzero(rng.random(len(trials)) < self.share)
        columns = (rng.random(len(rows)) * trials.shape[1]).astype(np.intp)
        span = (mating.upper - mating.lower)[columns]
        moved = trials.copy()
        moved[rows, columns] += rng.normal(0, self.deviation, len(rows)) * span
        return moved


PARTS = {"none": Unperturbed, "polynomial": Polynomial, "gaussian": Gaussian}
