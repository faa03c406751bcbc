"""Which members lie near each other in objective space, found in O(members log members).

Members are put in a line along a Z-order curve, which for two objectives follows the front. A
member's neighbourhood is a window on that line.
"""

import functools

import numpy as np

from headrace.parts import Floats, Indices, Population, kernel

# The low bits of a key hold its row, so that no two keys are equal.
_ROW_BITS = 18


def neighbours(population: Population, rows: Indices, share: float, draws: Floats) -> Indices:
    """For each of `rows`, distinct other members from the nearest `share`: one for each draw.

    `draws` are uniform numbers of shape (count, rows), and the result has that shape too.
    """
    size = len(population)
    width = min(size, max(len(draws) + 1, round(share * size)))
    return _neighbours(_line(population), rows, width, draws)


def local_leaders(population: Population, share: float, draws: Floats) -> Indices:
    """For each member, the one that lies furthest ahead of a sample of its nearest `share`.

    `draws` are uniform numbers of shape (members, sample).
    """
    width = min(len(population), max(3, round(share * len(population))))
    return _leaders(population.objectives, population.violation, _line(population), width, draws)


# Several parts ask about the same population in turn.
@functools.lru_cache(maxsize=1)
def _line(population: Population) -> Indices:
    return _z_order(population.objectives).argsort()


@kernel
def _z_order(objectives: Floats) -> Indices:
    size, width = objectives.shape
    bits = min((62 - _ROW_BITS) // width, 14)
    keys, cells = np.arange(size), np.empty(size, dtype=np.intp)
    for column in range(width):
        lowest, highest = np.inf, -np.inf
        for row in range(size):
            lowest, highest = (
                min(lowest, objectives[row, column]),
                max(highest, objectives[row, column]),
            )
        # The second objective is turned round, so that along a front both rise together.
        origin = highest if column == 1 else lowest
        scale = ((1 << bits) - 1) / (highest - lowest) if highest - lowest > 1e-300 else 0.0
        for row in range(size):
            cells[row] = int(abs(objectives[row, column] - origin) * scale)
        for bit in range(bits):
            for row in range(size):
                keys[row] |= (cells[row] >> bit & 1) << (_ROW_BITS + bit * width + column)
    return keys


@kernel
def _neighbours(line: Indices, rows: Indices, width: int, draws: Floats) -> Indices:
    places = np.empty_like(line)
    for place, member in enumerate(line):
        places[member] = place
    picks = np.empty(draws.shape, dtype=np.intp)
    for trial, row in enumerate(rows):
        first = min(max(places[row] - width // 2, 0), len(line) - width)
        for draw in range(len(draws)):
            offset = int(draws[draw, trial] * (width - 1 - draw))
            # Each draw skips the places that earlier draws took.
            for earlier in range(draw - 1, -1, -1):
                offset += offset >= int(draws[earlier, trial] * (width - 1 - earlier))
            picks[draw, trial] = line[first + offset + (first + offset >= places[row])]
    return picks


@kernel
def _leaders(
    objectives: Floats, violation: Floats, line: Indices, width: int, draws: Floats
) -> Indices:
    """Where the front is locally flat, its normal is one over each objective's local spread."""
    size, count = objectives.shape
    sums, squares = np.zeros((size + 1, count)), np.zeros((size + 1, count))
    for place, member in enumerate(line):
        for column in range(count):
            value = objectives[member, column] - objectives[line[size // 2], column]
            sums[place + 1, column] = sums[place, column] + value
            squares[place + 1, column] = squares[place, column] + value**2
    leaders, weights = np.empty_like(line), np.empty(count)
    for place, member in enumerate(line):
        first = min(max(place - width // 2, 0), size - width)
        for column in range(count):
            total = sums[first + width, column] - sums[first, column]
            spread = squares[first + width, column] - squares[first, column] - total**2 / width
            weights[column] = 1 / np.sqrt(spread) if spread > 0 else 0.0
        best, least, broken = member, np.inf, violation[member]
        for draw in range(draws.shape[1]):
            other = line[first + int(draws[member, draw] * width)]
            score = 0.0
            for column in range(count):
                score += weights[column] * objectives[other, column]
            # Written without branches, which would be mispredicted.
            ahead = (violation[other] < broken) | ((violation[other] == broken) & (score < least))
            best = other if ahead else best
            least = score if ahead else least
            broken = min(broken, violation[other])
        leaders[member] = best
    return leaders
