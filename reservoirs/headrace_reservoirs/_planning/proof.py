"""For each objective, a value that no feasible schedule can beat."""

import contextlib
import math
from collections.abc import Callable

import attrs
import numpy as np

from headrace.parts import Floats
from headrace_reservoirs._planning.algebra.forms import Cells, Form, alone
from headrace_reservoirs._planning.algebra.programme import InfeasibleError, Solution, Solver
from headrace_reservoirs._planning.algebra.ranges import Ranges
from headrace_reservoirs._planning.algebra.relaxation import Relaxation
from headrace_reservoirs._planning.algebra.terms import Span, Term, needed_by
from headrace_reservoirs._planning.equations import Equations
from headrace_reservoirs._planning.requirements import Cost

# The simulator forgives violations of about a million millionth, and so must a bound.
_FORGIVEN = 1e-9
_CLOSER_SQUARES = 3
# Narrowing takes two programmes for each storage and step, so it is for small studies.
_MOST_NARROWINGS, _NARROWING_WORK = 2, 60_000


@attrs.define(eq=False)
class Prover:
    equations: Equations
    pulse: Callable[..., None]

    def possible(self) -> bool:
        """False only if no run can be feasible."""
        try:
            tableau = self._relaxed(self.equations.tight, Form(), {})
            self._least(Solver(tableau.programme, self.pulse), np.zeros(tableau.programme.width))
        except InfeasibleError:
            return False
        return not self.equations.tight.contradictory

    def bound(self, cost: Cost, found: float, flows: Floats | None) -> float:
        """The least that any feasible run can cost, given `flows` that cost `found`.

        Infinite if none is feasible, and minus infinity if nothing is known.
        """
        equations, ranges, form = self.equations, self.equations.tight, cost.exact
        if form is None or (equations.shared and cost.goal.aggregate == "quantile"):
            return -np.inf
        found = found if form is cost.guide and not equations.shared else np.inf
        values = None if np.isinf(found) or flows is None else equations.values(flows)
        rounding = _FORGIVEN * cost.reach(ranges)
        least = float(ranges.of(form)[0].sum(axis=1).min())
        try:
            if found > least + rounding:
                least = max(least, self._within(ranges, cost, values))
        except InfeasibleError:
            return np.inf if np.isinf(found) else -np.inf
        terms = needed_by([form], ranges.terms)
        stored = sum(term.kind == "kept" for term in terms) * math.prod(equations.shape)
        if least + rounding < found < np.inf and any(term.kind == "product" for term in terms):
            with contextlib.suppress(InfeasibleError):
                work = max(stored * len(ranges.terms) * math.prod(equations.shape), 1)
                for _ in range(min(_MOST_NARROWINGS, _NARROWING_WORK // work)):
                    ranges = self._narrowed(ranges, form, found + 1e-6 * abs(found))
                    least = max(least, min(found, self._within(ranges, cost, values)))
        return 0.0 if 0 <= least <= rounding else least - _FORGIVEN * abs(least)

    def _within(self, ranges: Ranges, cost: Cost, values: dict[Term, Cells] | None) -> float:
        """A square is held from below by tangents, which are closest about the best run's `values`,
        or else about each solution in turn."""
        form, least = cost.exact, -np.inf
        assert form is not None
        squares = [term for term in needed_by([form], ranges.terms) if term.kind == "square"]
        centres = {term: term.argument.at(values.__getitem__) for term in squares if values}
        for round_ in range(1, 1 + (_CLOSER_SQUARES if squares and not values else 1)):
            near = {
                term: (centre, np.diff(ranges.of(term.argument), axis=0)[0] * 0.2**round_)
                for term, centre in centres.items()
            }
            tableau = self._relaxed(ranges, form, near)
            costs, constant = tableau.programme.costs(cost.over_members(tableau, form))
            value, solution = self._least(Solver(tableau.programme, self.pulse), costs)
            least = max(least, value + constant - _FORGIVEN * abs(constant))
            if solution is None:
                break
            centres = {term: solution.of(tableau.of(term.argument)) for term in squares}
        return least

    def _narrowed(self, ranges: Ranges, form: Form, found: float) -> Ranges:
        """The ranges of the runs that cost no more than `found`, by a programme for each end of
        each storage in each step. Flow times head is then held far more closely."""
        tableau = self._relaxed(ranges, form, {})
        tableau.programme.require_sum(tableau.of(form), found)
        solver = Solver(tableau.programme, self.pulse)
        kept = [term for term in tableau.forms if term.kind == "kept"]
        # By storage: its least value in each step, and the least of its negative.
        ends = np.array([(ranges.low[term], -ranges.high[term]) for term in kept])
        open_ = np.ones(ends.shape, dtype=bool)
        for place in np.ndindex(ends.shape):
            if not open_[place]:
                continue
            only = np.zeros(ranges.shape)
            only[place[2:]] = (1.0, -1.0)[place[1]]
            costs = tableau.programme.costs(tableau.forms[kept[place[0]]] * only)[0]
            least, solution = self._least(solver, costs)
            ends[place] = max(ends[place], least)
            if solution:
                # An end that this solution reaches cannot be moved, so it needs no programme.
                reached = np.array([solution.of(tableau.forms[term]) for term in kept])
                open_ &= np.stack((reached, -reached), axis=1) > ends + 1e-6 * ranges.scale
        return ranges.knowing(
            (alone(x), low, -top) for x, (low, top) in zip(kept, ends, strict=True)
        )

    def _relaxed(self, ranges: Ranges, form: Form, near: dict[Term, Span]) -> Relaxation:
        equations = self.equations
        limits = [limit for limit in equations.limits if limit.binding]
        wanted = [form, *(limit.excess for limit in limits), *map(alone, equations.decisions)]
        tableau = Relaxation(ranges, wanted, near)
        for limit in limits:
            limit.impose(tableau)
        return tableau

    def _least(self, solver: Solver, costs: Floats) -> tuple[float, Solution | None]:
        size = abs(costs).max() or 1.0
        if (solution := solver.solve(costs / size)) is None:
            return -np.inf, None
        return size * solution.least - _FORGIVEN * abs(costs * solution.columns).sum(), solution
