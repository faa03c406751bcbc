"""This module reads curves, such as level by storage."""

import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from headrace import InputError
from headrace.support import located
from headrace_reservoirs._inputs.column_units.headers import ColumnUnit, stated_unit
from headrace_reservoirs._inputs.series.inline import array
from headrace_reservoirs._inputs.series.record import require_timed
from headrace_reservoirs._inputs.series.specs import FileCurve, InlineCurve
from headrace_reservoirs._inputs.stored import AS_RELEASE_2
from headrace_reservoirs._inputs.tables.cells import is_number
from headrace_reservoirs._inputs.tables.table import Column, Table
from headrace_reservoirs._inputs.time.calendar import Floats
from headrace_reservoirs._inputs.time.timeline import Timeline
from headrace_reservoirs._inputs.units import (
    ACCUMULATING,
    Unit,
    Units,
    dimensions_named,
    find_unit,
    fits,
)
from headrace_reservoirs._tolerances import FINE_STEP
from headrace_reservoirs._wording import counted

# "column 1" stands for a missing name.
_WORDS = r"(?i)^(?!column \d|-?inf|nan$).*[^\W\d]"
_CAPACITY_TABLE = {"volume": "a storage", "level": "a level", "area": "an area"}


class _Axis(NamedTuple):
    values: Floats
    place: Callable[[int], str]


def file_curve(
    table: Table, spec: FileCurve, dimensions: tuple[str, str], timeline: Timeline, units: Units
) -> tuple[Floats, Floats]:
    """Return the points of a curve in a table, in working units and with x rising."""

    def axis(column: Column, dimension: str, text: str | None, scale: float) -> _Axis:
        values = table.numbers(column)
        if spec.fill is not None:
            values = np.where(np.isnan(values), spec.fill, values)
        for row in np.flatnonzero(np.isnan(values))[:1].tolist():
            is_dash = table.texts(column)[row] in ("-", "--", "\N{EN DASH}", "\N{EM DASH}")
            remedy = (
                "if a dash means zero, set fill = 0" if is_dash else "add one, or remove the point"
            )
            raise InputError(f"{table.place(column, row)}: no value; {remedy}")
        _, unit = ColumnUnit(table, column, dimension, text, scale).unit(
            units, zero=not values.any()
        )
        return _Axis(convert(values, unit, dimension, timeline), partial(table.place, column))

    for column, dimension in zip(spec.wanted, dimensions, strict=True):
        _check_name(table, column, dimension)
    names = [table.columns[table.index(column)] for column in spec.wanted]
    is_worded = spec.header or any(re.search(_WORDS, name) for name in names)
    if any(map(is_number, names)) and not is_worded:
        warnings.warn(
            f"{table.name}, line {table.header_line} was taken for the names of the columns; if it "
            f"is a point, correct it; if not, set header = {table.header_line}",
            stacklevel=1,
        )
    if dimensions in (("volume", "level"), ("volume", "area")):
        table = _without_rounded_repeats(table, spec)
    x, y = map(axis, (spec.x, spec.y), dimensions, (spec.x_unit, spec.y_unit), (1, spec.scale))
    is_several = len(table.columns) > 2 and not spec.where
    return _rising(
        x, y, spec.scale, ", or pick one curve's rows with `where`" if is_several else ""
    )


def _check_name(table: Table, column: Column, dimension: str) -> None:
    """Report a column of a capacity table whose heading says that it is another of the three."""
    heading = table.columns[table.index(column)]
    named = dimensions_named(heading)
    if len(named) != 1 or dimension in named or not {dimension, *named} <= set(_CAPACITY_TABLE):
        return
    needed = _CAPACITY_TABLE[dimension]
    fault = f"{table.place(column)} is headed {heading!r}, but the curve needs {needed}"
    units = [find_unit(words) for words in re.findall(r"[^\W\d]+[23]?", heading)]
    if any(unit and fits(unit, named[0]) for unit in units) and not AS_RELEASE_2.get():
        raise InputError(f"{fault}; name another column, or swap x and y")
    if not stated_unit(table, column, dimension):
        warnings.warn(f"{fault}; name another column, or add the unit to its name", stacklevel=1)


def _without_rounded_repeats(table: Table, spec: FileCurve) -> Table:
    """Keep one row for each storage that repeats only because it was rounded.

    That is so at the foot of a table, and wherever the storage next changes only in its last digit.
    The middle row is kept, but at either end the outermost, so that the curve keeps its range.
    """
    x, y = (np.nan_to_num(table.numbers(c), nan=spec.fill or 0) for c in spec.wanted)
    has_gaps = spec.fill is None and any(np.isnan(table.numbers(c)).any() for c in spec.wanted)
    runs = np.split(np.arange(len(x)), np.flatnonzero(np.diff(x)) + 1)
    if len(runs) in (1, len(x)) or has_gaps:
        return table
    steps = np.abs(np.diff(x[[run[0] for run in runs]]))
    digit = next((10.0**-n for n in range(9) if np.array_equal(x.round(n), x)), 0)
    kept = []
    for number, run in enumerate(runs):
        is_rounded = steps[max(0, number - 1) : number + 1].min() < 2.5 * digit
        if not (is_rounded or x[run[0]] == x.min() or np.ptp(y[run]) <= FINE_STEP * np.ptp(y)):
            kept += run.tolist()
        else:
            kept.append({0: run[0], len(runs) - 1: run[-1]}.get(number, run[len(run) // 2]))
    table.remarks.append(
        f"skipped {counted(len(x) - len(kept), 'row')} with the same rounded storage as another row"
    )
    return attrs.evolve(table, rows=[table.rows[row] for row in kept])


def lies_in_rows(table: Table, spec: FileCurve) -> bool:
    """Return whether a table of bare numbers with no `layout` has its curve in rows."""
    points, lines = len(table.columns), len(table)
    if spec.layout or table.has_names or points <= lines:
        return False
    try:
        values = np.column_stack([table.numbers(name) for name in table.names])
        rises, _ = np.diff(values[[table.index(spec.x), table.index(spec.y)]])
    except (InputError, IndexError):
        return False
    if not ((rises > 0).all() or (rises < 0).all()):
        return False
    if points <= 2 * lines:
        raise InputError(
            f"{table.name}: this could be {lines} points in columns or {points} points in rows; "
            'set layout = "columns" or layout = "rows"'
        )
    return True


def inline_curve(
    spec: InlineCurve, dimensions: tuple[str, str], timeline: Timeline, units: Units
) -> tuple[Floats, Floats]:
    """Return the points of a curve that is written out, in working units and with x rising."""

    def axis(name: str, text: str | None, dimension: str) -> _Axis:
        with located(name):
            values = array(getattr(spec, name))
            unit = units.resolve(text, dimension, zero=not values.any())
            values = convert(values, unit, dimension, timeline)
        return _Axis(values, lambda point: f"{name}, point {point + 1}")

    x, y = map(axis, "xy", (spec.x_unit, spec.y_unit), dimensions)
    return _rising(x, y, spec.scale)


def convert(values: Floats, unit: Unit, dimension: str, timeline: Timeline) -> Floats:
    """Convert values that belong to no particular step to working units. Flows are per second."""
    if dimension not in ACCUMULATING or not values.any():
        return values * unit.size
    if unit.per:
        require_timed(timeline)
    elif np.ptp(timeline.seconds):
        raise InputError(
            f"{timeline.step} steps differ in length, so an amount per step is not one rate; "
            "use a unit such as m3/s or mm/day"
        )
    return values * unit.size / (unit.per or timeline.seconds[0])


def _rising(x: _Axis, y: _Axis, scale: float, remedy: str = "") -> tuple[Floats, Floats]:
    if x.values.ndim != 1 or x.values.shape != y.values.shape or x.values.size < 2:
        raise InputError(
            f"the curve has {x.values.size} x and {y.values.size} y values; "
            "give two or more points, each with both"
        )
    for values, place in (x, y):
        if np.isnan(values).any():
            gap = int(np.isnan(values).argmax())
            raise InputError(f"{place(gap)}: no value; add one, or remove the point")
    rises = np.diff(x.values)
    direction = -1 if np.median(rises) < 0 else 1
    if (wrong := direction * rises <= 0).any():
        point = int(wrong.argmax())
        fault = "is out of order" if rises[point] else "repeats the one before"
        raise InputError(
            f"{x.place(point + 1)}: the value {fault}; sort the points and keep each once{remedy}"
        )
    return x.values[::direction].copy(), scale * y.values[::direction]
