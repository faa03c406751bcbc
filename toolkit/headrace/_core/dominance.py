"""Dominance and volume. The one module that calls moocore, which checks none of its input."""

import moocore
import numpy as np
from numpy.typing import NDArray

from headrace._core.population import Floats, Indices, Population


def ranks(population: Population) -> Indices:
    """Each member's front, from 0, under Deb's constrained dominance.

    Feasible members are sorted into Pareto fronts. The rest follow in order of violation.
    """
    if not population.violation.any():
        return _pareto_ranks(population.objectives)
    feasible = population.violation == 0
    result = np.empty(len(population), dtype=np.intp)
    result[feasible] = fronts = _pareto_ranks(population.objectives[feasible])
    result[~feasible] = fronts.max(initial=-1) + 1 + _dense_ranks(population.violation[~feasible])
    return result


def non_dominated(population: Population) -> Indices:
    """The members that no other beats under constrained dominance, with one of each duplicate."""
    best = np.flatnonzero(population.violation == population.violation.min(initial=np.inf))
    points = _finite(population.objectives.take(best, axis=0))
    if len(best) < 2:
        return best
    if points.shape[1] == 1:
        return best[[points.argmin()]]
    return best[moocore.is_nondominated(points)]


def dominates(population: Population, first: Indices, second: Indices) -> NDArray[np.bool_]:
    """Pair by pair, whether member `first` beats member `second` under constrained dominance."""
    # Reducing over the leading axis is far quicker than over rows of two or three values.
    columns = population.objectives.T
    gap = columns.take(first, axis=1) - columns.take(second, axis=1)
    better = (gap.max(axis=0) <= 0) & (gap.min(axis=0) < 0)
    if not population.violation.any():
        return better
    mine, theirs = population.violation[first], population.violation[second]
    return (mine < theirs) | (better & (mine == 0))


def hypervolume(objectives: Floats, corner: Floats) -> float:
    """The volume that minimised `objectives` dominate, up to the point `corner`."""
    inside = _finite(objectives)[(objectives < _finite(corner)).all(axis=1)]
    if not len(inside):
        return 0.0
    if inside.shape[1] == 1:
        return float(corner[0] - inside.min())
    return float(moocore.hypervolume(inside, ref=corner))


def _pareto_ranks(objectives: Floats) -> Indices:
    if len(_finite(objectives)) < 2 or objectives.shape[1] == 1:
        return _dense_ranks(objectives[:, 0])
    return moocore.pareto_rank(objectives).astype(np.intp)


def _dense_ranks(values: Floats) -> Indices:
    return np.unique(values, return_inverse=True)[1]


def _finite(points: Floats) -> Floats:
    if not np.isfinite(points).all():
        raise ValueError("objectives must be finite; mark a failed row by an infinite violation")
    return points
