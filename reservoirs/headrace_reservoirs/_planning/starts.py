"""Solutions to start a search from: the standard policy, and what the user already has."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from headrace import InputError, Problem, Result, get_part, optimize
from headrace.parts import Floats, Population, non_dominated
from headrace_reservoirs._network.nodes.intakes import is_intake
from headrace_reservoirs._objectives.objective import Proportion
from headrace_reservoirs._policies.policy import policy_traits
from headrace_reservoirs._policies.rules import Standard
from headrace_reservoirs._policies.view import variables_of
from headrace_reservoirs._study import replay
from headrace_reservoirs._study.compiled import Model
from headrace_reservoirs._study.prepared import PreparedStudy

# The search for the standard policy's sizes has only a few variables.
_POPULATION_FOR_SIZES, _EVALUATIONS_FOR_SIZES = 20, 1500


def variable_bounds(model: Model) -> Floats:
    """Return the lower and the upper bounds of the decision variables, as two rows."""
    return np.array(list(model.bounds.values())).T


def is_feasible(model: Model, solutions: Floats) -> Any:
    """Return whether each solution keeps every limit."""
    return (model.scorer(solutions)[1] <= list(model.tolerances.values())).all(axis=1)


def known_solutions(model: Model, given: Floats) -> Floats:
    """Return the standard policy, the `given` solutions, and for a schedule two plain ones."""
    known = np.vstack((_standard(model), given))
    if policy_traits(model.policy).has_foresight:
        return np.vstack((known, _plain_schedules(model, known[0])))
    return known


def random_solutions(model: Model, count: int, rng: np.random.Generator) -> Floats:
    """Return random solutions, of which some are mostly low and others mostly high."""
    low, high = variable_bounds(model)
    skew = np.exp(rng.uniform(-1, 2, (count, 1)))
    return low + (high - low) * rng.random((count, len(low))) ** skew


def _standard(model: Model) -> Floats:
    """Return one solution that acts as the standard policy; none if a rule declares no starts."""
    if policy_traits(model.policy).has_foresight:
        return _as_schedule(model, _under_standard_policy(model), [_easiest_sizes(model)])
    known = variables_of(model.view).starts
    if not known:
        return np.empty((0, len(model.bounds)))
    row = [known.get(name, (low + high) / 2) for name, (low, high) in model.bounds.items()]
    return np.array([row]).clip(*variable_bounds(model))


def _under_standard_policy(model: Model) -> Model:
    shared = {key: getattr(model.policy, key) for key in attrs.fields_dict(Standard)}
    return Model(model.case, model.criteria, Standard(**shared))


def standard_at_best_sizes(model: Model, on_progress: Callable[[], object]) -> Floats:
    """Return schedules that follow the standard policy, with the sizes that are best for it.

    They are only for a study that counts failures. A programme can only guess which steps should
    fail, and with these starts its works are no larger than the standard policy needs.
    """
    scores = (*model.case.objectives.values(), *model.case.constraints.values())
    counts_failures = any(isinstance(each, Proportion) for each in scores)
    if not (model.ranges and counts_failures and policy_traits(model.policy).has_foresight):
        return np.empty((0, len(model.bounds)))
    standard = _under_standard_policy(model)
    found = optimize(
        plain_problem(standard),
        "adaptive-mode",
        population=_POPULATION_FOR_SIZES,
        evaluations=_EVALUATIONS_FOR_SIZES,
        seed=0,
        initial=[_easiest_sizes(model)],
        callback=lambda *_: on_progress(),
    )
    if found.stopped == "interrupted":
        raise KeyboardInterrupt
    if not found.feasible:
        return np.empty((0, len(model.bounds)))
    return _as_schedule(model, standard, found.variables)


def plain_problem(model: Model) -> Problem:
    """Return the model as a problem with no adviser, for a short search of the planner's own."""
    senses = {name: str(goal.sense) for name, goal in model.criteria.goals.items()}
    return Problem(model.scorer, variable_bounds(model).T, senses, constraints=model.tolerances)


def _easiest_sizes(model: Model) -> list[float]:
    return [size.easiest for size in model.case.ranges.values()]


def _plain_schedules(model: Model, usual: Floats) -> Floats:
    """Return two variants of the `usual` schedule: turbines and gates run steadily, or least.

    Successive linear programming finds an optimum near its start, and the standard policy is often
    a poor start because it empties the reservoirs.
    """
    steps = len(model.case.clock)
    nodes = [model.sites[name].node for name in model.view.gates]
    works = np.repeat([is_intake(node) and node.passes_floods for node in nodes], steps)
    usual, sizes = np.split(usual, [len(works)])
    seconds = np.atleast_2d(model.case.clock.seconds).min(axis=0)
    steady = np.outer(usual.reshape(-1, steps).sum(axis=1), seconds / seconds.sum()).ravel()
    return np.array(
        [np.append(np.where(works, flows, usual), sizes) for flows in (steady, 0.0)]
    ).clip(*variable_bounds(model))


def from_file(study: PreparedStudy, path: Path) -> Floats:
    """Read a result's folder, a saved rule or a table of releases as solutions of this study."""
    model = study.model
    is_schedule = policy_traits(model.policy).has_foresight
    if path.is_dir():
        result = Result.load(path)
        rows = (
            result.least_violating.variables[None] if result.least_violating else result.variables
        )
        if result.variable_names == tuple(model.bounds):
            return rows.clip(*variable_bounds(model))
        if not (path / "rule.json").is_file():
            raise InputError(
                f"{path} has different decision variables from this study; start from a result "
                "with the same outlets, steps and policy"
            )
        source, _ = replay.of_rule(study, model.case, path / "rule.json")
    elif path.suffix.casefold() == ".json":
        source, values = replay.of_rule(study, model.case, path)
        rows = values[None]
    else:
        source, rows = (
            replay.of_schedule(study, model.case, path, "curtail"),
            np.array([_easiest_sizes(model)]),
        )
    if is_schedule:
        return _as_schedule(model, source, rows)
    if tuple(source.bounds) != tuple(model.bounds):
        raise InputError(
            f"{path} is not a rule of this study's kind, so it cannot start one; "
            "name a rule.json or a result that was fitted under the same [policy]"
        )
    return rows.clip(*variable_bounds(model))


def best_of(model: Model, rows: Floats, size: int) -> Floats:
    """Return all `rows` if there are at most `size`, and otherwise the best, spread evenly."""
    if len(rows) <= size or not size:
        return rows[:size]
    scores, broken = model.scorer(rows)
    signs = [1 if goal.sense == "min" else -1 for goal in model.criteria.goals.values()]
    costs = np.nan_to_num(scores * signs)
    shares = broken / [limit.size for limit in model.limits.values()]
    violation = shares.sum(axis=1, where=~(broken <= list(model.tolerances.values())))
    best = non_dominated(Population(rows, costs, violation, rows[:, :0]))
    if len(best) > size:
        best = best[get_part("truncation", "contribution")(costs[best], size)]
    return rows[best]


def _as_schedule(model: Model, source: Model, rows: Floats | list[list[float]]) -> Floats:
    """Return the releases that `source` makes with each of `rows`, averaged over the members."""
    flows = [source.sites[name].quantities["flow"] for name in model.view.gates]
    traced = source.trace(np.asarray(rows, dtype=float), flows) / model.case.clock.stretch
    sizes = np.asarray(rows)[:, len(source.bounds) - len(source.ranges) :]
    return np.hstack([*traced.mean(axis=2), sizes]).clip(*variable_bounds(model))
