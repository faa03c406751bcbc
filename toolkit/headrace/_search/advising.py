"""Ask a problem's adviser, and carry what it found through checkpoints into the result."""

import json
from typing import Any

import attrs
import numpy as np

from headrace._base.dominance import non_dominated
from headrace._base.population import Floats, Population, of_points
from headrace._base.tolerances import SAME_SCORE
from headrace._parts.advice import Advice
from headrace._parts.problem import Problem, signs_of
from headrace._results.result import Result
from headrace._search.history import has_stalled

_FOUND = ("proven", "impossible", "solves", "remarks", "resolution")
# A bound that is this many times further off than the size of the scores tells the user nothing.
_USELESS_GAP = 100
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
        for key in found.keys() & set(_FOUND):
            setattr(advice, key, found[key])
    kept = {key: x for key, x in arrays.items() if key.startswith("memory_")}
    advice.memory = {key.removeprefix("memory_"): x for key, x in kept.items()}


def first_rows(initial: Floats, advice: Advice) -> Floats:
    """The caller's own starts, and then the adviser's."""
    starts = np.array(advice.starts, dtype=float, ndmin=2)[: advice.room]
    return np.vstack((initial, starts)) if starts.size else initial


def concluded(result: Result, problem: Problem, advice: Advice | None, stopped: str) -> Result:
    """Return the result with what was proven, whether it settled, and why nothing was feasible."""
    found = advice or Advice(room=0, report=max)
    remarks, impossible = list(found.remarks), found.impossible
    if advice and result.feasible:
        result = _without_false_trade_offs(result, advice.resolution)
    proven = {name: _checked_bound(result, name, found, remarks) for name in result.senses}
    if result.feasible and impossible:
        impossible = False
        remarks = [
            "A feasible solution was found after a proof that there is none. That proof is "
            "withdrawn, so nothing is proven."
        ]
    if result.least_violating and problem.explain:
        # This goes after the verdict, if there is one, but before any advice to ease the limits.
        place = 1 if impossible else 0
        remarks[place:place] = problem.explain(result.least_violating.variables)
    return attrs.evolve(
        result,
        stopped=stopped,
        proven=proven,
        impossible=impossible,
        solves=found.solves,
        remarks=remarks,
        settled=_settled(result),
    )


def _checked_bound(result: Result, name: str, advice: Advice, remarks: list[str]) -> float | None:
    """Return an objective's bound, unless a solution refutes it or it is too far off to help."""
    if (bound := advice.proven.get(name)) is None or not result.feasible:
        return bound
    sign = signs_of([result.senses[name]])[0]
    costs = sign * result.objectives[:, list(result.senses).index(name)]
    gap, size = costs.min() - sign * bound, abs(costs).max()
    rounding = max(SAME_SCORE * size, advice.resolution.get(name, 0.0))
    if gap < -rounding:
        remarks.append(f"A solution beat the bound worked out for {name}, so it is withdrawn.")
        return None
    if gap > _USELESS_GAP * size > _USELESS_GAP * rounding:
        return None
    # A bound that is beaten only by rounding is moved to the solution.
    return float(sign * costs.min()) if gap < 0 else bound


def _without_false_trade_offs(result: Result, resolution: dict[str, float]) -> Result:
    """Drop each solution that is on the front only because it wins an objective by rounding.

    This is epsilon-box dominance. The boxes start at the best score, and have that width.
    """
    costs = result.objectives * signs_of(result.senses)
    rounding = [resolution.get(name, 0.0) for name in result.senses]
    width = np.maximum(SAME_SCORE * abs(costs).max(axis=0), rounding)
    boxes = np.floor((costs - costs.min(axis=0)) / np.where(width > 0, width, 1.0))
    if not boxes.any():
        return result
    rows = np.sort(non_dominated(of_points(np.ascontiguousarray(boxes))))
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
