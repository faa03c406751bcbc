"""Make the plan of one step, from a state and the forecasts."""

import contextlib
from collections.abc import Mapping
from typing import Any, cast

import attrs
import numpy as np

from headrace import InputError
from headrace.parts import Floats
from headrace_reservoirs._network.fields import measures
from headrace_reservoirs._network.nodes.storage import is_storage, lower_storage
from headrace_reservoirs._objectives.deficits import Reliability
from headrace_reservoirs._objectives.objective import Objective, Proportion
from headrace_reservoirs._operating.expected import ExpectedInflows, with_inflows
from headrace_reservoirs._operating.extent import Extent, with_past
from headrace_reservoirs._operating.plan.goal import PlanGoal
from headrace_reservoirs._operating.plan.linear import LinearPlanner, NotLinearError
from headrace_reservoirs._operating.plan.nonlinear import NonlinearPlanner
from headrace_reservoirs._operating.plan.two_stage import ForecastPlan
from headrace_reservoirs._planning.algebra.reformulation import UnsupportedError
from headrace_reservoirs._policies.replan import Replan
from headrace_reservoirs._study.case import Case
from headrace_reservoirs._study.compiled import Criteria, Model
from headrace_reservoirs._study.prepared import PreparedStudy

# With no horizon and no issued forecast, a plan runs to the end, unless that is further than this.
_MOST_STEPS_UNASKED = 1000
# A plan empties a reservoir if it leaves less than this share of the live storage.
_NEARLY_EMPTY = 0.02


def criteria_of_a_window(study: PreparedStudy) -> Criteria:
    """Keep the constraints that a few steps can show: those on every step, and those on a share."""
    criteria, parts = study.definition.criteria, study.definition.whole.constraints
    requirements = {
        name: attrs.evolve(each, share=1.0, every=each.every if each.every == "step" else None)
        for name, each in criteria.requirements.items()
        if each.every == "step" or isinstance(parts[name], Proportion)
    }
    return attrs.evolve(criteria, requirements=requirements, feasible_share=1.0)


def scored_by(case: Case, criteria: Criteria) -> Case:
    """Return the case with only the objectives and constraints of `criteria`."""
    return attrs.evolve(
        case,
        objectives={name: case.objectives[name] for name in criteria.goals},
        constraints={name: case.constraints[name] for name in criteria.requirements},
    )


def _by_step(scores: Mapping[str, Objective]) -> dict[str, Objective]:
    """Return the scores with failing steps counted in place of years. A plan sees no whole year."""
    return {
        name: attrs.evolve(x, by="time") if isinstance(x, Reliability) and x.by == "year" else x
        for name, x in scores.items()
    }


class Replanner:
    """Plans from one step after another. Any `end_storage` holds before the position `end`."""

    def __init__(
        self,
        study: PreparedStudy,
        policy: Replan,
        expected: ExpectedInflows,
        end: int,
        demand_scale: float = 1.0,
    ) -> None:
        for name in study.definition.whole.ranges:
            raise InputError(f"replan cannot choose a size; give {name} as one number")
        self._study, self._policy, self.expected, self._end = study, policy, expected, end
        self.criteria = criteria_of_a_window(study)
        # A plan stops exactly at a threshold. With the whole tolerance, rounding could pass it.
        self._stricter = attrs.evolve(self.criteria, failure_tolerance=0.5)
        self._weights = policy.weights_of(self.criteria.goals)
        self._extent = Extent(study, policy, demand_scale)
        self._end_storages = {
            name: {"end_storage": node.end_storage, "end_rule": node.end_rule}
            for name, node in study.definition.whole.nodes.items()
            if is_storage(node) and node.end_storage is not None
        }
        # The programme knows no rule for spills, so the plan itself must use the turbines.
        self._schedule = attrs.evolve(policy.as_schedule(), spill_through_turbines=False)
        self._linear: dict[bool, LinearPlanner] = {}
        self._cut_short: str | None = None
        self._emptied: dict[str, str] = {}

    def plan(self, position: int, state: Mapping[str, float]) -> tuple[Case, ForecastPlan]:
        """Return the plan from that step and state, and the case of the steps that it covers."""
        case = self._window(position, state)
        last = position + len(case.clock) - 1
        read = cast(Replan, self._extent.policy)
        goal = PlanGoal.of(read, self._weights, last - self._extent.first)
        try:
            plan = self._solve(case, goal)
        except UnsupportedError as error:
            raise InputError(
                f"policy: no programme can represent this network, as {error}; use a rule"
            ) from None
        # A plan that cannot keep its limits has too little water, whatever that is worth.
        for name, storage in () if plan.unkept else plan.storages.items():
            node: Any = case.nodes[name]
            if name not in goal.left and name not in self._end_storages_at(last + 1):
                self._note_if_emptied(name, node, storage, position)
        return case, plan

    def warnings(self) -> list[str]:
        """Return a line for each doubt about the plans so far."""
        lines = self.expected.warnings()
        lines += [
            f"nodes.{name}: it has no forecast, so its last inflow is assumed to continue; add one"
            for name in self.expected.unforecast
        ]
        lines += [
            f"nodes.{name}: only `inflow` can be forecast, so the plans use the true future "
            f"values of its {setting}"
            for name, node in self._study.definition.whole.nodes.items()
            for setting, measure in measures(node).items()
            if measure.role == "inflow" and setting != "inflow"
        ]
        left_out = self._study.definition.criteria.requirements.keys() - self.criteria.requirements
        lines += [
            f"constraints.{name}: the plans ignore it, because it is not a limit on single steps; "
            'add every = "step", or make it an objective'
            for name in sorted(left_out)
        ]
        lines += [
            f"nodes.{name}: the plan of {label} empties it by its last step, because the water "
            "that is left has no value; set water_value or target_storage under [policy]"
            for name, label in self._emptied.items()
        ]
        return [*lines, self._cut_short] if self._cut_short else lines

    def _window(self, position: int, state: Mapping[str, float]) -> Case:
        wanted = self._policy.horizon or self.expected.issued_steps(position)
        if wanted is None:
            wanted = self._end - position
            if not 0 < wanted <= _MOST_STEPS_UNASKED:
                raise InputError("policy: say how many steps to plan over, as in horizon = 14")
        if self._end_storages and position < self._end:
            wanted = min(wanted, self._end - position)
        steps = self._extent.steps_from(position, wanted)
        if steps < wanted and position + steps != len(self._study.time) and not self._cut_short:
            self._cut_short = (
                f"the plan of {self._study.time.label(position)} covers only {steps} of {wanted} "
                "steps, as one of the study's series ends there"
            )
        inflows = self.expected.at(position, steps, state)
        steps = next(iter(inflows.values())).shape[1] if inflows else steps
        case = with_inflows(self._extent.window(position, steps), inflows)
        ends = self._end_storages_at(position + steps)
        nodes = {name: attrs.evolve(case.nodes[name], **each) for name, each in ends.items()}
        case = attrs.evolve(scored_by(case, self.criteria), nodes=case.nodes | nodes, forecasts={})
        case = attrs.evolve(
            case, objectives=_by_step(case.objectives), constraints=_by_step(case.constraints)
        )
        return (with_past(case, self._study, position) if state else case).started(state)

    def _end_storages_at(self, stop: int) -> dict[str, Any]:
        return self._end_storages if stop == self._end else {}

    def _solve(self, case: Case, goal: PlanGoal) -> ForecastPlan:
        with contextlib.suppress(NotLinearError):
            for is_strict in (True, False):
                if plan := self._solve_linear(case, goal, is_strict):
                    return plan
        return NonlinearPlanner(Model(case, self._stricter, self._schedule), goal).solve()

    def _solve_linear(self, case: Case, goal: PlanGoal, is_strict: bool) -> ForecastPlan | None:
        planner = self._linear.get(is_strict)
        if not (planner and (signals := planner.fits(case, goal))):
            model = Model(case, self._stricter, self._schedule)
            self._linear[is_strict] = planner = LinearPlanner(model, goal, planner, is_strict)
            signals = planner.signals
        return planner.solve(case, signals)

    def _note_if_emptied(self, name: str, node: Any, storage: Floats, position: int) -> None:
        lowest = np.broadcast_to(lower_storage(node), storage.shape)[:, -1].mean()
        margin = _NEARLY_EMPTY * (node.capacity - node.dead_storage)
        if storage[:, -1].mean() < lowest + margin < node.initial_storage:
            self._emptied.setdefault(name, self._study.time.label(position))
