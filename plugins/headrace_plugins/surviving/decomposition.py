"""MOEA/D (Zhang and Li, 2007): row i of the population is the best answer to subproblem i."""

from typing import ClassVar, Literal

import attrs
import numpy as np
from numpy.random import Generator

from headrace.parts import Contest, Floats, Indices, Mating, Memory, Population
from headrace.support import within
from headrace_plugins.geometry.directions import directions, nearest_directions


@attrs.frozen
class NearbySubproblem:
    """The member of a neighbouring subproblem, and now and then of any.

    Attributes:
        neighbours: How many subproblems, the parent's included, make a neighbourhood.
        locality: The chance of keeping to it (Li and Zhang, 2009).
    """

    neighbours: int = attrs.field(default=20, validator=within(2))
    locality: float = attrs.field(default=0.9, validator=within(0, 1))

    def __call__(self, mating: Mating, rng: Generator) -> Floats:
        (size, width), count = mating.population.objectives.shape, len(mating.rows)
        near = nearest_directions(size, width, self.neighbours)
        local = near[mating.rows, rng.integers(1, near.shape[1], size=count)]
        rows = np.where(rng.random(count) < self.locality, local, rng.integers(size, size=count))
        return mating.population.variables[rows]


@attrs.frozen
class Decomposition:
    """Each subproblem takes the best of its member and its neighbours' trials, so rows may repeat.

    Less violation comes first. The paper replaces after each trial; this does after a generation.

    Attributes:
        neighbours: How many subproblems a trial is offered to, its parent's included.
        scalarising: "tchebycheff", or "boundary" for the paper's penalty-based boundary
            intersection. Unless given, the first for two objectives and the second for more.
        penalty: What "boundary" charges for distance from the line, against distance along it.
        normalise: Whether to scale each objective by its range in the population. Set it
            unless they are of like size. It now and then lets a concave front collapse.
    """

    waives: ClassVar[dict[str, str]] = {
        "distinct": "One solution may be the best for several subproblems.",
        "scale": "As in the paper, unless `normalise` is set.",
        "merit": "A trial is offered only to its neighbours.",
        "ends": "A trial is offered only to its neighbours.",
    }
    neighbours: int = attrs.field(default=20, validator=within(1))
    scalarising: Literal["tchebycheff", "boundary"] | None = None
    penalty: float = attrs.field(default=5.0, validator=within(0))
    normalise: bool = False

    def first_memory(self, population: Population) -> Memory:
        """The best value seen of each objective."""
        return {"ideal": np.full(population.objectives.shape[1], np.inf)}

    def __call__(self, contest: Contest, rng: Generator, memory: Memory) -> Indices:
        pool, size, width = contest.pool, contest.size, len(memory["ideal"])
        least_violating = pool.objectives[pool.violation == pool.violation.min()]
        ideal = np.minimum(memory["ideal"], least_violating.min(axis=0))
        if pool.violation.min() == 0:
            memory["ideal"] = ideal
        points = pool.objectives - ideal
        if self.normalise:
            points /= np.where((reach := points[:size].max(axis=0)) > 0, reach, 1)
        near = nearest_directions(size, width, self.neighbours)[contest.parents]
        # Every offer of a row to a subproblem. The trials come first, so as to win ties.
        rows = np.concatenate((contest.trials.repeat(near.shape[1]), np.arange(size)))
        problems = np.concatenate((near.ravel(), np.arange(size)))
        cost = self._cost(points[rows], directions(size, width)[problems])
        order = np.lexsort((cost, pool.violation[rows], problems))
        return rows[order[problems[order].searchsorted(np.arange(size))]]

    def _cost(self, points: Floats, weights: Floats) -> Floats:
        if self.scalarising == "tchebycheff" or (not self.scalarising and points.shape[1] <= 2):
            return (points * np.maximum(weights, 1e-6)).max(axis=1)
        lines = weights / np.linalg.norm(weights, axis=1, keepdims=True)
        along = (points * lines).sum(axis=1)
        return along + self.penalty * np.linalg.norm(points - along[:, None] * lines, axis=1)
