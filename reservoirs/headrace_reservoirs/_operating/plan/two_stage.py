"""The two-stage stochastic programme of one plan.

With m for a member of the forecast and t for a step:

    minimise    the weighted objectives - the worth of the water left + penalties on the slacks
    subject to  the physics of each member, as `_planning` formulates it,
                release[m, 0] = release[0, 0]   for each gate (non-anticipativity),
                excess[m, t] <= slack[m, t]     for each limit (elastic constraints).

The slacks make sure that there is a solution. Their penalties put the limits in order: the facts of
the works first, then the study's limits, then any failure that a constraint counts and
any target at the horizon, and last the objectives.
"""

from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from headrace import InputError
from headrace.parts import Floats, Indices
from headrace_reservoirs._operating.plan.complementarity import (
    Answer,
    Solve,
    pairs_of,
    solve_with_sides,
)
from headrace_reservoirs._operating.plan.goal import PlanGoal, WaterLeft
from headrace_reservoirs._planning.algebra.builder import ProgrammeBuilder
from headrace_reservoirs._planning.algebra.expressions import ZERO, AffineExpression, Numbers
from headrace_reservoirs._planning.algebra.programme import row_scale
from headrace_reservoirs._planning.algebra.terms import TermValues
from headrace_reservoirs._planning.formulation.constraints import Constraint
from headrace_reservoirs._planning.formulation.costs import Cost
from headrace_reservoirs._planning.formulation.study import Formulation
from headrace_reservoirs._tolerances import NEGLIGIBLE

# Penalties for each typical unit of a slack, beside a largest objective coefficient of 1.
_PHYSICAL, _LIMIT, _TARGET = 1e5, 1e4, 1e3
# Ties are settled the same way whatever the solver starts from. A cost counts a little less for
# each step that it lies ahead, as the forecast may be wrong. After that, water is kept.
_DISCOUNT, _MOST_DISCOUNT, _TIE_BREAK = 1e-5, 1e-3, 1e-6


@attrs.frozen(eq=False)
class ForecastPlan:
    """The releases of one plan.

    Attributes:
        releases: By intake, the volume in each member and step.
        binding: The first step of each (node, setting) that holds the plan back, costliest first.
        unkept: The study's limits that it breaks in some member.
        storages: By reservoir, the storage at the end of each step of each member.
    """

    releases: dict[str, Floats]
    binding: dict[tuple[str | None, str], int] = attrs.Factory(dict)
    unkept: list[str] = attrs.Factory(list)
    storages: dict[str, Floats] = attrs.Factory(dict)


class Elastic(NamedTuple):
    """A constraint in the programme. `penalty` is for each unit of its own quantity."""

    constraint: Constraint
    slack: AffineExpression
    rank: float
    penalty: float
    rows: Indices
    row_scale: Numbers

    def is_broken(self, answer: Answer) -> bool:
        """Whether a solution uses its slack."""
        return bool(np.max(answer.value(self.slack) / self.row_scale) > NEGLIGIBLE)


def storage_of(formulation: Formulation, name: str) -> AffineExpression:
    """Return a reservoir's storage at the end of each step."""
    return formulation.algebra.expression(formulation.exact.sites[name].quantities["storage"])


def constraints_of(formulation: Formulation, goal: PlanGoal) -> dict[Constraint, float]:
    """Return the constraints of a plan, each with its rank as a penalty."""
    ranks = {
        each: _LIMIT if each.limit and not each.limit.physical else _PHYSICAL
        for each in formulation.constraints
        if each.for_plans
    }
    # A programme cannot count failures, so a plan tries to have none.
    for cost in formulation.surrogates:
        for shortfall in cost.shortfalls:
            ranks[Constraint(cost.name, shortfall)] = _TARGET
    is_last = np.arange(formulation.shape[1]) == formulation.shape[1] - 1
    for name, left in goal.left.items():
        if left.target is not None:
            shortfall = -storage_of(formulation, name) + left.target
            ranks[
                Constraint(
                    f"{name}.target_storage",
                    shortfall,
                    steps=is_last,
                    about=(name, "target_storage"),
                )
            ] = _TARGET
    return ranks


def weighted_costs(formulation: Formulation, goal: PlanGoal) -> list[tuple[Cost, float]]:
    """Return the objectives that count, with their weights. Each is a little discounted."""
    found = []
    for cost, weight in zip(formulation.costs, goal.weights, strict=False):
        if weight and cost.name in formulation.unsupported:
            raise InputError(
                f"objectives.{cost.name}: a linear programme cannot represent it, because "
                f"{formulation.unsupported[cost.name]}; give it the weight 0"
            )
        if weight:
            discounted = cost.for_plans * discounts(formulation.shape[1])
            exact = cost.exact if cost.is_surrogate else discounted
            found.append((attrs.evolve(cost, exact=exact, for_plans=discounted), weight))
    return found


class TwoStage:
    """Completes the programme of `builder`. A limit is aimed `back_off` of its scale inside.

    Attributes:
        objective: The cost of each column, in the unit of the weighted objectives.
        unit: The greatest of those. The solver sees every cost divided by it.
    """

    def __init__(
        self,
        formulation: Formulation,
        builder: ProgrammeBuilder,
        goal: PlanGoal,
        ranks: dict[Constraint, float],
        in_columns: Callable[[Cost], AffineExpression],
        back_off: float = 0.0,
    ) -> None:
        self._builder, programme = builder, builder.programme
        self.releases = {
            name: builder.expressions[term]
            for name, term in zip(formulation.intakes, formulation.decisions, strict=True)
        }
        self._storages = {
            name: builder.in_columns(storage_of(formulation, name))
            for name in formulation.model.view.pools
        }
        for name in formulation.model.view.gates:
            self._make_first_step_common(name)
        self.elastic = [self._add(each, rank, back_off) for each, rank in ranks.items()]
        parts = [in_columns(cost) * weight for cost, weight in weighted_costs(formulation, goal)]
        for name, left in goal.left.items():
            parts.append(-self._worth(self._storages[name], left))
        vectors = [programme.cost_vector(part) for part in (ZERO, *parts)]
        self.objective = np.sum([vector for vector, _ in vectors], axis=0)
        self.constant = sum(constant for _, constant in vectors)
        self.unit = float(abs(self.objective).max()) or 1.0
        # The tie-break must stay well under even the least of the weighted objectives.
        least = min(abs(vector).max() / self.unit or 1.0 for vector, _ in vectors)
        tie_break, self._pairs = min(_TIE_BREAK, 1e-2 * least), pairs_of(builder)
        self.costs = (
            self.objective / self.unit + programme.cost_vector(self._penalties(tie_break))[0]
        )
        self.costs[self._pairs] += tie_break

    def solve(self, solve: Solve, run: TermValues | None = None) -> Answer | None:
        """Return the solution, or None if the solver finds none. `run` is one that it allows."""
        signs = None
        if run is not None:
            pairs, shape = self._builder.complementary_pairs, self._builder.programme.shape
            is_positive = [np.broadcast_to(run[p] > 0, shape) for p in pairs]
            signs = np.where(is_positive, 1.0, -1.0).reshape(self._pairs.shape[1:])
        return solve_with_sides(solve, self.costs, self._pairs, signs)

    def is_unphysical(self, answer: Answer) -> bool:
        """Whether it breaks a fact of the works, such as by drawing below dead storage."""
        return any(each.rank == _PHYSICAL and each.is_broken(answer) for each in self.elastic)

    def plan(self, answer: Answer) -> ForecastPlan:
        """Read the releases, and the limits that have a price."""
        prices, shape = [], self._builder.programme.shape
        for each in self.elastic:
            duals = abs(answer.duals[each.rows])
            if not each.constraint.summed and duals.max(initial=0) > 100 * _TIE_BREAK:
                steps = np.nonzero(np.broadcast_to(each.constraint.steps, shape))[1]
                first = int(steps[duals > 0.01 * duals.max()].min())
                prices.append((-duals.sum(), each.constraint.about, first))
        releases = {name: np.maximum(answer.value(x), 0.0) for name, x in self.releases.items()}
        unkept = [
            each.constraint.name
            for each in self.elastic
            if each.rank != _PHYSICAL and each.is_broken(answer)
        ]
        storages = {n: np.broadcast_to(answer.value(x), shape) for n, x in self._storages.items()}
        binding = {about: step for _, about, step in sorted(prices, key=lambda each: each[0])}
        return ForecastPlan(releases, binding, list(dict.fromkeys(unkept)), storages)

    def _make_first_step_common(self, name: str) -> None:
        programme, release = self._builder.programme, self.releases[name]
        ((columns, scale),) = release.coefficients.items()
        first_member = attrs.evolve(columns, index=columns.index[:1])
        is_linked = np.zeros(programme.shape, dtype=bool)
        is_linked[1:, 0] = True
        difference = release - AffineExpression({first_member: scale})
        programme.add_constraints(f"{name}.common", difference, 0.0, 0.0, is_linked)

    def _add(self, constraint: Constraint, rank: float, back_off: float) -> Elastic:
        builder = self._builder
        slack, scale = constraint.add_slack(builder)
        has_room = rank == _LIMIT and constraint.limit and constraint.limit.side != "both"
        rows = constraint.add_to(builder, slack, back_off if has_room else 0.0)
        size = builder.intervals.typical_size(constraint.excess) or np.max(scale)
        return Elastic(constraint, slack, rank, rank / size, rows, scale)

    def _worth(self, storage: AffineExpression, left: WaterLeft) -> AffineExpression:
        """Return an expression whose total is the members' mean worth of the water left."""
        programme = self._builder.programme
        members, steps = programme.shape
        is_last = np.arange(steps) == steps - 1
        share = is_last * discounts(steps + 1)[-1] / members
        if len(left.values) == 1:
            return storage * (left.values[0] * share)
        scale, held, worth = np.max(row_scale(storage)), ZERO, ZERO
        for width, value in zip(np.diff(left.edges), left.values, strict=True):
            piece = programme.add_variables("water left", 0.0, width, scale, (members, 1))
            held, worth = held + piece, worth + piece * (value * share)
        programme.add_constraints("water left", held - storage, 0.0, 0.0, is_last)
        return worth

    def _penalties(self, tie_break: float) -> AffineExpression:
        builder, total = self._builder, ZERO
        steps = builder.programme.shape[1]
        for each in self.elastic:
            total += each.slack * (each.penalty * discounts(steps))
        # Of outlets that serve equally well, the one that is listed first is used.
        for place, release in enumerate(self.releases.values(), start=1):
            cost = (
                tie_break * np.sqrt(place / len(self.releases)) / builder.intervals.typical_volume
            )
            total += release * (cost * (np.arange(steps) == 0))
        return total


def discounts(steps: int) -> Floats:
    """Return the factor on each step's costs."""
    return 1 - min(_DISCOUNT, _MOST_DISCOUNT / steps) * np.arange(steps)
