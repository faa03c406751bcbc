"""Marginal values for the workbook and the report. Where they are not known, each says why."""

import logging
from collections.abc import Iterable, Iterator
from typing import Any

from headrace import InputError, Result
from headrace.parts import Floats
from headrace_reservoirs._outputs.tables import Table, can_simulate
from headrace_reservoirs._planning.marginal.answers import (
    MarginalValues,
    limit_table,
    why_not_known,
)
from headrace_reservoirs._study.prepared import PreparedStudy

logger = logging.getLogger(__name__)

# With more releases than this, marginal values take seconds or more, and are only on request.
_MOST_RELEASES_UNASKED = 600


def marginal_sheets(study: PreparedStudy, variables: Floats, is_asked: bool) -> dict[str, Table]:
    """Return a sheet of what the limits cost, with the notes, and one of water values by step."""
    if not (is_asked or len(variables) <= _MOST_RELEASES_UNASKED):
        note = "This run is long. For its marginal values, add --values to headrace report."
        return {"Limit costs": ([note], [])}
    limits: list[list[Any]] = []
    notes: list[list[Any]] = []
    water: dict[str, Floats] = {}
    for values in _each_objective(study, variables):
        if isinstance(values, str):
            notes.append([values])
            continue
        limits += [[values.objective, values.unit, *row] for row in _rows(study, values)]
        notes += [[f"{values.objective}: {note}"] for note in values.notes]
        for name, by_step in values.water.items():
            water[f"{name}, in {values.objective} ({_per_volume(values)})"] = by_step
    header = ["objective", "its unit", "limit", "eased by", "for each", "gain", "steps"]
    sheets = {"Limit costs": (header, [*limits, [], *notes])}
    if water:
        rows = zip(
            study.model.case.clock.labels, *(x.tolist() for x in water.values()), strict=True
        )
        lines = [[number, *row] for number, row in enumerate(rows, start=1)]
        sheets["Water values"] = ["period", "start", *water], lines
    return sheets


def for_report(study: PreparedStudy, result: Result, asked: Iterable[int]) -> dict[str, Any]:
    """Return the values of each solution that is `asked` for, in every objective.

    A small study that programmes have solved also has those of its best compromise, in the
    first objective for which they are known.
    """
    if reason := why_not_known(study):
        return {"unknown": f"Marginal values are not known, as {reason}.", "solutions": {}}
    found: dict[int, list[MarginalValues | str]] = {}
    for number in asked:
        if number not in range(len(result.variables)):
            raise InputError(f"this result has no solution {number}; see its front.csv")
        found[number] = list(_each_objective(study, result.variables[number]))
    is_quick = result.solves and len(study.model.bounds) <= _MOST_RELEASES_UNASKED
    is_quick = is_quick and result.feasible and can_simulate(study, result)
    if is_quick and result.choose() not in found:
        first = found[result.choose()] = []
        for values in _each_objective(study, result.variables[result.choose()]):
            first.append(values)
            if not isinstance(values, str):
                break
    solutions = {n: [_as_json(study, x) for x in each] for n, each in found.items()}
    return {"steps": study.model.case.clock.labels if found else [], "solutions": solutions}


def _each_objective(study: PreparedStudy, variables: Floats) -> Iterator[MarginalValues | str]:
    """Yield the values in each objective, or else a sentence on why they are not known."""
    # The solver is loaded only when it is used.
    from headrace_reservoirs._planning.marginal.values import marginal_values

    for name in study.model.criteria.goals:
        try:
            yield marginal_values(study, variables, name)
        except InputError as error:
            yield str(error)
        except Exception as error:
            # The result does not need these programmes, so an error in them must not lose it.
            logger.debug("marginal values failed", exc_info=True)
            yield f"The marginal values of {name} are not known, as a programme failed ({error!r})."


def _rows(study: PreparedStudy, values: MarginalValues) -> list[list[Any]]:
    """Return a row for each limit, and one for each other objective that is held."""
    parts = study.model.case.objectives
    return limit_table(values)[1] + [
        [name, "giving up", parts[name].unit(study.units), rate, None]
        for name, rate in values.trade_offs.items()
    ]


def _per_volume(values: MarginalValues) -> str:
    return f"{values.unit or 'gain'} per {values.volume or 'unit of volume'}"


def _as_json(study: PreparedStudy, values: MarginalValues | str) -> dict[str, Any]:
    if isinstance(values, str):
        return {"notes": [values]}
    return {
        "objective": values.objective,
        "unit": values.unit,
        "waterUnit": _per_volume(values),
        "water": [[name, [float(f"{x:.6g}") for x in row]] for name, row in values.water.items()],
        "limits": _rows(study, values),
        "notes": values.notes,
    }
