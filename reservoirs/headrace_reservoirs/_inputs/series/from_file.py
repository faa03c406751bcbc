"""Series that are read from a table."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from headrace import InputError
from headrace.support import located
from headrace_reservoirs._inputs.series import profiles, row_dates
from headrace_reservoirs._inputs.series.record import Record, fill_gaps
from headrace_reservoirs._inputs.series.row_spans import find_spans
from headrace_reservoirs._inputs.series.specs import FileSeries
from headrace_reservoirs._inputs.tables.cells import is_number
from headrace_reservoirs._inputs.tables.headers import column_unit, stated_unit
from headrace_reservoirs._inputs.tables.table import Table, fold
from headrace_reservoirs._inputs.time.calendar import Dates, Floats, show
from headrace_reservoirs._inputs.time.timeline import Timeline
from headrace_reservoirs._inputs.units import Units


@attrs.frozen(kw_only=True)
class SeriesNote:
    """What was read from one column, so that a user can see that it was read as meant.

    The span, rows and mean are those of the file (after `where`), before any filling or scaling.
    """

    file: str
    column: str
    unit: str | None
    first: str
    last: str
    rows: int
    mean: float
    filled: int


class _Rows(NamedTuple):
    """How rows lie in time. `record` places a column's values, and counts the gaps it filled."""

    keys: tuple[str, ...]
    first: str
    last: str
    record: Callable[[Floats], tuple[Record, int]]


def file_series(
    table: Table, spec: FileSeries, dimension: str, timeline: Timeline, units: Units, at_end: bool
) -> tuple[Floats, list[SeriesNote]]:
    columns = spec.columns or ((spec.column,) if spec.column else ())
    if spec.layout or (not columns and row_dates.month_columns(table)):
        dates, values = row_dates.year_by_month(table, spec)
        rows = _dated((), dates, lambda cell: table.place(table.columns[0], cell // 12), timeline)
        months = list(row_dates.month_columns(table))
        read = [(months[0], f"{months[0]} to {months[-1]}", values)]
    else:
        rows = (_yearly if spec.repeat else _in_sequence)(table, spec, timeline)
        columns = columns or (_only_column(table, rows.keys),)
        read = [(name, table.columns[table.index(name)], table.numbers(name)) for name in columns]
    members, notes, taken_as = [], [], "volume" if at_end else dimension
    for column, title, values in read:
        known = values[~np.isnan(values)]
        zero = not known.any() and not spec.fill
        text = units.declared(spec.unit, dimension)
        if units.volume and (text is None or (dimension == "energy" and not spec.unit)):
            text = stated_unit(table, column, dimension) or text
        unit = column_unit(table, column, units, text, dimension, zero=zero)
        with located(table.place(title)):
            record, filled_rows = rows.record(values)
            record, filled_spans = record.filled(timeline, taken_as, spec.fill)
            members.append(spec.scale * record.on_steps(timeline, taken_as, unit))
        notes.append(
            SeriesNote(
                file=table.name,
                column=title,
                unit=text,
                first=rows.first,
                last=rows.last,
                rows=len(values),
                mean=float(known.mean()) if len(known) else np.nan,
                filled=filled_rows + filled_spans,
            )
        )
    return np.array(members) if spec.columns else members[0], notes


def value_columns(table: Table, spec: FileSeries, timeline: Timeline) -> tuple[str, ...]:
    """The columns that hold the series."""
    if columns := spec.columns or ((spec.column,) if spec.column else ()):
        return columns
    if months := row_dates.month_columns(table):
        return tuple(months)
    rows = (_yearly if spec.repeat else _in_sequence)(table, spec, timeline)
    return (_only_column(table, rows.keys),)


def _in_sequence(table: Table, spec: FileSeries, timeline: Timeline) -> _Rows:
    if keys := row_dates.date_columns(table, spec, timeline):
        dates = row_dates.read_dates(table, keys, spec, timeline)
        return _dated(keys, dates, partial(table.place, keys[0]), timeline)
    row_dates.check_row_per_step(table, spec, timeline)
    keys = tuple(filter(None, [profiles.key_column(table, spec.date_order)]))
    return _Rows(keys, "1", str(len(table)), lambda values: (Record(values), 0))


def _dated(
    keys: tuple[str, ...], dates: Dates, place: Callable[[int], str], timeline: Timeline
) -> _Rows:
    spans = find_spans(dates, place)

    def record(values: Floats) -> tuple[Record, int]:
        dated = spans.record(values)
        if not timeline.dated and len(dated.values) != len(timeline):
            raise InputError(
                f"the dates span {len(dated.values)} periods for {len(timeline)} numbered steps; "
                "give one row for each step, or use a dated step in [time]"
            )
        return dated if timeline.dated else Record(dated.values), 0

    return _Rows(keys, show(dates.min()), show(dates.max()), record)


def _yearly(table: Table, spec: FileSeries, timeline: Timeline) -> _Rows:
    columns = spec.date or [name for name in table.columns if fold(name) in ("month", "day")]
    if len(columns) == 2:
        month, day = spec.date or sorted(columns, key=fold, reverse=True)
        table = profiles.join_month_and_day(table, month, day)
    key = spec.date[-1] if spec.date else profiles.key_column(table, spec.date_order)
    if key is None:
        raise InputError(
            f"{table.name}: no column gives the time of year; add one, or name it with `date`"
        )
    pattern = profiles.read_pattern(table, key, spec.date_order, spec.year_start, timeline)
    keys = table.texts(key)

    def record(values: Floats) -> tuple[Record, int]:
        values, filled = fill_gaps(values, np.arange(len(values)), spec.fill, keys.__getitem__)
        return pattern.repeat(values, timeline), filled

    return _Rows((key, *columns), keys[0], keys[-1], record)


def _only_column(table: Table, keys: tuple[str, ...]) -> str:
    taken = {table.columns[table.index(key)] for key in keys}
    others = [name for name in table.columns if name not in taken]
    if len(others) > 1:
        others = [name for name in others if any(map(is_number, table.texts(name)))] or others
    if len(others) != 1:
        raise InputError(f"{table.name}: set `column` to one of {others or table.columns}")
    return others[0]
