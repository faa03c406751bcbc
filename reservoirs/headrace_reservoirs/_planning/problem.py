"""A study as the optimiser sees it."""

from headrace import InputError, Problem
from headrace_reservoirs._study.prepared import Prepared


def problem_of(study: Prepared) -> Problem:
    model, definition = study.model, study.definition
    if not model.bounds:
        raise InputError(
            f"study {study.name!r} leaves nothing to decide; simulate it, or change its policy"
        )
    return Problem(
        model.scorer,
        list(model.bounds.values()),
        {name: str(goal.sense) for name, goal in definition.terms.goals.items()},
        constraints=model.tolerances,
        variable_names=list(model.bounds),
        releases_gil=True,
        on_threads=model.scorer.on_threads,
        name=study.name,
        units={name: part.unit(study.units) for name, part in model.case.objectives.items()},
        inputs=study.hashes(),
        search=definition.search,
    )
