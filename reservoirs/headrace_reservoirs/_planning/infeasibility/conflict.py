"""When it is proven that nothing is feasible: say which limits conflict, and what to relax.

Elastic programming only suggests an amount. Each claim is then tested on the eased study itself:

- An amount is *enough* if the planner finds a schedule that the simulator shows to be feasible.
- An amount is *necessary* if, with a little less, the study is still proven infeasible.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from headrace_reservoirs._network.limits import Limit
from headrace_reservoirs._network.traits import traits_of
from headrace_reservoirs._planning.algebra.expressions import Numbers
from headrace_reservoirs._planning.bounds import Prover
from headrace_reservoirs._planning.formulation.premises import broken_premise
from headrace_reservoirs._planning.formulation.study import Formulation
from headrace_reservoirs._planning.infeasibility import elastic
from headrace_reservoirs._planning.infeasibility.easing import (
    NEAR,
    bisect,
    depends_on_a_range,
    eased_models,
    whole_amount,
)
from headrace_reservoirs._planning.infeasibility.nearest import initial_flow_advice, violation_of
from headrace_reservoirs._planning.infeasibility.wording import (
    MOST_NAMED,
    amount,
    dates,
    period_of,
    rounded,
    shortlist,
)
from headrace_reservoirs._planning.planner import Planner
from headrace_reservoirs._planning.resumable import TaskLog
from headrace_reservoirs._planning.starts import best_of, known_solutions, variable_bounds
from headrace_reservoirs._policies.policy import policy_traits
from headrace_reservoirs._study.compiled import Model
from headrace_reservoirs._study.limit_units import unit_of
from headrace_reservoirs._study.prepared import PreparedStudy
from headrace_reservoirs._tolerances import NEGLIGIBLE

# Each bisection solves the study again, so one with many releases gets fewer.
_BISECTIONS, _BISECTIONS_IF_LARGE, _MANY_RELEASES = 6, 3, 2000
# A necessary amount is tested at these shares of the elastic programme's, until one is proven.
_SHARES_TO_PROVE = (0.9999, 0.99, 0.9, 0.5)
# No amount is tried beyond this many times a limit's size, or its violation.
_PLENTY = 100.0
# To show that no easing is enough, a limit is left out. Its setting is also eased by this many
# times more, since other limits can depend on it: a pump's water does on its source's `max_fall`.
_VAST = 1e4


class Conflict:
    """Explains a study that `planner` has proven to be infeasible.

    A rule is told only what is necessary. A plan says nothing about what a rule can do: the rule
    may do less, as it does not know the future, or more, as it can treat each member differently.
    """

    def __init__(self, study: PreparedStudy, planner: Planner) -> None:
        self._study, self._model, self._formulation = study, study.model, planner.formulation
        self._tasks = planner.tasks
        self._is_schedule = policy_traits(study.policy).has_foresight
        is_large = len(planner.formulation.intakes) * len(self._model.case.clock) > _MANY_RELEASES
        self._bisections = _BISECTIONS_IF_LARGE if is_large else _BISECTIONS
        variables = planner.variables()
        self._nearest = best_of(self._model, variables, 1)[0] if len(variables) else None

    def sentences(self) -> Iterator[str]:
        """Yield the limits in conflict with their dates, and then the advice."""
        model = self._model
        involved = elastic.steps_in_conflict(self._formulation, self._tasks.on_progress)
        # The relaxation may be too loose to show the conflict. The nearest schedule then dates it.
        for name, limit in model.limits.items() if self._is_schedule and not involved else ():
            if (is_broken := violation_of(model, self._nearest, limit) > limit.rounding).any():
                involved[name] = is_broken
        if involved:
            named = [f"{name}{self._when(model.limits[name], x)}" for name, x in involved.items()]
            yield f"In conflict: {shortlist(named, MOST_NAMED, '; ')}."
        relaxable = dict.fromkeys(x.name for x in self._formulation.constraints if x.relaxable)
        limits = [model.limits[name] for name in involved or relaxable]
        for limit in limits:
            node = model.case.nodes.get(str(limit.node))
            is_minimum = limit.setting == "min_flow" and node and traits_of(node).is_demand
            if is_minimum and getattr(node, "min_share", None) is not None:
                yield f"{limit.name} is its min_share of the demand, where that is greater."
        if ranged := [each for each in limits if depends_on_a_range(model, each)]:
            names = " and ".join(each.name for each in ranged)
            yield f"No amount is known for {names}, as it depends on a range. Try a wider range."
            limits = [each for each in limits if each not in ranged]
        # While a reach starts dry, the only other advice would be to remove the minimum below it.
        if self._nearest is None or not any(initial_flow_advice(self._study, self._nearest)):
            yield from self._advice([each for each in limits if not each.physical][:MOST_NAMED])

    def _when(self, limit: Limit, steps: Numbers) -> str:
        if limit.node is None and steps.shape[1] < len(self._model.case.clock):
            return ""
        is_last = np.arange(len(self._model.case.clock)) == len(self._model.case.clock) - 1
        return f" {dates(self._study, steps & is_last if limit.node and limit.at_end else steps)}"

    def _advice(self, limits: list[Limit]) -> Iterator[str]:
        sufficient, necessary, unsure, useless = [], [], [], []
        for limit in limits:
            (name, unit), period = unit_of(self._study, limit), period_of(self._study, limit)
            estimate = elastic.least_slack(self._formulation, limit, unit, self._tasks.on_progress)
            missed = np.max(violation_of(self._model, self._nearest, limit) / unit, initial=0)
            whole = whole_amount(self._model, limit, unit)
            plenty = min(_PLENTY * max(limit.size / np.min(unit), missed), whole)
            vast = min(_VAST * plenty, whole)
            if estimate >= plenty and self._is_too_little(limit, unit, vast, limit.name):
                useless.append(limit.name)
                continue
            estimate = estimate if NEGLIGIBLE * missed < estimate < plenty else 0.0
            tries = (
                rounded(share * estimate, math.floor) for share in _SHARES_TO_PROVE if estimate
            )
            least = next((x for x in tries if self._is_too_little(limit, unit, x)), 0.0)
            # The estimate is usually right, and a round figure if it is within rounding of one.
            guesses = [estimate * (1 - NEGLIGIBLE), estimate * 1.001, 2 * estimate] if least else []
            if not least and missed:
                least = self._greatest_too_little(limit, unit, min(missed, plenty))
            guesses = [x for x in (*guesses, missed, plenty) if least < x <= plenty]
            enough = self._enough(limit, unit, least, guesses)
            if enough < np.inf:
                sufficient.append(f"ease {limit.name} by {amount(enough, name)}{period}")
            if least < NEAR * enough < np.inf:
                unsure.append(limit.name)
            if 0 < least < NEAR * enough:
                necessary.append(f"{limit.name} by {amount(least, name, math.floor)}{period}")
        if sufficient:
            yield f"Any one of these by itself is enough: {'; or '.join(sufficient)}."
        if unsure:
            yield (
                f"A smaller change may be enough for {' and '.join(unsure)}: the smallest amount "
                "is not known."
            )
        if necessary:
            yield (
                "If you ease only one limit, you need at least this much: "
                f"{'; or '.join(necessary)}."
            )
            if not self._is_schedule:
                yield "That is with perfect foresight. A rule has none, so it may need more."
        if useless:
            yield f"It is not enough to ease only {' or only '.join(useless)}."

    def _greatest_too_little(self, limit: Limit, unit: Numbers, high: float) -> float:
        """Bisect on the proof itself, for when the elastic programme is too loose to help."""
        low = 0.0
        for _ in range(self._bisections):
            middle = rounded((low + high) / 2, math.floor)
            low, high = (
                (middle, high) if self._is_too_little(limit, unit, middle) else (low, middle)
            )
        return low

    def _enough(self, limit: Limit, unit: Numbers, low: float, guesses: list[float]) -> float:
        """Return the least amount above `low` that is found to be enough, or else infinity."""
        is_enough = partial(self._is_enough, limit, unit)
        for guess in sorted({rounded(x) for x in guesses if self._is_schedule}):
            if is_enough(guess):
                return bisect(is_enough, low, guess, self._bisections)
            low = guess
        return np.inf

    def _is_enough(self, limit: Limit, unit: Numbers, count: float) -> bool:
        models = eased_models(self._model, limit, count * unit)
        return any(self._planner(each).finds_feasible_solution() for each in models)

    def _is_too_little(
        self, limit: Limit, unit: Numbers, count: float, without: str | None = None
    ) -> bool:
        """Whether the eased study is proven infeasible, even `without` the limit of that name."""
        # A limit that is moved to either side can also be moved too far.
        models = list(eased_models(self._model, limit, count * unit))
        if not models or (len(models) > 1 and count >= limit.size / np.min(unit)):
            return False
        return all(
            Prover(each, self._tasks.on_progress).is_impossible(without)
            and not broken_premise(each, np.empty((0, len(each.model.bounds))))
            for each in map(Formulation, models)
        )

    def _planner(self, model: Model) -> Planner:
        # The nearest schedule is a good start. It is feasible if the limit is eased by its miss.
        fits = self._nearest is not None and len(self._nearest) == len(model.bounds)
        given = np.reshape([self._nearest] if fits else [], (-1, len(model.bounds)))
        known = known_solutions(model, given.clip(*variable_bounds(model)))
        return Planner(Formulation(model), known, TaskLog(self._tasks.advice))
