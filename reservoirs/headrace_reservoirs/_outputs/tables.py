"""A result's tables that need the study: releases, scores side by side, and an operator's rule."""

import calendar
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from headrace import Result
from headrace.parts import Floats
from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._inputs import SeriesNote
from headrace_reservoirs._inputs.units import parse_unit
from headrace_reservoirs._network.clock import Clock
from headrace_reservoirs._network.nodes.intakes import Intake
from headrace_reservoirs._policies.rules import Standard
from headrace_reservoirs._policies.schedule import Schedule
from headrace_reservoirs._policies.view import Pool, Variables, View
from headrace_reservoirs._study.compiled import Model
from headrace_reservoirs._study.prepared import Prepared

Table = tuple[list[str], list[list[Any]]]
_FULLNESS = np.linspace(0, 1, 11)


def release_table(study: Prepared, result: Result) -> tuple[list[str], Iterator[list[Any]]]:
    """The volume that each intake actually passed."""
    model = study.model
    intakes = [name for name, site in model.sites.items() if isinstance(site.node, Intake)]
    flows = model.trace(
        result.variables, [model.sites[name].quantities["flow"] for name in intakes]
    )
    members = [[member] for member in model.case.members] if flows.shape[2] > 1 else [[]]
    rows = (
        [solution, *member, step + 1, *volumes]
        for solution in range(len(result.variables))
        for row, member in enumerate(members)
        for step, volumes in enumerate(flows[:, solution, row].T.tolist())
    )
    return ["solution", *["member"] * len(members[0]), "period", *intakes], rows


def score_table(study: Prepared, result: Result) -> Table:
    """A row for each solution and one for the standard policy; fitted beside held back."""
    definition = study.definition
    standard = Standard(spill_through_turbines=definition.policy.spill_through_turbines)
    cases = {"fitted": definition.fitted, "held back": definition.held_back}
    columns = {}
    for label, case in cases.items():
        if case is None:
            continue
        scores: list[list[Any]] = []
        for policy, variables in (
            (definition.policy, result.variables),
            (standard, np.empty((1, 0))),
        ):
            scores += Model(case, definition.terms, policy).appraise(variables).tolist()
        columns[label] = list(zip(*scores, strict=True))
    names = [*result.senses, "share within limits"]
    header = [f"{name} ({label})" for name in names for label in columns]
    values = [columns[label][place] for place in range(len(names)) for label in columns]
    solutions = [*range(len(result.variables)), "standard"]
    return ["solution", *header], [list(row) for row in zip(solutions, *values, strict=True)]


def score_table_if_useful(study: Prepared, result: Result) -> Table | None:
    """None for a schedule with nothing held back, which has no baseline or other years to show."""
    definition = study.definition
    if isinstance(definition.policy, Schedule) and not definition.held_back:
        return None
    return score_table(study, result)


def broken_limits(study: Prepared, result: Result) -> dict[str, float]:
    """What the nearest solution breaks by more than rounding, when none was feasible."""
    violations = result.least_violating.violations if result.least_violating else {}
    return {name: x for name, x in violations.items() if x > study.model.tolerances[name]}


def rule_table(study: Prepared, variables: Floats) -> Table:
    """What the rule asks of each outlet, by season and by how full the reservoirs are.

    A rule that looks further is read with all reservoirs equally full, after a step of mean inflow.
    """
    model, policy = study.model, study.policy
    seen, clock = model.view, model.case.clock
    inflows = model.trace(variables[None], [pool.last_inflow for pool in seen.pools.values()])
    seasons = getattr(policy, "seasons", 12)
    season = (clock.season * seasons).astype(int)
    groups = [np.flatnonzero(season == each) for each in np.unique(season)]
    usual = np.empty((len(seen.pools), len(clock)))
    for steps in groups:
        usual[:, steps] = inflows[:, 0][..., steps].mean(axis=(1, 2))[:, None]
    unit, per_unit = flow_unit(study, clock)
    asked: dict[str, list[list[float]]] = {name: [] for name in seen.gates}
    for fullness in _FULLNESS:
        pools = {
            name: Pool(pool.live_capacity, fullness, inflow)
            for (name, pool), inflow in zip(seen.pools.items(), usual, strict=True)
        }
        requests = policy.requests(View(clock, seen.gates, pools, Variables(variables)))
        for name, gate in seen.gates.items():
            flow = np.clip(requests[name], gate.least, gate.most) / per_unit * np.ones(len(clock))
            asked[name].append([float(f"{flow[..., steps].mean():.4g}") for steps in groups])
    rows = [
        [name, _day(clock.labels[steps[0]]), unit, *(column[row] for column in asked[name])]
        for name in seen.gates
        for row, steps in enumerate(groups)
    ]
    return ["outlet", "from", "unit", *(f"{share:.0%} full" for share in _FULLNESS)], rows


def flow_unit(study: Prepared, clock: Clock) -> tuple[str, Value]:
    """The unit to show flows in, and the volume that one of it gives in each step."""
    if not clock.timed or study.units.volume is None:
        return f"{study.units.volume or 'volume'} per step", 1.0
    unit = study.units.flow or "m3/s"
    unit = unit if parse_unit(unit, "flow").per else "m3/s"
    return unit, study.definition.inputs.scalar(f"1 {unit}", "flow") * clock.seconds


def _day(label: str) -> str:
    """A step's label with no year, and in words, since a spreadsheet would guess at 07-01."""
    month, dash, day = label[-5:].partition("-")
    return f"{int(day)} {calendar.month_abbr[int(month)]}" if dash else f"step {label}"


def series_table(study: Prepared) -> Table:
    """Each series that was read from a file, as the file has it."""
    notes = [attrs.asdict(note) for note in study.definition.inputs.log]
    rows = [["" if value is None else value for value in note.values()] for note in notes]
    return list(attrs.fields_dict(SeriesNote)), rows


def notable_solutions(result: Result) -> dict[str, int]:
    """The front's ends and its best compromise."""
    ends = {
        f"best {name}": int(values.argmin() if sense == "min" else values.argmax())
        for (name, sense), values in zip(result.senses.items(), result.objectives.T, strict=True)
    }
    return ends | {"best compromise": result.choose()} if len(ends) > 1 else ends
