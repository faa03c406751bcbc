"""Each trial's scale factor (the paper's F) and crossover rate (CR)."""

import attrs
import numpy as np
from numpy.random import Generator

from headrace.parts import Floats, kernel
from headrace.support import within


@attrs.frozen
class Fixed:
    """The same scale factor and crossover rate throughout."""

    scale_factor: float = attrs.field(default=0.5, validator=within(0, 2))
    crossover_rate: float = attrs.field(default=0.3, validator=within(0, 1))

    def start(self, size: int, rng: Generator) -> Floats:
        return np.tile([self.scale_factor, self.crossover_rate], (size, 1))

    def __call__(self, traits: Floats, rng: Generator) -> Floats:
        return traits


@attrs.frozen
class SelfAdaptive:
    """Members carry their own values, now and then redrawn; those that breed survivors spread.

    After jDE (Brest, Greiner, Boskovic, Mernik and Zumer, 2006). There is a third value, for a
    perturbation to use.
    """

    redraw_chance: float = attrs.field(default=0.3, validator=within(0, 1))
    least_scale_factor: float = attrs.field(default=0.1, validator=within(0, 1))
    """Tiny steps survive easily and gain little, so without a floor they would take over."""

    def start(self, size: int, rng: Generator) -> Floats:
        return rng.uniform((self.least_scale_factor, 0, 0), 1, (size, 3))

    def __call__(self, traits: Floats, rng: Generator) -> Floats:
        chance, least = float(self.redraw_chance), float(self.least_scale_factor)
        return _redrawn(traits, rng.random(traits.shape), chance, least)


@kernel
def _redrawn(traits: Floats, draws: Floats, chance: float, least: float) -> Floats:
    """A draw that falls below `chance` is still uniform there, so it also gives the new value."""
    values = np.empty(traits.shape)
    for row, column in np.ndindex(traits.shape):
        draw, lowest = draws[row, column], 0.0 if column else least
        fresh = lowest + (1 - lowest) * draw / chance
        values[row, column] = fresh if draw < chance else traits[row, column]
    return values


PARTS = {"fixed": Fixed, "self-adaptive": SelfAdaptive}
