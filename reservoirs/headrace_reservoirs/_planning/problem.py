"""Turn a study into a `Problem` for the optimiser."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from headrace import Advice, InputError, Problem
from headrace.parts import Floats
from headrace_reservoirs._planning.infeasibility.causes import causes
from headrace_reservoirs._planning.infeasibility.nearest import (
    broken_by,
    initial_flow_advice,
    shortfalls,
)
from headrace_reservoirs._policies.policy import policy_traits
from headrace_reservoirs._study.prepared import PreparedStudy


def problem_of(study: PreparedStudy, starts: Sequence[Floats] = ()) -> Problem:
    """Return the problem. `starts` are solutions for the adviser to consider beside its own."""
    model, definition = study.model, study.definition
    if policy_traits(study.policy).replans:
        raise InputError("replan has nothing to fit; simulate it for a hindcast, or operate it")
    if not model.bounds:
        raise InputError(
            f"study {study.name!r} leaves nothing to decide; simulate it, or change its policy"
        )
    adviser = _Adviser(study, np.reshape(starts, (-1, len(model.bounds))))
    return Problem(
        model.scorer,
        list(model.bounds.values()),
        {name: str(goal.sense) for name, goal in definition.criteria.goals.items()},
        constraints=model.tolerances,
        variable_names=list(model.bounds),
        releases_gil=True,
        on_threads=model.scorer.on_threads,
        name=study.name,
        units={name: part.unit(study.units) for name, part in model.case.objectives.items()},
        inputs=study.hashes(),
        search=definition.search,
        adviser=adviser.advise,
        explain=adviser.explain,
    )


@attrs.frozen(eq=False)
class _Adviser:
    """Holds the study for `Problem.adviser` and `Problem.explain`.

    Pickling drops the study, so that a worker process receives nothing but the tape.
    """

    study: PreparedStudy | None = None
    starts: Floats = np.empty(0)

    def __reduce__(self) -> Any:
        return type(self), ()

    def __deepcopy__(self, _: object) -> "_Adviser":
        return self

    def advise(self, advice: Advice) -> None:
        # The solver is loaded only when it is used.
        from headrace_reservoirs._planning.adviser import advise

        if self.study:
            advise(self.study, self.starts, advice)
        else:
            advice.remarks.append(
                "The search used no linear programmes, because its problem came from another "
                "process. Load the study in the process that optimises it."
            )

    def explain(self, variables: Floats) -> list[str]:
        if not (study := self.study):
            return []
        broken = broken_by(study.model, variables)
        return [
            *initial_flow_advice(study, variables),
            *causes(study, variables, broken),
            *shortfalls(study, variables, broken),
        ]
