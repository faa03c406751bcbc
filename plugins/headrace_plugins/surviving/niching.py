"""NSGA-III's selection (Deb and Jain, 2014)."""

import attrs
import numpy as np
from numpy.random import Generator

from headrace.parts import Contest, Floats, Indices, Memory, Population, ranks
from headrace_plugins.geometry.directions import directions


@attrs.frozen
class ReferenceDirections:
    """Whole fronts, and of the last those members that fill the emptiest directions.

    There is a direction for each member. They form an even lattice for such populations as 91 with
    three objectives, and 210 with five.
    """

    def first_memory(self, population: Population) -> Memory:
        """The best value seen of each objective, and the points found nearest each axis."""
        width = population.objectives.shape[1]
        return {"ideal": np.full(width, np.inf), "extremes": np.empty((0, width))}

    def __call__(self, contest: Contest, rng: Generator, memory: Memory) -> Indices:
        pool, size, rank = contest.pool, contest.size, ranks(contest.pool)
        last = np.sort(rank)[size - 1]
        rows = np.flatnonzero(rank <= last)
        if pool.violation[rows].any():
            return contest.best(rows)
        points = _normalised(pool.objectives[rows], rank[rows] == 0, memory)
        lines = directions(size, points.shape[1])
        along = points @ (lines / np.linalg.norm(lines, axis=1, keepdims=True)).T
        niche, off_line = along.argmax(axis=1), (points**2).sum(axis=1) - along.max(axis=1) ** 2
        # Members queue in their niche: by front, and at random but for the nearest to the line.
        # Serving all queues place by place is the paper's filling of the emptiest niche first.
        waiting = rank[rows] == last
        first = _places(niche, off_line, waiting) == 0
        place = _places(niche, np.where(first, -1, rng.random(len(rows))), waiting)
        return rows[np.lexsort((rng.random(len(rows)), place, waiting))[:size]]


def _places(niche: Indices, *keys: Floats) -> Indices:
    """Each member's place in its niche, from 0, in order of the last key first."""
    order, places = np.lexsort((*keys, niche)), np.empty_like(niche)
    places[order] = np.arange(len(order)) - niche[order].searchsorted(niche[order])
    return places


def _normalised(objectives: Floats, is_best: Indices, memory: Memory) -> Floats:
    """From the ideal point, in units of where the plane through the extremes cuts each axis."""
    ideal = memory["ideal"] = np.minimum(memory["ideal"], objectives.min(axis=0))
    points, axes = objectives - ideal, np.eye(len(ideal))
    widest = np.where(points.any(axis=0), points.max(axis=0), 1)
    known = np.vstack((memory["extremes"], objectives[is_best]))
    # Of the points that are all but on an axis, the best counts, and not the very nearest.
    shares = (known - ideal) / widest
    off_axis = (np.where(shares < 1e-3, 0, shares)[:, None] / (axes + 1e-6)).max(axis=2)
    memory["extremes"] = known[off_axis.argmin(axis=0)]
    slopes, _, spanned, _ = np.linalg.lstsq((memory["extremes"] - ideal) / widest, axes.sum(axis=1))
    if spanned == len(ideal) and slopes.min() > 0:
        return points / widest * np.maximum(slopes, 1)
    reach = points[is_best].max(axis=0)
    return points / np.where(reach > 1e-6 * widest, reach, widest)
