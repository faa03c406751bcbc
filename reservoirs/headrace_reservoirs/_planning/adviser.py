"""Give a study's search its starting solutions and its proven bounds."""

import logging

import numpy as np

from headrace import Advice, InputError
from headrace.parts import Floats
from headrace_reservoirs._planning import starts
from headrace_reservoirs._planning.algebra.reformulation import UnsupportedError
from headrace_reservoirs._planning.formulation.premises import broken_premise
from headrace_reservoirs._planning.formulation.study import Formulation, free_intakes
from headrace_reservoirs._planning.infeasibility.conflict import Conflict
from headrace_reservoirs._planning.planner import Planner
from headrace_reservoirs._planning.resumable import TaskLog, forget_if_outdated
from headrace_reservoirs._policies.policy import policy_traits
from headrace_reservoirs._study.prepared import PreparedStudy

logger = logging.getLogger(__name__)

# The most releases, which is intakes times steps times members, for which programmes are solved.
# They give a rule only a bound, and no starts, so less time is spent on one.
MOST_FOR_A_SCHEDULE, MOST_FOR_A_RULE = 500_000, 5_000
# The search can finish a schedule of this many releases by itself, from a rough start.
_FEW_VARIABLES = 100


def advise(study: PreparedStudy, given: Floats, advice: Advice) -> None:
    """Fill in `advice`. The user's own starts, `given`, compete with those that are worked out."""
    forget_if_outdated(advice.memory)
    model = study.model
    known = starts.known_solutions(model, advice.memory.setdefault("given", given))
    advice.starts = starts.best_of(model, known, advice.room)
    if len(sized := starts.standard_at_best_sizes(model, lambda: advice.progress(0, 1))):
        known = np.vstack((known, sized))
        advice.starts = starts.best_of(model, known, advice.room)
    most, consequence, remedy = MOST_FOR_A_RULE, "Nothing is proven", ""
    if policy_traits(model.policy).has_foresight:
        most, consequence = (
            MOST_FOR_A_SCHEDULE,
            "No programme was used, and nothing is proven",
        )
        remedy = " Use longer steps, or fit a rule."
    size = len(free_intakes(model)) * len(model.case.clock) * len(model.case.members)
    if size > most:
        advice.remarks.append(
            f"{consequence}: the study is too large for linear programmes. It has {size:,} "
            f"releases, and the limit is {most:,}.{remedy}"
        )
        return
    try:
        _solve(study, Planner(Formulation(model), known, TaskLog(advice, advice.memory)), advice)
    except UnsupportedError as error:
        advice.remarks.append(f"{consequence}: no programme can represent the network, as {error}.")
    except InputError:
        raise
    except Exception as error:
        # The search does not need the programmes, so an error in them must not end the run.
        logger.debug("planning failed", exc_info=True)
        advice.proven, advice.impossible = {}, False
        advice.remarks = [
            f"The programmes failed ({error!r}), so nothing is proven, and the search went on "
            "alone. Add --verbose to see the traceback."
        ]


def _solve(study: PreparedStudy, planner: Planner, advice: Advice) -> None:
    formulation = planner.formulation
    for name, reason in formulation.unsupported.items():
        advice.remarks.append(f"{name} is left to the search, because {reason}.")
    objectives = formulation.costs[: len(study.model.criteria.goals)]
    advice.resolution = {x.name: x.resolution(formulation.physical_intervals) for x in objectives}
    if policy_traits(study.policy).has_foresight:
        _plan(planner, advice)
    if not formulation.is_provable:
        return
    variables = planner.variables()
    if premise := broken_premise(formulation, variables):
        advice.remarks.append(f"Nothing is proven, because in a simulated run {premise}.")
    elif not starts.is_feasible(study.model, variables).any() and planner.is_impossible():
        advice.impossible = True
        advice.remarks.append("It is proven that no schedule keeps every limit.")
        advice.remarks += Conflict(study, planner).sentences()
    else:
        for place, cost in enumerate(objectives):
            if np.isfinite(bound := planner.bound(place)):
                advice.proven[cost.name] = bound * cost.sign + 0.0  # Adding 0 turns -0.0 into 0.0.


def _plan(planner: Planner, advice: Advice) -> None:
    try:
        planner.trace_front(advice.room)
    finally:
        # The plans made so far are worth having, also if time ran out.
        if planner.search:
            advice.starts = planner.starts(advice.room).clip(*planner.search.simulator.bounds)
    if planner.solver_failed:
        advice.remarks.append("No programme could be solved, so the search ran without them.")
    elif planner.formulation.is_ensemble and len(planner.formulation.model.bounds) > _FEW_VARIABLES:
        advice.remarks.append(
            "One schedule for an ensemble is not a convex problem, so the programmes give only a "
            "local optimum. A rule, which can treat each member differently, usually does better."
        )
