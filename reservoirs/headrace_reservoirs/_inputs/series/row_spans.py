"""The stretch of time that each dated row stands for."""

from collections.abc import Callable
from typing import TypeAlias

import attrs
import numpy as np

from headrace import InputError
from headrace_reservoirs._inputs.series.record import Record
from headrace_reservoirs._inputs.time import calendar
from headrace_reservoirs._inputs.time.calendar import DAY, Dates, Floats, Integers, show

MAX_SPANS = 10_000_000

# The number of the span that holds each date, and the date on which any numbered span starts.
_Spacing: TypeAlias = tuple[Integers, Callable[[Integers], Dates]]


@attrs.frozen(eq=False)
class Spans:
    """The stretches of time that dated rows stand for, and the one that each row is in."""

    edges: Dates
    of_row: Integers

    def record(self, values: Floats) -> Record:
        """A span that has no row is a gap."""
        spread = np.full(len(self.edges) - 1, np.nan)
        spread[self.of_row] = values
        return Record(spread, self.edges)


def find_spans(dates: Dates, place: Callable[[int], str]) -> Spans:
    """Tell from their spacing whether dates, in any order, are days, months or something else."""
    order = np.argsort(dates, kind="stable")
    dates = dates[order].astype("datetime64[s]")
    if (repeats := np.flatnonzero(dates[1:] == dates[:-1])).size:
        raise InputError(
            f"{place(order[repeats[0] + 1])}: {show(dates[repeats[0]])} comes a second time; "
            "remove one row, or pick one station's rows with `where`"
        )
    if len(dates) == 1:
        raise InputError(f"{place(0)}: one date does not show how long a row lasts; add the next")
    if np.diff(calendar.count(dates, "D")).all():
        numbers, start_of = _days_or_longer(dates)
    else:
        numbers, start_of = _within_days(dates, lambda row: place(order[row]))
    if numbers[-1] - numbers[0] > MAX_SPANS:
        raise InputError(
            f"{place(order[-1])}: the dates span over {MAX_SPANS:,} rows; "
            "check the first and last, or use a longer step"
        )
    edges = start_of(np.arange(numbers[0], numbers[-1] + 2))
    return Spans(edges, (numbers - numbers[0])[np.argsort(order)])


def _within_days(dates: Dates, place: Callable[[int], str]) -> _Spacing:
    seconds = calendar.count(dates, "s")
    # A clock that runs to 24:00 stamps each reading at its end.
    closes_day = seconds % DAY == DAY - 1
    seconds = seconds + closes_day
    gaps = np.diff(seconds)
    length = max(1, int(np.sort(gaps)[(len(gaps) - 1) // 2]))
    if (uneven := (gaps % length > 0) | (gaps == 0)).any():
        row = int(uneven.argmax()) + 1
        raise InputError(
            f"{place(row)}: {show(dates[row])} breaks the even spacing of the times; "
            "remove the row, or resample the series to one step"
        )
    first = seconds[0] - length * closes_day.any()
    return (seconds - seconds[0]) // length, lambda spans: (first + spans * length).astype("M8[s]")


def _days_or_longer(dates: Dates) -> _Spacing:
    days, months = calendar.count(dates, "D"), calendar.count(dates, "M")
    day = calendar.day_of(dates)
    day[calendar.day_of(dates + DAY) == 1] = 31
    marks = set(day.tolist())
    if np.diff(months).all() and (len(marks) == 1 or min(marks) >= 28 or marks <= {14, 15, 16}):
        if (np.diff(months) % 12).any():
            return months, calendar.month_start
        # A year dated on the last day of a month ends there.
        first = months[0] - 11 * (marks == {31})
        return (months - months[0]) // 12, lambda years: calendar.month_start(first + 12 * years)
    periods = calendar.ten_day_period(dates)
    if np.diff(periods).all() and any(
        marks <= usual for usual in ({1, 11, 21}, {10, 20, 31}, {5, 15, 25, 26})
    ):
        return periods, calendar.ten_day_start
    length = np.gcd.reduce(np.diff(days))
    if np.median(np.diff(days)) != length:
        length = 1
    return (days - days[0]) // length, lambda spans: (days[0] + spans * length).astype("M8[D]")
