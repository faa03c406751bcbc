"""Settings that carry units. Users give them as in a study file; a model reads them as arrays."""

import functools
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

T = TypeVar("T")


@attrs.frozen
class Measure:
    """Marks a field, in `Annotated`, as a series; as one number; or as a curve against another."""

    dimension: Dimension
    single: bool = attrs.field(default=False, kw_only=True)
    against: Dimension | None = attrs.field(default=None, kw_only=True)
    signed: bool = attrs.field(default=False, kw_only=True)
    """Whether it may be negative."""
    role: Literal["inflow", "demand"] | None = attrs.field(default=None, kw_only=True)
    """Inflows make up ensembles. Inflows and demands can be scaled in a simulation."""
    by_node: bool = attrs.field(default=False, kw_only=True)
    """A table with one such value for each of several nodes."""


Flow: TypeAlias = Annotated[Any, Measure("flow")]
Demand: TypeAlias = Annotated[Any, Measure("flow", role="demand")]
Volume: TypeAlias = Annotated[Any, Measure("volume")]
OneVolume: TypeAlias = Annotated[Any, Measure("volume", single=True)]
Level: TypeAlias = Annotated[Any, Measure("level", signed=True)]
Share: TypeAlias = Annotated[Any, Measure("number")]


def or_zero(setting: Any) -> Any:
    return 0.0 if setting is None else setting


def measures(part: object) -> dict[str, Measure]:
    """The fields of `part` that carry units and are set."""
    marked = _marked(type(part))  # type: ignore[arg-type]
    return {name: measure for name, measure in marked.items() if getattr(part, name) is not None}


@functools.cache
def _marked(cls: type) -> dict[str, Measure]:
    hints = typing.get_type_hints(cls, include_extras=True)
    marks = {name: getattr(hint, "__metadata__", [None])[0] for name, hint in hints.items()}
    return {name: mark for name, mark in marks.items() if isinstance(mark, Measure)}


def resolve(part: T, inputs: Inputs) -> T:
    """`part`, with each such field read into working units."""
    values: dict[str, Any] = {}
    faults: list[str] = []
    for name, measure in measures(part).items():
        with located(name, faults):
            values[name] = _read(getattr(part, name), measure, inputs, values)
    if faults:
        raise InputError(*faults)
    return attrs.evolve(part, **values)  # type: ignore[misc]


def map_series(part: T, change: Callable[[Floats, Measure], Floats]) -> T:
    """A resolved `part`, with `change` applied to each of its series."""
    values: dict[str, Any] = {}
    for name, measure in measures(part).items():
        value = getattr(part, name)
        if measure.by_node:
            values[name] = {node: change(each, measure) for node, each in value.items()}
        elif not (measure.single or measure.against):
            values[name] = change(value, measure)
    return attrs.evolve(part, **values)  # type: ignore[misc]


def _read(given: Any, measure: Measure, inputs: Inputs, earlier: dict[str, Any]) -> Any:
    if measure.by_node:
        if not isinstance(given, Mapping):
            raise InputError("expected a table with an entry for each node")
        table = {}
        for node, each in given.items():
            with located(node):
                table[node] = _read(each, attrs.evolve(measure, by_node=False), inputs, earlier)
        return table
    if measure.against:
        x, y = inputs.curve(given, measure.against, measure.dimension)
        if y.min() < 0 and not measure.signed:
            raise InputError(f"the curve has a negative {measure.dimension}; correct it")
        return Curve(x, y)
    if measure.dimension == "volume" and isinstance(given, str) and "%" in given:
        volume = _share_of_storage(given, earlier)
        return volume if measure.single else np.full(len(inputs.timeline), volume)
    value = (inputs.scalar if measure.single else inputs.series)(given, measure.dimension)
    if np.min(value) < 0 and not measure.signed:
        step = np.argwhere(np.atleast_1d(value) < 0)[0][-1]
        when = "" if measure.single else f" in step {inputs.timeline.labels[step]}"
        raise InputError(f"it is negative{when}; give 0 or more")
    return value


def _share_of_storage(text: str, earlier: dict[str, Any]) -> float:
    match = re.fullmatch(r"\s*(\d+\.?\d*)\s*%\s*(?:of\s+)?(live|gross)\s*", text.casefold())
    if not match:
        raise InputError(f'{text!r} does not say of what; write "80% live" or "80% gross"')
    if "capacity" not in earlier:
        raise InputError("a percentage needs the capacity; give that as a volume")
    base = earlier.get("dead_storage", 0.0) if match[2] == "live" else 0.0
    return base + float(match[1]) / 100 * (earlier["capacity"] - base)
