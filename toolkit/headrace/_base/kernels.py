"""The loop's own compiled steps. On a hundred rows, each NumPy call costs more than its work."""

import math

import numpy as np
from numpy.typing import NDArray

from headrace._base.compiled import kernel
from headrace._base.population import Floats, Indices


@kernel
def settle_ties(order: Indices, points: Floats, column: int, second: int) -> bool:
    """Sort the rows that tie in `column` by `second`, then by number. Gives up on many ties."""
    patience = 20 * len(order)
    for place in range(1, len(order)):
        row = order[place]
        while place and points[order[place - 1], column] == points[row, column]:
            other = order[place - 1]
            if (points[other, second], other) < (points[row, second], row):
                break
            order[place - 1], order[place] = row, other
            place, patience = place - 1, patience - 1
        if patience < 0:
            return False
    return True


@kernel
def all_finite(points: Floats) -> bool:
    finite = True
    for value in points.flat:
        finite &= math.isfinite(value)
    return finite


@kernel
def is_staircase(points: Floats, violation: Floats) -> bool:
    """Whether pairs are one finite front already, in order of the first, with none repeated."""
    holds = True
    for row in range(len(points)):
        holds &= math.isfinite(points[row, 0]) & math.isfinite(points[row, 1])
        if row:
            holds &= (points[row - 1, 0] < points[row, 0]) & (points[row - 1, 1] > points[row, 1])
            holds &= violation[row - 1] == violation[row]
    return holds


@kernel
def is_every_row(rows: Indices, count: int) -> bool:
    """Whether `rows` count from 0 to `count`, so that taking them would only make a copy."""
    holds = len(rows) == count
    for place in range(len(rows)):
        holds &= rows[place] == place
    return holds


@kernel
def ranks_of_pairs(points: Floats, order: Indices) -> Indices:
    """Pareto ranks for two objectives: a point joins the first front that does not beat it."""
    rank, last_of, fronts, previous = np.empty(len(points), np.intp), np.empty(len(points)), 0, -1
    for row in order:
        x, y = points[row, 0], points[row, 1]
        if previous >= 0 and x == points[previous, 0] and y == points[previous, 1]:
            rank[row] = rank[previous]
            continue
        low, high = 0, fronts
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if last_of[middle] <= y else (low, middle)
        rank[row], last_of[low], fronts, previous = low, y, max(fronts, low + 1), row
    return rank


@kernel
def best_of_pairs(points: Floats, violation: Floats, order: Indices) -> Indices:
    """Of the least-violating rows, one of each non-dominated pair, in order of the first."""
    best, count, lowest, least = np.empty(len(points), np.intp), 0, np.inf, np.inf
    for amount in violation:
        least = min(least, amount)
    for row in order:
        if violation[row] == least and points[row, 1] < lowest:
            best[count], count, lowest = row, count + 1, points[row, 1]
    return best[:count]


@kernel
def dominates(
    points: Floats, violation: Floats, first: Indices, second: Indices
) -> NDArray[np.bool_]:
    wins = np.empty(len(first), dtype=np.bool_)
    if len(first) != len(second):
        raise ValueError("dominates needs two lists of rows of the same length")
    for pair in range(len(first)):
        a, b, better, worse = first[pair], second[pair], False, False
        if min(a, b) < -len(points) or max(a, b) >= len(points):
            raise IndexError("dominates was given a row that the population does not have")
        for column in range(points.shape[1]):
            better |= points[a, column] < points[b, column]
            worse |= points[a, column] > points[b, column]
        wins[pair] = (violation[a] < violation[b]) | (better & (not worse) & (violation[a] == 0))
    return wins


@kernel
def whole_fronts(rows: Indices, rank: Indices, size: int) -> tuple[Indices, Indices]:
    """The rows of the fronts that fit in `size` with room to spare, and those of the next front."""
    counts = np.zeros(len(rank), dtype=np.intp)
    for each in rank:
        counts[each] += 1
    last, filled = 0, counts[0]
    while filled < size:
        last += 1
        filled += counts[last]
    chosen, whole = np.empty(filled, dtype=np.intp), filled - counts[last]
    early, late = 0, whole
    for place, each in enumerate(rank):
        if each < last:
            chosen[early], early = rows[place], early + 1
        elif each == last:
            chosen[late], late = rows[place], late + 1
    return chosen[:whole], chosen[whole:]


@kernel
def distinct_rows(parents: Indices, size: int, draws: Floats) -> Indices:
    """For each parent, distinct other rows below `size`: one for each row of uniform `draws`."""
    picks = np.empty(draws.shape, dtype=np.intp)
    for trial, parent in enumerate(parents):
        for draw in range(len(draws)):
            offset = int(draws[draw, trial] * (size - 1 - draw))
            # Each draw skips the places that earlier draws took.
            for earlier in range(draw - 1, -1, -1):
                offset += offset >= int(draws[earlier, trial] * (size - 1 - earlier))
            picks[draw, trial] = offset + (offset >= parent)
    return picks


@kernel
def all_within(points: Floats, lower: Floats, upper: Floats) -> bool:
    inside = 0
    for row in range(len(points)):
        for column in range(len(lower)):
            inside += (points[row, column] >= lower[column]) & (
                points[row, column] <= upper[column]
            )
    return inside == points.size


@kernel
def judged(
    scores: Floats, signs: Floats, broken: Floats, tolerances: Floats
) -> tuple[Floats, Floats, int]:
    """Minimised objectives, each row's total violation, and how many rows are not finite."""
    objectives, violation, failures = np.zeros(scores.shape), np.zeros(len(scores)), 0
    for row in range(len(scores)):
        for column in range(broken.shape[1]):
            if not broken[row, column] <= (tolerances[column] if len(tolerances) else 0.0):
                violation[row] += broken[row, column]
        finite = violation[row] < np.inf
        for column in range(len(signs)):
            finite &= math.isfinite(scores[row, column])
        if not finite:
            violation[row], failures = np.inf, failures + 1
            continue
        for column in range(len(signs)):
            objectives[row, column] = scores[row, column] * signs[column]
    return objectives, violation, failures
