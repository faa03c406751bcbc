"""Forecasts as they were issued, and the choice of the one that a step may use."""

from typing import NamedTuple

import attrs
import numpy as np

from headrace import InputError
from headrace_reservoirs._inputs.time import calendar
from headrace_reservoirs._inputs.time.calendar import DAY, Floats, Integers
from headrace_reservoirs._inputs.time.timeline import Timeline
from headrace_reservoirs._wording import counted

# An issue is late once it is this much older than the usual time between issues. Months differ.
_LATE = 1.1
# A step between two rows that is this much longer than the steps after it is a missing row.
_HOLE = 1.5


class Outlook(NamedTuple):
    """What is expected of an inflow, from the start of one step.

    `values` are volumes by member and step. `source` says in words where they come from. If a gap
    in the forecast cuts them short, `gap` is the time of that gap.
    """

    values: Floats
    source: str
    is_stale: bool = False
    gap: str | None = None


@attrs.frozen(eq=False)
class Issue:
    """One forecast: a volume for each member, in each span between `edges`.

    Times are as in `Timeline.instants`. It may be used from `issued` + `wait`. If only the day or
    the step of issue is known, the wait lasts until the end of that. If `is_cut`, it had
    later values, which are left out because of a gap.
    """

    issued: int
    edges: Integers
    volumes: Floats
    wait: int = 0
    is_cut: bool = False

    @classmethod
    def unbroken(
        cls, issued: int, edges: Integers, volumes: Floats, wait: int, is_cut: bool = False
    ) -> "Issue":
        """Leave out members that have no values, and all from the first gap on."""
        volumes = volumes[~np.isnan(volumes).all(axis=1)]
        gaps = np.isnan(volumes).any(axis=0) | (not len(volumes))
        count = int(np.append(gaps, True).argmax())
        is_cut |= not np.isnan(volumes[:, count:]).all()
        return cls(issued, edges[: count + 1], volumes[:, :count], wait, is_cut)

    def on_steps(self, instants: Integers) -> Floats:
        """Return the volumes of the leading steps that it covers wholly. Flow is even in a span."""
        if not self.edges[0] <= instants[0] < self.edges[-1]:
            return self.volumes[:, :0]
        instants = instants[instants <= self.edges[-1]]
        first = int(np.searchsorted(self.edges, instants[0]))
        if np.array_equal(self.edges[first : first + len(instants)], instants):
            return self.volumes[:, first : first + len(instants) - 1]
        cuts = np.union1d(
            self.edges[(self.edges > instants[0]) & (self.edges < instants[-1])], instants
        )
        span = np.searchsorted(self.edges, cuts[:-1], "right") - 1
        pieces = self.volumes[:, span] * (np.diff(cuts) / np.diff(self.edges)[span])
        return np.add.reduceat(pieces, np.searchsorted(cuts, instants[:-1]), axis=1)


def _range_of(counts: list[int], noun: str) -> str:
    least = f"{min(counts):,} to " if min(counts) < max(counts) else ""
    return least + counted(max(counts), noun)


def rows_before_a_hole(starts: Integers) -> int:
    """Return how many of an issue's rows come before the first that is missing.

    Rows may grow longer with the lead, as from 3 to 6 hours, but never shorter again.
    """
    lengths = np.diff(starts)
    if len(lengths) < 2:
        return len(starts)
    later = np.append(np.minimum.accumulate(lengths[::-1])[::-1][1:], lengths[-2])
    holes = np.flatnonzero(lengths > _HOLE * later)
    return int(holes[0]) + 1 if len(holes) else len(starts)


class Archive:
    """The issues of one inflow. A step uses the latest that was issued before it, and covers it."""

    is_issued = True

    def __init__(self, issues: list[Issue], timeline: Timeline, name: str) -> None:
        self._timeline, self._name = timeline, name
        self.issues = sorted(issues, key=lambda each: each.issued)
        self._usable = np.array([each.issued + each.wait for each in self.issues])
        step = int(np.diff(timeline.instants(0, 1))[0])
        intervals = np.diff([each.issued for each in self.issues])
        # Months differ in length, and an issue is stale after the shortest.
        alone = max(np.diff(timeline.instants(0, 36)).min(), DAY) if timeline.dated else 1
        self._interval = float(np.median(intervals)) if len(intervals) else alone
        spans = [each.edges[-1] - each.edges[0] for each in self.issues]
        self._most_steps = int(_HOLE * max(spans) / step) + 1

    def at(self, position: int, steps: int | None) -> Outlook:
        """Return up to `steps` steps from `position`; with None, all that the issue covers."""
        instants = self._timeline.instants(position, position + (steps or self._most_steps))
        latest = int(np.searchsorted(self._usable, instants[0], "right"))
        for issue in self.issues[:latest][::-1]:
            if (values := issue.on_steps(instants)).size:
                age = instants[0] - issue.issued
                is_stale = age > _LATE * self._interval if issue.wait else age >= self._interval
                source = f"{self._name}, issue of {self._shown(issue.issued)}"
                is_cut = issue.is_cut and values.shape[1] != steps
                gap = self._shown(issue.edges[-1]) if is_cut else None
                return Outlook(values, source, bool(is_stale), gap)
        issue = self.issues[max(latest - 1, 0)]
        raise InputError(
            f"{self._name} has no forecast for {self._timeline.label(position)} that was issued "
            f"before it: the {'latest' if latest else 'first'} issue, of "
            f"{self._shown(issue.issued)}, runs from {self._shown(issue.edges[0])} and ends "
            f"before {self._shown(issue.edges[-1])}; add the issue that is missing, or choose "
            "other steps"
        )

    def describe(self) -> str:
        """Say what was read, so that a user can see that it is what was meant."""
        first, last = (self._shown(self.issues[end].issued) for end in (0, -1))
        when = f"1 issue, of {first}"
        if len(self.issues) > 1:
            when = f"{len(self.issues):,} issues, from {first} to {last}"
        members = _range_of([len(each.volumes) for each in self.issues], "member")
        leads = _range_of([each.volumes.shape[1] for each in self.issues], "lead time")
        return f"{self._name}: {when}; {members}; {leads}"

    def _shown(self, instant: int) -> str:
        if not self._timeline.dated:
            return f"step {instant}"
        return calendar.show(np.datetime64(int(instant), "s"))
