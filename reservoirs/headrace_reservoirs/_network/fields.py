"""Settings that carry units. Users give them as in a study file; a model reads them as arrays."""

import functools
import numbers
import re
import typing
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

import attrs
import numpy as np

from headrace import InputError
from headrace.parts import Floats
from headrace.support import located
from headrace_reservoirs._engine.curve import Curve
from headrace_reservoirs._inputs import Dimension, Inputs
from headrace_reservoirs._inputs.series.inline import quantity
from headrace_reservoirs._inputs.units import duration_seconds, find_unit
from headrace_reservoirs._network.volumes import NoBasisError, against_storage, read_volume

T = TypeVar("T")
# Shares and levels are read against these settings. Each needs only those before it.
_BASIS = ("level_curve", "capacity", "dead_storage")


@attrs.frozen
class Measure:
    """Marks a field, in `Annotated`, as having units, so that it is read as a study's own are.

    Args:
        dimension: "volume", "flow", "level", "area", "depth", "power", "energy" or "number".
        single: It is one number, and not a series.
        against: It is a curve against this dimension.
        signed: It may be negative.
        role: An "inflow" makes up ensembles. It, or a "demand", can be scaled in a simulation.
        by_node: It is a table with one such value for each of several nodes.
    """

    dimension: Dimension
    single: bool = attrs.field(default=False, kw_only=True)
    against: Dimension | None = attrs.field(default=None, kw_only=True)
    signed: bool = attrs.field(default=False, kw_only=True)
    role: Literal["inflow", "demand"] | None = attrs.field(default=None, kw_only=True)
    by_node: bool = attrs.field(default=False, kw_only=True)


@attrs.frozen
class Change(Measure):
    """Marks the most that a "flow", or a level (as a "depth"), may change in each step."""


@attrs.frozen(eq=False)
class FlowCurve(Curve):
    """A curve of volumes per month or year. `seconds` converts its flow to each step's volume."""

    seconds: Floats


Flow: TypeAlias = Annotated[Any, Measure("flow")]
NetInflow: TypeAlias = Annotated[Any, Measure("flow", role="inflow", signed=True)]
Demand: TypeAlias = Annotated[Any, Measure("flow", role="demand")]
Volume: TypeAlias = Annotated[Any, Measure("volume")]
OneVolume: TypeAlias = Annotated[Any, Measure("volume", single=True)]
Level: TypeAlias = Annotated[Any, Measure("level", signed=True)]
Share: TypeAlias = Annotated[Any, Measure("number")]


def or_zero(setting: Any) -> Any:
    """A setting, or 0 where it is not set."""
    return 0.0 if setting is None else setting


def measures(part: object) -> dict[str, Measure]:
    """The fields of `part` itself that carry units and are set."""
    marked = _marked(type(part))  # type: ignore[arg-type]
    return {name: measure for name, measure in marked.items() if getattr(part, name) is not None}


@functools.cache
def _marked(cls: type) -> dict[str, Measure]:
    hints = typing.get_type_hints(cls, include_extras=True)
    marks = {name: getattr(hint, "__metadata__", [None])[0] for name, hint in hints.items()}
    return {name: mark for name, mark in marks.items() if isinstance(mark, Measure)}


def _nested(part: Any) -> dict[str, Any]:
    """The fields that hold a table of settings with units, or a tuple of such tables."""
    values = {each.name: getattr(part, each.name) for each in attrs.fields(type(part)) if each.init}
    return {name: value for name, value in values.items() if has_measures(value)}


def has_measures(value: Any) -> bool:
    """Whether a value is a table of settings, or a tuple of them, in which some carry units."""
    if isinstance(value, tuple):
        return any(map(has_measures, value))
    return attrs.has(type(value)) and bool(measures(value) or _nested(value))


def resolve(
    part: T, inputs: Inputs, storage: Any = None, *, source: Any = None, nodes: Any = None
) -> T:
    """Return `part` with each field that has a `Measure` read into working units.

    Nested tables are read too. A share or a level stands for a volume of `storage`, which is a
    resolved node. Without `storage`, it stands for a volume of `part` itself. An outlet's curve
    may be against the level of its `source`, which is a storage that is not yet resolved.
    In a table by node, a share or a level is of that one of the resolved `nodes`.
    """
    own = measures(part)
    values: dict[str, Any] = {}
    basis = values if storage is None else {name: getattr(storage, name) for name in _BASIS}
    faults: list[str] = []
    failure = InputError
    for name in dict.fromkeys([*(name for name in _BASIS if name in own), *own]):
        with located(name, faults):
            try:
                values[name] = _read(getattr(part, name), own[name], inputs, basis, source, nodes)
            except NoBasisError:
                # If what it needs could not be read, that is the one fault.
                if not faults:
                    failure = NoBasisError
                    raise
    if faults:
        raise failure(*faults)
    part = attrs.evolve(part, **values)  # type: ignore[misc]
    if storage is None and all(hasattr(part, name) for name in _BASIS):
        storage = part

    def inner(label: str, table: Any) -> Any:
        with located(label, faults):
            return resolve(table, inputs, storage)

    values = _each_nested(part, inner)
    if faults:
        raise InputError(*faults)
    return attrs.evolve(part, **values) if values else part  # type: ignore[misc]


def map_series(part: T, change: Callable[[Floats, Measure], Floats]) -> T:
    """A resolved `part`, with `change` applied to each of its series, nested ones too."""
    values: dict[str, Any] = {}
    for name, measure in measures(part).items():
        value = getattr(part, name)
        if measure.by_node and not measure.against:
            values[name] = {node: change(each, measure) for node, each in value.items()}
        elif isinstance(value, FlowCurve):
            values[name] = attrs.evolve(value, seconds=change(value.seconds, Measure("flow")))
        elif not (measure.single or measure.against):
            values[name] = change(value, measure)
    values |= _each_nested(part, lambda _, table: map_series(table, change))
    return attrs.evolve(part, **values)  # type: ignore[misc]


def _each_nested(part: Any, change: Callable[[str, Any], Any]) -> dict[str, Any]:
    return {
        name: tuple(change(f"{name}[{number}]", each) for number, each in enumerate(value, 1))
        if isinstance(value, tuple)
        else change(name, value)
        for name, value in _nested(part).items()
    }


def _read(
    given: Any,
    measure: Measure,
    inputs: Inputs,
    basis: Mapping[str, Any],
    source: Any = None,
    nodes: Any = None,
) -> Any:
    if measure.by_node:
        if not isinstance(given, Mapping):
            raise InputError("expected a table with an entry for each node")
        table = {}
        for node, each in given.items():
            storage = (nodes or {}).get(node)
            is_storage = all(hasattr(storage, name) for name in _BASIS)
            own = {name: getattr(storage, name) for name in _BASIS} if is_storage else basis
            with located(node):
                table[node] = _read(each, attrs.evolve(measure, by_node=False), inputs, own)
        return table
    if measure.against:
        x, y = _curve(given, measure.against, measure.dimension, inputs, basis, source)
        if y.min() < 0 and not measure.signed:
            raise InputError(f"the curve has a negative {measure.dimension}; correct it")
        seconds = inputs.curve_seconds(given) if measure.dimension == "flow" else None
        return Curve(x, y) if seconds is None else FlowCurve(x, y, seconds)
    value: Any
    if isinstance(measure, Change):
        value = _change(given, measure.dimension, inputs)
    elif measure.dimension == "volume":
        value = read_volume(given, inputs, basis, single=measure.single)
    elif (
        measure.dimension == "flow" and measure.role == "demand" and inputs.states(given, "energy")
    ):
        raise InputError("this is a flow; give a turbine's power or energy as target_power")
    else:
        value = (inputs.scalar if measure.single else inputs.series)(given, measure.dimension)
    if np.min(value) < 0 and not measure.signed:
        step = np.argwhere(np.atleast_1d(value) < 0)[0][-1]
        when = "" if measure.single else f" in step {inputs.timeline.labels[step]}"
        remedy = "give 0 or more"
        if measure.role == "inflow":
            remedy += ", or make it the inflow of a reach, junction or storage"
        raise InputError(f"it is negative{when}; {remedy}")
    return value


def _curve(
    given: Any, x: str, y: str, inputs: Inputs, basis: Mapping[str, Any], source: Any
) -> tuple[Floats, Floats]:
    """Read a curve. A flow or an area against storage may be given against level instead."""
    if x != "volume" or y not in ("flow", "area") or not inputs.is_against_level(given):
        return inputs.curve(given, x, y)
    levels = basis.get("level_curve")
    if getattr(source, "level_curve", None) is not None and "capacity" not in basis:
        with located("its storage's level_curve"):
            levels = Curve(*inputs.curve(source.level_curve, "volume", "level"))
    return against_storage(*inputs.curve(given, "level", y), levels, inputs)


def _change(given: Any, dimension: str, inputs: Inputs) -> Floats:
    """Read a ramp such as "0.3 m/day" or "50 m3/s per hour". With no period, it is per step."""
    if isinstance(given, str | numbers.Real):
        number, unit = quantity(given)
        given = {"values": np.full(len(inputs.timeline), number), "unit": unit}
    spec = dict(given) if isinstance(given, Mapping) else {"values": given}
    if dimension == "depth":
        # A bare number is in the unit of levels, and not in that of evaporation.
        if spec.get("unit") is None and inputs.units.volume and not inputs.units.level:
            raise InputError('this change of level has no unit; write one, as in "0.3 m/day"')
        return inputs.series(spec | {"unit": spec.get("unit") or inputs.units.level}, "depth")
    match = re.fullmatch(r"(.+)(?:/|\bper\b)\s*(\w+)\s*", str(spec.get("unit")))
    if not (match and (rate := find_unit(match[1].strip())) and rate.per):
        return inputs.series(spec, "flow")
    periods = inputs.timeline.seconds / duration_seconds(f"1 {match[2]}")
    return inputs.series(spec | {"unit": match[1].strip()}, "flow") * periods
