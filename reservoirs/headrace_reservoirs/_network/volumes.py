"""A volume of storage, written as a volume, as a share of a reservoir or as a level in it."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from headrace import InputError
from headrace.parts import Floats
from headrace_reservoirs._inputs import Inputs
from headrace_reservoirs._inputs.units import parse_unit
from headrace_reservoirs._tolerances import LEVEL_ROUNDING


class NoBasisError(InputError):
    """A share or a level was given where the capacity or the level curve is not known."""


def read_volume(given: Any, inputs: Inputs, basis: Mapping[str, Any], *, single: bool) -> Any:
    """One volume, or one for the end of each step, in working units.

    `basis` holds the reservoir's `level_curve`, `capacity` and `dead_storage`, where known.
    """
    if single and isinstance(given, str) and given.strip().casefold() == "initial":
        if "initial_storage" not in basis:
            raise NoBasisError('"initial" stands for initial_storage, and is for end_storage')
        return basis["initial_storage"]
    unit = given.get("unit") if isinstance(given, Mapping) else given
    unit = unit if isinstance(unit, str) else ""

    def read(spec: Any, dimension: str) -> Any:
        return (
            inputs.scalar(spec, dimension)
            if single
            else inputs.series(spec, dimension, at_end=True)
        )

    if "%" in unit:
        match = re.fullmatch(r"\s*(\d+\.?\d*)?\s*%\s*(?:of\s+)?(live|gross)\s*", unit.casefold())
        if not match or bool(match[1]) != isinstance(given, str):
            number = "80" if isinstance(given, str) else ""
            raise InputError(f'{unit!r} is ambiguous; write "{number}% live" or "{number}% gross"')
        if "capacity" not in basis:
            raise NoBasisError("a percentage needs the capacity; give that as a volume or a level")
        if basis["capacity"] is None:
            raise InputError("the capacity is a range, so give a volume or a level here")
        percent = read(float(match[1]) if match[1] else {**given, "unit": None}, "number")
        base = basis.get("dead_storage", 0.0) if match[2] == "live" else 0.0
        return base + percent / 100 * (basis["capacity"] - base)
    if inputs.states(given, "length"):
        return _storage_at(read(given, "level"), basis.get("level_curve"), inputs)
    return read(given, "volume")


def against_storage(
    levels: Floats, values: Floats, curve: Any, inputs: Inputs
) -> tuple[Floats, Floats]:
    """Return the points of a curve against level as points against storage.

    `curve` is the level curve. The result bends wherever either of the two curves does.
    """
    if curve is None:
        raise NoBasisError("x is a level, which needs the level_curve of one storage; add one")
    lowest, highest = max(levels[0], curve.y.min()), min(levels[-1], curve.y.max())
    if lowest >= highest:
        raise InputError(
            f"its levels, {_levels(inputs, levels[0], levels[-1])}, are outside the level_curve; "
            "correct them, or extend that curve"
        )
    bends = np.unique(np.clip([*levels, *curve.y], lowest, highest))
    bends = bends[np.diff(bends, prepend=-np.inf) > LEVEL_ROUNDING * np.abs(curve.y).max()]
    return np.interp(bends, curve.y, curve.x), np.interp(bends, levels, values)


def _storage_at(level: Any, curve: Any, inputs: Inputs) -> Any:
    if curve is None:
        raise NoBasisError("a level needs the storage's level_curve; add one, or give a volume")
    lowest, highest = curve.y.min(), curve.y.max()
    rounding = LEVEL_ROUNDING * np.abs(curve.y).max()
    for each in (np.min(level), np.max(level)):
        if not lowest - rounding <= each <= highest + rounding:
            raise InputError(
                f"the level {_levels(inputs, each)} is outside the level_curve, which runs from "
                f"{_levels(inputs, lowest, highest)}; correct it, or extend the curve"
            )
    return np.interp(level, curve.y, curve.x)


def _levels(inputs: Inputs, *metres: float) -> str:
    """Write a level, or a range of levels, in the study's unit."""
    unit = inputs.units.level or "m"
    return " to ".join(f"{x / parse_unit(unit, 'level').size:g}" for x in metres) + f" {unit}"
