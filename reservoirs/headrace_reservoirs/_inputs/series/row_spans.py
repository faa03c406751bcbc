"""This module finds the span of time that each dated row stands for."""

import contextlib
import warnings
from collections.abc import Callable
from typing import Self, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from headrace import InputError
from headrace_reservoirs._inputs.series.record import Record
from headrace_reservoirs._inputs.time import calendar, date_text
from headrace_reservoirs._inputs.time.calendar import DAY, HOUR, Dates, Floats, Integers, show
from headrace_reservoirs._inputs.time.timeline import Timeline
from headrace_reservoirs._tolerances import STEP_LENGTH
from headrace_reservoirs._wording import counted

MAX_SPANS = 10_000_000

# A spacing is the number of the span that holds each date, and a function from numbers to starts.
_Spacing: TypeAlias = tuple[Integers, Callable[[Integers], Dates]]


@attrs.frozen(eq=False)
class Spans:
    """Spans are consecutive stretches of time between `edges`. `of_row` is the span of each row.

    When the clocks go back, two rows share a span. When they go forward, spans are `skipped`.
    """

    edges: Dates
    of_row: Integers
    skipped: Integers = attrs.Factory(lambda: np.empty(0, np.int64))

    def record(self, values: Floats, amounts: bool) -> Record:
        """Return the rows' values as a record, in which a span that has no row is a gap.

        Across a change of the clocks, `amounts` keep their total. Other values are averaged over a
        repeated hour, and interpolated over an absent one.
        """
        spans, skipped = len(self.edges) - 1, self.skipped
        rows = np.bincount(self.of_row, minlength=spans)
        rows[skipped] = 0
        spread = np.where(rows, np.bincount(self.of_row, values, spans), np.nan)
        if not amounts:
            spread /= np.maximum(rows, 1)
        if len(skipped):
            between = np.interp(skipped, np.flatnonzero(rows), spread[rows > 0])
            spread[skipped] = 0 if amounts else between
        return Record(spread, self.edges)

    def skipping_blank_hour(self, is_blank: Callable[[int], bool]) -> Self:
        """Return these spans, with any blank hour skipped that the clocks may skip in March.

        Price exchanges keep a row for the hour that does not exist, and leave it empty.
        """
        starts = self.edges[self.of_row]
        if np.diff(calendar.count(self.edges[:2], "s"))[0] > HOUR:
            return self
        rows = np.flatnonzero(_when_clocks_change(starts) & (calendar.month_of(starts) == 3))
        blank = [row for row in rows.tolist() if is_blank(row)]
        numbers = np.unique(np.delete(self.of_row, blank))
        return attrs.evolve(self, skipped=_clocks_forward(self.edges, numbers, zoned=False))

    @property
    def remarks(self) -> list[str]:
        """Return a remark on each kind of change of the clocks that was assumed."""
        repeated = np.flatnonzero(np.bincount(self.of_row) > 1)
        return [
            f"took the {hour} hour on {_some_days(self.edges[spans])} for a change of the clocks"
            for hour, spans in (("repeated", repeated), ("absent", self.skipped))
            if len(spans)
        ]

    def leaving_gaps(self) -> Self:
        """Return the same spans, but leave the skipped ones for the user's own `fill`."""
        return attrs.evolve(self, skipped=self.skipped[:0])

    @property
    def spacing(self) -> str:
        """Return how long the spans are, in words."""
        return _spacing(self.edges)


def _spacing(edges: Dates) -> str:
    lengths = np.diff(calendar.count(edges, "s"))
    for name, shortest, longest in (
        ("yearly", 365, 366),
        ("monthly", 28, 31),
        ("ten-daily", 8, 11),
    ):
        if shortest * DAY <= lengths.min() and lengths.max() <= longest * DAY:
            return name
    seconds = int(np.median(lengths))
    if name := {HOUR: "hourly", DAY: "daily", 7 * DAY: "weekly"}.get(seconds, ""):
        return name
    units = {"days": DAY, "hours": HOUR, "minutes": 60, "seconds": 1}
    return next(f"every {seconds // n} {unit}" for unit, n in units.items() if not seconds % n)


def check_step_length(edges: Dates, timeline: Timeline) -> None:
    """Refuse to take rows for numbered steps if their dates show them to be of another length."""
    lengths = np.diff(calendar.count(edges, "s"))
    ratio = lengths.mean() / timeline.seconds[0] if timeline.timed and len(lengths) else 1
    if abs(ratio - 1) > STEP_LENGTH:
        raise InputError(
            f"the dates are {_spacing(edges)}, but a step is {timeline.step_length}; correct "
            "step_length, use a dated step in [time], or leave the dates out (date = false)"
        )


def check_intervals(
    texts: list[str], place: Callable[[int], str], starts: Dates, ends: Dates, timeline: Timeline
) -> None:
    """Warn if the rows are dated by intervals, and one is not the span that its row was given."""
    if not date_text.interval_ends(texts[0]):
        return
    intervals = [date_text.interval_ends(text) or (text, text) for text in texts]
    near_year = 1970 + int(calendar.count(starts[:1], "M")[0]) // 12

    def parsed(texts: list[str], near: Dates) -> Dates:
        def nearest(readings: list[Dates]) -> list[Dates]:
            return [min(readings, key=lambda dates: np.abs(dates - near).astype(float).sum())]

        return date_text.parse_dates(texts, date_text.DateSettings(), near_year, place, nearest)

    firsts = parsed([first for first, _ in intervals], starts)
    if date_text.is_clock(intervals[0][1]):
        clocks = np.array([date_text.clock_seconds(last) or 0 for _, last in intervals])
        lengths = (clocks - calendar.count(firsts, "s") - 1) % DAY + 1
    else:
        lengths = (parsed([last for _, last in intervals], ends) - firsts).astype(np.int64)
    excess = (ends - starts).astype(np.int64) - lengths
    # An end may be the last day or minute, and an hour may be lost or gained as the clocks change.
    is_last_day = (excess == DAY) & (":" not in texts[0])
    is_change = np.abs(np.abs(excess) - HOUR) <= 60
    is_change &= _when_clocks_change(starts) | (ends - starts >= np.timedelta64(1, "D"))
    fits = (np.abs(excess) <= 60) | is_last_day | is_change
    # A day that runs from 06:00 is that day, unless the study's steps are shorter than a day.
    slack = DAY if timeline.dated and timeline.seconds.min() >= DAY else 1
    fits &= (firsts - starts).astype(np.int64) < slack
    for row in np.flatnonzero(~fits)[:1].tolist():
        warnings.warn(
            f"{place(row)}: {texts[row]!r} was taken to last from {show(starts[row])} to "
            f"{show(ends[row])}; if that is wrong, write a row for each day or hour",
            stacklevel=1,
        )


def covering(readings: list[Dates], timeline: Timeline) -> list[Dates]:
    """Return those interpretations of a column of dates that leave no gap in the study.

    None is returned unless one has a row for every step. Otherwise twelve days, read as the first
    days of twelve months, would seem to cover a daily study.
    """
    found: list[Dates] = []
    most_rows = 0
    for dates in readings if timeline.dated else ():
        with contextlib.suppress(InputError):
            record = find_spans(dates, str, timeline).record(np.zeros(len(dates)), amounts=False)
            used = record.values[record.used(timeline, "flow")]
            if not np.isnan(used).any():
                found, most_rows = [*found, dates], max(most_rows, len(used))
    return found if most_rows >= len(timeline) else []


def find_spans(
    dates: Dates,
    place: Callable[[int], str],
    timeline: Timeline,
    *,
    zoned: bool = False,
    remedy: Callable[[int, int], str] | None = None,
) -> Spans:
    """Tell from their spacing whether dates, in any order, are days, months or something else.

    One row may stand for a study's only step. Set `zoned` if a time zone shows that the dates are
    evenly spaced but for changes of the clocks. `remedy` advises on two rows with the same date.
    """
    if len(dates) == len(timeline) == 1 and timeline.dated and dates[0] == timeline.edges[0]:
        return Spans(timeline.edges, np.zeros(1, np.int64))
    dates, order, of_row, copies = np.unique(
        dates.astype("datetime64[s]"), return_index=True, return_inverse=True, return_counts=True
    )
    went_back = _clocks_back(dates, copies, zoned)
    if (repeats := np.flatnonzero((copies > 1) & ~went_back)).size:
        first, second = np.flatnonzero(of_row == repeats[0])[:2].tolist()
        raise InputError(
            f"{place(second)}: {show(dates[repeats[0]])} comes a second time; "
            + (remedy(first, second) if remedy else "remove one row")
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
    edges, numbers = start_of(np.arange(numbers[0], numbers[-1] + 2)), numbers - numbers[0]
    return Spans(edges, numbers[of_row], _clocks_forward(edges, numbers, zoned))


def _some_days(times: Dates) -> str:
    days = np.unique(times.astype("datetime64[D]"))
    return f"{days[0]}" + (f" and {counted(len(days) - 1, 'more day')}" if len(days) > 1 else "")


def _when_clocks_change(times: Dates) -> NDArray[np.bool_]:
    """Return which times lie between 23:00 on a Saturday and 04:00, in spring or autumn."""
    # 1970 began on a Thursday.
    into_sunday = (calendar.count(times, "s") + 4 * DAY + HOUR) % (7 * DAY)
    return (into_sunday < 5 * HOUR) & np.isin(calendar.month_of(times), (2, 3, 4, 9, 10, 11))


def _clocks_back(dates: Dates, copies: Integers, zoned: bool) -> NDArray[np.bool_]:
    """Return which dates lie in a stretch of exactly one hour whose rows all come twice."""
    back, seconds = np.zeros(len(dates), bool), calendar.count(dates, "s")
    twice = np.flatnonzero(copies == 2)
    twice = twice if zoned else twice[_when_clocks_change(dates[twice])]
    if len(twice) and len(dates) > 1:
        length = np.median(np.diff(seconds))
        for run in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1):
            back[run] = len(run) * length == HOUR
    return back


def _clocks_forward(edges: Dates, numbers: Integers, zoned: bool) -> Integers:
    """Return the spans that lie in a stretch of exactly one hour that has no rows."""
    before = np.flatnonzero(np.diff(numbers) > 1)
    starts, ends = numbers[before] + 1, numbers[before + 1]
    is_change = calendar.count(edges[ends], "s") - calendar.count(edges[starts], "s") == HOUR
    is_change &= zoned | _when_clocks_change(edges[starts])
    return np.concatenate([numbers[:0], *map(np.arange, starts[is_change], ends[is_change])])


def _within_days(dates: Dates, place: Callable[[int], str]) -> _Spacing:
    seconds = calendar.count(dates, "s")
    # A clock that runs to 24:00 stamps each reading at its end.
    closes_day = seconds % DAY == DAY - 1
    seconds = np.where(closes_day, seconds + 1, seconds)
    gaps = np.diff(seconds)
    length = max(1, int(np.sort(gaps)[(len(gaps) - 1) // 2]))
    if (uneven := (gaps % length > 0) | (gaps == 0)).any():
        row = int(uneven.argmax()) + 1
        raise InputError(
            f"{place(row)}: {show(dates[row])} breaks the even spacing of the times; "
            "remove the row, or resample the series to one step"
        )
    first = seconds[0] - length if closes_day.any() else seconds[0]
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
        first = months[0] - 11 if marks == {31} else months[0]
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
