"""Make a state from an operator's readings, start a case from it, and say what was assumed."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from headrace import InputError
from headrace.support import located, suggest
from headrace_reservoirs._engine.assembly import ancestors
from headrace_reservoirs._engine.run_state import RunState
from headrace_reservoirs._engine.signal import as_signal
from headrace_reservoirs._inputs.forecasts.from_record import InflowRecord
from headrace_reservoirs._inputs.series.inline import quantity
from headrace_reservoirs._network.fields import or_zero
from headrace_reservoirs._network.graph import local_inflows, upstream_of
from headrace_reservoirs._network.node import Node, record_of
from headrace_reservoirs._network.nodes.rivers import is_reach
from headrace_reservoirs._network.nodes.storage import is_storage
from headrace_reservoirs._network.settings import optional_settings
from headrace_reservoirs._network.volumes import read_volume
from headrace_reservoirs._operating.extent import with_past
from headrace_reservoirs._study.case import Case
from headrace_reservoirs._study.compiled import Model
from headrace_reservoirs._study.prepared import PreparedStudy
from headrace_reservoirs._tolerances import CONVERSION

_ByName = Mapping[str, Any]
_LICENCE = re.compile(r"(.+)\.(licence(?:_\d+)?)_used")
_NEVER_NEGATIVE = re.compile(r"entered_\d+|lifted|last_flow|licence(_\d+)?_used")
# A state may have these for any node, whether or not a run reads them.
_READINGS = ("last_own_inflow", "last_inflow", "last_flow")


@attrs.frozen(kw_only=True)
class Readings:
    """What was measured, by node, and written as in a study. See `Study.state_on`."""

    storage: _ByName = attrs.Factory(dict)
    inflow: _ByName = attrs.Factory(dict)
    flow: _ByName = attrs.Factory(dict)
    licence_used: _ByName = attrs.Factory(dict)


def state_on(
    study: PreparedStudy, on: object, readings: Readings, earlier: RunState | None
) -> RunState:
    """Return the state at the start of a step: from the readings, the record and `earlier`."""
    if earlier:
        check_state(study, earlier)
    if on is None and earlier is None:
        raise InputError("say which step it is for (--on), or give a state to start from (--start)")
    position = study.time.step_starting(earlier.at if earlier and on is None else on, "the date")
    maker = _StateMaker(study, position, earlier)
    maker.read(readings)
    return RunState(
        at=study.time.label(position),
        step=study.time.step,
        volume=study.units.volume,
        values=maker.values,
        notes=tuple(maker.notes),
    )


def check_state(study: PreparedStudy, state: RunState) -> None:
    """Refuse a state that is of another network, or in other steps or units."""
    if state.step != study.time.step:
        raise InputError(f"the state is of {state.step} steps; use it with a study that has those")
    theirs = attrs.evolve(study.units, volume=state.volume).cubic_metres if state.volume else None
    if theirs != study.units.cubic_metres:
        raise InputError(
            f"the state's volumes are in {state.volume or 'abstract units'}; use it with a study "
            "in that unit, or give the readings again"
        )
    study.time.step_starting(state.at, "the state's date")
    nodes = study.definition.whole.nodes
    largest = max(map(abs, state.values.values()), default=0.0)
    for name, value in state.values.items():
        owner, _, what = name.rpartition(".")
        if owner not in nodes and owner != "policy":
            raise InputError(
                f"the state has {name!r}, but this study has no such node; {suggest(owner, nodes)}"
            )
        if _NEVER_NEGATIVE.fullmatch(what) and value < -CONVERSION * largest:
            raise InputError(f"the state has {name} = {value:g}; give 0 or more")
    check_storages(nodes, state)


def check_storages(nodes: Mapping[str, Node], state: RunState) -> None:
    """Refuse a storage that its reservoir cannot hold. Call it again once the sizes are chosen."""
    for owner, node in nodes.items():
        if is_storage(node) and (value := state.values.get(f"{owner}.storage")) is not None:
            rounding = CONVERSION * node.capacity
            if value < -rounding or (node.spill and value > node.capacity + rounding):
                raise InputError(
                    f"the storage of {owner} is {value:g}, outside 0 to its capacity of "
                    f'{node.capacity:g}; correct it, and write a level with its unit: "192 m"'
                )


def _is_plain_number(given: Any) -> bool:
    try:
        return not quantity(given)[1]
    except InputError:
        return False


class _StateMaker:
    def __init__(self, study: PreparedStudy, position: int, earlier: RunState | None) -> None:
        self._study, self._nodes = study, study.definition.whole.nodes
        self._position, self._earlier = position, earlier
        self.values = dict(earlier.values) if earlier else {}
        self.notes: list[str] = []
        self._inputs, time = study.definition.inputs, study.time
        if time.dated:
            self._inputs = self._inputs.on(time.part(position - 1, position))
        self._is_behind = bool(earlier and earlier.at != time.label(position))
        if earlier and time.step_starting(earlier.at, "the state's date") > position:
            raise InputError(f"the state is of {earlier.at}, which is later; give an earlier one")

    def read(self, readings: Readings) -> None:
        """Put the readings in place of what the earlier state has."""
        nodes, faults, before = self._nodes, list[str](), dict(self.values)
        storages = [name for name, node in nodes.items() if is_storage(node)]
        with_inflow = [name for name, node in nodes.items() if node.inflow is not None]
        for kind, able, read in (
            ("storage", storages, self._storage),
            ("inflow", list(dict.fromkeys(with_inflow + storages)), self._inflow),
            ("flow", [name for name in nodes if name not in storages], self._flow),
            ("licence_used", list(self._licences()), self._licence),
        ):
            for name, given in getattr(readings, kind).items():
                with located(f"{kind}: {name}", faults):
                    if name not in able:
                        raise InputError(
                            f"no node of that name takes this reading; {suggest(name, able)}"
                        )
                    read(name, given)
        if faults:
            raise InputError(*faults)
        for name in with_inflow:
            if name not in readings.inflow:
                self._inflow_from_record(name)
        for name in storages:
            if name in with_inflow or name not in readings.inflow:
                self._arrivals(name, before, readings)
        self._note_earlier([name for name in storages if name not in readings.storage], readings)
        self._note_reaches(readings)

    def _storage(self, name: str, given: Any) -> None:
        basis = attrs.asdict(self._study.definition.whole.basis[name], recurse=False)
        self.values[f"{name}.storage"] = float(read_volume(given, self._inputs, basis, single=True))
        units, curve = self._study.units, basis.get("level_curve")
        if curve is None or not units.level or not _is_plain_number(given):
            return
        if curve.y.min() <= self._inputs.scalar(given, "level") <= curve.y.max():
            self.notes.append(
                f"The storage of {name} was read as a volume, {given} {units.volume}. If it is a "
                f'level, write "{given} {units.level}".'
            )

    def _volume(self, flow: Any) -> float:
        """Return the volume that a flow gave in the step before."""
        if not isinstance(flow, str | int | float | np.number):
            raise InputError(f'got {flow!r}; give one number, or text such as "25 m3/s"')
        return float(self._inputs.series(flow, "flow")[0])

    def _inflow(self, name: str, given: Any) -> None:
        what = "last_inflow" if self._nodes[name].inflow is None else "last_own_inflow"
        self.values[f"{name}.{what}"] = self._volume(given)

    def _flow(self, name: str, given: Any) -> None:
        if (volume := self._volume(given)) < 0:
            raise InputError("a flow cannot be negative; correct it")
        self.values[f"{name}.last_flow"] = volume / float(self._inputs.timeline.seconds[0])
        if self._carried_by(name, "lifted"):
            self.values[f"{name}.lifted"] = volume * self._kept(name, "loss_share", "return_share")
        if not is_reach(self._nodes[name]):
            return
        volume *= self._kept(name, "loss_share")
        is_known = f"{name}.entered_1" in self.values and not self._is_behind
        for key in ["entered_1"] if is_known else self._carried_by(name, r"entered_\d+"):
            self.values[f"{name}.{key}"] = volume

    def _kept(self, name: str, *losses: str) -> float:
        """Return the share that these settings left, in the study's step nearest the last one."""
        settings = optional_settings(self._nodes[name])
        lost = np.atleast_1d(sum(or_zero(getattr(settings, each)) for each in losses))
        return 1 - float(lost.flat[np.clip(self._position - 1, 0, lost.size - 1)])

    def _licence(self, name: str, given: Any) -> None:
        if (volume := self._inputs.scalar(given, "volume")) < 0:
            raise InputError("a volume cannot be negative; correct it")
        self.values[self._licences()[name]] = volume

    def _licences(self) -> dict[str, str]:
        """Each licence's state, by its holder; or as "canal.licence_2" if that has several."""
        found = filter(None, map(_LICENCE.fullmatch, self._study.model.memory.carried))
        return {x[1] if x[2] == "licence" else f"{x[1]}.{x[2]}": x[0] for x in found}

    def _carried_by(self, node: str, pattern: str) -> list[str]:
        pairs = (name.rpartition(".") for name in self._study.model.memory.carried)
        return [what for owner, _, what in pairs if owner == node and re.fullmatch(pattern, what)]

    def _inflow_from_record(self, name: str) -> None:
        key, earlier = f"{name}.last_own_inflow", self._earlier
        if earlier and key in self.values and not (earlier.expected or self._is_behind):
            return
        definition = self._study.definition
        record = InflowRecord(definition.network[name].inflow, definition.inputs)
        if (volumes := record.between(self._position - 1, self._position)).shape == (1,):
            self.values[key] = float(volumes[0])

    def _arrivals(self, name: str, before: Mapping[str, float], readings: Readings) -> None:
        """Estimate all that came to a reservoir in the step before."""
        key, nodes = f"{name}.last_inflow", self._nodes
        own = [f"{each}.last_own_inflow" for each in local_inflows(nodes, name)]
        if any(each not in self.values for each in own):
            return
        if key in before and all(each in before for each in own):
            self.values[key] += sum(self.values[each] - before[each] for each in own)
            return
        upstream = upstream_of(nodes, name)
        outlets = [x for node in nodes.values() if is_storage(node) for x in node.to]
        outlets = [each for each in outlets if each in upstream]
        if any(each not in readings.flow for each in outlets):
            return
        self.values[key] = sum(self.values[each] for each in own)
        self.values[key] += sum(self._volume(readings.flow[each]) for each in outlets)

    def _note_reaches(self, readings: Readings) -> None:
        """A reach may also get spill, so the flows of the outlets above it cannot set its own."""
        for name, node in self._nodes.items():
            above = [each for each in readings.flow if name in self._nodes[each].to]
            if is_reach(node) and above and name not in readings.flow:
                self.notes.append(
                    f"The flow given for {', '.join(above)} does not change the water in {name}. "
                    f"Also give the whole flow into {name}, with any spill."
                )

    def _note_earlier(self, unmeasured: list[str], readings: Readings) -> None:
        if earlier := self._earlier:
            if self._is_behind:
                self.notes.append(
                    f"The starting state is for {earlier.at}. Each value with no new reading is "
                    "assumed to be the same as then."
                )
            self.notes += [
                f"No storage was given for {name}, so the storage that the last run expected for "
                "today is used."
                for name in unmeasured
                if earlier.expected
            ]
            pairs = (name.rpartition(".") for name in earlier.values if earlier.expected)
            advised = dict.fromkeys(
                owner
                for owner, _, what in pairs
                if what in ("last_flow", "entered_1") and owner not in readings.flow
            )
            if advised:
                self.notes.append(
                    f"The last flow of {', '.join(advised)} was not given, so it is assumed that "
                    "you followed the last advice."
                )


def started(study: PreparedStudy, case: Case, state: RunState) -> Case:
    """Return the rest of a case, from the state's step on."""
    check_state(study, state)
    labels = case.clock.labels
    if state.at not in labels:
        held_back = study.definition.held_back
        if labels[0] not in study.time.labels:
            remedy = "the ensemble runs its years side by side, so remove [ensemble] for this run"
        elif held_back and state.at in held_back.clock.labels:
            remedy = "that step is held back, so add --held-back"
        elif state.at in study.definition.fitted.clock.labels:
            remedy = "that step is not held back, so leave out --held-back"
        else:
            remedy = "move start or end under [time]"
        raise InputError(
            f"the state is of {state.at}, but the steps to simulate are {labels[0]} to "
            f"{labels[-1]}; {remedy}"
        )
    position = study.time.step_starting(state.at, "the state's date")
    rest = case.between(labels.index(state.at), len(labels))
    return with_past(rest, study, position).started(state.values)


def with_last_inflows(model: Model, sized: Model | None = None) -> tuple[Model, list[str]]:
    """Estimate each last inflow that the policy reads but that is not known. Zero would mislead.

    Return the model that starts from the estimates, and a note on each. If the model has ranges,
    `sized` is the same with its sizes chosen.
    """
    sized = sized or model
    nodes, start, found = sized.case.nodes, model.case.start, {}
    requests = [record_of(sized.sites[name]).request for name in sized.view.gates]
    read = set(ancestors(map(as_signal, requests)))
    for name, pool in sized.view.pools.items():
        if pool.last_inflow in read and f"{name}.last_inflow" not in start:
            volumes = [
                start.get(f"{each}.last_own_inflow", np.asarray(nodes[each].inflow)[..., 0].mean())
                for each in local_inflows(nodes, name)
            ]
            volumes += [
                np.ravel(gate.target)[0]
                for outlet, gate in sized.view.gates.items()
                if gate.reservoir and outlet in upstream_of(nodes, name)
            ]
            found[name] = float(sum(volumes))
    if found:
        start = {**start, **{f"{name}.last_inflow": volume for name, volume in found.items()}}
        model = Model(model.case.started(start), model.criteria, model.policy)
    return model, [
        f"The last inflow to {name} was not given, so it is estimated from the known inflows and "
        "the targets of any outlets upstream."
        for name in found
    ]


def notes_on(study: PreparedStudy, state: RunState | None, model: Model) -> list[str]:
    """Return what was estimated or assumed, if the model starts from a state."""
    return [*state.notes, *_assumptions(study, model)] if state else []


def _assumptions(study: PreparedStudy, model: Model) -> Iterator[str]:
    """Yield a sentence for each carried value that matters to the run, but was not given."""
    wanted = [site.quantities["flow"] for site in model.sites.values()]
    wanted += [each.violation for each in model.limits.values() if each.node]
    wanted += [site.quantities.get("storage", 0.0) for site in model.sites.values()]
    for name, value in model.case.start.items():
        if value and name not in model.memory.carried and not name.endswith(_READINGS):
            yield f"The state has {name}, which this study does not use. It is left out."
    used, unit = set(ancestors(map(as_signal, wanted))), study.units.volume or ""
    for name, carried in model.memory.carried.items():
        if name in model.case.start or (carried.start is not None and carried.start not in used):
            continue
        owner, _, what = name.rpartition(".")
        value = float(np.ravel(carried.initial)[0])
        node = model.case.nodes.get(owner)
        has_flow = node is not None and optional_settings(node).initial_flow is not None
        if what == "storage":
            amount = f"{value:,.6g} {unit}".strip()
            yield f"The storage of {owner} was not given, so it is the study's initial {amount}."
        elif what == "last_inflow":
            yield f"The last inflow to {owner} is not known, and is taken as zero."
        elif what == "last_flow":
            then = "it is the study's initial_flow" if has_flow else "its first step has no ramp"
            yield f"The last flow of {owner} was not given, so {then}."
        elif what == "entered_1":
            then = "it carries the study's initial_flow" if has_flow else "it starts dry"
            yield f"The water in {owner} was not given, so {then}."
        elif what == "lifted":
            yield f"The last flow of {owner} was not given, so it starts with no water in transit."
        elif _LICENCE.fullmatch(name):
            yield (
                f"The volume used under {name.removesuffix('_used')} was not given, so it is "
                "assumed to be zero."
            )
        elif not what.startswith("entered_"):
            yield f"{name}, which a plugin carries, was not given, so it starts at {value:g}."
