"""Find the parts of fitted rule curves that the record does not determine.

This is a one-at-a-time sensitivity test: each variable in turn is moved up and down, and the
scores are compared with those of the fitted rule.
"""

from typing import cast

import numpy as np

from headrace.parts import Floats
from headrace_reservoirs._outputs.rule_curves import curves_of, end_of
from headrace_reservoirs._policies.policy import policy_traits
from headrace_reservoirs._policies.priority.policy import Priority
from headrace_reservoirs._study.prepared import PreparedStudy
from headrace_reservoirs._wording import listed

# Each variable is moved by a quarter of its range. The other two are the least changes that count.
_TRIED, _OF_A_CURVE, _OF_A_SCORE = 0.5, 0.05, 0.001
_VARIABLES_AT_ONCE = 127
_MEANING = (
    f"You can move each of those, up or down, by {_OF_A_CURVE:.0%} or more of the live storage or "
    "claim. In the fitted years, that breaks no limit and changes no score by over "
    f"{_OF_A_SCORE:.1%}. Set them by judgement, and simulate again."
)


def undetermined(study: PreparedStudy, variables: Floats) -> list[str]:
    """Return a note for each curve that can be moved with no effect on the fitted years."""
    policy, model = cast(Priority, study.policy), study.model
    if not (policy_traits(policy).allocates_by_rank and len(variables) > len(model.ranges)):
        return []
    study, variables = study.at_sizes_of(variables)
    season, own = curves_of(study, variables).season, _as_shares(study, variables)
    middles = (np.arange(policy.seasons) + 0.5) / policy.seasons
    steps = np.unique([np.abs(season - middle).argmin() for middle in middles])
    # At a season's middle no other season counts, so one reading shows all the moves of one sign.
    moved = [_as_shares(study, row) for row in _harmless(study, variables)]
    found = []
    for name, curve in own.items():
        shift = np.abs([each[name] - curve for each in moved]).max(axis=0)
        days = [end_of(model.case.clock, step) for step in steps if shift[step] >= _OF_A_CURVE]
        if days:
            when = "all year" if len(days) == policy.seasons else f"around {listed(days)}"
            found.append(f"The record does not determine {name}, {when}.")
    return [*found, _MEANING] if found else []


def work_of(study: PreparedStudy) -> int:
    """Return the number of instructions that `undetermined` plays for one solution."""
    tape, trials = study.model.scorer.tape, 2 * len(study.model.bounds)
    played = trials * len(tape.instructions) * tape.steps * tape.members
    return played if policy_traits(study.policy).allocates_by_rank else 0


def _harmless(study: PreparedStudy, variables: Floats) -> Floats:
    """Return two rows: each variable lowered, and raised, where that alone changes no score."""
    model, count = study.model, len(variables)
    moved = np.clip(variables + np.array([[-_TRIED], [_TRIED]]), -1, 1)
    same = []
    for first in range(0, count, _VARIABLES_AT_ONCE):
        alone = np.eye(min(_VARIABLES_AT_ONCE, count - first), count, first, dtype=bool)
        trials = np.where(alone, moved[:, None], variables)
        # The unfitted policy gives a scale to a score that the search brought to nothing.
        scores, broken = model.scorer(np.vstack((variables, 0 * variables, *trials)))
        alike = abs(scores[2:] - scores[0]) <= _OF_A_SCORE * abs(scores[:2]).max(axis=0)
        kept = broken[2:] <= np.maximum(broken[0], list(model.tolerances.values()))
        same.append((alike.all(axis=1) & kept.all(axis=1)).reshape(2, -1))
    return np.where(np.hstack(same), moved, variables)


def _as_shares(study: PreparedStudy, variables: Floats) -> dict[str, Floats]:
    curves, pools = curves_of(study, variables), study.model.view.pools
    return {
        f"the top of zone {number} of {name}": top / (pools[name].live_capacity or np.inf)
        for name, tops in curves.tops.items()
        for number, top in enumerate(tops, start=1)
    } | {
        f"the share supplied to {name} {where}": share
        for name, shares in curves.shares.items()
        for where, share in shares.items()
    }
