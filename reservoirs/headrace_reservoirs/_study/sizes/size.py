"""A size, and the settings that move with it.

A setting such as "80% live" or "initial" follows another. All of them are linear in the size x:

    setting = (its value at the greatest size) + slope * (x - greatest size)
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self, TypeAlias

import attrs
import numpy as np

from headrace.parts import Floats
from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._network.fields import Measure, has_measures, measures
from headrace_reservoirs._tolerances import ROUNDING

Address: TypeAlias = tuple[str | int, ...]
"""The way from a case to a setting, such as ("nodes", "dam", "zones", 0, "top")."""


@attrs.frozen(eq=False, kw_only=True)
class Size:
    """A node's setting as one number from `low` to `high`, in `unit`. If fixed, they are equal.

    Attributes:
        slopes: For each setting that depends on it, the slope in working units, and its measure.
        series: If the size is the `scale` of a series, that series as it was written.
    """

    node: str
    setting: str
    unit: str
    low: float
    high: float
    slopes: Mapping[Address, tuple[Value, Measure]] = attrs.Factory(dict)
    series: Mapping[str, Any] | None = None

    @property
    def name(self) -> str:
        """The name that users see, such as "dam.capacity"."""
        return f"{self.node}.{self.setting}"

    @property
    def is_range(self) -> bool:
        """Whether it is still to be chosen."""
        return self.low < self.high

    @property
    def easiest(self) -> float:
        """The end of its range at which limits are most easily kept. A search starts there."""
        return self.low if self.setting in ("demand", "min_flow") else self.high

    def written(self, x: float) -> Any:
        """Return the setting as a study would give it, if this size is `x`."""
        if self.series is not None:
            return {**self.series, "scale": x}
        return f"{x!r} {self.unit}" if self.unit else x

    def mapped(self, change: Callable[[Floats, Measure], Floats]) -> Self:
        """This size with `change` applied to the slope of each series."""
        slopes = {
            address: (slope if measure.single else change(slope, measure), measure)
            for address, (slope, measure) in self.slopes.items()
        }
        return attrs.evolve(self, slopes=slopes)

    def applied_to(self, case: Any, x: Value) -> Any:
        """Return the case with its settings as they are if this size is `x`."""
        for address, (slope, _) in self.slopes.items():

            def at_size(greatest: Value, slope: Value = slope) -> Value:
                if greatest is None:
                    return None
                change = slope * self.high
                at_zero = greatest - change
                if isinstance(at_zero, float | np.ndarray):
                    # A setting that is proportional to the size stays so, to the last digit.
                    at_zero = at_zero * np.where(abs(at_zero) > ROUNDING * abs(change), 1.0, 0.0)
                return at_zero + slope * x

            case = _changed(case, address, at_size)
        return case


def settings_of(part: Any, address: Address) -> Iterator[tuple[Address, Value, Measure]]:
    """Yield each number and series of a resolved node or score, nested ones too."""
    for name, measure in measures(part).items():
        if not (measure.by_node or measure.against):
            yield (*address, name), getattr(part, name), measure
    for field in attrs.fields(type(part)):
        if has_measures(value := getattr(part, field.name)):
            if isinstance(value, tuple):
                for number, each in enumerate(value):
                    yield from settings_of(each, (*address, field.name, number))
            else:
                yield from settings_of(value, (*address, field.name))


def _changed(whole: Any, address: Address, change: Callable[[Value], Value]) -> Any:
    """Return a copy with `change` applied at `address`. What is not there is skipped."""
    if not address:
        return change(whole)
    key, rest = address[0], address[1:]
    if isinstance(key, int):
        return (*whole[:key], _changed(whole[key], rest, change), *whole[key + 1 :])
    if isinstance(whole, dict):
        return whole | {key: _changed(whole[key], rest, change)} if key in whole else whole
    return attrs.evolve(whole, **{key: _changed(getattr(whole, key), rest, change)})
