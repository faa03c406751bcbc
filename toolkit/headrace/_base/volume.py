"""Hypervolume in bounded time: exact while that is cheap, and otherwise estimated."""

import math

import numpy as np

from headrace._base.compiled import kernel
from headrace._base.dominance import hypervolume
from headrace._base.population import Floats


def exact_cost(objectives: Floats) -> float:
    """The power of ten that bounds the steps of an exact hypervolume: rows ** (columns - 2)."""
    rows, columns = objectives.shape
    return 0 if columns <= 3 else (columns - 2) * math.log10(max(rows, 2))


def quick_hypervolume(objectives: Floats, corner: Floats) -> float:
    """The volume that minimised `objectives` dominate up to `corner`, in about a second at most.

    It is exact for up to three objectives, and for up to 4,600 points of five, 560 of six, 158 of
    seven or 23 of ten. Beyond that it is an estimate, the same at every call, and usually within
    0.3% when the points dominate a good share of the box between their best values and `corner`.

    >>> quick_hypervolume(np.array([[0.0, 1.0], [1.0, 0.0]]), np.array([2.0, 2.0]))
    3.0
    """
    if exact_cost(objectives) <= 11 and objectives.shape[1] < 32:
        return hypervolume(objectives, corner)
    return estimated_hypervolume(objectives, objectives.min(axis=0), corner, rays=2**15)


def estimated_hypervolume(objectives: Floats, ideal: Floats, corner: Floats, rays: int) -> float:
    """An estimate from rays that leave `corner` through fixed points of the box up to `ideal`.

    A ray that stays in the dominated region for a share t of its way across the box stands for a
    cone of which t ** dimensions is dominated. Sets that are measured in one box meet the same
    rays, so their difference is known much better than either volume.
    """
    inside = objectives[(objectives < corner).all(axis=1)]
    if not len(inside):
        return 0.0
    sides = corner - ideal
    through = 1 - np.random.default_rng(0).random((len(sides), rays))
    shares = _reach((corner - inside) / sides, through.max(axis=0) / through)
    return float(sides.prod() * np.mean(shares ** len(sides)))


@kernel
def _reach(boxes: Floats, slowness: Floats) -> Floats:
    """How far each ray, a column of `slowness`, goes before it has left every box."""
    rays = slowness.shape[1]
    reach, leaves = np.zeros(rays), np.empty(rays)
    for box in range(len(boxes)):
        leaves[:] = np.inf
        for axis in range(boxes.shape[1]):
            side = boxes[box, axis]
            for ray in range(rays):
                leaves[ray] = min(leaves[ray], side * slowness[axis, ray])
        for ray in range(rays):
            reach[ray] = max(reach[ray], leaves[ray])
    return reach
