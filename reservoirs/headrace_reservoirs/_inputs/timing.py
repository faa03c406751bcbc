"""Work out which time each row of a table stands for."""

import re
from functools import partial
from itertools import pairwise

import numpy as np

from headrace import InputError
from headrace_reservoirs._inputs import calendar, yearly
from headrace_reservoirs._inputs.calendar import Dates, Floats, Integers, month_named
from headrace_reservoirs._inputs.cells import is_number
from headrace_reservoirs._inputs.dates import assemble, is_date, month_and_day, parse_dates
from headrace_reservoirs._inputs.specs import FileSeries
from headrace_reservoirs._inputs.table import Table, fold
from headrace_reservoirs._inputs.timeline import Timeline

_PARTS = ("year|yr|yyyy", "month|mon|mo|mm", "day|dy|dd")
_MONTH_KEYS = {f"{month:0{width}}" for month in range(1, 13) for width in (1, 2)}
_COUNTERS = "period|step|time ?step|t|week|day|month"


def date_columns(table: Table, spec: FileSeries) -> tuple[str, ...]:
    """The column of dates, or those of year, month and day; none if the table has no dates."""
    if spec.date is not None:
        return spec.date or ()
    found = [
        name for i, name in enumerate(table.columns) if _holds_dates(table, i, spec.date_order)
    ]
    if len(found) > 1:
        raise InputError(f"{table.name} has several columns of dates; set `date` to one of {found}")
    year, month, day = (_named(table, part) for part in _PARTS)
    return tuple(found or (year + month + day if year and month else year))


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
    dates = assemble(years, _integers(table, columns[1], 1, 12), days)
    for row in np.flatnonzero(np.isnat(dates))[:1].tolist():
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
    anyway = "or set date = false to take the rows as they stand"
    counters = _named(table, _COUNTERS)
    if timeline.dated and (key := yearly.key_column(table, spec.date_order)):
        keys = table.texts(key)
        stated = yearly.named_days(keys, spec.date_order)
        if stated is None and re.search(r"\bmonth\b", fold(key)) and set(keys) <= _MONTH_KEYS:
            stated = calendar.position([int(month) for month in keys], 1)
        if stated is not None:
            counters = []
            starts = calendar.position_of(timeline.edges)
            for row in np.flatnonzero((stated - starts[:-1]) % 365 >= np.diff(starts) % 365)[:1]:
                raise InputError(
                    f"{table.place(key, row)}: {keys[row]!r} is not in the step that starts on "
                    f'{timeline.labels[row]}; set repeat = "yearly" to go by month and day, {anyway}'
                )
    for column in counters[:1]:
        if all(text.isdecimal() for text in table.texts(column)):
            for row in np.flatnonzero(np.diff(table.numbers(column)) != 1)[:1]:
                raise InputError(
                    f"{table.place(column, row + 1)}: the count does not go up by one; "
                    f"put the rows in order, {anyway}"
                )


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
        if not all(spans) and spec.year_label is None:
            raise InputError(
                f"{table.place(label)}: each row runs across two calendar years; "
                'set year_label = "start" or "end" to say which one it is named for'
            )
        years = years - (spec.year_label == "end" and not all(spans))
        months = months[0] + np.arange(12)
    dates = calendar.month_start((12 * (years[:, None] - 1970) + months - 1).ravel())
    return dates, np.column_stack([table.numbers(name) for name in columns]).ravel()


def _holds_dates(table: Table, index: int, order: str | None) -> bool:
    sample = [cells[index] for _, cells in table.rows[:40] if index < len(cells) and cells[index]]
    if not sample or all(len(text) < 4 for text in sample):
        return False
    if yearly.named_days(sample, order) is not None:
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
