"""Crowding distance (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

import numpy as np

from headrace.parts import Floats, Indices, kernel, sorted_rows


def _orders(objectives: Floats) -> Indices:
    return np.array([sorted_rows(objectives, column) for column in range(objectives.shape[1])])


def crowding(objectives: Floats) -> Floats:
    """Each point's room on its front: infinite at the ends, zero for a repeated point.

    An objective that is the same for every point adds nothing.
    """
    return crowding_by_front(objectives, np.zeros(len(objectives), dtype=np.intp))


def crowding_by_front(objectives: Floats, rank: Indices) -> Floats:
    """`crowding`, for each front on its own."""
    return _crowding(objectives, rank, _orders(objectives))


def least_crowded(objectives: Floats, size: int) -> Indices:
    """The `size` rows of one front that have the most room. Of equals, the earlier stay."""
    is_pair = objectives.shape[1] == 2
    room = (
        _crowding_of_pairs(objectives, sorted_rows(objectives)) if is_pair else crowding(objectives)
    )
    ordered = room.copy()
    ordered.sort()
    return _roomiest(room, ordered[-size], size)


@kernel
def _crowding_of_pairs(front: Floats, order: Indices) -> Floats:
    """On a two-objective front one sort orders both, so this is the same but quicker."""
    room, previous = np.zeros(len(front)), order[0]
    across = front[order[-1], 0] - front[previous, 0]
    # Rows that tie in violation share a rank too, and those need not fall as the first rises.
    down = abs(front[order[-1], 1] - front[previous, 1]) or np.inf
    for row in order:
        if front[row, 0] != front[previous, 0]:
            gap = (front[row, 0] - front[previous, 0]) / across
            gap += abs(front[row, 1] - front[previous, 1]) / down
            room[row], room[previous], previous = gap, room[previous] + gap, row
    room[order[0]] = room[previous] = np.inf
    return room


@kernel
def _roomiest(room: Floats, least: float, size: int) -> Indices:
    equals = size - (room > least).sum()
    kept, count = np.empty(len(room), dtype=np.intp), 0
    for row, each in enumerate(room):
        kept[count] = row
        count += (each > least) | ((each == least) & (equals > 0))
        equals -= each == least
    return kept[:count]


def prune_by_crowding(objectives: Floats, size: int) -> Indices:
    """The rows left when the most crowded is dropped, again and again. O(points squared)."""
    return _prune(objectives, size, _orders(objectives))


@kernel
def _crowding(objectives: Floats, rank: Indices, orders: Indices) -> Floats:
    size, width = objectives.shape
    room = np.zeros(size)
    repeated = np.zeros(size, dtype=np.bool_)
    for place in range(1, size):
        row, earlier = orders[0, place], place - 1
        while earlier >= 0 and not repeated[row]:
            other = orders[0, earlier]
            if objectives[other, 0] != objectives[row, 0]:
                break
            repeated[row] = rank[other] == rank[row]
            for column in range(1, width):
                repeated[row] &= objectives[other, column] == objectives[row, column]
            earlier -= 1
    for column in range(width):
        first, last = np.full(size, -1), np.full(size, -1)
        gaps = np.zeros(size)
        for row in orders[column]:
            if repeated[row]:
                continue
            previous = last[rank[row]]
            if previous < 0:
                first[rank[row]] = row
            else:
                gap = objectives[row, column] - objectives[previous, column]
                gaps[row] += gap
                gaps[previous] += gap
            last[rank[row]] = row
        for row in range(size):
            low, high = first[rank[row]], last[rank[row]]
            span = objectives[high, column] - objectives[low, column]
            if row == low == high:
                room[row] = np.inf
            elif span > 0:
                room[row] += np.inf if row in (low, high) else gaps[row] / span
    return room


@kernel
def _prune(objectives: Floats, size: int, orders: Indices) -> Indices:
    count, width = objectives.shape
    below, above = np.full((width, count), -1), np.full((width, count), -1)
    spans = np.empty(width)
    for column in range(width):
        order = orders[column]
        spans[column] = objectives[order[-1], column] - objectives[order[0], column]
        for place in range(1, count):
            below[column, order[place]] = order[place - 1]
            above[column, order[place - 1]] = order[place]
    kept, stale = np.ones(count, dtype=np.bool_), np.ones(count, dtype=np.bool_)
    room = np.zeros(count)
    for _ in range(count - size):
        worst = -1
        for row in range(count):
            if kept[row] and stale[row]:
                room[row], stale[row] = 0.0, False
                for column in range(width):
                    low, high = below[column, row], above[column, row]
                    if spans[column] > 0:
                        gap = objectives[high, column] - objectives[low, column]
                        room[row] += np.inf if min(low, high) < 0 else gap / spans[column]
            if kept[row] and (worst < 0 or room[row] < room[worst]):
                worst = row
        kept[worst] = False
        for column in range(width):
            low, high = below[column, worst], above[column, worst]
            if low >= 0:
                above[column, low], stale[low] = high, True
            if high >= 0:
                below[column, high], stale[high] = low, True
    return np.flatnonzero(kept)
