"""A node's forecast, as the steps of a run see it."""

import functools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, Protocol, Self

import attrs
import numpy as np

from headrace import InputError
from headrace.support import build
from headrace_reservoirs._inputs.forecasts.from_record import (
    InflowRecord,
    OtherYears,
    Perfect,
    Persistence,
)
from headrace_reservoirs._inputs.forecasts.issues import Archive, Outlook
from headrace_reservoirs._inputs.forecasts.reading import read_issues
from headrace_reservoirs._inputs.reader import Inputs
from headrace_reservoirs._inputs.time.calendar import Floats
from headrace_reservoirs._inputs.time.timeline import Timeline
from headrace_reservoirs._wording import counted


class Source(Protocol):
    """Gives the outlook from any step. One that `is_issued` has a length of its own."""

    @property
    def is_issued(self) -> bool: ...

    def at(self, position: int, steps: int | None) -> Outlook: ...

    def describe(self) -> str: ...


@attrs.frozen(eq=False)
class Forecast:
    """The forecast of one inflow.

    Attributes:
        positions: The position of each step of the run. It is cut up as any other series is.
        scale: A factor on every value.
        today: If set, no later issue is known yet, and later steps see what is left of today's.
    """

    source: Source
    timeline: Timeline
    positions: Floats
    scale: float = 1.0
    today: int | None = None

    def at(self, position: int, steps: int | None) -> Outlook:
        """Return up to `steps` steps from a position; with None, all that an issue covers."""
        later = 0 if self.today is None else max(position - self.today, 0)
        outlook = self.source.at(position - later, steps and steps + later)
        values = outlook.values[:, min(later, outlook.values.shape[1] - 1) :]
        return outlook._replace(values=values * self.scale)

    def after(self, last_inflow: float | None, position: int) -> Self:
        """Return the forecast, given the inflow of the step before `position` if it is known."""
        if last_inflow is None or not isinstance(self.source, Persistence):
            return self
        return attrs.evolve(self, source=attrs.evolve(self.source, reading=(position, last_inflow)))

    def mean_after(self, lead: int, node: str) -> Floats:
        """Return the members' mean volume for the step that comes `lead` steps after each step."""
        # Asking for a round number of leads lets one pass over the issues serve for many.
        means, lengths = _mean_outlooks(self, 2 ** max(lead.bit_length(), 4), node)
        if self.source.is_issued and self.today is None and lead >= lengths.min():
            label = self.timeline.label(int(self.positions.flat[lengths.argmin()]))
            warnings.warn(
                f"nodes.{node}: the forecast is short, so its last value is repeated, on {label}",
                stacklevel=1,
            )
        return means[:, lead].reshape(self.positions.shape)

    def totals(self, steps: Sequence[int], quantile: float | None, node: str) -> Floats:
        """Return the volume over each number of `steps`, from each step of the run.

        It is the members' mean, or their `quantile`.
        """
        if min(steps) < 1 or not 0 <= (quantile or 0) <= 1:
            raise InputError("give 1 or more steps, and a quantile from 0 to 1")
        found = []
        for values, _ in self.padded(max(steps), node, wanted=max(steps)):
            sums = values.cumsum(axis=1)[:, np.subtract(steps, 1)]
            is_mean = quantile is None or len(sums) == 1
            found.append(sums.mean(axis=0) if is_mean else np.quantile(sums, quantile or 0, axis=0))
        return np.transpose(found).reshape(len(steps), *self.positions.shape)

    def padded(self, steps: int, node: str, wanted: int) -> Iterator[tuple[Floats, int]]:
        """Yield each step's outlook over `steps` steps, and how many of them it really covers.

        One that is too short goes on at its last value. A warning tells of stale issues, and of
        those that have fewer steps than are `wanted`.
        """
        leads, doubts = np.arange(steps), Doubts(self.timeline, node)
        for position in self.positions.astype(int).ravel().tolist():
            outlook = self.at(position, steps)
            if self.today in (None, position):
                doubts.note(position, outlook, wanted)
            length = outlook.values.shape[1]
            yield outlook.values[:, np.minimum(leads, length - 1)], length
        for line in doubts.lines("its last value is repeated"):
            warnings.warn(line, stacklevel=1)


@functools.lru_cache(maxsize=32)
def _mean_outlooks(forecast: Forecast, steps: int, node: str) -> tuple[Floats, Floats]:
    """Return the members' mean by step and lead, and how many leads each step's forecast has."""
    outlooks = forecast.padded(steps, node, wanted=0)
    means, lengths = zip(*((values.mean(axis=0), n) for values, n in outlooks), strict=True)
    return np.array(means), np.array(lengths)


@attrs.define(eq=False)
class Doubts:
    """Gathers the steps in which one node's forecast was stale or short."""

    _timeline: Timeline
    _node: str
    _stale: list[tuple[int, str]] = attrs.Factory(list)
    _short: list[tuple[int, str]] = attrs.Factory(list)

    def note(self, position: int, outlook: Outlook, wanted: int) -> None:
        """Take note of the outlook of one step, of which `wanted` steps were asked."""
        if outlook.is_stale:
            self._stale.append((position, outlook.source))
        if outlook.gap:
            gap = f"{outlook.source}, ends at a missing value for {outlook.gap}; fill that in"
            self._short.append((position, gap))
        elif (steps := outlook.values.shape[1]) < wanted:
            self._short.append((position, f"{steps} of {wanted} steps"))

    def lines(self, if_short: str) -> list[str]:
        """Return a warning for each kind of doubt. `if_short` says what was then done."""
        found = []
        for cases, fault in ((self._stale, "stale"), (self._short, f"short, so {if_short},")):
            if cases:
                more = f" and in {counted(len(cases) - 1, 'later step')}" if len(cases) > 1 else ""
                found.append(
                    f"nodes.{self._node}: the forecast is {fault} on "
                    f"{self._timeline.label(cases[0][0])} ({cases[0][1]}){more}"
                )
        return found


@attrs.frozen(kw_only=True)
class _FromRecord:
    kind: Literal["perfect", "persistence", "other-years"]
    years: tuple[int, int] | None = None

    def __attrs_post_init__(self) -> None:
        if self.years and self.kind != "other-years":
            raise InputError("years is for kind = 'other-years' only; remove it")


def read_forecast(given: Any, inflow: Any, inputs: Inputs, signed: bool = True) -> Forecast:
    """Read a node's `forecast` setting. `inflow` is its setting of that name."""
    source: Source
    given = {"kind": given} if isinstance(given, str) else given
    if isinstance(given, Mapping) and "kind" in given:
        spec, record = build(_FromRecord, given), InflowRecord(inflow, inputs)
        if spec.kind == "other-years":
            source = OtherYears(record, spec.years)
        else:
            source = Perfect(record) if spec.kind == "perfect" else Persistence(record)
    else:
        tables = given if isinstance(given, list | tuple) else [given]
        if not tables or not all(isinstance(each, Mapping) for each in tables):
            raise InputError(
                'write { file = "forecast.csv" }, a list of such tables, "perfect", '
                '"persistence" or "other-years"'
            )
        issues = [issue for each in tables for issue in read_issues(each, inputs, signed)]
        name = " and ".join(str(each.get("file", "the array")) for each in tables)
        if len({each.issued for each in issues}) < len(issues):
            raise InputError(f"{name} hold the same issue twice; remove one")
        source = Archive(issues, inputs.timeline, name)
    return Forecast(source, inputs.timeline, np.arange(len(inputs.timeline), dtype=float))
