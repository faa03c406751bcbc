"""Which weightings to solve for, and how to fill a population from their solutions."""

from collections.abc import Iterator

import numpy as np

from headrace import get_part
from headrace.parts import Floats, Indices, Population, non_dominated
from headrace_reservoirs._planning.algebra.forms import Form
from headrace_reservoirs._planning.algebra.programme import Programme, Solver

# No cost is ever left out, so that a tie in the others is settled by it.
_LEAST_WEIGHT = 1e-4
_NARROW_GAP = 1e-3
_CANDIDATES = 300
_BLENDS_FOR_EACH = 5


def ends(count: int) -> Floats:
    """For each cost, the weights that all but ignore the others."""
    return np.where(np.eye(count), 1 - _LEAST_WEIGHT * (count - 1), _LEAST_WEIGHT)


class Gaps:
    """Finds the weights under which a plan could most improve on those there are.

    No plan lies below the best under any weights that were solved for. Those planes hem the front
    in from one side, and the plans from the other.
    """

    def __init__(self, count: int) -> None:
        self._solved = ends(count)
        self._pool = _candidates(count) @ self._solved
        self._floors = np.full(len(self._pool), -np.inf)

    def widest(self, costs: Floats) -> Floats | None:
        """The next weights to solve for; None when no gap is worth it."""
        solved, pool = self._solved, self._pool
        programme = Programme((1, len(solved)))
        point = [programme.unknown(-np.inf, np.inf, 1.0, (1, 1)) for _ in solved.T]
        planes = sum((each * weight for each, weight in zip(point, solved.T, strict=True)), Form())
        programme.require(planes, (solved @ costs.T).min(axis=1), np.inf)
        solver, reached = Solver(programme, lambda *_: None), (pool @ costs.T).min(axis=1)
        # A new plane only raises floors, so one that is out of date need not be looked at again
        # until its gap seems the widest.
        fresh = set()
        while (row := (reached - self._floors).argmax()) not in fresh:
            found = solver.solve(pool[row])
            self._floors[row] = reached[row] if found is None else found.columns @ pool[row]
            fresh.add(row)
            if found and len(meeting := solved[found.duals > 1e-12]) == len(point):
                # The same corner is the floor for every mixture of the planes that meet there.
                shares = np.linalg.lstsq(meeting.T, pool.T)[0]
                mixed = np.flatnonzero((shares >= 0).all(axis=0))
                self._floors[mixed] = pool[mixed] @ found.columns
                fresh.update(mixed)
        if reached[row] - self._floors[row] <= _NARROW_GAP:
            return None
        self._solved = np.vstack((solved, pool[row]))
        return pool[row]


def blends(variables: Floats, costs: Floats, size: int) -> Floats:
    """Up to `size` rows that cover the front evenly: these, and mixtures of neighbours.

    Where the model is convex, a mixture is feasible and costs no more than its share of each.
    """
    best = non_dominated(Population(costs[:, :0], costs, np.zeros(len(costs)), costs[:, :0]))
    variables, costs = variables[best], costs[best]
    mixed = _mixtures(costs, size * _BLENDS_FOR_EACH) if len(costs) > 1 else ()
    shares = np.vstack((np.eye(len(costs)), *mixed))
    if len(shares) > size:
        shares = shares[get_part("truncation", "contribution")(shares @ costs, size)]
    # Added up plan by plan, as a matrix product's last digits can depend on the threads there are.
    rows = [sum(variables[plan] * row[plan] for plan in np.flatnonzero(row)) for row in shares]
    return np.array(rows).reshape(-1, variables.shape[1])


def faces(costs: Floats, count: int) -> list[tuple[Indices, int]]:
    """Sets of plans that are best under neighbouring weights, each with its share of `count`."""
    pool = np.vstack((_candidates(costs.shape[1]), ends(costs.shape[1])))
    winners = (pool @ costs.T).argmin(axis=1)
    plans = np.unique(winners)
    if (corners := min(len(plans), costs.shape[1])) < 2:
        return []
    apart = np.linalg.norm(pool[:, None] - pool, axis=2)
    nearest = np.array([apart[:, winners == plan].min(axis=1) for plan in plans]).T
    found = np.unique(np.sort(plans[nearest.argsort(axis=1, kind="stable")[:, :corners]]), axis=0)
    areas = np.linalg.norm(np.ptp(costs[found], axis=1), axis=1) ** (corners - 1)
    return list(zip(found, np.ceil(count * areas / areas.sum()).astype(int), strict=True))


def _mixtures(costs: Floats, count: int) -> Iterator[Floats]:
    """Shares of each plan, spread over the faces."""
    rng = np.random.default_rng(0)
    for face, many in faces(costs, count):
        corners = len(face)
        shares = np.zeros((many, len(costs)))
        along = np.arange(1, many + 1) / (many + 1)
        even = np.column_stack((along, 1 - along))
        shares[:, face] = even if corners == 2 else rng.dirichlet(np.ones(corners), many)
        yield shares


def _candidates(count: int) -> Floats:
    if count == 2:
        along = np.sin(np.linspace(0, np.pi / 2, _CANDIDATES)) ** 2
        return np.column_stack((along, 1 - along))
    return np.random.default_rng(0).dirichlet(np.full(count, 0.5), _CANDIDATES)
