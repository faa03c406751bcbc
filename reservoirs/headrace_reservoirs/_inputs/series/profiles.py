"""This module reads patterns that repeat every year, by month and day."""

import re

import attrs
import numpy as np

from headrace import InputError
from headrace_reservoirs._inputs.series.record import Record
from headrace_reservoirs._inputs.tables.grid import TableRow
from headrace_reservoirs._inputs.tables.table import Table, normalised
from headrace_reservoirs._inputs.time import calendar
from headrace_reservoirs._inputs.time.calendar import Floats
from headrace_reservoirs._inputs.time.date_text import month_and_day
from headrace_reservoirs._inputs.time.timeline import Timeline
from headrace_reservoirs._inputs.time.words import month_named, part_named

MONTH_STARTS = calendar.position(np.arange(1, 13), 1)
_TEN_DAY_STARTS = (MONTH_STARTS[:, None] + [0, 10, 20]).ravel()
_LEAP_DAY = float(calendar.position(2, 29))
_DAYS = np.arange(365.0)


@attrs.frozen(eq=False)
class Pattern:
    """A pattern has days of the year, counted as in `calendar.position`.

    Its `shape` is "periods" if each day starts a period of constant value, "points" if the values
    are interpolated between the days, and "days" if every day has a value.
    """

    positions: Floats
    shape: str = "periods"

    def repeat(self, values: Floats, timeline: Timeline) -> Record:
        """Repeat the `values`, one for each position, in every year that the steps touch."""
        # A margin of over a month keeps the first and last periods whole.
        first, last = timeline.edges[[0, -1]].astype("datetime64[D]")
        days = np.arange(first - 40, last + 40)
        positions = calendar.position_of(days)
        if self.shape != "periods":
            daily = np.interp(positions[:-1], self.positions, values, period=365)
            return Record(daily, days, interpolated=self.shape == "points")
        order = np.argsort(self.positions)
        rows = order[np.searchsorted(self.positions[order], positions, "right") - 1]
        turns = np.flatnonzero(np.diff(rows)) + 1
        return Record(values[rows[turns[:-1]]], days[turns])


def named_days(keys: list[str], order: str | None = None) -> Floats | None:
    """Return the positions of month names, or of months and days; None unless all keys are such."""
    days = []
    for key in keys:
        day = (month, 1) if (month := month_named(key)) else month_and_day(key, order)
        if day is None:
            return None
        days.append(day)
    return calendar.position(*np.transpose(days))


def key_column(table: Table, order: str | None) -> str | None:
    """Return the column that places rows in the year: by name of day if any, or else by number."""
    for column in table.names:
        if named_days(table.texts(column, 1), order) is not None:
            keys = table.texts(column)
            # A flag such as "out" or "set" is a month in Portuguese.
            is_flag = len(set(keys)) == 1 and keys[0].lower() in ("out", "set", "gen", "des", "ago")
            if named_days(keys, order) is not None and not is_flag:
                return column
    words = r"(?<!per )(?<!/)\b(month|day|doy|dowy|week|period|dekad|date)\b"
    found = [name for name in table.names if re.search(words, normalised(name))]
    first = table.names[0]
    if not found and len(table.columns) > 1 and len(table) in (12, 36, 52, 365, 366):
        counts = sorted(int(text) for text in table.texts(first) if re.fullmatch(r"\d{1,3}", text))
        may_be_key = not table.has_names or part_named(first) in ("month", "day")
        return first if may_be_key and counts == list(range(1, len(table) + 1)) else None
    return found[0] if found else None


def bare_months(
    year_start: int | None, timeline: Timeline, place: str
) -> tuple[Pattern, list[str]]:
    """Return the pattern of twelve rows that have no key, and a name for each."""
    months = np.roll(np.arange(12), 1 - (year_start or _year_start("", timeline, place)))
    return Pattern(MONTH_STARTS[months]), [f"month {month + 1}" for month in months]


def join_month_and_day(table: Table, month: str, day: str) -> Table:
    """Return a table whose one column, named as `day` is, holds month and day together."""
    pairs = zip(table.rows, table.texts(month), table.texts(day), strict=True)
    rows = [TableRow(row.line, ["-".join(parts)]) for row, *parts in pairs]
    return attrs.evolve(table, columns=[day], rows=rows, header_line=0)


def read_pattern(
    table: Table, column: str, order: str | None, year_start: int | None, timeline: Timeline
) -> Pattern:
    """Return where in the year each row lies, by its key in `column`."""
    keys = table.texts(column)
    if len(set(keys)) < len(keys):
        firsts = {key: row for row, key in reversed(list(enumerate(keys)))}
        row = next(row for row, key in enumerate(keys) if firsts[key] < row)
        raise InputError(
            f"{table.place(column, row)}: {keys[row]!r} comes a second time; "
            "a yearly pattern has one row for each time of year"
        )
    if (positions := named_days(keys, order)) is not None:
        return _by_name(positions, all(map(month_named, keys)), table.place(column))
    for row, key in enumerate(keys):
        if not re.fullmatch(r"\d{1,3}(\.0*)?", key):
            if month_named(key) or month_and_day(key, order):
                continue
            raise InputError(
                f"{table.place(column, row)}: {key!r} is not a time of year; write a month, a "
                'number or MM-DD, or set date_order = "dmy" for DD-MM'
            )
    name, place = normalised(column), table.place(column)
    year_start = year_start or _year_start(name, timeline, place)
    return _by_number(table.numbers(column), name, year_start, place)


def _year_start(name: str, timeline: Timeline, place: str) -> int:
    """Return the month from which the column `name` counts."""
    if re.search(r"\b(water|wy|dowy|hydro)", name):
        # That a study happens to start in March says nothing of the file's water year.
        if timeline.water_year_start or timeline.first_month == 10:
            return timeline.first_month
    elif (
        timeline.first_month == 1
        or part_named(name) == "month"
        or re.search(r"\b(month|calendar|julian|doy|of year)\b", name)
    ):
        return 1
    raise InputError(
        f"{place}: it is not clear in which month the numbering begins; set year_start = 1 for "
        "January, 10 for October, and so on"
    )


def _by_name(positions: Floats, months: bool, place: str) -> Pattern:
    if len(np.unique(positions)) < len(positions):
        raise InputError(f"{place}: two rows name the same day; remove one")
    for starts, shape in ((MONTH_STARTS, "periods"), (_TEN_DAY_STARTS, "periods"), (_DAYS, "days")):
        absent = np.setdiff1d(starts, positions)
        if np.isin(positions, [*starts, _LEAP_DAY]).all():
            if not len(absent):
                return Pattern(positions, shape)
            # A nearly full table has lost a row; it is not a sparse one.
            if months or len(absent) < len(starts) / 10:
                day = str(np.datetime64("2001-01-01") + int(absent[0]))[5:]
                raise InputError(f"{place}: no row for {day}; add it to complete the year")
    weekly = len(positions) == 52 and np.median(np.diff(np.sort(positions))) == 7
    return Pattern(positions, "periods" if weekly else "points")


def _by_number(numbers: Floats, name: str, year_start: int, place: str) -> Pattern:
    origin = MONTH_STARTS[year_start - 1]
    if not re.search(r"\b(days?|doy|dowy|julian)\b", name) or re.search(r"(ten|10).day", name):
        starts = {
            12: np.roll(MONTH_STARTS, 1 - year_start),
            36: np.roll(_TEN_DAY_STARTS, 3 * (1 - year_start)),
            52: (origin + 7 * np.arange(52)) % 365,
        }.get(len(numbers))
        if starts is not None and set(numbers) == set(range(1, len(numbers) + 1)):
            return Pattern(starts[numbers.astype(int) - 1])
        if len(numbers) not in (365, 366):
            raise InputError(
                f"{place}: {len(numbers)} rows numbered {numbers.min():g} to {numbers.max():g} are "
                "not a year; number 12 months, 36 ten-day periods or 52 weeks from 1, or use days"
            )
    days = numbers - (0 if numbers.min() == 0 or "from 0" in name else 1)
    if not days.max() <= 366:
        raise InputError(f"{place}: the year has no day {numbers.max():g}; correct it")
    if len(days) == 366 and days.max() == 365:
        leap_year = np.sort(np.append(_DAYS, _LEAP_DAY))
        return Pattern(
            np.roll(leap_year, -np.searchsorted(leap_year, origin))[days.astype(int)], "days"
        )
    positions = (origin + days) % 365
    # A last point that closes the year would otherwise land among the first ones.
    closing = days >= days.min() + 365
    positions[closing] = (origin + days.min() - (days.max() + 1 - days[closing]) / 1e6) % 365
    if len(days) > 330 and len(absent := np.setdiff1d(_DAYS, days)):
        day = absent[0] + (numbers - days)[0]
        raise InputError(f"{place}: no row for day {day:g}; add it to complete the year")
    return Pattern(positions, "days" if len(days) >= 365 else "points")
