"""Directions spread evenly over the objectives, for `nsga3` and `moead`."""

import functools
import itertools
import math

import numpy as np

from headrace.parts import Floats, Indices


def lattice(width: int, most: int) -> Floats:
    """Das and Dennis's finest lattice of at most `most` points, whose coordinates sum to one."""
    parts = next(n for n in itertools.count(1) if math.comb(n + width, width - 1) > most)
    cuts = np.array(list(itertools.combinations_with_replacement(range(parts + 1), width - 1)))
    return np.diff(cuts, axis=1, prepend=0, append=parts) / parts


@functools.lru_cache(maxsize=4)
def directions(count: int, width: int) -> Floats:
    """Exactly `count` directions: a lattice, then those of a smaller one that lie furthest from it.

    The second is Deb and Jain's inner layer. With many objectives the first is all on the faces.
    """
    if width == 1:
        return np.ones((count, 1))
    chosen = list(lattice(width, count)[:count])
    spare = (lattice(width, 4 * count) + 1 / width) / 2
    gaps = functools.reduce(np.minimum, (((spare - each) ** 2).sum(axis=1) for each in chosen))
    while len(chosen) < count:
        chosen.append(spare[gaps.argmax()])
        gaps = np.minimum(gaps, ((spare - chosen[-1]) ** 2).sum(axis=1))
    return np.array(chosen)


@functools.lru_cache(maxsize=4)
def nearest_directions(count: int, width: int, near: int) -> Indices:
    """For each of the `directions`, itself and the next nearest: `near` in all."""
    every, rows = directions(count, width), np.arange(count)
    distances = (((every - every[row]) ** 2).sum(axis=1) for row in rows)
    return np.array([np.lexsort((abs(rows - r), d))[:near] for r, d in enumerate(distances)])
