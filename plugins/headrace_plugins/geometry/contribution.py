"""Thin a front by dropping, one at a time, the point whose loss costs least."""

import numpy as np

from headrace.parts import Floats, Indices, kernel, sorted_rows


def prune_by_hypervolume(objectives: Floats, size: int) -> Indices:
    """For two objectives, by exact hypervolume contribution, ends last. O(points log points)."""
    order = sorted_rows(objectives)
    return order[_prune_staircase(objectives.take(order, axis=0), size)]


@kernel
def _prune_staircase(points: Floats, size: int) -> Indices:
    count = len(points)
    before, after = np.arange(-1, count - 1), np.arange(1, count + 1)
    # A tournament tree: leaves from `count` on, and at each fork the row with the smaller area.
    least = np.empty(2 * count, dtype=np.intp)
    area = np.empty(count)

    def exclusive_area(row: int) -> float:
        if before[row] < 0 or after[row] == count:
            return 1e308
        width = points[after[row], 0] - points[row, 0]
        return min(width * (points[before[row], 1] - points[row, 1]), 1e307)

    def replay(fork: int) -> None:
        left, right = least[2 * fork], least[2 * fork + 1]
        least[fork] = left if area[left] < area[right] else right

    for row in range(count):
        area[row], least[count + row] = exclusive_area(row), row
    for fork in range(count - 1, 0, -1):
        replay(fork)
    for _ in range(count - size):
        worst = least[1]
        low, high = before[worst], after[worst]
        if low >= 0:
            after[low] = high
        if high < count:
            before[high] = low
        for row in (low, worst, high):
            if 0 <= row < count:
                old, area[row] = area[row], np.inf if row == worst else exclusive_area(row)
                fork = (count + row) // 2
                # An area that grows changes nothing above the forks that its row had won.
                while fork and (least[fork] == row or not area[row] >= old):
                    replay(fork)
                    fork //= 2
    # Loading a kernel that calls np.flatnonzero or argmin imports SciPy, a tenth of a second.
    kept, left = np.empty(count, dtype=np.intp), 0
    for row in range(count):
        kept[left], left = row, left + int(area[row] < np.inf)
    return kept[:left]


def prune_by_cover(objectives: Floats, size: int) -> Indices:
    """For any number of objectives, by how nearly another point covers it. O(points squared).

    The distance is that of IGD+: only the objectives in which the other point is worse count.
    It favours points that lie ahead of their neighbours, which crowding cannot see. The best in
    each objective goes last.
    """
    columns = np.ascontiguousarray(objectives.T)
    span = np.ptp(columns, axis=1, keepdims=True)
    return _prune_covered(columns / np.where(span > 0, span, 1), size)


@kernel
def _prune_covered(columns: Floats, size: int) -> Indices:
    width, count = columns.shape
    dropped = np.zeros(count)
    loss, cover, distance = np.empty(count), np.full(count, -1), np.empty(count)
    bonus = np.zeros(count)
    for column in range(width):
        bonus[columns[column].argmin()] = 1e300
    worst = -1
    for _ in range(count - size):
        for row in range(count):
            if cover[row] != worst or dropped[row]:
                continue
            for other in range(count):
                distance[other] = dropped[other]
            distance[row] = np.inf
            for column in range(width):
                own = columns[column, row]
                for other in range(count):
                    distance[other] += max(columns[column, other] - own, 0.0) ** 2
            cover[row] = distance.argmin()
            loss[row] = distance[cover[row]] + bonus[row]
        worst = int(loss.argmin())
        loss[worst] = dropped[worst] = np.inf
    return np.flatnonzero(dropped == 0)
