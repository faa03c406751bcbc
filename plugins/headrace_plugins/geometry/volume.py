"""Thin a front of three objectives by exact hypervolume contribution, as SMS-EMOA does."""

import numpy as np

from headrace.parts import Floats, Indices, kernel, sorted_rows
from headrace_plugins.geometry.scaling import scaled


def prune_by_volume(objectives: Floats, size: int, corner: float) -> Indices:
    """Drop one at a time the point that alone dominates least. O(points squared).

    Volume is measured up to `corner`, where the front spans 0 to 1. The best in each objective
    goes last.
    """
    order = sorted_rows(objectives, 2)
    columns = np.ascontiguousarray(scaled(objectives, objectives).take(order, axis=0).T)
    return order[_prune(columns, size, corner)]


@kernel
def _prune(columns: Floats, size: int, corner: float) -> Indices:
    count = columns.shape[1]
    stairs, bonus = np.empty((count + 1, 2)), np.zeros(count)
    for column in columns:
        bonus[column.argmin()] = 1e300
    volume, measured, left = bonus.copy(), np.full(count, count), count
    for row in range(count):
        volume[row] += _own_volume(columns, row, corner, stairs)
    # A point's volume only grows as others go, so an old value is a lower bound on it, and only
    # the point that seems least needs measuring again.
    while left > size:
        least, lowest = 0, np.inf
        for row in range(count):
            if volume[row] < lowest:
                least, lowest = row, volume[row]
        if measured[least] != left:
            volume[least] = _own_volume(columns, least, corner, stairs) + bonus[least]
            measured[least] = left
        else:
            volume[least] = columns[0, least] = columns[1, least] = np.inf
            left -= 1
    return np.flatnonzero(volume < np.inf)


@kernel
def _own_volume(columns: Floats, row: int, corner: float, stairs: Floats) -> float:
    """What only `row` dominates, summed in slices up the third objective, by which rows are sorted.

    In a slice it has a rectangle, less the staircase that the points below the slice cut from it.
    """
    x, y, z = columns[0], columns[1], columns[2]
    left, bottom, right, top = x[row], y[row], corner, corner
    for other in range(row):
        across, up = x[other], y[other]
        right = across if (up <= bottom) & (across < right) else right
        top = up if (across <= left) & (up < top) else top
    if right <= left or top <= bottom:
        return 0.0
    volume, height, area, steps = 0.0, z[row], (right - left) * (top - bottom), 0
    for other in range(len(x)):
        if not ((x[other] < right) & (y[other] < top)) or other == row:
            continue
        if other > row:
            volume, height = volume + area * (z[other] - height), z[other]
        if x[other] <= left and y[other] <= bottom:
            return volume
        if x[other] <= left:
            top = y[other]
        elif y[other] <= bottom:
            right = x[other]
        else:
            place, steps = steps, steps + 1
            while place and stairs[place - 1, 0] > x[other]:
                stairs[place, 0], stairs[place, 1] = stairs[place - 1, 0], stairs[place - 1, 1]
                place -= 1
            stairs[place, 0], stairs[place, 1] = x[other], y[other]
        area, edge, ceiling = 0.0, left, top
        for step in range(steps):
            if stairs[step, 0] < right and stairs[step, 1] < ceiling:
                area += (stairs[step, 0] - edge) * (ceiling - bottom)
                edge, ceiling = stairs[step, 0], stairs[step, 1]
        area += (right - edge) * (ceiling - bottom)
    return volume + area * (corner - height)
