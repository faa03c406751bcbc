"""Forecasts that are made from the inflow record, to compare real ones with."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import attrs
import numpy as np

from headrace import InputError
from headrace_reservoirs._inputs.forecasts.issues import Outlook
from headrace_reservoirs._inputs.reader import Inputs
from headrace_reservoirs._inputs.time.calendar import Floats
from headrace_reservoirs._inputs.time.timeline import Timeline
from headrace_reservoirs._tolerances import CONVERSION

T = TypeVar("T")
# The record is read this many steps further than is needed, so that it is seldom read again.
_READ_AHEAD = 400
_YEAR_SECONDS = 365.25 * 86_400


def furthest(read: Callable[[int], T], least: int, most: int) -> T:
    """Return `read(stop)` for the greatest `stop` from `least` to `most` that can be read.

    It is found by bisection. If not even `least` can be read, its `InputError` is raised.
    """
    with warnings.catch_warnings():
        # The study gave these warnings when it was loaded.
        warnings.simplefilter("ignore")
        try:
            return read(most)
        except InputError:
            found = read(least)
        while most - least > 1:
            middle = (least + most) // 2
            try:
                found, least = read(middle), middle
            except InputError:
                most = middle
        return found


def check_same(own: Floats, wider: Floats, offset: int) -> None:
    """Refuse a series that was read over more steps, if the study's own steps then changed.

    That happens to a list or a table with no dates, whose first row is always the first step.
    """
    part = wider[..., offset : offset + own.shape[-1]]
    if part.shape != own.shape or not np.allclose(part, own, rtol=CONVERSION, atol=0):
        raise InputError(
            "a series has no dates, so it covers only the study's steps; add a column of dates"
        )


class InflowRecord:
    """A node's inflow, also before and after the study's steps where its file goes so far."""

    def __init__(self, given: Any, inputs: Inputs) -> None:
        self.given, self.inputs, self.timeline = given, inputs, inputs.timeline
        self._first, self._has_ended = 0, not inputs.timeline.dated

    @cached_property
    def _values(self) -> Floats:
        return furthest(lambda _: self.inputs.on(self.timeline).series(self.given, "flow"), 0, 0)

    def between(self, first: int, stop: int) -> Floats:
        """Return the volumes of these steps, as far as the record goes. There may be none."""
        end = self._first + len(self._values)
        if first < self._first:
            try:
                self._extend(first, end, end)
            except InputError:
                return np.empty(0)
        if stop > end and not self._has_ended:
            self._extend(self._first, end, stop + _READ_AHEAD)
            self._has_ended = self._first + len(self._values) < stop + _READ_AHEAD
        return self._values[first - self._first : stop - self._first]

    def _extend(self, first: int, least: int, most: int) -> None:
        def read(stop: int) -> Floats:
            if not self.timeline.dated:
                raise InputError("there is no step before the first")
            values = self.inputs.on(self.timeline.part(first, stop)).series(self.given, "flow")
            check_same(self._values, values, self._first - first)
            return values

        self._values, self._first = furthest(read, least, most), first


@attrs.frozen(eq=False)
class Perfect:
    """Perfect foresight: the one member is the inflow that will come."""

    record: InflowRecord
    is_issued = False

    def at(self, position: int, steps: int | None) -> Outlook:
        """Return up to `steps` steps from `position`."""
        values = self.record.between(position, position + (steps or 1))
        if not len(values):
            raise InputError(
                f"the inflow record does not reach {self.record.timeline.label(position)}, so "
                "there is no perfect forecast; extend it, or give a real forecast"
            )
        return Outlook(values[None], self.describe())

    def describe(self) -> str:
        """Say what it is."""
        return "perfect foresight"


@attrs.frozen(eq=False)
class Persistence:
    """The flow of the step before goes on. `reading` is a position, and the volume before it."""

    record: InflowRecord
    reading: tuple[int, float] | None = None
    is_issued = False

    def at(self, position: int, steps: int | None) -> Outlook:
        """Return `steps` steps from `position`."""
        last = self.record.between(position - 1, position)
        if self.reading and self.reading[0] == position:
            last = np.array([self.reading[1]])
        lengths = np.diff(self.record.timeline.instants(position - 1, position + (steps or 1)))
        if len(last):
            return Outlook(last[:, None] * lengths[1:] / lengths[0], self.describe())
        if position:
            raise InputError(
                f"the inflow of {self.record.timeline.label(position - 1)} is not known; extend "
                "the record, give that reading (--inflow), or give the node a forecast"
            )
        source = "no inflow, as the record has no step before this one"
        return Outlook(np.zeros((1, len(lengths) - 1)), source, is_stale=True)

    def describe(self) -> str:
        """Say what it is."""
        return "persistence of the last inflow"


class OtherYears:
    """Each member is the flow at the same time of another year (a climatological ensemble).

    The years are those of the study's steps, or the calendar `years` from the first to the last.
    """

    is_issued = False

    def __init__(self, record: InflowRecord, years: tuple[int, int] | None) -> None:
        self._timeline = source = record.timeline
        if not source.dated:
            raise InputError("other years need dated steps; set start under [time]")
        if years:
            if not 1 <= years[0] <= years[1] < 9999:
                raise InputError(f"years is {list(years)}; give the first year, and then the last")
            source = Timeline(step=source.step, start=f"{years[0]:04}-01", steps=1)
            steps = (years[1] - years[0] + 1) * _YEAR_SECONDS / np.diff(source.instants(0, 1))[0]
            edges = source.part(0, int(1.1 * steps)).edges
            source = source.part(0, int((edges[1:] <= np.datetime64(f"{years[1] + 1:04}")).sum()))
        volumes = record.inputs.on(source).series(record.given, "flow")
        self._edges, self._span = source.instants(0, len(source)), source.span
        self._rates = volumes / source.seconds

    def at(self, position: int, steps: int | None) -> Outlook:
        """Return `steps` steps from `position`. No member holds any of those steps themselves."""
        instants = self._timeline.instants(position, position + (steps or 1))
        middles = (instants[:-1] + instants[1:]) // 2
        first, last = (self._edges[[0, -1]] - instants[0]) / _YEAR_SECONDS
        years = np.arange(np.floor(first), np.ceil(last) + 1)
        days = np.round(years * _YEAR_SECONDS / 86_400).astype(np.int64)
        shifts = days[abs(days) * 86_400 >= instants[-1] - instants[0]] * 86_400
        rows = np.searchsorted(self._edges, middles + shifts[:, None], "right") - 1
        rows = rows[(rows[:, 0] >= 0) & (rows[:, -1] < len(self._rates))]
        if not len(rows):
            raise InputError(
                f"no other year of {self._span} covers the {len(middles)} steps from "
                f"{self._timeline.label(position)}; set years = [first, last], or a shorter horizon"
            )
        return Outlook(self._rates[rows] * np.diff(instants), self.describe())

    def describe(self) -> str:
        """Say what it is."""
        return f"the other years of {self._span}"
