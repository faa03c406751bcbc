"""Plain inputs, each built so that one thing about a part shows clearly."""

from typing import Any

import numpy as np
from numpy.random import Generator, default_rng

from headrace._base.dominance import non_dominated
from headrace._base.population import Floats, Indices, Population
from headrace._parts.protocols import Contest, Mating
from headrace.testing._strategies import from_archive


def members(
    objectives: Floats, traits: int, violation: Any = 0.0, variables: Any = None
) -> Population:
    """Members with these objectives, which are their variables too unless others are given."""
    size = len(objectives)
    variables = objectives.copy() if variables is None else variables
    return Population(
        variables, objectives, np.zeros(size) + violation, np.full((size, traits), 0.4)
    )


def mating_of(population: Population, cls: type[Mating] = Mating, **changes: Any) -> Any:
    """Within bounds of 0 and 1, and with no trial in the same row as its parent."""
    rows = changes.get("rows", np.roll(np.arange(len(population)), len(population) // 2 - 1))
    width = population.variables.shape[1]
    given = {
        "archive": population.take(non_dominated(population)),
        "lower": np.zeros(width),
        "upper": np.ones(width),
        "rows": rows,
        "parents": population.variables[rows],
        "traits": population.traits[rows],
        "guide": from_archive,
    }
    return cls(population=population, **given | changes)


def scattered(size: int, width: int, traits: int, seed: int = 0, reach: float = 0.2) -> Population:
    """One front, whose variables lie at random within `reach` of the middle of the bounds."""
    rng = default_rng(seed)
    return members(
        front(size, 2, rng), traits, variables=0.5 + rng.uniform(-reach, reach, (size, width))
    )


def apart(size: int, traits: int, width: int = 0, **changes: Any) -> Any:
    """Each member has a variable of its own, so a mutant shows how much it took of whom.

    So does the archive's one member, in the last column.
    """
    own, points = np.eye(width or size + 1), front(size, 2, default_rng(size))
    archive = members(points[:1], traits, variables=own[-1:])
    population = members(points, traits, variables=own[:size])
    return mating_of(population, archive=archive, rows=np.arange(size), **changes)


def front(size: int, width: int, rng: Generator) -> Floats:
    """Random points of a flat front."""
    return rng.dirichlet(np.ones(width), size)


def chain(size: int, rng: Generator) -> Floats:
    """Two equal objectives, from 0 to 1 in any order: of any two points, one dominates."""
    return np.tile(rng.permutation(size)[:, None] / (size - 1), 2)


def huddle(width: int, rng: Generator) -> tuple[Floats, Any]:
    """A front of 24 points in any order, and which of them are the 12 that huddle together."""
    spaced = front(200, width, rng)
    spaced = spaced[far_apart(spaced, 13)]
    centre = np.argsort(spaced.max(axis=1))[rng.integers(4)]
    close = 0.97 * spaced[centre] + 0.03 * front(12, width, rng)
    order = rng.permutation(24)
    return np.vstack((close, np.delete(spaced, centre, axis=0)))[order], order < 12


def far_apart(objectives: Floats, size: int) -> Indices:
    """A sound truncation: the best of each objective, then always the furthest from those kept."""
    span = np.ptp(objectives, axis=0)
    points = objectives / np.where(span > 0, span, 1)
    kept, gaps = [], np.full(len(points), 1e9)
    gaps[points.argmin(axis=0)] = np.inf
    for _ in range(size):
        kept.append(row := gaps.argmax())
        distances = np.linalg.norm(points - points[row], axis=1)
        gaps = np.where(np.isinf(gaps), gaps, np.minimum(gaps, distances))
        gaps[row] = -1
    return np.array(kept)


def contest_of(pool: Population, rng: Generator) -> Contest:
    """The second half of the pool are trials, each of another member."""
    size = len(pool) // 2
    trials = np.arange(size, 2 * size)
    parents = rng.permutation(size)
    return Contest(pool=pool, parents=parents, trials=trials, size=size, truncation=far_apart)


def shown(values: Any) -> str:
    """A few numbers, on one line."""
    return str((np.round(np.asarray(values, dtype=float), 3) + 0.0).tolist())
