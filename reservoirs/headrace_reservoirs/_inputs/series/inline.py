"""This module reads numbers and series that are written in the study or passed from Python."""

import numbers
import reprlib
import sys
from typing import Any

import numpy as np

from headrace import InputError
from headrace_reservoirs._inputs.series import profiles
from headrace_reservoirs._inputs.series.record import Record
from headrace_reservoirs._inputs.series.row_spans import check_step_length, find_spans
from headrace_reservoirs._inputs.series.specs import InlineSeries
from headrace_reservoirs._inputs.time.calendar import Floats
from headrace_reservoirs._inputs.time.timeline import Timeline
from headrace_reservoirs._inputs.units import ACCUMULATING, Units, split_quantity
from headrace_reservoirs._wording import counted


def quantity(spec: object) -> tuple[float, str | None]:
    """Return the value and any unit of a bare number, or of text such as "877 m3/s"."""
    if isinstance(spec, str):
        return split_quantity(spec)
    if isinstance(spec, bool) or not isinstance(spec, numbers.Real) or not _fits_float(spec):
        raise InputError(
            f'got {reprlib.repr(spec)}; give one finite number, or text such as "25 Mm3"'
        )
    return float(spec), None


def _fits_float(number: Any) -> bool:
    return bool(abs(number) <= sys.float_info.max)


def array(values: Any) -> Floats:
    """Convert a list of numbers, or of such lists. Unlike NumPy, refuse text and Booleans."""
    if getattr(getattr(values, "dtype", None), "kind", "O") not in "iuf":
        try:
            items = np.array(values, object)
        except ValueError:
            items = np.array(None)
        for item in items.flat:
            if isinstance(item, int) and not _fits_float(item):
                raise InputError("a number has over 308 digits; give a smaller one")
            if isinstance(item, bool) or not isinstance(item, numbers.Real):
                raise InputError(
                    f"expected a number, got {reprlib.repr(item)}; "
                    "give a list of plain numbers, and their unit once beside it"
                )
    return (
        np.ma.filled(values.astype(float), np.nan)
        if np.ma.isMA(values)
        else np.array(values, float)
    )


def inline_series(
    spec: InlineSeries, dimension: str, timeline: Timeline, units: Units, at_end: bool = False
) -> Floats:
    """Return a value for each step, in working units. See `Inputs.series`."""
    if sum(form is not None for form in (spec.values, spec.monthly, spec.profile)) != 1:
        raise InputError("give exactly one of values, monthly, profile and file")
    several = False
    unit = units.resolve(spec.unit, dimension, zero=True)
    if spec.monthly is not None:
        records = [_monthly(array(spec.monthly), timeline)]
    elif spec.profile is not None:
        records = [_profile(spec.profile, timeline)]
    else:
        values = array(spec.values)
        amounts, several = dimension in ACCUMULATING and not unit.per, values.ndim > 1
        if _is_pandas(spec.values) and hasattr(spec.values.index, "day") and values.size:
            records = _dated(values, spec.values.index, timeline, amounts)
        elif _is_pandas(spec.values) and spec.values.index.dtype.kind not in "iuf":
            raise InputError("the index is neither dates nor numbers; convert it with to_datetime")
        else:
            # A frame's rows are its steps, as in a file; an array has a row for each sequence.
            is_frame = _is_pandas(spec.values) and len(values) == len(timeline)
            records = _sequences(values.T if is_frame else values, timeline)
    taken_as = "volume" if at_end else dimension
    records = [record.filled(timeline, taken_as, None)[0] for record in records]
    unit = units.resolve(spec.unit, dimension, zero=not any(r.values.any() for r in records))
    members = np.array([record.on_steps(timeline, taken_as, unit) for record in records])
    return spec.scale * (members if several else members[0])


def _monthly(values: Floats, timeline: Timeline) -> Record:
    if values.shape != (12,) or np.isnan(values).any():
        raise InputError("monthly must be a list of 12 numbers, January first")
    return profiles.Pattern(profiles.MONTH_STARTS).repeat(values, timeline)


def _profile(points: dict[str, float], timeline: Timeline) -> Record:
    for key in points:
        if profiles.named_days([str(key)]) is None:
            raise InputError(f'profile: {key!r} is not a day of the year; write month-day: "10-01"')
    positions = profiles.named_days(list(points)) if points else None
    if positions is None or len(set(positions)) < len(points):
        raise InputError('profile: give one or more days, each once, such as {"10-01" = 975}')
    return profiles.Pattern(positions, "points").repeat(array(list(points.values())), timeline)


def _dated(values: Floats, index: Any, timeline: Timeline, amounts: bool) -> list[Record]:
    """Return a record for each column, with the rows dated by the local clock of a pandas index."""
    index = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    if index.hasnans:
        raise InputError("the index has a missing date; drop that row")
    dates = index.tz_localize(None).to_numpy()
    if not timeline.dated:
        check_step_length(np.sort(dates), timeline)
        return _sequences(values[index.argsort()].T, timeline)
    is_unbroken = index.tz is not None and len(set(np.diff(np.sort(index.asi8)))) == 1
    spans = find_spans(dates, lambda row: f"row {row + 1}", timeline, zoned=is_unbroken)
    return [spans.record(column, amounts) for column in np.atleast_2d(values.T)]


def _sequences(values: Floats, timeline: Timeline) -> list[Record]:
    if values.ndim not in (1, 2) or values.shape[-1] != len(timeline) or not values.size:
        got = f"{counted(values.size, 'value')}" if values.ndim < 2 else f"shape {values.shape}"
        twelve = ", or write {monthly = [...]}" if values.shape == (12,) else ""
        raise InputError(
            f"got {got} for {counted(len(timeline), 'step')}; give one for each step{twelve}"
        )
    return [Record(row) for row in np.atleast_2d(values)]


def _is_pandas(values: object) -> bool:
    """Return whether `values` is a Series or a DataFrame, without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(values, pandas.Series | pandas.DataFrame)
