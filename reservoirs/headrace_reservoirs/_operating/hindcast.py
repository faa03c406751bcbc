"""Re-plan in every step of the record, and let the nodes follow with the inflow that came."""

import contextlib
from collections.abc import Callable, Mapping

import attrs
import numpy as np

from headrace import InputError
from headrace.parts import Floats
from headrace_reservoirs._operating.expected import ExpectedInflows
from headrace_reservoirs._operating.in_transit import notes_on_short_plans
from headrace_reservoirs._operating.replanning import Replanner, criteria_of_a_window, scored_by
from headrace_reservoirs._planning.formulation.study import free_releases
from headrace_reservoirs._policies.replan import Replan
from headrace_reservoirs._study.case import Case
from headrace_reservoirs._study.compiled import Model
from headrace_reservoirs._study.prepared import PreparedStudy

# The tape is played from its start after each plan, so it is made afresh after this many steps.
_STEPS_OF_A_TAPE = 300


class Replanning:
    """The re-planning of one case, which is a part of the record or all of it.

    Attributes:
        done: How many steps have been planned.
    """

    def __init__(
        self,
        study: PreparedStudy,
        case: Case,
        policy: Replan,
        inflow_scale: float = 1.0,
        demand_scale: float = 1.0,
    ) -> None:
        if study.definition.ensemble.kind != "record":
            raise InputError("a hindcast follows one record; remove kind under [ensemble]")
        self._study, self._case, self._policy = study, case, policy
        self._scales = inflow_scale, demand_scale
        self._first = study.time.step_starting(case.clock.labels[0], "start")
        # Compiling it checks the policy's settings against the network.
        self._compiled = Model(case, study.definition.criteria, policy)
        self._gates = list(self._compiled.view.gates)
        self._requests = np.zeros((len(self._gates), len(case.clock)))
        expected = ExpectedInflows(study, inflow_scale, policy.forecast_scale)
        self._replanner = self._replanner_of(policy, expected)
        self._unkept: dict[str, list[str]] = {}
        self.done = self._longest_plan = 0

    def run(self, on_progress: Callable[[int, int], None] | None = None) -> None:
        """Plan every step. If this is interrupted, the steps that are `done` still stand."""
        labels, state = self._case.clock.labels, self._case.start
        for step in range(len(labels)):
            # A missing forecast should be refused now, and not after hours of work.
            self._replanner.expected.check(self._first + step)
        for step, label in enumerate(labels):
            if step % _STEPS_OF_A_TAPE == 0:
                follower = _Follower(
                    self._study, self._case, self._policy, self._gates, step, state
                )
            window, plan = self._replanner.plan(self._first + step, state)
            self._longest_plan = max(self._longest_plan, len(window.clock))
            self._requests[:, step] = [plan.releases[name][0, 0] for name in self._gates]
            for name in plan.unkept:
                self._unkept.setdefault(name, []).append(label)
            state = follower.state_after(step, self._requests)
            self.done = step + 1
            if on_progress:
                on_progress(self.done, len(labels))

    def model(self) -> Model:
        """Return the model that follows the plans' first releases, over the steps that are done."""
        case, criteria = self._case, self._study.definition.criteria
        requests = dict(zip(self._gates, self._requests[:, : self.done], strict=True))
        if self.done < len(case.clock):
            case = case.between(0, self.done)
            with contextlib.suppress(InputError):
                return Model(case, criteria, self._policy.as_schedule(), requests)
            # The steps that are done may hold no whole year for a constraint.
            criteria = criteria_of_a_window(self._study)
        return Model(scored_by(case, criteria), criteria, self._policy.as_schedule(), requests)

    def with_foresight(self) -> Model:
        """Return the model that follows one plan, made with all the inflow known."""
        policy = attrs.evolve(self._policy, horizon=len(self._case.clock))
        expected = ExpectedInflows(self._study, self._scales[0], is_perfect=True)
        plan = self._replanner_of(policy, expected).plan(self._first, self._case.start)[1]
        requests = {name: plan.releases[name][0] for name in self._gates}
        return Model(self._case, self._study.definition.criteria, policy.as_schedule(), requests)

    def warnings(self) -> list[str]:
        """Return a line for each doubt about the plans."""
        lines = self._replanner.warnings()
        lines += notes_on_short_plans(self._compiled, self._longest_plan)
        return lines + [
            f"{len(labels):,} of {self.done:,} plans, from {labels[0]}, could not keep {name} in "
            "every member of the forecast; each plan broke it as little as possible"
            for name, labels in self._unkept.items()
        ]

    def _replanner_of(self, policy: Replan, expected: ExpectedInflows) -> Replanner:
        end = self._first + len(self._case.clock)
        return Replanner(self._study, policy, expected, end, self._scales[1])


class _Follower:
    """Plays the record from the step `first`, and reads the state that each later step leaves."""

    def __init__(
        self,
        study: PreparedStudy,
        case: Case,
        policy: Replan,
        gates: list[str],
        first: int,
        state: Mapping[str, float],
    ) -> None:
        unscored = attrs.evolve(study.definition.criteria, goals={}, requirements={})
        rest = scored_by(case.between(first, len(case.clock)), unscored).started(state)
        requests = free_releases(gates, (1, len(rest.clock)))
        model = Model(rest, unscored, policy.as_schedule(), requests)
        self._first, self._ends = first, model.memory.ends()
        self._tape = model.assemble([], list(self._ends.values()))

    def state_after(self, step: int, requests: Floats) -> dict[str, float]:
        """Return the carried values at the end of `step`, given the requests up to it."""
        variables = requests[:, self._first :].reshape(1, -1)
        traces = self._tape.until(step - self._first).run(variables)[1]
        values = zip(self._ends, traces[:, 0, 0, step - self._first].tolist(), strict=True)
        return {name: value for name, value in values if np.isfinite(value)}
