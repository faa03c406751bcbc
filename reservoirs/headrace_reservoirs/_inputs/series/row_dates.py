"""Work out which time each row of a table stands for."""

import re
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from headrace import InputError
from headrace_reservoirs._inputs.series import profiles
from headrace_reservoirs._inputs.series.specs import FileSeries
from headrace_reservoirs._inputs.tables.cells import is_number
from headrace_reservoirs._inputs.tables.table import Table, fold
from headrace_reservoirs._inputs.time import calendar
from headrace_reservoirs._inputs.time.calendar import Dates, Floats, Integers, month_named
from headrace_reservoirs._inputs.time.date_text import assemble, is_date, month_and_day, parse_dates
from headrace_reservoirs._inputs.time.timeline import Timeline

_PARTS = ("year|yr|yyyy", "month|mon|mo|mm", "day|dy|dd")
_MONTH_KEYS = {f"{month:0{width}}" for month in range(1, 13) for width in (1, 2)}
_ANYWAY = "or set date = false to take the rows as they stand"
_COUNTERS = "period|step|time ?step|t|week|day|month"


def date_columns(table: Table, spec: FileSeries, timeline: Timeline) -> tuple[str, ...]:
    """The column of dates, or those of year, month and day; none if the table has no dates."""
    if spec.date is not None:
        return spec.date or ()
    found = [
        name for i, name in enumerate(table.columns) if _holds_dates(table, i, spec.date_order)
    ]
    if len(found) > 1:
        raise InputError(f"{table.name} has several columns of dates; set `date` to one of {found}")
    year, month, day = (_named(table, part) for part in _PARTS)
    if found or (year and month):
        return tuple(found or year + month + day)
    if not (year and timeline.dated and all(map(_is_year, table.texts(year[0])))):
        return ()
    if len(set(table.texts(year[0]))) < len(table):
        raise InputError(
            f"{table.place(year[0])}: a year has several rows; name what tells them apart, as in "
            'date = ["year", "month"] or ["year", "period"], or pick rows with `where`'
        )
    return tuple(year)


def read_dates(
    table: Table, columns: tuple[str, ...], spec: FileSeries, timeline: Timeline
) -> Dates:
    texts, place = table.texts(columns[0]), partial(table.place, columns[0])
    if len(columns) == 1 and (spec.date_format or not all(map(_is_year, texts))):
        near_year = timeline.start.year if timeline.dated else 2000
        return parse_dates(texts, spec.dates, near_year, place)
    years = _integers(table, columns[0], 1, 9999)
    ones = np.ones_like(years)
    if len(columns) == 1:
        if spec.year_start is None and timeline.first_month != 1:
            raise InputError(
                f"{table.place(columns[0])}: these could be calendar or water years; "
                "set `year_start` to the month in which each stated year begins"
            )
        return assemble(years, ones * (spec.year_start or 1), ones)
    if len(columns) == 2 and re.search(r"period|de[ck]ad|(ten|10).day", fold(columns[1])):
        periods = _integers(table, columns[1], 1, 36) - 1 + 3 * ((spec.year_start or 1) - 1)
        return calendar.ten_day_start(36 * (years - 1970) + periods)
    days = _integers(table, columns[2], 1, 31) if len(columns) == 3 else ones
    months = _integers(table, columns[1], 1, 12)
    if ((np.diff(years) == 0) & (np.diff(months) == -11)).any():
        # January follows December of the same year, so these are water years.
        opening = months[(np.diff(years, prepend=years[0]) != 0).argmax()]
        years = _start_years(years, spec, table.place(columns[0])) + (months < opening)
    dates = assemble(years, months, days)
    if np.isnat(dates).any():
        row = int(np.isnat(dates).argmax())
        raise InputError(f"{table.place(columns[-1], row)}: the month has no such day; correct it")
    return dates


def check_row_per_step(table: Table, spec: FileSeries, timeline: Timeline) -> None:
    """Refuse to take a table row by row if it shows that its rows are not the steps."""
    if len(table) != len(timeline):
        remedy = ', name the dates with `date`, or set repeat = "yearly"' if timeline.dated else ""
        raise InputError(
            f"{table.name} has {len(table)} rows for {len(timeline)} steps; "
            f"give one row for each step{remedy}"
        )
    if spec.date is False:
        return
    key = profiles.key_column(table, spec.date_order)
    agrees = _in_own_step(table, key, spec.date_order, timeline) if key and timeline.dated else None
    if key and agrees is not None and not agrees.all():
        row = int(agrees.argmin())
        raise InputError(
            f"{table.place(key, row)}: {table.texts(key)[row]!r} is not in the step that starts on "
            f'{timeline.labels[row]}; set repeat = "yearly" to go by month and day, {_ANYWAY}'
        )
    for column in _named(table, _COUNTERS):
        if agrees is None and all(text.isdecimal() for text in table.texts(column)):
            counts = table.numbers(column)
            follows = (np.diff(counts) == 1) | ((counts[:-1] == counts.max()) & (counts[1:] == 1))
            if not follows.all():
                raise InputError(
                    f"{table.place(column, int(follows.argmin()) + 1)}: the count does not go up "
                    f"by one; put the rows in order, {_ANYWAY}"
                )


def _in_own_step(
    table: Table, column: str, order: str | None, timeline: Timeline
) -> NDArray[np.bool_] | None:
    """Whether each row's month, or month and day, is that of its step; None if it gives neither."""
    keys = table.texts(column)
    if all(map(month_named, keys)) or ("month" in fold(column) and set(keys) <= _MONTH_KEYS):
        return _integers(table, column, 1, 12) == timeline.month
    if (stated := profiles.named_days(keys, order)) is None:
        return None
    starts = calendar.position_of(timeline.edges)
    return (stated - starts[:-1]) % 365 < np.maximum(np.diff(starts) % 365, 0.5)


def month_columns(table: Table) -> dict[str, int]:
    """The twelve columns of a year-by-month table, with their months; or else nothing."""
    months = {
        name: month
        for name in table.columns
        if (month := int(name) if name in _MONTH_KEYS else month_named(name))
    }
    return months if sorted(months.values()) == list(range(1, 13)) else {}


def year_by_month(table: Table, spec: FileSeries) -> tuple[Dates, Floats]:
    """The date and value of every cell, row after row."""
    columns = month_columns(table)
    if not columns or len(table.columns) < 13:
        raise InputError(f"{table.name}: a year-by-month table needs columns Year and Jan to Dec")
    others = [name for name in table.columns if name not in columns]
    label = (spec.date or [name for name in others if "year" in fold(name)] or others)[0]
    months = np.array(list(columns.values()))
    spans = [
        re.fullmatch(r"(\d{4}) ?[-/\N{EN DASH}] ?\d{2,4}", text) for text in table.texts(label)
    ]
    if all(spans):
        years = np.array([int(span[1]) for span in spans if span])
    else:
        years = _integers(table, label, 1, 9999)
    if months[0] != 1 and (np.diff(months) % 12 == 1).all():
        years = years if all(spans) else _start_years(years, spec, table.place(label))
        months = months[0] + np.arange(12)
    dates = calendar.month_start((12 * (years[:, None] - 1970) + months - 1).ravel())
    return dates, np.column_stack([table.numbers(name) for name in columns]).ravel()


def _start_years(labels: Integers, spec: FileSeries, place: str) -> Integers:
    if spec.year_label is None:
        raise InputError(
            f"{place}: each year here runs across two calendar years; "
            'set year_label = "start" or "end" to say which one it is named for'
        )
    return labels - (spec.year_label == "end")


def _holds_dates(table: Table, index: int, order: str | None) -> bool:
    sample = [cells[index] for _, cells in table.rows[:40] if index < len(cells) and cells[index]]
    if not sample or all(len(text) < 4 for text in sample):
        return False
    if profiles.named_days(sample, order) is not None:
        # "Jul-01" is a month and a year only if no month of that year has a second row.
        months = [month_and_day(text, order) or (0, 0) for text in sample]
        return all(map(is_date, sample)) and all(a[0] != b[0] for a, b in pairwise(months))
    if 2 * sum(is_date(text) and not is_number(text) for text in sample) > len(sample):
        return True
    # Dates in an unknown spelling must be reported, not passed over.
    name = fold(table.columns[index])
    return bool(re.search(r"\b(date|datetime|timestamp|yyyymm(dd)?)\b", name)) or (
        name in ("time", "month", "day") and all(re.search(r"\d{4}", text) for text in sample)
    )


def _named(table: Table, pattern: str) -> list[str]:
    return [name for name in table.columns if re.fullmatch(pattern, fold(name))][:1]


def _is_year(text: str) -> bool:
    return len(text) == 4 and text.isdecimal()


def _integers(table: Table, column: str, lowest: int, highest: int) -> Integers:
    numbers = []
    for row, text in enumerate(table.texts(column)):
        whole = re.fullmatch(r"(\d{1,4})(\.0*)?", text)
        number = int(whole[1]) if whole else month_named(text) if highest == 12 else None
        if number is None or not lowest <= number <= highest:
            raise InputError(
                f"{table.place(column, row)}: {text!r} is not part of a date; "
                f"write a whole number from {lowest} to {highest}"
            )
        numbers.append(number)
    return np.array(numbers)
