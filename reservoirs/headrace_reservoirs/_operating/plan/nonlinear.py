"""Find a plan by successive linear programming (SLP) with a trust region.

This is the method of `_planning/solving/successive_lp.py`, for releases that differ by member and
limits that may have to be broken. So a step is judged by an exact L1 merit function:

    merit = the weighted objectives + the sum over constraints of weight x violation

Each constraint's weight is twice its greatest dual value, or its penalty if that is less.

Every plan starts from the same releases, and never from the plan before. So a plan depends on the
state and the forecast alone, and a hindcast makes the decision that an operator would be given.
"""

import logging
from typing import Any

import attrs
import numpy as np

from headrace.parts import Floats
from headrace_reservoirs._engine.tape import Tape
from headrace_reservoirs._operating.plan.complementarity import Answer
from headrace_reservoirs._operating.plan.goal import PlanGoal
from headrace_reservoirs._operating.plan.two_stage import (
    ForecastPlan,
    TwoStage,
    constraints_of,
    discounts,
    storage_of,
    weighted_costs,
)
from headrace_reservoirs._planning.algebra.linearisation import Linearisation
from headrace_reservoirs._planning.algebra.solvers.solver import Solver
from headrace_reservoirs._planning.algebra.terms import TermValues
from headrace_reservoirs._planning.formulation.study import Formulation, free_releases
from headrace_reservoirs._study.compiled import Model
from headrace_reservoirs._tolerances import NEGLIGIBLE, PLAN_BACK_OFF

logger = logging.getLogger(__name__)

_MOST_ITERATIONS = 40
_LEAST_RADIUS = 1e-5
# A predicted gain under this share of the cost, or of its change so far, ends the iterations.
_CONVERGED = 1e-4


class NonlinearPlanner:
    """Plans for one model, whose policy is a schedule with "curtail" handling."""

    def __init__(self, model: Model, goal: PlanGoal) -> None:
        self._formulation, self._goal = Formulation(model), goal
        self._ranks = constraints_of(self._formulation, goal)
        self._costs = weighted_costs(self._formulation, goal)
        self._storages = {name: storage_of(self._formulation, name) for name in model.view.pools}
        self._tape, self._basis = self._curtailing_tape(), None

    def solve(self) -> ForecastPlan:
        """Return the best plan that is met. If no programme is solved, that is the targets."""
        formulation = self._formulation
        releases = self._start()
        values, radius = formulation.values(releases), 1.0
        first_cost = self._cost(values)
        plan = ForecastPlan({})
        for _ in range(_MOST_ITERATIONS):
            programme, answer = self._propose(values, np.inf if formulation.is_convex else radius)
            if answer is None:
                logger.warning("The solver failed, so this plan may not be the best")
                break
            plan, weights = programme.plan(answer), self._weights(programme, answer)
            trial = self._possible(np.array(list(plan.releases.values())))
            trial_values = formulation.values(trial)
            before, after = (self._merit(x, programme, weights) for x in (values, trial_values))
            predicted = before - self._predicted_merit(programme, answer, weights)
            logger.debug("radius %.3g: gain %.6g of %.6g", radius, before - after, predicted)
            if after <= before:
                releases, values = trial, trial_values
            cost = self._cost(values)
            size = min(abs(cost), abs(cost - first_cost))
            least_gain = max(_CONVERGED * size, NEGLIGIBLE * programme.unit)
            # A loss is predicted where the programme's sides are poor, so a smaller step is tried.
            is_done = predicted <= least_gain and (predicted >= -least_gain or radius < 0.1)
            is_done |= formulation.is_convex and predicted - (before - after) <= least_gain
            if radius < _LEAST_RADIUS or (
                is_done and self._is_as_planned(values, programme, answer)
            ):
                break
            if is_done or before - after < 0.25 * abs(predicted):
                radius *= 0.25
            elif before - after > 0.75 * predicted:
                radius = min(2 * radius, 1.0)
        return attrs.evolve(plan, releases=dict(zip(formulation.intakes, releases, strict=True)))

    def _curtailing_tape(self) -> Tape:
        model, formulation = self._formulation.model, self._formulation
        requests = free_releases(list(model.view.gates), formulation.shape)
        curtailed = Model(model.case, model.criteria, model.policy, requests)
        flows = [curtailed.sites[name].quantities["flow"] for name in formulation.intakes]
        return curtailed.assemble([], flows)

    def _start(self) -> Floats:
        """Each gate's target, or else its minimum."""
        gates, shape = self._formulation.model.view.gates.values(), self._formulation.shape
        starts = [gate.target if gate.has_target else gate.least for gate in gates]
        return self._possible(np.array([np.broadcast_to(each, shape) for each in starts]))

    def _possible(self, requests: Floats) -> Floats:
        """Cut requests to what the nodes would pass. The first step's are those of every member."""
        gates = len(self._formulation.model.view.gates)
        flows = self._tape.run(requests[:gates].reshape(1, -1))[1][:, 0]
        flows[:gates, :, 0] = flows[:gates, :, 0].min(axis=1, keepdims=True)
        return flows

    def _propose(self, values: TermValues, radius: float) -> tuple[TwoStage, Answer | None]:
        formulation = self._formulation
        wanted = [*formulation.needed_for_plans, *self._storages.values()]
        builder = Linearisation(formulation.physical_intervals, wanted, values, radius, False)
        programme = TwoStage(
            formulation,
            builder,
            self._goal,
            self._ranks,
            lambda cost: cost.linearised(builder),
            PLAN_BACK_OFF,
        )
        solver = Solver(builder.programme.matrix_form(), lambda solves=0: None, self._basis)

        def solve(costs: Floats) -> Answer | None:
            if (solution := solver.solve(costs)) is None:
                return None
            self._basis = solution.basis
            return Answer(solution.columns, solution.duals)

        return programme, programme.solve(solve, values)

    def _weights(self, programme: TwoStage, answer: Answer) -> list[float]:
        """Return the merit function's weight on each constraint."""
        weights = []
        for each in programme.elastic:
            constraint: Any = each.constraint
            scale = np.max(each.row_scale)
            price = 2 * abs(answer.duals[each.rows]).max(initial=0) / scale
            least = 1 / scale if constraint.hard else 0.0
            weights.append(programme.unit * min(max(price, least), each.penalty))
        return weights

    def _cost(self, values: TermValues) -> float:
        """Return the weighted objectives of a run, less the worth of the water that it leaves."""
        shape = self._formulation.shape
        total = sum(weight * cost.evaluate(values, shape) for cost, weight in self._costs)
        for name, left in self._goal.left.items():
            storage = np.broadcast_to(self._storages[name].evaluate(values.__getitem__), shape)
            total -= left.worth(storage[:, -1]).mean() * discounts(shape[1] + 1)[-1]
        return float(total)

    def _merit(self, values: TermValues, programme: TwoStage, weights: list[float]) -> float:
        merit, shape = self._cost(values), self._formulation.shape
        for each, weight in zip(programme.elastic, weights, strict=True):
            merit += weight * each.constraint.violation_in(values, shape).sum()
        return float(merit)

    def _predicted_merit(self, programme: TwoStage, answer: Answer, weights: list[float]) -> float:
        merit = programme.objective @ answer.columns + programme.constant
        for each, weight in zip(programme.elastic, weights, strict=True):
            merit += (
                weight * np.broadcast_to(answer.value(each.slack), self._formulation.shape).sum()
            )
        return float(merit)

    def _is_as_planned(self, values: TermValues, programme: TwoStage, answer: Answer) -> bool:
        """Whether the run keeps each of the study's limits that the programme could keep."""
        shape = self._formulation.shape
        for each in programme.elastic:
            if (limit := each.constraint.limit) and not limit.physical:
                is_kept = np.max(answer.value(each.slack)) <= NEGLIGIBLE * np.max(each.row_scale)
                if is_kept and each.constraint.violation_in(values, shape).max() > limit.rounding:
                    return False
        return True
