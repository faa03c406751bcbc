"""Test what a proof assumes against simulated runs, each time before anything is called proven.

A bound, or a proof that nothing is feasible, assumes the following.

1. Given the releases of any run, the exact model repeats that run. It has the same scores, and it
   keeps each limit that the run keeps (`study`).
2. No outlet passes more than its capacity, or than the water that reaches it (`study`).
3. The inequalities of `physical_facts` hold, and so do the intervals that follow from them.
4. A score that is declared to be a share lies between 0 and 1 (`bounds`). This one is not tested.

A few runs cannot prove an assumption. They are a guard against a node or policy that breaks one.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from headrace.parts import Floats
from headrace_reservoirs._planning.algebra.expressions import AffineExpression
from headrace_reservoirs._planning.algebra.terms import TermValues, needed_by
from headrace_reservoirs._planning.formulation.study import Formulation
from headrace_reservoirs._planning.starts import is_feasible, random_solutions, variable_bounds
from headrace_reservoirs._study.compiled import Model
from headrace_reservoirs._tolerances import CONTRADICTION


def broken_premise(formulation: Formulation, solutions: Floats) -> str | None:
    """Say which premise a run contradicts, or return None if none does.

    The runs are those of the least, the greatest and random variables, which need not be feasible,
    and the first and the last feasible of `solutions`.
    """
    model, rng = formulation.model, np.random.default_rng(0)
    trials = np.vstack((variable_bounds(model), random_solutions(model, 1, rng)))
    feasible = solutions[is_feasible(model, solutions)]
    ends = np.vstack((feasible[:1], feasible[1:][-1:]))
    for runner, rows in ((formulation.curtailing, trials), (model, ends)):
        intervals = formulation.physical_intervals
        if rows is ends and len(ends):
            intervals = formulation.feasible_intervals
        runs = zip(formulation.releases(runner, rows), *runner.scorer(rows), strict=True)
        for releases, scores, violations in runs:
            values = formulation.values(releases)
            if term := intervals.excluded(values):
                return f"{term.label or 'a quantity'} left the range that the proof assumes"
            for name in _broken_limits(formulation, values, runner, violations):
                return f"{name} was broken, though the proof assumes that it is kept"
            for name in _other_scores(formulation, values, scores):
                return f"{name} had a different value from the one that the proof assumes"
    return None


def _broken_limits(
    formulation: Formulation, values: TermValues, runner: Model, violations: Floats
) -> Iterator[str]:
    """Yield the limits that the exact model breaks, though the run of `runner` kept them."""
    pairs = zip(runner.limits.values(), violations, strict=True)
    broken = {limit.name for limit, amount in pairs if not amount <= limit.tolerance}
    for each in formulation.hard_constraints:
        if each.name not in broken and _is_continuous(each.excess, values):
            allowed = CONTRADICTION * each.limit.size + each.limit.tolerance if each.limit else 0.0
            if not each.violation_in(values, formulation.shape).max() <= allowed:
                yield each.name


def _other_scores(formulation: Formulation, values: TermValues, scores: Floats) -> Iterator[str]:
    """Yield the objectives whose algebra does not give the simulator's score."""
    for cost, score in zip(formulation.costs, scores, strict=False):
        if cost.exact is not None and _is_continuous(cost.exact, values):
            value = attrs.evolve(cost, for_plans=cost.exact).evaluate(values, formulation.shape)
            usual = formulation.physical_intervals.typical_size(cost.exact) * formulation.shape[1]
            if abs(value - cost.sign * score) > CONTRADICTION * max(abs(score), usual):
                yield cost.name


def _is_continuous(expression: AffineExpression, values: TermValues) -> bool:
    """A count of failures can change with the last digit of a release, so it is not compared."""
    return not any(term.kind == "indicator" for term in needed_by([expression], list(values)))
