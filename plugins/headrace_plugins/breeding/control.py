"""Each trial's scale factor (the paper's F) and crossover rate (CR)."""

import attrs
import numpy as np
from numpy.random import Generator

from headrace.parts import Floats, Memory, Outcome, Population, kernel
from headrace.support import within


@attrs.frozen
class Fixed:
    """The same scale factor and crossover rate throughout.

    Attributes:
        scale_factor: What a mutation multiplies its differences by.
        crossover_rate: The chance that a variable comes from the mutant.
    """

    scale_factor: float = attrs.field(default=0.5, validator=within(0, 2))
    crossover_rate: float = attrs.field(default=0.3, validator=within(0, 1))

    def start(self, size: int, rng: Generator) -> Floats:
        """The two settings, for every member."""
        return np.tile([self.scale_factor, self.crossover_rate], (size, 1))

    def __call__(self, traits: Floats, rng: Generator) -> Floats:
        return traits


@attrs.frozen
class SelfAdaptive:
    """Members carry their own values, now and then redrawn; those that breed survivors spread.

    After jDE (Brest, Greiner, Boskovic, Mernik and Zumer, 2006). There is a third value, for a
    perturbation to use.

    Attributes:
        redraw_chance: The chance that a trial draws a value afresh.
        least_scale_factor: Tiny steps survive easily and gain little, so without this floor they
            would take over.
    """

    redraw_chance: float = attrs.field(default=0.3, validator=within(0, 1))
    least_scale_factor: float = attrs.field(default=0.1, validator=within(0, 1))

    def start(self, size: int, rng: Generator) -> Floats:
        """Three uniform values for each member."""
        return rng.uniform((self.least_scale_factor, 0, 0), 1, (size, 3))

    def __call__(self, traits: Floats, rng: Generator) -> Floats:
        chance, least = float(self.redraw_chance), float(self.least_scale_factor)
        return _redrawn(traits, rng.random(traits.shape), chance, least)


@kernel
def _redrawn(traits: Floats, draws: Floats, chance: float, least: float) -> Floats:
    """A draw that falls below `chance` is still uniform there, so it also gives the new value."""
    values = np.empty(traits.shape)
    for column in range(traits.shape[1]):
        lowest = 0.0 if column else least
        for row in range(len(traits)):
            draw, old = draws[row, column], traits[row, column]
            fresh = lowest + (1 - lowest) * draw / chance
            values[row, column] = fresh if draw < chance else old
    return values


@attrs.frozen
class SuccessHistory:
    """Values are drawn about the means of those that lately bred a trial better than its parent.

    After SHADE (Tanabe and Fukunaga, 2013). A success weighs as much as it gained, summed over the
    objectives in units of the population's range, or else in violation.

    Attributes:
        history: How many generations' means are kept.
    """

    history: int = attrs.field(default=10, validator=within(1, 10_000))

    def start(self, size: int, rng: Generator) -> Floats:
        """One half for both."""
        return np.full((size, 2), 0.5)

    def first_memory(self, population: Population) -> Memory:
        """A row of mean scale factor and crossover rate for each generation, the oldest first."""
        return {"means": np.full((self.history, 2), 0.5)}

    def __call__(self, traits: Floats, rng: Generator, memory: Memory) -> Floats:
        factor, rate = rng.choice(memory["means"], len(traits)).T
        # A Cauchy variate is the tangent of an angle; these angles give only positive factors.
        factor = factor + 0.1 * np.tan(rng.uniform(np.arctan(-factor / 0.1), np.pi / 2))
        return np.column_stack((factor, rng.normal(rate, 0.1))).clip(0, 1)

    def learn(self, outcome: Outcome, memory: Memory) -> None:
        """Put the successes' means in the place of the oldest."""
        better = outcome.improved
        trials, parents = outcome.trials.take(better), outcome.parents.take(better)
        span = np.ptp(outcome.before.objectives, axis=0)
        gain = ((parents.objectives - trials.objectives) / np.where(span > 0, span, 1)).sum(axis=1)
        gain = np.where(parents.violation > 0, parents.violation - trials.violation, gain)
        gain[np.isinf(gain)] = 0
        factor, rate = trials.traits.T
        if gain @ factor > 0:
            means = gain @ factor**2 / (gain @ factor), gain @ rate / gain.sum()
            memory["means"] = np.vstack((memory["means"][1:], means))


PARTS = {"fixed": Fixed, "self-adaptive": SelfAdaptive, "success-history": SuccessHistory}
