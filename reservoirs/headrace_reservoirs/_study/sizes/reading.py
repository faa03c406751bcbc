"""Read the ranges of a study's nodes, and the costs that its scores put on sizes."""

import itertools
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np

from headrace import InputError
from headrace.support import build, located, suggest, within
from headrace_reservoirs._engine.curve import Curve
from headrace_reservoirs._inputs import Inputs
from headrace_reservoirs._inputs.series.inline import quantity
from headrace_reservoirs._network.clock import Clock
from headrace_reservoirs._network.fields import measures
from headrace_reservoirs._network.node import Node
from headrace_reservoirs._network.settings import optional_settings, plugin_fields
from headrace_reservoirs._network.volumes import against_storage
from headrace_reservoirs._objectives.sizes import OnSizes, by_name
from headrace_reservoirs._study.sizes.size import Address, Size, settings_of
from headrace_reservoirs._tolerances import CONVERSION

SIZES = ("capacity", "initial_storage", "min_flow", "max_flow", "max_power", "demand")
"""The settings that may be a range."""

NodeReader = Callable[[Node], Node]
"""Resolves one node of the study, with whatever settings it is given."""


@attrs.frozen(kw_only=True)
class _Range:
    min: Any
    max: Any
    unit: str | None = None

    def ends(self) -> list[Any]:
        """Return both ends, each written as a fixed setting is."""
        for end in (self.min, self.max):
            if not isinstance(end, str) or self.unit:
                quantity(end)
        return [f"{end} {self.unit}" if self.unit else end for end in (self.min, self.max)]


@attrs.frozen(kw_only=True)
class _Factors:
    min: float = attrs.field(validator=within(0))
    max: float


def read_ranges(name: str, node: Node, read: NodeReader, inputs: Inputs) -> list[Size]:
    """Return a size, with no slopes yet, for each setting of the node that is a range."""
    ends, sizes = {}, []
    for setting, measure in measures(node).items():
        given = getattr(node, setting)
        is_scaled = isinstance(given, Mapping) and _is_range(given.get("scale"))
        if measure.by_node or not (is_scaled or _is_range(given)):
            continue
        with located(setting):
            if setting not in SIZES or setting in plugin_fields(node):
                raise InputError(f"only {', '.join(SIZES)} can be a range; give one value")
            if is_scaled:
                sizes.append(_scale_of(name, setting, given))
            else:
                ends[setting] = build(_Range, given).ends()
    if not ends:
        return sizes
    node = at_values(node, {size: size.high for size in sizes})
    written = [attrs.evolve(node, **{key: x[end] for key, x in ends.items()}) for end in (0, 1)]
    least, greatest = map(read, written)
    for setting in ends:
        with located(setting):
            unit = _unit_of(written[1], greatest, setting, inputs)
            low, high = (_in_unit(x, setting, unit, inputs) for x in (least, greatest))
            if low is None or high is None:
                raise InputError("one end is a rate and the other a volume; give both in one unit")
            if low > high:
                raise InputError("min is above max; correct one of them")
            sizes.append(Size(node=name, setting=setting, unit=unit, low=low, high=high))
    if {"capacity", "initial_storage"} <= ends.keys():
        # Only an empty and a full reservoir mean the same whatever the capacity is.
        for end, share in zip(ends["initial_storage"], (0, 100), strict=True):
            if "%" in str(end) and float(end.partition("%")[0]) != share:
                raise InputError("initial_storage: the capacity is a range too, so give volumes")
    return sizes


def _is_range(given: Any) -> bool:
    return isinstance(given, Mapping) and bool(given.keys() & {"min", "max"})


def _scale_of(node: str, setting: str, series: Mapping[str, Any]) -> Size:
    """Return the size that is the `scale` of a series, such as a seasonal demand."""
    with located("scale"):
        ends = build(_Factors, series["scale"])
        if ends.min > ends.max:
            raise InputError("min is above max; correct one of them")
    return Size(node=node, setting=setting, unit="", low=ends.min, high=ends.max, series=series)


def at_values(node: Node, values: Mapping[Size, float]) -> Node:
    """Return a node as it would be written with these values in place of its ranges."""
    written = {size.setting: size.written(x) for size, x in values.items()}
    return attrs.evolve(node, **written) if written else node


def check_corners(node: Node, sizes: list[Size], read: NodeReader, clock: Clock) -> None:
    """Refuse a node that has a fault at any combination of the ends of its ranges."""
    # A range may start where the node only just ceases to exist, as at a capacity of 0.
    ends = [(x.high, x.low + CONVERSION * (x.high - x.low)) for x in sizes]
    by_setting = {size.setting: size for size in sizes}
    for corner in itertools.product(*ends):
        values = dict(zip(sizes, corner, strict=True))
        lowered = [size.setting for size, value in values.items() if value < size.high]
        if "capacity" in lowered and (start := by_setting.get("initial_storage")):
            # The model keeps the one within the other, as a limit.
            values[start] = min(values[start], max(values[by_setting["capacity"]], start.low))
        if found := list(read(at_values(node, values)).faults(clock)):
            if lowered:
                ranges = " and ".join(lowered)
                found = [f"with {ranges} at min, {x}; or else raise that min" for x in found]
            raise InputError(*found)


def with_slopes(size: Size, greatest: Mapping[Address, Any], least: Mapping[Address, Any]) -> Size:
    """Add the slopes, from the same nodes and scores as they are read at each end of the range."""
    slopes = {}
    for part in least:
        pairs = zip(settings_of(greatest[part], part), settings_of(least[part], part), strict=True)
        for (address, high, measure), (_, low, _) in pairs:
            if np.any(high != low):
                slopes[address] = (high - low) / (size.high - size.low), measure
    return attrs.evolve(size, slopes=slopes)


def checked_sizes(given: Any, ranges: Mapping[str, Size]) -> dict[str, float]:
    """Return a user's values for some of the ranges. Each is a number in the size's own unit."""
    if not isinstance(given, Mapping):
        raise InputError('expected a value for each size, as in { "dam.capacity" = 500 }')
    sizes = by_name(given)
    for name, value in sizes.items():
        if name not in ranges:
            advice = suggest(name, ranges) if ranges else "it has none"
            raise InputError(f"{name!r} is not a range of this study; {advice}")
        size = ranges[name]
        if not (isinstance(value, numbers.Real) and size.low <= float(value) <= size.high):
            span = f"{size.low:.12g} to {size.high:.12g}{size.unit and f', in {size.unit}'}"
            raise InputError(f"{name} is {value!r}; give a number from {span}")
    return {name: float(value) for name, value in sizes.items()}


class SizeBook:
    """The sizes of a study: its ranges, and each fixed setting that a score has named so far."""

    def __init__(self, nodes: Mapping[str, Node], read_nodes: Mapping[str, Node], inputs: Inputs):
        self._nodes, self._read_nodes, self._inputs = nodes, read_nodes, inputs
        self.sizes: dict[str, Size] = {}

    def read_score(self, part: OnSizes) -> OnSizes:
        """Return a score with its costs read, in the units of their sizes."""
        return part.with_sizes(lambda name: self._size(name).unit, self._cost)

    def _size(self, name: str) -> Size:
        if name not in self.sizes:
            able = [
                f"{node}.{setting}"
                for node, each in self._nodes.items()
                for setting in SIZES
                if setting in measures(each)
            ]
            if name not in able:
                raise InputError(f"{name!r} is not a size of this study; {suggest(name, able)}")
            node, _, setting = name.rpartition(".")
            self.sizes[name] = self._fixed(node, setting)
        return self.sizes[name]

    def _fixed(self, node: str, setting: str) -> Size:
        """Return the size that a setting with no range has. It is what a range there would be."""
        given, read = getattr(self._nodes[node], setting), self._read_nodes[node]
        if isinstance(given, Mapping) and "scale" in given:
            scale = float(given["scale"])
            return Size(node=node, setting=setting, unit="", low=scale, high=scale, series=given)
        unit = _unit_of(self._nodes[node], read, setting, self._inputs)
        if (value := _in_unit(read, setting, unit, self._inputs)) is None:
            raise InputError(
                f"{node}.{setting} changes from step to step; give one value or a range, or give "
                "the series a `scale`, which is then its size"
            )
        return Size(node=node, setting=setting, unit=unit, low=value, high=value)

    def _cost(self, name: str, given: Any) -> float | Curve:
        size, inputs = self._size(name), self._inputs
        with located(name):
            if not isinstance(given, Mapping):
                return inputs.scalar(given, "number")
            node = self._read_nodes[size.node]
            dimension = measures(node)[size.setting].dimension
            if size.series is not None:
                x, y = inputs.curve(given, "number", "number")
            elif dimension == "volume" and inputs.is_against_level(given):
                levels = optional_settings(node).level_curve
                x, y = against_storage(*inputs.curve(given, "level", "number"), levels, inputs)
            else:
                x, y = inputs.curve(given, dimension, "number")
                x = x / inputs.scalar(_one(size.unit), dimension)
            slack = CONVERSION * size.high
            if x[0] > size.low + slack or x[-1] < size.high - slack:
                raise InputError(
                    f"the curve runs from {x[0]:g} to {x[-1]:g}; extend it to cover the sizes from "
                    f"{size.low:g} to {size.high:g} {size.unit}".rstrip()
                )
            return Curve(x, y)


def _unit_of(written: Node, read: Node, setting: str, inputs: Inputs) -> str:
    """Return the study's unit for a setting; for a flow that varies in that unit, its own unit."""
    units, dimension = inputs.units, measures(read)[setting].dimension
    if units.volume is None or dimension == "volume":
        return units.volume or ""
    if dimension == "power":
        return units.power or "MW"
    given = getattr(written, setting)
    own = quantity(given)[1] if isinstance(given, str) else None
    choices = [each for each in (units.flow, own) if each] or ["m3/s"]
    steady = (x for x in choices if _in_unit(read, setting, x, inputs) is not None)
    return next(steady, choices[0])


def _in_unit(read: Node, setting: str, unit: str, inputs: Inputs) -> float | None:
    """Return a resolved setting as one number in `unit`, or None if it is not constant in it."""
    measure, value = measures(read)[setting], getattr(read, setting)
    if measure.single:
        return float(value)
    values = value / inputs.series(_one(unit), measure.dimension)
    # Fifteen digits give back the number that the user wrote.
    return None if np.ptp(values) > CONVERSION * np.max(values) else float(f"{values.max():.15g}")


def _one(unit: str) -> str | float:
    return f"1 {unit}" if unit else 1.0
