"""This module reads `layout = "across"`: each row is a period, and its columns are the parts.

The layout is never assumed, because 24 columns may as well be 24 stations. It is suggested when a
table cannot be read without it.
"""

import contextlib
import re

import attrs
import numpy as np

from headrace import InputError
from headrace_reservoirs._inputs.series import row_dates
from headrace_reservoirs._inputs.series.date_columns import mostly
from headrace_reservoirs._inputs.series.specs import FileSeries
from headrace_reservoirs._inputs.series.wide import (
    WideSeries,
    cells_on_days,
    firsts_of_months,
    read_years,
)
from headrace_reservoirs._inputs.tables.cells import Kind, kind_of
from headrace_reservoirs._inputs.tables.shape import STATISTIC
from headrace_reservoirs._inputs.tables.table import Table
from headrace_reservoirs._inputs.time import calendar
from headrace_reservoirs._inputs.time.calendar import DAY, Dates
from headrace_reservoirs._inputs.time.timeline import Timeline
from headrace_reservoirs._inputs.time.words import month_named

# These are the meanings of so many columns of values.
_PARTS = {
    3: "the ten-day periods of a month",
    12: "the months of a year",
    24: "the hours of a day",
    31: "the days of a month",
    36: "the ten-day periods of a year",
    48: "the half hours of a day",
    96: "the quarter hours of a day",
}
# These are the numbers of columns of values that may follow one, two or three columns of dates.
_AFTER_KEYS = {1: tuple(_PARTS), 2: (3, 12, 31), 3: (24, 48, 96)}
_YEAR = "year of the heading above"


def read_across(table: Table, spec: FileSeries, timeline: Timeline) -> WideSeries:
    """Return the one series in a table whose columns divide each row's year, month or day."""
    table, kept = _with_year_headings(table)
    keys, columns = _keys_and_columns(table, spec)
    parts = len(columns)
    months = np.array([month_named(name) or 0 for name in columns])
    if len(keys) == 2 and parts == 12 and months.all():
        # As in a yearbook, each row is one day of every month.
        days = row_dates.integers(table, keys[1], 1, 31)[:, None]
        first = _first_months(table, keys[0], columns[0], spec)[:, None]
        found = cells_on_days(table, columns, keys, first + (months - months[0]) % 12, days)
    elif parts == 31:
        first = calendar.count(_row_starts(table, keys, parts, spec, timeline), "M")
        found = cells_on_days(table, columns, keys, first[:, None], np.arange(1, 32))
    else:
        if len(keys) == 1 and parts in (12, 36):
            starts = calendar.month_start(_first_months(table, keys[0], columns[0], spec))
        else:
            starts = _row_starts(table, keys, parts, spec, timeline)
        values = np.column_stack([table.numbers(name) for name in columns]).ravel()
        rows = np.repeat(np.arange(len(table)), parts)
        found = WideSeries(columns, keys, _divided(starts[:, None], parts).ravel(), values, rows)
    return found._replace(keys=tuple(key for key in keys if key != _YEAR), rows=kept[found.rows])


def across_advice(table: Table, spec: FileSeries, timeline: Timeline) -> str | None:
    """Return the advice to set this layout, if the table can be read with it."""
    with contextlib.suppress(InputError):
        if not (spec.layout or spec.wanted or spec.repeat):
            found = read_across(table, spec, timeline)
            parts = len(found.columns)
            if parts >= 12 and len(np.unique(found.dates)) == len(found.dates):
                return f'set layout = "across" if the {parts} columns are {_PARTS[parts]}'
    return None


def _with_year_headings(table: Table) -> tuple[Table, Dates]:
    """Move each year that has a line of its own into a new column. Return the rows kept too."""
    width, year, rows, kept = len(table.columns), "", [], []
    for index, row in enumerate(table.rows):
        if heading := re.fullmatch(r"\D*(\d{4})\D*", "".join(row.cells[:1])):
            heading = None if any(row.cells[1:]) else heading
        if heading:
            year = heading[1]
        else:
            rows.append(row._replace(cells=[*row.cells, *[""] * (width - len(row.cells)), year]))
            kept.append(index)
    if not (rows and rows[0].cells[-1]):
        return table, np.arange(len(table))
    return attrs.evolve(table, columns=[*table.columns, _YEAR], rows=rows), np.array(kept)


def _keys_and_columns(table: Table, spec: FileSeries) -> tuple[tuple[str, ...], list[str]]:
    """Return the columns that date the rows, and those of values. Flags and totals are neither."""

    def has_values(name: str) -> bool:
        texts = table.texts(name)
        is_named = table.columns[table.index(name)] != f"column {table.index(name) + 1}"
        return mostly(lambda text: kind_of(text) is not Kind.TEXT, texts) or (
            is_named and not any(texts)
        )

    picked = {*map(table.name_of, spec.where), *filter(STATISTIC.match, table.names)}
    names = sorted((n for n in table.names if n not in picked), key=lambda name: name != _YEAR)
    names = [name for name in names if has_values(name) or re.match(r"\d", table.texts(name, 1)[0])]
    choices = [tuple(map(table.name_of, spec.date))] if spec.date else []
    for keys in choices or [tuple(names[:count]) for count in _AFTER_KEYS]:
        columns = [name for name in names if name not in keys]
        if len(columns) in _AFTER_KEYS.get(len(keys), ()):
            return keys, columns
    raise InputError(
        f'{table.name}: layout = "across" needs the dates and then {", ".join(map(str, _PARTS))} '
        f"columns of values, but there are {len(names)} in all; list any others in `ignore`"
    )


def _first_months(table: Table, key: str, first_column: str, spec: FileSeries) -> Dates:
    """Return the month in which each row's year begins, counted from 1970."""
    years, are_spans = read_years(table, key)
    named = filter(None, map(month_named, re.findall(r"[^\W\d_]+", first_column)))
    month = spec.year_start or next(named, None)
    if are_spans and not month:
        raise InputError(f"{table.place(key)}: set `year_start` to the month of the first column")
    if (month or 1) > 1 and not are_spans:
        years = row_dates.start_years(years, spec, table.place(key))
    return 12 * (years - 1970) + (month or 1) - 1


def _row_starts(
    table: Table, keys: tuple[str, ...], parts: int, spec: FileSeries, timeline: Timeline
) -> Dates:
    """Return the first day of each row, which is a month if it has 3 or 31 parts, or else a day."""
    is_month = parts in (3, 31)
    choose = firsts_of_months if is_month else None
    dated = row_dates.read_dates(table, attrs.evolve(spec, date=keys), timeline, choose)
    is_year = len(keys) == 1 and len(table.texts(keys[0], 1)[0]) < 5
    if (
        dated is None
        or is_year
        or parts in (12, 36)
        or (is_month and not firsts_of_months([dated[1]]))
    ):
        raise InputError(
            f"{table.name}: {parts} columns are {_PARTS[parts]}, but the dates of the rows do not "
            "fit that; name their dates with `date`, and list any other columns in `ignore`"
        )
    return dated[1]


def _divided(starts: Dates, parts: int) -> Dates:
    """Return the start of each part of the periods that begin at `starts`."""
    if parts == 12:
        return calendar.month_start(calendar.count(starts, "M") + np.arange(parts))
    if parts in (3, 36):
        return calendar.ten_day_start(calendar.ten_day_period(starts) + np.arange(parts))
    return starts.astype("datetime64[s]") + DAY // parts * np.arange(parts)
