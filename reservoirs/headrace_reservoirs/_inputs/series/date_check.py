"""This is the general check of dates: say so if any column contradicts the times taken.

Each row has been given a span of time, by its date or else by its place in the table. Every other
column that looks like dates or times is compared with those spans. If the rows have no dates, a
column that looks like dates but cannot be compared is reported as well.
"""

import datetime
import re
import warnings
from collections.abc import Callable, Sequence
from typing import TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from headrace import InputError
from headrace_reservoirs._inputs.series import profiles
from headrace_reservoirs._inputs.series.date_columns import (
    COUNTERS,
    holds_clock,
    months_after,
    mostly,
    year_column,
)
from headrace_reservoirs._inputs.series.specs import FileSeries
from headrace_reservoirs._inputs.tables.cells import is_number
from headrace_reservoirs._inputs.tables.table import Table, normalised
from headrace_reservoirs._inputs.time import calendar, date_text
from headrace_reservoirs._inputs.time.calendar import DAY, HOUR, Dates, Floats, show
from headrace_reservoirs._inputs.time.timeline import Timeline
from headrace_reservoirs._inputs.time.words import ENDING, WATER_YEAR, month_named, part_named
from headrace_reservoirs._inputs.units import dimensions_named
from headrace_reservoirs._tolerances import STEP_LENGTH
from headrace_reservoirs._wording import counted

# For each row, this says whether a column's cell disagrees with the row's span of time.
_Misfits: TypeAlias = NDArray[np.bool_]

_SAMPLE = 40
_ANYWAY = "or set date = false to take the rows in their order"
_YEAR = re.compile(r"(?<!\d)(?:18|19|20|21)\d\d(?!\d)")
_YEAR_OR_TIME = re.compile(rf"{_YEAR.pattern}|\d:\d\d")
_TIME_NAME = re.compile(r"date|time|datum|fecha|\bday\b|serial|year|jd|julian", re.IGNORECASE)
_CLOCK = re.compile(r"[ T]\d\d:\d\d")
# .NET services write milliseconds from 1970 so.
_JSON_DATE = re.compile(r"/Date\((\d+)[-+\d]*\)/")
_ORDERS = ("dmy", "mdy", "ymd")
# A column with such a name says when a row was written, and not which time it is about.
_BOOKKEEPING = re.compile(r"modif|updat|creat|issu|publi|retriev|approv|edit|revis|export|refer")


def check_row_per_step(table: Table, spec: FileSeries, timeline: Timeline) -> None:
    """Refuse to take a table row by row if it shows that its rows are not the study's steps."""
    if len(table) != len(timeline):
        remedy = ', set repeat = "yearly"' if timeline.dated and len(table) <= 366 else ""
        remedy += (
            f", name the dates with `date`, {date_text.OTHER_LAYOUTS}" if timeline.dated else ""
        )
        if not table.has_names and len(table) == len(timeline) + 1:
            remedy = f", or set header = {table.rows[0].line} if the first row is names"
        raise InputError(
            f"{table.name} has {counted(len(table), 'row')} for {counted(len(timeline), 'step')}; "
            f"give one row for each step{remedy}"
        )
    if spec.date is False:
        return
    key = profiles.key_column(table, spec.date_order)
    compared = []
    if timeline.dated:
        edges = timeline.edges.astype("datetime64[s]")
        check = TimeCheck(
            table, spec, (), spec.chosen(table), edges[:-1], edges[1:], is_dated=False
        )
        compared = check.run()
    for column in [name for name in table.names if COUNTERS.fullmatch(normalised(name))][:1]:
        if key not in compared and all(text.isdecimal() for text in table.texts(column)):
            counts = table.numbers(column)
            follows = (np.diff(counts) == 1) | ((counts[:-1] == counts.max()) & (counts[1:] == 1))
            if not follows.all():
                raise InputError(
                    f"{table.place(column, int(follows.argmin()) + 1)}: the count does not go up "
                    f"by one; put the rows in order, {_ANYWAY}"
                )


@attrs.frozen(eq=False)
class TimeCheck:
    """This compares a table's columns with the span of each row, from `starts` to `ends`.

    The table `is_dated` if the spans came from its columns `keys`, and not from the study's steps.
    The columns of `values` are those being read.
    """

    table: Table
    spec: FileSeries
    keys: Sequence[str]
    values: Sequence[str]
    starts: Dates
    ends: Dates
    is_dated: bool = True

    def run(self) -> list[str]:
        """Report each column that disagrees, and return those that were compared."""
        table, values, compared = self.table, self.values, []
        skipped = {*values, *self.keys, *table.labels, *map(table.name_of, self.spec.where)}
        parts = {name: _part_named(name) for name in table.names if name not in skipped}
        # A table with no dates is refused for a wrong year, or for a wrong month or day as a key.
        year = None if self.is_dated else year_column(table, list(parts))
        key = None if self.is_dated else profiles.key_column(table, self.spec.date_order)
        if year:
            following = table.names[table.index(year) + 1 :] if months_after(table, year) else []
            parts[year] = "year"
            for name, part in zip(following, ("month", "day"), strict=False):
                parts |= {name: parts[name] or part} if name in parts else {}
        if key in parts and "month" in normalised(key):
            parts[key] = "month"
        for name, role in parts.items():
            misfits = self._misfits(name, role, is_key=name in (year, key))
            if misfits is not None:
                compared.append(name)
                if misfits.any():
                    days = profiles.named_days(table.texts(name), self.spec.date_order)
                    is_sure = name == year or (
                        name == key and (role == "month" or days is not None)
                    )
                    self._report(name, int(misfits.argmax()), is_sure)
        return compared

    def _misfits(self, name: str, part: str | None, *, is_key: bool) -> _Misfits | None:
        """Compare a column as whichever kind of time it looks like. Return None if it is none."""
        first = self.table.texts(name, _SAMPLE)
        sample = list(filter(None, first))
        if 2 * len(sample) <= len(first):
            return None
        if self._is_other_month(name):
            return self._months(self._parsed(name, _number))
        if not self.is_dated and self._follows_day_and_month(name):
            return self._years(name)
        # What never changes is a label, such as a forecast's date of issue, unless it is named so.
        is_one_day = self.ends.max() - self.starts.min() <= np.timedelta64(1, "D")
        is_constant = len(set(sample)) == 1 == len(set(self.table.texts(name)))
        if is_constant and not (is_key or part or (is_one_day and len(sample[0]) > 7)):
            return None
        if mostly(lambda text: is_number(text) or _JSON_DATE.fullmatch(text), sample):
            return self._parts(name, part, sample) if part else self._stamps(name, sample)
        if all(map(month_named, sample)):
            return self._months(self._parsed(name, month_named))
        if all(self._position(text) is not None for text in sample):
            positions = self._parsed(name, self._position)
            # Beside dates, "2/12" is a fraction or a range unless it moves on as the rows do.
            moves = np.abs((np.diff(positions) + 183) % 365 - 183)
            if self.is_dated and 2 * np.sum(moves > self._lengths.max() / DAY + 1) > len(moves):
                return None
            return self._days_of_year(positions, slack=0 if is_key else 1)
        if holds_clock(self.table, name):
            return self._clocks(self._parsed(name, date_text.clock_seconds))
        # A code such as "S-110601" is a date only if the rows then follow each other as steps do.
        spaced = [re.sub(r"\d{6,}", "", text) for text in sample]
        is_dates = mostly(lambda text: any(date_text.date_within(text, o) for o in _ORDERS), spaced)
        if is_dates or self._runs_as_dates(sample):
            return self._dates(name)
        # Dates in an unknown spelling have a year or a time, and the same count of numbers.
        counts = {len(re.findall(r"\d+", text)) for text in sample}
        if len(counts) == 1 and mostly(_YEAR_OR_TIME.search, sample):
            is_time = not self.is_dated or min(counts) > 2 or part or _TIME_NAME.search(name)
            return self._not_understood(name) if is_time else None
        return None

    def _parts(self, name: str, part: str, sample: list[str]) -> _Misfits | None:
        """Compare a column of numbers that is named for a part of a date, or stands as one."""
        numbers = self._parsed(name, _number)
        least, most = np.nanmin([*numbers, np.inf]), np.nanmax([*numbers, -np.inf])
        is_count = np.array_equal(numbers, np.arange(len(numbers)) + 1)
        if part == "year" and mostly(_YEAR.fullmatch, sample):
            return self._years(name)
        if name.lower() == "yy" and most < 100:
            return (numbers - 69 - calendar.count(self.starts, "M") // 12) % 100 > 2
        if part == "month" and 1 <= least <= most <= 12:
            # Beside a date, "mm" may be rain, and another count of the months does no harm.
            is_other = is_count or len(name) < 3 or WATER_YEAR.search(normalised(name))
            return None if self.is_dated and is_other else self._months(numbers)
        if self.is_dated or (is_count and part != "day of year"):
            return self._stamps(name, sample)
        if part == "day of year" and most <= 366:
            return self._days_of_year(numbers - 1, slack=2)
        if part == "week" and most <= 53 and numbers[0] > 1:
            return self._days_of_year(7 * numbers - 4, slack=7)
        if part == "day" and 7 < most <= 31 and self._lengths.max() <= DAY:
            return np.abs(numbers - calendar.day_of(self.starts)) > 0
        if part == "hour" and most <= 24:
            return self._clocks(HOUR * numbers)
        return self._stamps(name, sample)

    def _stamps(self, name: str, sample: list[str]) -> _Misfits | None:
        """Compare a column of numbers that are written as dates, or that run as times do."""
        if dimensions_named(name):
            return None
        if mostly(lambda text: len(text) > 7 and date_text.is_compact_date(text), sample):
            return self._dates(name)
        # Only its leading zero tells 0601 from any other number.
        is_days = all(len(text) == 4 and self._position(text) is not None for text in sample)
        if is_days and min(sample) < "1" and not self.is_dated and self._may_be_time(name):
            return self._days_of_year(self._parsed(name, self._position), slack=0)
        # A spreadsheet drops the leading zero of 010611.
        if self._runs_as_dates(list(map(_padded, sample))) and self._may_be_time(name):
            return self._dates(name)
        numbers = np.array([_number(text) or 0 for text in sample])
        steps, is_named = np.abs(np.diff(numbers)), bool(_TIME_NAME.search(name))
        # Programs count seconds or milliseconds from 1970, and spreadsheets days from 1900.
        epoch = DAY * (self.table.epoch - datetime.date(1970, 1, 1)).days
        counts: list[tuple[float, float, float]] = [
            (1, 0, 1e8),
            (0.001, 0, 1e11),
            (DAY, epoch, 1e4),
        ]
        # These are MATLAB's days and Julian days.
        counts += [(DAY, -719_529 * DAY, 6e5), (DAY, -2_440_587.5 * DAY, 2.3e6)] if is_named else []
        for seconds, origin, lowest in counts:
            is_even = np.allclose(seconds * steps, self._lengths[0], rtol=STEP_LENGTH)
            is_time = is_even or "date" in name.lower()
            # The rows of a dated table are often numbered, and those are no spreadsheet's days.
            is_time = is_time and (is_named or not (self.is_dated and seconds == DAY))
            if is_time and lowest < numbers.min() and origin + seconds * numbers.max() < 5e9:
                return self._outside(origin + seconds * self._parsed(name, _number))
        # Others write the year, and then its day or its fraction.
        is_stamp = all(re.fullmatch(r"(19|20)\d\d([0-3]\d\d|\.\d+)", text) for text in sample)
        is_stamp = is_stamp and sample == sorted(set(sample))
        return self._not_understood(name) if is_stamp and self._may_be_time(name) else None

    def _may_be_time(self, name: str) -> bool:
        """Return whether a column of numbers is named or placed as one of times would be."""
        return bool(_TIME_NAME.search(name)) or (self.table.index(name) == 0 and not self.is_dated)

    def _runs_as_dates(self, sample: list[str]) -> bool:
        """Return whether, in some order of day and month, these are dates one row apart."""
        for order in _ORDERS if len(sample) > 2 and self._lengths[0] >= DAY else ():
            if date_text.date_within(sample[0], order):
                steps = np.abs(np.diff(self._seconds(sample, order)))
                if np.allclose(steps, self._lengths[0], rtol=STEP_LENGTH):
                    return True
        return False

    def _follows_day_and_month(self, name: str) -> bool:
        """Return whether a column holds years, after two that could hold a day and a month."""
        table, index = self.table, self.table.index(name)
        if index < 2 or not all(map(_YEAR.fullmatch, years := table.texts(name, _SAMPLE))):
            return False
        before = (table.texts(each, _SAMPLE) for each in table.names[index - 2 : index])
        is_steady = np.abs(np.diff(list(map(int, years)))).max(initial=0) <= 1
        return is_steady and all(_number(t) in range(1, 32) for texts in before for t in texts)

    def _not_understood(self, name: str) -> _Misfits:
        """Compare only the years, and say that the rest could not be compared."""
        misfits = self._years(name)
        if self.is_dated:
            self.table.remarks.append(f"skipped column {name!r}, which looks like dates")
        elif not misfits.any():
            warnings.warn(
                f"{self.table.place(name)} looks like dates or times, but was not understood, so "
                f"each row was taken for one step; set `date` and `date_format`, {_ANYWAY}",
                stacklevel=1,
            )
        return misfits

    @property
    def _lengths(self) -> Floats:
        return (self.ends - self.starts).astype(float)

    def _is_other_month(self, name: str) -> bool:
        """Return whether a column counts the months as the dates do, but from another month.

        If the dates are in parts, one of the two is then the month of a water year.
        """
        table = self.table
        if len(self.keys) < 2 or self.spec.year_label or len(table.texts(self.keys[0], 1)[0]) != 4:
            return False
        if WATER_YEAR.search(normalised(name)):
            return False
        if not all(_number(text) in range(1, 13) for text in table.texts(name, _SAMPLE)):
            return False
        months = calendar.month_of(self.starts)
        shifts = set(((self._parsed(name, _number) - months) % 12).tolist())
        if len(shifts) > 1 or shifts == {0}:
            return False
        # Within one month, only its two digits tell such a column from a flag or an hour.
        texts = table.texts(name, 1) + table.texts(self.keys[1], 1)
        is_hour = table.index(name) == table.index(self.keys[-1]) + 1
        is_alike = not (table.has_names or is_hour) and set(map(len, texts)) == {2}
        return len(set(months.tolist())) > 1 or is_alike

    def _parsed(self, name: str, parse: Callable[[str], float | None]) -> Floats:
        """Return a number for each cell, or NaN, which disagrees with nothing."""
        texts = self.table.texts(name)
        numbers = {text: parse(text) for text in set(texts)}
        return np.array([numbers[text] for text in texts], float)

    def _years(self, name: str) -> _Misfits:
        def year(text: str) -> int | None:
            found = _YEAR.search(text) or re.match(r"\d{4}", text)
            return int(found[0]) if found else None

        # A water year may be named for the calendar year before or after.
        return np.abs(self._parsed(name, year) - 1970 - calendar.count(self.starts, "M") // 12) > 1

    def _months(self, months: Floats) -> _Misfits:
        first = calendar.count(self.starts, "M")
        return (months - 1 - first) % 12 > calendar.count(self.ends - 1, "M") - first

    def _position(self, text: str) -> float | None:
        text = re.sub(r"^(\d\d?)\.(\d\d?)\.$", r"\2-\1", text)
        text = re.sub(r"^(\d\d)(\d\d)$", r"\1-\2", text)
        days = profiles.named_days([text], self.spec.date_order)
        return None if days is None else days[0]

    def _days_of_year(self, positions: Floats, slack: int) -> _Misfits:
        first, last = calendar.position_of(self.starts), calendar.position_of(self.ends - 1)
        return (positions - first + slack) % 365 > (last - first) % 365 + 0.5 + 2 * slack

    def _clocks(self, seconds: Floats) -> _Misfits | None:
        """Dated rows may give the time in a second zone, so only other rows are compared."""
        if self.is_dated:
            return None
        if self._lengths[0] < DAY:
            return (seconds - calendar.count(self.starts, "s")) % DAY > self._lengths
        # A time that moves on evenly shows that the rows are shorter than the steps.
        steps = set((np.diff(seconds) % DAY).tolist())
        return np.full(len(seconds), len(seconds) > 2 and len(steps) == 1 and steps != {0})

    def _dates(self, name: str) -> _Misfits:
        """Compare whole dates, in whichever order of day and month fits best."""
        texts, found = list(map(_padded, self.table.texts(name))), []
        is_exact = self._dates_the_values(name) and not date_text.has_two_dates(texts[0])
        for order in _ORDERS:
            seconds = self._seconds(texts, order)
            found.append((np.isnan(seconds).sum(), self._outside(seconds, is_exact=is_exact)))
            if not (found[-1][0] or found[-1][1].any()):
                break
        return min(found, key=lambda each: (each[0], each[1].sum()))[1]

    def _seconds(self, texts: list[str], order: str) -> Floats:
        """Return the start of the day in each text, in seconds from 1970, or else NaN."""
        near = 1970 + int(calendar.count(self.starts[:1], "M")[0]) // 12
        # The hours of a day are made alike, so that the day is parsed once.
        texts = [_CLOCK.sub(" 00:00", text) for text in texts]
        parts = {text: date_text.date_within(text, order) or (-1, 0, 0) for text in set(texts)}
        years, months, days = np.array([parts[text] for text in texts]).T
        dates = date_text.assemble(date_text.whole_years(years, None, near), months, days)
        return np.where(np.isnat(dates), np.nan, calendar.count(dates, "s"))

    def _dates_the_values(self, name: str) -> bool:
        """Return whether a column of dates is the only one, or opens a second table beside."""
        table, index = self.table, self.table.index(name)
        if not self.is_dated:
            return not ENDING.search(normalised(name))
        between = table.names[max(map(table.index, self.keys), default=index) + 1 : index]
        is_before = any(table.index(each) > index for each in self.values)
        return is_before and any(mostly(is_number, table.texts(n, _SAMPLE)) for n in between)

    def _outside(self, seconds: Floats, *, is_exact: bool = False) -> _Misfits:
        """Compare times with the rows, and allow for a column that changes less often than they do.

        Unless it `is_exact`, a column may also be in another zone, or mark the end of each row.
        """
        distinct = np.unique(seconds[~np.isnan(seconds)])
        is_coarse = 1 < len(distinct) <= 0.75 * len(seconds)
        slack = max(DAY if self.is_dated else 0, np.diff(distinct).max() if is_coarse else 0)
        starts = calendar.count(self.starts, "D") * DAY
        if is_exact and not is_coarse and self._lengths[0] >= DAY:
            return (seconds < starts) | (seconds >= calendar.count(self.ends, "s"))
        return (seconds < starts - slack) | (seconds > calendar.count(self.ends, "s") + slack / 2)

    def _report(self, name: str, row: int, is_sure: bool) -> None:
        table, start = self.table, show(self.starts[row])
        text = table.texts(name)[row]
        place = table.place(name, row)
        if is_sure and text.isdecimal() and len(text) == 4:
            raise InputError(
                f"{place}: {text} is not the year of the step that starts on {start}; give a "
                f"record that covers the study, {_ANYWAY}"
            )
        if not self.is_dated:
            fault = f"{place}: {text!r} is not in the step that starts on {start}"
            if is_sure:
                raise InputError(
                    f'{fault}; set repeat = "yearly" to go by month and day, {_ANYWAY}'
                )
            warnings.warn(
                f"{fault}, though each row was taken for one step; if this column dates the rows, "
                f"give a record that covers the study, {_ANYWAY}",
                stacklevel=1,
            )
            return
        fault = f"{place}: {text!r} does not fit the date that was taken for the row, {start}"
        number, ignore = table.index(name) + 1, f"if not, set ignore = {table.setting(name)!r}"
        if _BOOKKEEPING.search(normalised(name)):
            table.remarks.append(fault.removeprefix(f"{table.name}, "))
            return
        remedy = f"if this column dates the rows, name it in `date`; {ignore}"
        if self._is_other_month(name):
            numbers = [table.index(key) + 1 for key in self.keys]
            opening = (int(text) - int(calendar.month_of(self.starts)[row])) % 12 + 1
            remedy = (
                f"if this is the calendar month, set date = {[numbers[0], number, *numbers[2:]]}, "
                f'year_start = {opening} and year_label = "end" (or "start", if a water year is '
                f"named for the year in which it starts); {ignore}"
            )
        warnings.warn(f"{fault}; {remedy}", stacklevel=1)


def _part_named(name: str) -> str | None:
    words = normalised(name)
    if re.search(r"(?<!per )(?<!/)\b(year|yr|wy|yy)$", words) and not part_named(name):
        return "year"
    return "week" if words == "week" else part_named(name)


def _padded(text: str) -> str:
    return f"0{text}" if text.isdecimal() and len(text) in (5, 7) else text


def _number(text: str) -> float | None:
    text = _JSON_DATE.sub(r"\1", text)
    return float(text) if re.fullmatch(r"\d{1,14}(\.\d*)?", text) else None
