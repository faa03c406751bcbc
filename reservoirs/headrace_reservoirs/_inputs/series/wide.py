"""This module reads tables with a column for each month of a year, or each day of a month."""

import re
from collections import defaultdict
from typing import NamedTuple

import attrs
import numpy as np

from headrace import InputError
from headrace_reservoirs._inputs.series import row_dates
from headrace_reservoirs._inputs.series.date_columns import mostly
from headrace_reservoirs._inputs.series.specs import FileSeries
from headrace_reservoirs._inputs.tables.cells import Kind, kind_of
from headrace_reservoirs._inputs.tables.shape import STATISTIC
from headrace_reservoirs._inputs.tables.table import Table, is_short_for, normalised
from headrace_reservoirs._inputs.time import calendar, date_text
from headrace_reservoirs._inputs.time.calendar import Dates, Floats, Integers
from headrace_reservoirs._inputs.time.timeline import Timeline
from headrace_reservoirs._inputs.time.words import month_named, part_named

MONTH_KEYS = {f"{month:0{width}}" for month in range(1, 13) for width in (1, 2)}
_YEARS = re.compile(r"(\d{4})( ?[-/\N{EN DASH}] ?\d{2,4})?")


class WideSeries(NamedTuple):
    """This has the date, value and row of every cell in `columns`. `keys` date the rows."""

    columns: list[str]
    keys: tuple[str, ...]
    dates: Dates
    values: Floats
    rows: Integers

    @property
    def title(self) -> str:
        """Return one name for all the columns."""
        return f"{self.columns[0]} to {self.columns[-1]}"


def read_wide(table: Table, spec: FileSeries, timeline: Timeline) -> WideSeries | None:
    """Return the one series of a wide table; None if this is no such table, or a column is asked
    for.
    """
    if spec.layout == "year-by-month":
        return _year_by_month(table, spec)
    if spec.layout == "month-by-day":
        return _month_by_day(table, _day_columns(table, spec), spec, timeline)
    is_column = spec.column and (isinstance(spec.column, int) or table.has(spec.column))
    if is_column or spec.columns or spec.layout == "columns":
        return None
    days = _day_columns(table, spec)
    if not (days or (_month_columns(table) and not spec.column)) or spec.step:
        return None
    # Numbered columns beside a full date are members of an ensemble, and not months or days.
    for name in table.names[:3]:
        texts = table.texts(name, 9)
        if mostly(_YEARS.fullmatch, texts):
            break
        if all(map(date_text.is_date, texts)) and not (days and _are_firsts(texts)):
            return None
    return _month_by_day(table, days, spec, timeline) if days else _year_by_month(table, spec)


def _are_firsts(dates: list[str]) -> bool:
    """Return whether most of these dates are the first of a month, in either order of the parts."""
    found = ([date_text.date_within(text, order) for text in dates] for order in ("dmy", "mdy"))
    return any(2 * sum(day[2] == 1 for day in days if day) > len(dates) for days in found)


def _month_columns(table: Table) -> dict[str, int]:
    months = {
        name: month
        for name in table.columns
        if (month := int(name) if name in MONTH_KEYS else month_named(name))
    }
    return months if sorted(months.values()) == list(range(1, 13)) else {}


def _year_by_month(table: Table, spec: FileSeries) -> WideSeries:
    columns = _month_columns(table)
    others = [name for name in table.names if name not in columns]
    if not others or not (columns or (not table.has_names and len(others) > 12)):
        raise InputError(f"{table.name}: a year-by-month table needs columns Year and Jan to Dec")
    years_named = [
        name for name in others if "year" in normalised(name) or part_named(name) == "year"
    ]
    with_years = [name for name in others if mostly(_YEARS.fullmatch, table.texts(name, 9))]
    label = table.name_of((spec.date or years_named or with_years or others)[0])
    totals = [row for row, text in enumerate(table.texts(label)) if STATISTIC.match(text)]
    table.remarks.extend(f"skipped line {table.rows[row].line}, a summary" for row in totals)
    rows = np.delete(np.arange(len(table)), totals)
    table = attrs.evolve(table, rows=[table.rows[row] for row in rows])
    if not len(table):
        raise InputError(f"{table.place(label)} has no years; name their column with `date`")
    if not columns:
        unnamed = table.names[table.index(label) + 1 :]
        columns = {
            name: (n + (spec.year_start or 1) - 1) % 12 + 1 for n, name in enumerate(unnamed[:12])
        }
    months = np.array(list(columns.values()))
    years, are_spans = read_years(table, label)
    # A yearbook has a row for each day, and no day 31 in February.
    february = list(columns)[months.tolist().index(2)]
    if (
        31 in years
        and 32 not in years
        and kind_of(table.texts(february)[years.tolist().index(31)]) is Kind.GAP
    ):
        raise InputError(
            f"{table.place(label)} has days, and not years; put the year on a line of its own "
            'above them, and set layout = "across"'
        )
    if months[0] != 1 and (np.diff(months) % 12 == 1).all():
        years = years if are_spans else row_dates.start_years(years, spec, table.place(label))
        months = months[0] + np.arange(len(months))
    dates = calendar.month_start((12 * (years[:, None] - 1970) + months - 1).ravel())
    values = np.column_stack([table.numbers(name) for name in columns]).ravel()
    return WideSeries(list(columns), (label,), dates, values, np.repeat(rows, len(months)))


def read_years(table: Table, column: str) -> tuple[Integers, bool]:
    """Return a column's years, and whether they are the first of two, as in "2001-02"."""
    spans = [_YEARS.fullmatch(text) for text in table.texts(column)]
    if all(span and span[2] for span in spans):
        return np.array([int(span[1]) for span in spans if span]), True
    return row_dates.integers(table, column, 1, 9999), False


def _day_columns(table: Table, spec: FileSeries) -> list[str]:
    """Return the names that differ only in a number from 1 to 31, such as Flow01 to Flow31."""
    if not table.has_names:
        return table.names[-31:] if spec.layout and len(table.columns) > 31 else []
    families: dict[str, dict[int, str]] = defaultdict(dict)
    for name in table.names:
        if parts := re.fullmatch(r"(\D*)(\d+)(.*)", normalised(name)):
            families[parts[1].strip() + parts[3]][int(parts[2][:9])] = name
    stems = sorted(
        (stem for stem, days in families.items() if sorted(days) == [*range(1, 32)]), key=len
    )
    if spec.column is not None:
        stems = [stem for stem in stems if stem == normalised(str(spec.column))] or [
            stem for stem in stems if is_short_for(str(spec.column), stem)
        ]
        if len(stems) > 1:
            raise InputError(f"{table.name}: set `column` to one of {stems}")
    # Flow01Status or FLOW_SYMBOL1 is a flag for Flow01.
    elif not all(stem.startswith(stems[0]) for stem in stems):
        raise InputError(f"{table.name} has several sets of days; set `column` to one of {stems}")
    return [families[stems[0]][day] for day in range(1, 32)] if stems else []


def _month_by_day(
    table: Table, columns: list[str], spec: FileSeries, timeline: Timeline
) -> WideSeries:
    if not columns:
        raise InputError(f"{table.name}: a month-by-day table needs 31 columns, numbered from 1")
    # Rows are months here, so of 01/02/2011 and the like only the order that says so is right.
    dated = row_dates.read_dates(table, attrs.evolve(spec, column=None), timeline, firsts_of_months)
    if dated is None or (calendar.day_of(dated[1]) > 1).any():
        raise InputError(
            f"{table.name}: with a column for each day, each row needs its year and month, or the "
            "date of the 1st; name them with `date`, or choose one `column`"
        )
    months = calendar.count(dated[1], "M")[:, None]
    return cells_on_days(table, columns, dated[0], months, np.arange(1, 32))


def cells_on_days(
    table: Table, columns: list[str], keys: tuple[str, ...], months: Integers, days: Integers
) -> WideSeries:
    """Date each cell by its month and day, and leave out those for which there is no such day."""
    values = np.column_stack([table.numbers(name) for name in columns])
    dates = calendar.month_start(months) + (days - 1)
    real = calendar.count(dates, "M") == months
    # Some agencies pad short months with zeros.
    for row, column in np.argwhere(~real & (np.nan_to_num(values) != 0))[:1].tolist():
        raise InputError(
            f"{table.place(columns[column], row)}: that month has no day "
            f"{np.broadcast_to(days, real.shape)[row, column]}; empty the cell, or choose a "
            "`column` if these are not days"
        )
    return WideSeries(columns, keys, dates[real], values[real], np.nonzero(real)[0])


def firsts_of_months(readings: list[Dates]) -> list[Dates]:
    """Return those interpretations of a column of dates in which each is the first of a month."""
    return [dates for dates in readings if (calendar.day_of(dates) == 1).all()]
