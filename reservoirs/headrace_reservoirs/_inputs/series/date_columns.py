"""Find the columns that say which time each row stands for."""

import contextlib
import re
from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np

from headrace import InputError
from headrace_reservoirs._inputs.series import profiles
from headrace_reservoirs._inputs.series.specs import FileSeries
from headrace_reservoirs._inputs.stored import AS_RELEASE_2
from headrace_reservoirs._inputs.tables.cells import is_number
from headrace_reservoirs._inputs.tables.table import Table, normalised
from headrace_reservoirs._inputs.time import date_text
from headrace_reservoirs._inputs.time.timeline import Timeline
from headrace_reservoirs._inputs.time.words import ENDING, month_named, part_named

# A column is judged by most of its first cells, so that one damaged cell is reported as such.
_SAMPLE = 40
COUNTERS = re.compile(r"period|step|time ?step|t|week|day|month")


def date_columns(table: Table, spec: FileSeries, timeline: Timeline) -> tuple[str, ...]:
    """Return the column of dates, or those of year, month and day, if the table has any."""
    if spec.date is not None:
        return tuple(map(table.name_of, spec.date or ()))
    found = [name for name in table.names if _holds_dates(table, name, spec.date_order)]
    year, month, day, count = (named(table, p) for p in ("year", "month", "day", "day of year"))
    if len(found) > 1 or (year and month and day):
        found = [
            name for name in found if part_named(name) != "hour" or not holds_hhmm(table, name)
        ]
    if len(found) > 1:
        raise InputError(
            f"{table.name} has several columns of dates; set `date` to the one at which each row "
            f"starts: {list(map(table.setting, found[:20]))}"
        )
    if found or (year and (month or count)):
        return tuple(found or year + (month + day if month else count))
    for name in () if AS_RELEASE_2.get() else table.names[:20]:
        if mostly(date_text.interval_ends, table.texts(name, 3)):
            return (name,)
    chosen = set(spec.chosen(table))
    others = [name for name in table.names if name not in chosen]
    found = [name for name in others[:20] if _holds_numeric_dates(table, name, spec)]
    if found and len(table.columns) > 1:
        return (found[0],)
    if not table.has_names:
        return _unnamed_parts(table, others, timeline)
    if not (year and timeline.dated and mostly(is_year, table.texts(year[0], _SAMPLE))):
        return ()
    if len(set(table.texts(year[0]))) < len(table):
        raise InputError(
            f"{table.place(year[0])}: a year has several rows; name the column that distinguishes "
            'them, as in date = ["year", "month"] or ["year", "period"], or pick rows with '
            "`where`"
        )
    return tuple(year)


def clock_columns(table: Table, dates: tuple[str, ...]) -> tuple[str, ...]:
    """Return the column of times of day, or those of hours and minutes, for these dates."""
    others = [name for name in table.names[:100] if name not in dates]
    for name in sorted(others, key=lambda name: bool(ENDING.search(normalised(name)))):
        if holds_clock(table, name):
            return (name,)
    if table.has_names:
        hours = [name for name in named(table, "hour") if name not in dates]
        return (*hours, *named(table, "minute")) if hours else ()
    after = table.names[max(map(table.index, dates)) + 1 : -1]
    if after and holds_hhmm(table, after[0]):
        return (after[0],)
    hours = after[:1] if after and _within(table, after[0], 0, 24) else []
    repeats = hours and 2 * len(set(table.texts(hours[0], 8))) <= len(table.rows[:8])
    return tuple(after[:2] if repeats else hours)


def holds_clock(table: Table, column: str) -> bool:
    """Return whether a column holds times of day, or intervals such as "06 - 07"."""

    def is_time(text: str) -> bool:
        return not is_number(text) and date_text.clock_seconds(text) is not None

    return mostly(is_time, table.texts(column, _SAMPLE))


def holds_hhmm(table: Table, column: str) -> bool:
    """Return whether a column holds times such as 0530, perhaps without their leading zeros."""
    texts = set(table.texts(column, 400))
    if not all(re.fullmatch(r"(([01]?\d|2[0-4])?[0-5])?\d", text) for text in texts):
        return False
    return max(map(len, texts)) > 2 and max(map(int, texts)) > 24


def named(table: Table, part: str) -> list[str]:
    """Return the column, if any, that is named for this part of a date and could hold it."""

    def could_be(text: str) -> object:
        return (
            re.match(r"\d\d", text) if part == "year" else text[:1].isdecimal() or month_named(text)
        )

    found = [name for name in table.names if part_named(name) == part]
    # A short name in another language, such as "dia" or "an", may well mean something else.
    found.sort(key=lambda name: normalised(name) != part)
    return [name for name in found if mostly(could_be, table.texts(name, 9))][:1]


def is_year(text: str) -> bool:
    """Return whether `text` is four digits."""
    return len(text) == 4 and text.isdecimal()


def year_column(table: Table, names: list[str]) -> str | None:
    """Return the first of these columns that holds years, by its name or by the months that follow
    it.
    """
    for name in names[:20]:
        if _within(table, name, 1800, 2200):
            month = months_after(table, name)
            is_unknown = month and not (COUNTERS.fullmatch(normalised(month)) and table.has_names)
            if is_unknown or re.search(r"\b(year|yr|wy)\b", normalised(name)):
                return name
    return None


def mostly(test: Callable[[str], object], texts: Iterable[str]) -> bool:
    """Return whether most of the cells that are not empty pass the test."""
    answers = [bool(test(text)) for text in texts if text]
    return 2 * sum(answers) > len(answers)


def _holds_dates(table: Table, column: str, order: str | None) -> bool:
    sample = list(filter(None, table.texts(column, _SAMPLE)))
    if not sample or all(len(text) < 4 for text in sample):
        return False
    if profiles.named_days(sample, order) is not None:
        # "Jul-01" is a month and a year only if no month of that year has a second row.
        months = [date_text.month_and_day(text, order) or (0, 0) for text in sample]
        return all(map(date_text.is_date, sample)) and all(
            a[0] != b[0] for a, b in pairwise(months)
        )
    if mostly(lambda text: not is_number(text) and date_text.is_date(text), sample):
        return True
    # Dates in an unknown spelling must be reported, not skipped.
    name = normalised(table.columns[table.index(column)])
    return bool(re.search(r"\b(date|datetime|timestamp|yyyymm(dd)?)\b", name)) or (
        name in ("time", "month", "day") and all(re.search(r"\d{4}", text) for text in sample)
    )


def _holds_numeric_dates(table: Table, column: str, spec: FileSeries) -> bool:
    """Return whether a column has dates that look like numbers, such as 20110313."""
    sample = table.texts(column, _SAMPLE)
    if spec.date_format:
        with contextlib.suppress(InputError):
            return date_text.parse_dates(sample[:1], spec.dates(table), 2000, str).size > 0
    if not mostly(date_text.is_compact_date, sample):
        return False
    numbers = [int(text) for text in sample if date_text.is_compact_date(text)]
    # Six digits are a month only if they count as months do: 201111, 201112, 201201.
    if numbers[0] < 10**6:
        return 2 * sum(abs(b - a) in (1, 89) for a, b in pairwise(numbers)) >= len(numbers)
    # A station's number may look like a date, but it does not change.
    return len(set(table.texts(column))) > 1


def _whole_numbers(table: Table, column: str) -> list[int]:
    """Return the first cells as whole numbers or numbers of months, with -1 for any other."""
    texts = table.texts(column, _SAMPLE)
    return [int(t) if t.isdecimal() and len(t) < 5 else month_named(t) or -1 for t in texts]


def _within(table: Table, column: str, lowest: int, highest: int) -> bool:
    numbers = _whole_numbers(table, column)
    return 2 * sum(lowest <= number <= highest for number in numbers) > len(numbers)


def _steps(*parts: tuple[list[int], int]) -> list[int]:
    """Return the distance between consecutive rows. Each part is a column and its weight."""
    counts = sum(np.array(numbers) * units for numbers, units in parts)
    return np.abs(np.diff(counts)).tolist() or [1]


def months_after(table: Table, year: str) -> str | None:
    """Return the column after `year`, if it runs as months do."""
    for month in table.names[table.index(year) + 1 :][:1]:
        steps = _steps((_whole_numbers(table, year), 12), (_whole_numbers(table, month), 1))
        if _within(table, month, 1, 12) and 2 * sum(step <= 1 for step in steps) >= len(steps):
            return month
    return None


def _unnamed_parts(table: Table, names: list[str], timeline: Timeline) -> tuple[str, ...]:
    """Find the columns of year, month and day, side by side in a table with no names."""
    year = next((name for name in names[:20] if _within(table, name, 1800, 2200)), None)
    if year is None or len(table.columns) == 1:
        return ()
    at = table.index(year)
    before, after = table.names[max(0, at - 2) : at], table.names[at + 1 : at + 4]
    if len(before) == 2 and all(_within(table, name, 1, 31) for name in before):
        # Only a day can pass 12, and only a month has a name.
        for month, day in (before, before[::-1]):
            if month_named(table.texts(month, 1)[0]) or max(_whole_numbers(table, day)) > 12:
                return year, month, day
        raise InputError(
            f"{table.name}: these could be days and months in either order; give the columns of "
            f"year, month and day, as in date = [{at + 1}, {at}, {at - 1}]"
        )
    if len(after) > 1 and months_after(table, year):
        has_days = 0 in _steps((_whole_numbers(table, after[0]), 1)) or set(
            _whole_numbers(table, after[1])
        ) == {1}
        has_days = has_days and len(after) > 2 and _within(table, after[1], 1, 31)
        return year, *after[: 2 if has_days else 1]
    steps = _steps((_whole_numbers(table, year), 1))
    return (year,) if timeline.dated and at == 0 and 2 * steps.count(1) > len(steps) else ()
