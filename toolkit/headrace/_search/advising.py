"""Ask a problem's adviser, and carry what it found through checkpoints into the result."""

import json
from typing import Any

import attrs
import numpy as np

from headrace._base.dominance import non_dominated
from headrace._base.population import Floats, Population, of_points
from headrace._parts.advice import Advice
from headrace._parts.problem import Problem, signs_of
from headrace._results.result import Result
from headrace._search.history import has_stalled

_FOUND = ("proven", "impossible", "solves", "remarks")
# A search has settled if this last share of it gained nothing worth having.
_LAST_SHARE = 0.2


def as_arrays(advice: Advice | None, finished: bool) -> dict[str, Any]:
    """For the checkpoint: the adviser's memory while it works, and then only what it found."""
    if advice is None:
        return {}
    found = json.dumps({key: getattr(advice, key) for key in _FOUND})
    memory = {} if finished else {f"memory_{key}": x for key, x in advice.memory.items()}
    return {"found": np.frombuffer(found.encode(), dtype=np.uint8), **memory}


def restore(advice: Advice, arrays: dict[str, Any], finished: bool) -> None:
    if finished:
        found = json.loads(arrays["found"].tobytes())
        for key in _FOUND:
            setattr(advice, key, found[key])
    kept = {key: x for key, x in arrays.items() if key.startswith("memory_")}
    advice.memory = {key.removeprefix("memory_"): x for key, x in kept.items()}


def first_rows(initial: Floats, advice: Advice) -> Floats:
    """The caller's own starts, and then the adviser's."""
    starts = np.array(advice.starts, dtype=float, ndmin=2)[: advice.room]
    return np.vstack((initial, starts)) if starts.size else initial


def concluded(result: Result, problem: Problem, advice: Advice | None, stopped: str) -> Result:
    """The result, with what was proven, whether it had settled, and why nothing was feasible."""
    found = {key: getattr(advice, key) for key in _FOUND} if advice else {}
    result = _without_false_trade_offs(result) if advice and result.feasible else result
    remarks, bounds = list(found.pop("remarks", ())), found.pop("proven", {})
    proven = {name: bounds.get(name) for name in result.senses}
    # A claim that a simulated solution refutes must not be passed on.
    for name, sign, scores in zip(
        proven, signs_of(result.senses), result.objectives.T, strict=True
    ):
        if name in bounds and (sign * scores < sign * bounds[name]).any():
            proven[name] = None
            remarks.append(f"A solution beat the bound worked out for {name}, so it is withdrawn.")
    if result.feasible and found.pop("impossible", False):
        remarks = ["A solution was found though none was thought possible, so nothing is proven."]
    if result.least_violating and problem.explain:
        # After the verdict, if there is one, but before any advice to ease the limits.
        place = int(found.get("impossible", False))
        remarks[place:place] = problem.explain(result.least_violating.variables)
    return attrs.evolve(
        result, stopped=stopped, proven=proven, remarks=remarks, settled=_settled(result), **found
    )


def _without_false_trade_offs(result: Result) -> Result:
    """Where every solution has an objective at its optimum, its last digits are no trade-off."""
    costs = result.objectives * signs_of(result.senses)
    flat = np.ptp(costs, axis=0) <= 1e-8 * abs(costs).max(axis=0) + 1e-9
    if flat.all() or not flat.any():
        return result
    rest = np.ascontiguousarray(costs[:, ~flat])
    rows = np.sort(non_dominated(of_points(rest)))
    return attrs.evolve(
        result, variables=result.variables[rows], objectives=result.objectives[rows]
    )


def _settled(result: Result) -> bool | None:
    if not result.feasible:
        return None
    past = result.history[result.history[:, 1] <= (1 - _LAST_SHARE) * result.evaluations]
    if not len(past):
        return False if result.generations > 1 else None

    def last_front(history: Floats) -> Population:
        costs = history[history[:, 0] == history[-1, 0], 2:] * signs_of(result.senses)
        return of_points(costs)

    return bool(has_stalled(last_front(past), last_front(result.history)))
