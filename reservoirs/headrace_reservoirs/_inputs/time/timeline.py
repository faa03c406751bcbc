"""This module defines the steps of a study."""

import contextlib
import datetime
import re
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, get_args

import attrs
import numpy as np

from headrace import InputError
from headrace.support import located, suggest, within
from headrace_reservoirs._inputs.time import calendar
from headrace_reservoirs._inputs.time.calendar import DAY, Dates, Floats, Integers
from headrace_reservoirs._inputs.units import duration_seconds

MAX_STEPS = 400_000
_HOUR = 3600

Step = Literal[
    "hourly",
    "2-hourly",
    "3-hourly",
    "4-hourly",
    "6-hourly",
    "8-hourly",
    "12-hourly",
    "daily",
    "weekly",
    "ten-daily",
    "monthly",
    "numbered",
]


def _usual_name(step: str) -> str:
    return step.strip().lower().replace("10-daily", "ten-daily") if isinstance(step, str) else step


@attrs.frozen(kw_only=True, slots=False)
class Timeline:
    """A timeline has the steps from `start` to `end` inclusive, or a number of `steps`.

    `step` is "hourly", "2-hourly" (or 3, 4, 6, 8, 12), "daily", "weekly", "ten-daily", "monthly" or
    "numbered". Steps within a day may start at a whole hour, on a clock with no summer time; their
    `end` is the last day, or the start of the last step. Numbered steps may have a `step_length`,
    such as "6 hours". `water_year_start` is a month from 1 to 12, and by default is that of
    `start`.

    >>> Timeline(step="ten-daily", start="2001-02-11", steps=3).labels
    ['2001-02-11', '2001-02-21', '2001-03-01']
    >>> Timeline(step="12-hourly", start="2001-02-11", end="2001-02-11").labels
    ['2001-02-11 00:00', '2001-02-11 12:00']
    """

    step: str = attrs.field(converter=_usual_name)
    start: Any = None
    end: Any = None
    steps: int | None = attrs.field(default=None, validator=within(1, MAX_STEPS))
    step_length: str | None = None
    water_year_start: int | None = attrs.field(default=None, validator=within(1, 12))

    def __attrs_post_init__(self) -> None:
        if self.step not in get_args(Step):
            raise InputError(f"step is {self.step!r}; {suggest(self.step, get_args(Step))}")
        for key in ("steps", "water_year_start"):
            if not isinstance(getattr(self, key), int | np.integer | None):
                raise InputError(f"{key} is {getattr(self, key)!r}; give a whole number")
        if self.dated:
            self._check_dated()
        else:
            self._check_numbered()

    def __len__(self) -> int:
        return self.steps or len(self.edges) - 1

    @property
    def dated(self) -> bool:
        """Return whether the steps lie in the calendar."""
        return self.step != "numbered"

    @property
    def hours(self) -> int | None:
        """Return the hours in each step, for dated steps that are shorter than a day; else None."""
        if not self.step.endswith("hourly"):
            return None
        return int(self.step.removesuffix("hourly").rstrip("-") or 1)

    @property
    def span(self) -> str:
        """Return the first and last day, or hour, as text."""
        if self.hours:
            return " to ".join(_minutes(self.edges[[0, -1]]))
        return f"{self.edges[0]} to {self.edges[-1] - 1}"

    @property
    def timed(self) -> bool:
        """Return whether the length of each step is known."""
        return self.dated or self.step_length is not None

    @property
    def first_month(self) -> int:
        """Return the month in which the water year starts."""
        return self.water_year_start or (self.start.month if self.dated else 1)

    @cached_property
    def edges(self) -> Dates:
        """Return the start of each step, followed by the end of the last.

        They are days, or are to the second if the steps are shorter than a day.
        """
        if not self.dated:
            raise InputError('numbered steps have no dates; use a step such as "monthly" in [time]')
        return self._starts(np.arange((self.steps or self._step_holding(self.end) + 1) + 1))

    @cached_property
    def seconds(self) -> Floats:
        """Return the length of each step in seconds, or ones if the length is not known."""
        if self.dated:
            return np.diff(calendar.count(self.edges, "s")).astype(float)
        return np.full(len(self), duration_seconds(self.step_length) if self.step_length else 1.0)

    @cached_property
    def labels(self) -> list[str]:
        """Return when each step starts, or its number."""
        if self.hours:
            return _minutes(self.edges[:-1])
        return (self.edges[:-1] if self.dated else np.arange(len(self)) + 1).astype(str).tolist()

    @cached_property
    def month(self) -> Integers:
        """Return the calendar month of each step's middle."""
        return calendar.month_of(_middles(self.edges))

    @cached_property
    def year_fraction(self) -> Floats:
        """Return where each step's middle lies in the water year, or in the horizon if it has no
        dates.
        """
        if not self.dated:
            return (np.arange(len(self)) + 0.5) / len(self)
        if self.hours:
            middles = _middles(self.edges)
            # The hours of 29 February repeat those of the day before.
            days = calendar.position_of(middles) // 1 + calendar.count(middles, "s") % DAY / DAY
            return (days - calendar.position(self.first_month, 1)) % 365 / 365
        days = calendar.position_of(self.edges) - calendar.position(self.first_month, 1)
        return (days[:-1] + np.diff(days) % 365 / 2) % 365 / 365

    def water_years(self, nearly: bool = False) -> dict[int, slice]:
        """Return the steps of each complete water year, by the calendar year in which it starts.

        With `nearly`, the first and last year may lack part of a step, as weeks seldom fit years.
        """
        if not self.dated:
            return {}
        # A step is in the year of its middle. An extra step at each end shows where years turn.
        edges = self._starts(np.arange(-1, len(self) + 2))
        middles = _middles(edges)
        if nearly:
            middles[0], middles[-1] = edges[0], edges[-1] - np.timedelta64(1, "s")
        years = 1970 + (calendar.count(middles, "M") - self.first_month + 1) // 12
        turns = np.flatnonzero(np.diff(years)).tolist()
        return {int(years[a + 1]): slice(a, b) for a, b in pairwise(turns)}

    def part(self, first: int, stop: int) -> "Timeline":
        """Return the dated steps from `first` up to `stop`. They may lie outside this timeline."""
        return Timeline(
            step=self.step,
            start=self._starts(np.array(first)).item(),
            steps=int(stop - first),
            water_year_start=int(self.first_month),
        )

    def instants(self, first: int, stop: int) -> Integers:
        """Return when each of those steps starts, and when the last ends.

        The times are in seconds from 1970. Numbered steps start at their own number.
        """
        steps = np.arange(first, stop + 1)
        return calendar.count(self._starts(steps), "s") if self.dated else steps + 1

    def label(self, step: int) -> str:
        """Return the label of a step, which may lie outside this timeline."""
        return self.part(step, step + 1).labels[0] if self.dated else str(step + 1)

    def step_starting(self, when: object, key: str) -> int:
        """Return the step, from 0, that starts at a date or has a number. `key` is for messages."""
        if not self.dated:
            if not re.fullmatch(r"[1-9]\d{0,8}", str(when)):
                raise InputError(f"{key} is {when!r}; the steps are numbered, so give one, from 1")
            return int(str(when)) - 1
        moment = self._moment(when, key)
        step = self._step_holding(moment)
        if abs(step) > MAX_STEPS:
            raise InputError(f"{key} is {moment}, far from the study's {self.span}; correct it")
        if self._starts(np.array(step)).item() != moment:
            raise InputError(f"{key} {moment} is inside a {self.step} step; use {self.label(step)}")
        return step

    def _starts(self, steps: Integers) -> Dates:
        if self.hours:
            return np.array(self.start, "datetime64[s]") + steps * self.hours * _HOUR
        start = np.array(self.start, "datetime64[D]")
        if self.step == "monthly":
            return calendar.month_start(calendar.count(start, "M") + steps)
        if self.step == "ten-daily":
            return calendar.ten_day_start(calendar.ten_day_period(start) + steps)
        return start + steps * (7 if self.step == "weekly" else 1)

    def _step_holding(self, date: datetime.date) -> int:
        if self.hours:
            return (date - self.start) // datetime.timedelta(hours=self.hours)
        span = np.array([self.start, date], "datetime64[D]")
        if self.step == "monthly":
            return np.diff(calendar.count(span, "M")).item()
        if self.step == "ten-daily":
            return np.diff(calendar.ten_day_period(span)).item()
        return (date - self.start).days // (7 if self.step == "weekly" else 1)

    def _check_numbered(self) -> None:
        for key in ("start", "end", "water_year_start"):
            if getattr(self, key) is not None:
                raise InputError(f"numbered steps have no {key}; remove it, or use a dated step")
        if self.steps is None:
            raise InputError("steps is missing; say how many numbered steps there are")
        with located("step_length"):
            if self.step_length is not None and not duration_seconds(self.step_length):
                raise InputError("a step cannot be empty; give a length above zero")

    def _check_dated(self) -> None:
        if self.step_length is not None:
            raise InputError(f"{self.step} steps have their own length; remove step_length")
        if self.start is None:
            raise InputError("start is missing; add the first day, such as start = 2001-07-01")
        if (self.end is None) == (self.steps is None):
            raise InputError("give either end (the last day) or steps (how many), and not both")
        object.__setattr__(self, "start", self._moment(self.start, "start"))
        if self.end is not None:
            object.__setattr__(self, "end", self._moment(self.end, "end"))
            if self.end < self.start:
                raise InputError(f"end {self.end} is before start {self.start}; correct one")
            if (steps := self._step_holding(self.end) + 1) > MAX_STEPS:
                raise InputError(
                    f"that is {steps:,} steps and the limit is {MAX_STEPS:,}; "
                    "use a longer step or an earlier end"
                )
        first, last = self.edges[0], self.edges[-1] - 1
        if last >= np.datetime64(datetime.date.max) + 1:
            raise InputError("the steps run past the year 9999; use fewer, or start earlier")
        if self.hours:
            if self.end not in (None, self.edges[-2].item()):
                raise InputError(
                    f"end is inside a {self.step} step; give the start of the last step, "
                    f'such as "{self.labels[-1]}"'
                )
            return
        if first.item() != self.start:
            raise InputError(f"start {self.start} is inside a {self.step} step; use {first}")
        if self.end not in (None, last.item()):
            earlier = f"{self.edges[-2] - 1} or " if len(self) > 1 else ""
            raise InputError(f"end {self.end} is inside a {self.step} step; use {earlier}{last}")

    def _moment(self, value: object, key: str) -> datetime.date:
        """Parse the value of `start` or `end` as a day, or as a time if steps are within a day.

        In that case, a day with no time stands for its first or last step.
        """
        if not self.hours:
            return _day(value, key)
        if ":" not in (text := str(value).strip()):
            hour = 24 - self.hours if key == "end" else 0
            return datetime.datetime.combine(_day(value, key), datetime.time(hour))
        with contextlib.suppress(ValueError):
            moment = datetime.datetime.fromisoformat(text)
            if moment.tzinfo is None and moment.time() == datetime.time(moment.hour):
                return moment
        raise InputError(f'{key} is {text!r}; write a whole hour with no zone: "2001-07-01 06:00"')


def _minutes(moments: Dates) -> list[str]:
    return [text.replace("T", " ") for text in np.datetime_as_string(moments, "m").tolist()]


def _middles(edges: Dates) -> Dates:
    return edges[:-1].astype("datetime64[s]") + np.diff(calendar.count(edges, "s")) // 2


def _day(value: object, key: str) -> datetime.date:
    """Return a date from anything that prints as one. A month stands for its first or last day."""
    text = re.sub(r"[ T]00:00(:00(\.0*)?)?$", "", str(value).strip())
    try:
        if re.fullmatch(r"\d{4}-\d\d", text):
            month = np.datetime64(text)
            text = str((month + 1).astype("datetime64[D]") - 1) if key == "end" else f"{text}-01"
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{key} is {text!r}; write a real day as year-month-day: 2001-07-01"
        ) from None
