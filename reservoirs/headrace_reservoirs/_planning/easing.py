"""How far a limit must be eased: at least, by a relaxation, and at most, by a simulated plan."""

from collections.abc import Callable

import numpy as np

from headrace.parts import Floats
from headrace_reservoirs._planning.algebra.forms import Cells, Form
from headrace_reservoirs._planning.algebra.linearisation import Linearisation
from headrace_reservoirs._planning.algebra.programme import InfeasibleError, Solver
from headrace_reservoirs._planning.algebra.ranges import Ranges
from headrace_reservoirs._planning.algebra.relaxation import Relaxation
from headrace_reservoirs._planning.algebra.terms import Term
from headrace_reservoirs._planning.descent import Descent, Effort, Footing, Plan
from headrace_reservoirs._planning.equations import Equations, keeping
from headrace_reservoirs._planning.requirements import Limit

# A stand-in has no row, so a shortfall there counts for more than any easing.
_SPARING = 10.0


def least(equations: Equations, pulse: Callable[..., None], eased: Limit, size: Cells) -> float:
    """By how many of `size`, in every step, one limit must be eased if all others are kept.

    No run can do with less. Infinite if no easing of the limit is enough.
    """
    others = [limit for limit in equations.limits if limit.binding and limit is not eased]
    ranges = keeping(equations.loose, others)
    if ranges.contradictory:
        return np.inf
    tableau = Relaxation(ranges, [limit.excess for limit in (eased, *others)])
    programme = tableau.programme
    unit = np.max(programme.size_of(tableau.of(eased.excess))) / np.max(size)
    worst = programme.unknown(0.0, np.inf, unit, (1, 1))
    eased.impose(tableau, worst * (size / programme.shape[1] if eased.summed else size))
    for limit in others:
        limit.impose(tableau)
    costs = programme.costs(worst)[0]
    try:
        solution = Solver(programme, pulse).solve(costs / costs.max())
    except InfeasibleError:
        return np.inf
    return solution.least * unit if solution and solution.least > 1e-7 else 0.0


def enough(
    equations: Equations, pulse: Callable[..., None], eased: Limit, size: Cells, start: Floats
) -> float:
    """An easing of one limit with which a schedule was simulated to keep all; else infinity."""
    # An outlet that no schedule decides takes its target, however much less would help.
    targets = [x for x in equations.limits if not x.binding and x.name in equations.intakes]
    ranges = equations.loose.knowing((limit.excess, -np.inf, 0.0) for limit in targets)
    if ranges.contradictory:
        return np.inf
    low, high = ([end[x][0] for x in equations.decisions] for end in (ranges.low, ranges.high))
    plan = _Evenly(equations.counting(), ranges, pulse, {eased: size}).solve(start.clip(low, high))
    return np.inf if plan.violation else float(plan.costs[0])


class Easing(Descent):
    """Keeps all limits but the `eased`, and breaks those least in all."""

    def __init__(
        self,
        equations: Equations,
        ranges: Ranges,
        pulse: Callable[..., None],
        eased: dict[Limit, Cells],
    ) -> None:
        super().__init__(equations, ranges, pulse)
        self._eased, self._spared = eased, equations.stand_ins

    def solve(self, requests: Floats) -> Plan:
        weights = np.array([1.0, *[_SPARING] * len(self._spared)]) * 100 / self.ranges.scale
        return self.descend(weights, self.judge(requests), Footing(), Effort(1.0, 10))

    def broken(self, values: dict[Term, Cells]) -> dict[Limit, Cells]:
        equations = self.equations
        found = {x: x.broken_by(values, equations.shape) for x in equations.limits if x.binding}
        found = {x: np.where(by > equations.model.rounding, by, 0) for x, by in found.items()}
        return {limit: by for limit, by in found.items() if by.any()}

    def judge(self, requests: Floats) -> Plan:
        values, shape = self.equations.values(requests), self.equations.shape
        broken = self.broken(values)
        cost = sum(self._cost(broken.pop(x, np.zeros(1)) / size) for x, size in self._eased.items())
        costs = np.array([cost, *(each.at(values, shape) for each in self._spared)])
        violation = sum(by.sum() for by in broken.values())
        return Plan(requests, requests, violation, costs, self._failing(values))

    def aim(self, tableau: Linearisation, weights: Floats, slacks: dict[Limit, Form]) -> list[Form]:
        eased = {limit: slacks.pop(limit) for limit in self._eased if limit in slacks}
        parts = [self._aim(tableau, eased), *(each.aimed_at(tableau) for each in self._spared)]
        return [part * weight for part, weight in zip(parts, weights, strict=True)]

    def _cost(self, by: Cells) -> float:
        return float(np.sum(by))

    def _aim(self, tableau: Linearisation, slacks: dict[Limit, Form]) -> Form:
        return sum(slacks.values(), Form())


class _Evenly(Easing):
    """Breaks them least in their worst step."""

    def _cost(self, by: Cells) -> float:
        return float(np.max(by))

    def _aim(self, tableau: Linearisation, slacks: dict[Limit, Form]) -> Form:
        programme = tableau.programme
        size = self.ranges.scale / max(map(np.max, self._eased.values()))
        worst = programme.unknown(0.0, np.inf, size, (1, 1))
        for limit, slack in slacks.items():
            whole = slack * (programme.shape[1] if limit.summed else 1)
            programme.require(whole - worst * self._eased[limit], -np.inf, 0.0, limit.steps)
        return worst * (1 / np.prod(programme.shape))
