"""This module converts values over consecutive spans of time to a study's steps."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import attrs
import numpy as np

from headrace import InputError
from headrace_reservoirs._inputs.time import calendar
from headrace_reservoirs._inputs.time.calendar import DAY, Dates, Floats, Integers, show
from headrace_reservoirs._inputs.time.timeline import Timeline
from headrace_reservoirs._inputs.units import ACCUMULATING, MONTH, YEAR, Unit

Fill: TypeAlias = Literal["linear", "previous"] | float | None


@attrs.frozen(eq=False)
class Record:
    """A record has one value for each span between `edges`, or for each step if it has none."""

    values: Floats
    edges: Dates | None = None
    interpolated: bool = False

    def used(self, timeline: Timeline, dimension: str) -> Integers:
        """Return the spans on which the study's steps depend."""
        if self.edges is None:
            return np.arange(len(self.values))
        edges, steps = calendar.count(self.edges, "s"), calendar.count(timeline.edges, "s")
        # A stock is needed only where steps end.
        needed = steps[1] - 1 if dimension == "volume" else steps[0]
        if edges[0] > needed or edges[-1] < steps[-1]:
            last = (self.edges[-1].astype("datetime64[s]") - 1).astype("datetime64[D]")
            last = show(self.edges[-1]) if edges[-1] % DAY else last
            raise InputError(
                f"covers {show(self.edges[0])} to {last}, but the study runs from {timeline.span}; "
                "extend the series, or shorten [time]"
            )
        closing = np.searchsorted(edges, steps[1:]) - 1
        if dimension == "volume":
            return closing
        return np.arange(np.searchsorted(edges, steps[0], "right") - 1, closing[-1] + 1)

    def on_steps(self, timeline: Timeline, dimension: str, unit: Unit) -> Floats:
        """Return the value for each step, in working units."""
        used = self.used(timeline, dimension)
        values = self.values[used] * unit.size
        if dimension == "volume":
            return values
        if self.edges is None:
            return values * periods_in_steps(timeline, unit.per) if unit.per else values
        amounts = dimension in ACCUMULATING and not unit.per and values.any()
        if amounts and self.interpolated and timeline.step != "daily":
            raise InputError("a profile needs rates, and not amounts; use a unit per day")
        edges = self.edges[used[0] : used[-1] + 2]
        spans, steps = calendar.count(edges, "s"), calendar.count(timeline.edges, "s")
        # Cut time at both sets of edges, so that each piece lies in one span and one step.
        cuts = np.union1d(spans[1:-1], steps)
        span = np.searchsorted(spans, cuts[:-1], "right") - 1
        step = np.searchsorted(steps, cuts[:-1], "right") - 1
        if dimension not in ACCUMULATING:
            weights = np.diff(cuts) / timeline.seconds[step]
        elif unit.per:
            annual = np.diff(spans).min() >= 365 * DAY
            first_month = int(calendar.month_of(edges)[0]) if annual else timeline.first_month
            weights = periods_in_spans(cuts.astype("datetime64[s]"), unit.per, first_month)
        else:
            weights = np.diff(cuts) / np.diff(spans)[span]
        return np.bincount(step, values[span] * weights).astype(float)

    def filled(self, timeline: Timeline, dimension: str, fill: Fill) -> tuple["Record", int]:
        """Return the record with no gap where the study needs it, and how many were filled."""
        used = np.unique(self.used(timeline, dimension))
        values, count = fill_gaps(
            self.values,
            used,
            fill,
            lambda gap: step_name(timeline, gap) if self.edges is None else show(self.edges[gap]),
        )
        return attrs.evolve(self, values=values), count


def step_name(timeline: Timeline, step: int) -> str:
    """Describe a step for a message."""
    return timeline.labels[step] if timeline.dated else f"step {step + 1}"


def fill_gaps(
    values: Floats, used: Integers, fill: Fill, name: Callable[[int], str]
) -> tuple[Floats, int]:
    """Return `values` with no gap among those `used`, and the number of gaps that were filled.

    `name` describes a gap for a message.
    """
    gaps = used[np.isnan(values[used])]
    if not len(gaps):
        return values, 0
    if fill is None:
        more = f" and {len(gaps) - 1} more, up to {name(gaps[-1])}" if len(gaps) > 1 else ""
        raise InputError(
            f"no value for {name(gaps[0])}{more}; "
            'complete the series, or for a file set fill = "linear", "previous" or a number'
        )
    values = values.copy()
    if not isinstance(fill, str):
        values[gaps] = fill
        return values, len(gaps)
    known = np.flatnonzero(~np.isnan(values))
    before = np.searchsorted(known, gaps) - 1
    stranded = gaps[(before < 0) | ((before == len(known) - 1) & (fill == "linear"))]
    if len(stranded):
        raise InputError(
            f"no value for {name(stranded[0])}, and there is no value beyond it to fill the gap "
            "from; complete the series, shorten [time], or set `fill` to a number"
        )
    values[gaps] = (
        np.interp(gaps, known, values[known]) if fill == "linear" else values[known[before]]
    )
    return values, len(gaps)


def periods_in_spans(edges: Dates, per: float, first_month: int) -> Floats:
    """Return how many periods of `per` seconds lie between each edge and the next."""
    if per in (MONTH, YEAR):
        return calendar.periods_between(edges, round(per / MONTH), first_month)
    return np.diff(calendar.count(edges, "s")) / per


def periods_in_steps(timeline: Timeline, per: float) -> Floats:
    """Return how many periods of `per` seconds each step holds; months and years are true ones."""
    if timeline.dated:
        return periods_in_spans(timeline.edges, per, timeline.first_month)
    require_timed(timeline)
    return timeline.seconds / per


def require_timed(timeline: Timeline) -> None:
    """Refuse a rate on steps whose length is not known."""
    if not timeline.timed:
        raise InputError(
            "a rate needs steps of known length; set step_length under [time], "
            "or give the amount for each step"
        )
