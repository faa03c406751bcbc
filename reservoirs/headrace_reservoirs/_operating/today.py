"""Decide the releases of one step, and run the steps after it over the forecast's members."""

import os
import warnings
from collections.abc import Mapping
from typing import Any, cast

import attrs
import numpy as np

from headrace import InputError
from headrace.parts import Floats
from headrace.support import build, located, suggest
from headrace_reservoirs._engine.run_state import RunState
from headrace_reservoirs._inputs import Inputs
from headrace_reservoirs._inputs.forecasts.forecast import read_forecast
from headrace_reservoirs._inputs.forecasts.from_record import InflowRecord
from headrace_reservoirs._inputs.forecasts.reading import FileForecast
from headrace_reservoirs._network.fields import measures
from headrace_reservoirs._network.settings import optional_settings
from headrace_reservoirs._operating.expected import ExpectedInflows, with_inflows
from headrace_reservoirs._operating.extent import Extent, with_past
from headrace_reservoirs._operating.readings import (
    check_state,
    check_storages,
    notes_on,
    with_last_inflows,
)
from headrace_reservoirs._operating.replanning import Replanner, criteria_of_a_window, scored_by
from headrace_reservoirs._policies.policy import Policy, policy_traits
from headrace_reservoirs._policies.replan import Replan
from headrace_reservoirs._study.compiled import Model
from headrace_reservoirs._study.prepared import PreparedStudy
from headrace_reservoirs._study.replay import named_values

# With no issued forecast, a rule is followed for this many steps, beyond any travel time.
_USUAL_STEPS = 14


@attrs.frozen(eq=False)
class RunAhead:
    """The run from today over the forecast's members.

    Attributes:
        variables: The values of the model's variables.
        binding: For each (node, setting) that holds a plan back, the first step in which it does.
        sources: Where the inflow of each node comes from, in words.
        notes: What was assumed, and what is doubtful.
        unscaled: If a plan scales the forecast, today's step with the forecast as it was issued.
    """

    model: Model
    variables: Floats
    policy: Policy
    binding: Mapping[tuple[str | None, str], int]
    sources: Mapping[str, str]
    notes: list[str]
    unscaled: Model | None = None

    def trace(self, values: list[Any]) -> Floats:
        """Return each of `values`, by member and step."""
        return self.model.trace(self.variables[None], values)[:, 0]


def with_forecasts(study: PreparedStudy, given: Mapping[str, Any]) -> PreparedStudy:
    """Return the study with today's forecasts. A lone file is read as the node's own file is."""
    definition, forecasts = study.definition, dict(study.definition.whole.forecasts)
    able = [name for name, node in definition.network.items() if node.inflow is not None]
    for name, spec in given.items():
        with located(f"forecast: {name}"):
            if name not in able:
                raise InputError(f"it has no inflow of its own; {suggest(name, able)}")
            node = definition.network[name]
            own = optional_settings(node).forecast
            own = own[-1] if isinstance(own, list | tuple) else own
            # A reader of its own keeps today's file out of the study's fingerprint.
            inputs = Inputs(study.time, study.units, study.read)
            if isinstance(spec, Mapping) and spec.keys() == {"file"} and isinstance(own, Mapping):
                spec = _written_like(own, spec["file"], inputs)
            forecasts[name] = read_forecast(
                spec, node.inflow, inputs, measures(node)["inflow"].signed
            )
    whole = attrs.evolve(definition.whole, forecasts=forecasts)
    return attrs.evolve(study, definition=attrs.evolve(definition, whole=whole))


def _written_like(own: Mapping[str, Any], file: Any, inputs: Inputs) -> dict[str, Any]:
    """Return the settings for a new file. With no column of issues, it is one issue."""
    settings = {**own, "file": os.fspath(file)} if "file" in own else {"file": os.fspath(file)}
    issued = settings.get("issued")
    if isinstance(issued, str) and not inputs.table(build(FileForecast, settings)).has(issued):
        return {
            key: settings[key] for key in ("file", "unit", "scale", "missing") if key in settings
        }
    return settings


def look_ahead(
    study: PreparedStudy, state: RunState, policy: Policy, parameters: Mapping[str, float]
) -> RunAhead:
    """Run from `state` under a policy, whose variables have the values in `parameters`."""
    check_state(study, state)
    position = study.time.step_starting(state.at, "the date")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        if policy_traits(policy).replans:
            ahead = _by_plan(study, position, state, cast(Replan, policy))
        else:
            ahead = _by_rule(study, position, state, policy, parameters)
    doubts = [str(each.message) for each in caught if each.category is UserWarning]
    notes = [*notes_on(study, state, ahead.model), *ahead.notes, *doubts]
    return attrs.evolve(ahead, notes=list(dict.fromkeys(notes)))


def _by_plan(study: PreparedStudy, position: int, state: RunState, policy: Replan) -> RunAhead:
    expected = ExpectedInflows(study, forecast_scale=policy.forecast_scale)
    replanner = Replanner(study, policy, expected, len(study.time))
    case, plan = replanner.plan(position, state.values)
    gates = Model(case, replanner.criteria, policy.as_schedule()).view.gates
    requests = {name: plan.releases[name] for name in gates}
    model = Model(case, replanner.criteria, policy.as_schedule(), requests)
    notes = replanner.warnings() + [
        f"No plan keeps {name} in every member of the forecast. This plan breaks it as little as "
        "possible. That comes before the objectives, so it may cut supplies."
        for name in plan.unkept
    ]
    unscaled = None
    if policy.forecast_scale != 1:
        notes.append(f"The later steps show the forecast multiplied by {policy.forecast_scale:g}.")
        unscored = attrs.evolve(replanner.criteria, goals={}, requirements={})
        today = with_inflows(
            case.between(0, 1), ExpectedInflows(study).at(position, 1, state.values)
        )
        first = {name: volumes[:, :1] for name, volumes in requests.items()}
        unscaled = Model(scored_by(today, unscored), unscored, policy.as_schedule(), first)
    return RunAhead(model, np.empty(0), policy, plan.binding, expected.sources, notes, unscaled)


def _by_rule(
    study: PreparedStudy,
    position: int,
    state: RunState,
    policy: Policy,
    parameters: Mapping[str, float],
) -> RunAhead:
    expected, extent = ExpectedInflows(study), Extent(study, policy)
    travel = sum(".entered_" in name for name in study.model.memory.carried)
    steps = extent.steps_from(position, expected.issued_steps(position) or _USUAL_STEPS + travel)
    recorded = _recorded_today(study, expected.unforecast, position)
    # A flow that is recorded for this step is the one that is taken to go on.
    lengths = np.diff(study.time.instants(position - 1, position + 1))
    known = {f"{n}.last_own_inflow": x * lengths[0] / lengths[1] for n, x in recorded.items()}
    inflows = expected.at(position, steps, {**state.values, **known})
    sources = expected.sources | dict.fromkeys(
        recorded, "the recorded flow of this step is assumed to continue"
    )
    steps = next(iter(inflows.values())).shape[1] if inflows else steps
    criteria = attrs.evolve(criteria_of_a_window(study), goals={})
    case = scored_by(with_inflows(extent.window(position, steps), inflows), criteria)
    forecasts = {name: attrs.evolve(x, today=position) for name, x in case.forecasts.items()}
    sizes = {name: parameters[name] for name in case.ranges if name in parameters}
    case = case.with_sizes(sizes).without_end_storage()
    case = with_past(attrs.evolve(case, forecasts=forecasts), study, position)
    check_storages(case.nodes, state)
    model, estimated = with_last_inflows(Model(case.started(state.values), criteria, policy))
    notes = expected.warnings() + estimated
    return RunAhead(model, named_values(parameters, model), policy, {}, sources, notes)


def _recorded_today(study: PreparedStudy, nodes: list[str], position: int) -> dict[str, float]:
    definition, found = study.definition, {}
    for name in nodes:
        record = InflowRecord(definition.network[name].inflow, definition.inputs)
        if len(volumes := record.between(position, position + 1)):
            found[name] = float(volumes[0])
    return found


def next_state(study: PreparedStudy, ahead: RunAhead) -> RunState:
    """Return the state that is expected after today's step: the mean over the members."""
    model = ahead.unscaled or ahead.model
    ends, clock = model.memory.ends(), model.case.clock
    values = model.trace(ahead.variables[None], list(ends.values()))[:, 0, :, 0].mean(1).tolist()
    return RunState(
        at=study.time.label(study.time.step_starting(clock.labels[0], "the date") + 1),
        step=study.time.step,
        volume=study.units.volume,
        values={name: x for name, x in zip(ends, values, strict=True) if np.isfinite(x)},
        expected=True,
    )
