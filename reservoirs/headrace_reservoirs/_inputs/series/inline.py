"""Numbers and series that are written in the study, or passed from Python."""

import math
import numbers
import reprlib
import sys
from typing import Any

import numpy as np

from headrace import InputError
from headrace_reservoirs._inputs.series import profiles
from headrace_reservoirs._inputs.series.record import Record
from headrace_reservoirs._inputs.series.row_spans import find_spans
from headrace_reservoirs._inputs.series.specs import InlineSeries
from headrace_reservoirs._inputs.time.calendar import Floats
from headrace_reservoirs._inputs.time.timeline import Timeline
from headrace_reservoirs._inputs.units import Units, split_quantity


def quantity(spec: object) -> tuple[float, str | None]:
    """The number in a bare number or in text such as "877 m3/s", and its unit if it has one."""
    if isinstance(spec, str):
        return split_quantity(spec)
    if isinstance(spec, bool) or not isinstance(spec, numbers.Real) or not math.isfinite(spec):
        raise InputError(
            f'got {reprlib.repr(spec)}; give one finite number, or text such as "25 Mm3"'
        )
    return float(spec), None


def array(values: Any) -> Floats:
    """A list of numbers, or of such lists. NumPy alone would also take text and true or false."""
    if getattr(getattr(values, "dtype", None), "kind", "O") not in "iuf":
        try:
            items = np.array(values, object)
        except ValueError:
            items = np.array(None)
        for item in items.flat:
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
    if sum(form is not None for form in (spec.values, spec.monthly, spec.profile)) != 1:
        raise InputError("give exactly one of values, monthly, profile and file")
    several = False
    if spec.monthly is not None:
        records = [_monthly(array(spec.monthly), timeline)]
    elif spec.profile is not None:
        records = [_profile(spec.profile, timeline)]
    else:
        values = array(spec.values)
        records, several = _sequences(values, _index_dates(spec.values), timeline), values.ndim > 1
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


def _sequences(values: Floats, dates: Any, timeline: Timeline) -> list[Record]:
    if dates is not None and timeline.dated and values.size:
        if np.isnat(dates).any():
            raise InputError("the index has a missing date; drop that row")
        spans = find_spans(dates, lambda row: f"row {row + 1}")
        return [spans.record(column) for column in np.atleast_2d(values.T)]
    if values.ndim not in (1, 2) or values.shape[-1] != len(timeline) or not values.size:
        got = f"{values.size} values" if values.ndim < 2 else f"shape {values.shape}"
        twelve = ", or write {monthly = [...]}" if values.shape == (12,) else ""
        raise InputError(f"got {got} for {len(timeline)} steps; give one for each step{twelve}")
    return [Record(row) for row in np.atleast_2d(values)]


def _index_dates(values: Any) -> Any:
    """The dates of a pandas object, by its local clock. pandas is loaded already if it is one."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(values, pandas.Series | pandas.DataFrame):
        return None
    index = values.index
    if isinstance(index, pandas.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pandas.DatetimeIndex):
        return index.tz_localize(None).to_numpy()
    if not pandas.api.types.is_numeric_dtype(index):
        raise InputError("the index is neither dates nor numbers; convert it with to_datetime")
    return None
