"""Read the issues of a forecast from a table, or from an array."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from headrace import InputError
from headrace.support import build, located
from headrace_reservoirs._inputs.column_units.headers import ColumnUnit
from headrace_reservoirs._inputs.forecasts.issues import Issue, rows_before_a_hole
from headrace_reservoirs._inputs.reader import Inputs
from headrace_reservoirs._inputs.series.from_file import gap_code_warning, read_series
from headrace_reservoirs._inputs.series.inline import array
from headrace_reservoirs._inputs.series.record import periods_in_spans, periods_in_steps
from headrace_reservoirs._inputs.series.specs import FileSeries
from headrace_reservoirs._inputs.series.value_columns import member_tables, value_columns
from headrace_reservoirs._inputs.tables.gap_codes import likely_code
from headrace_reservoirs._inputs.tables.table import Column, Table, normalised
from headrace_reservoirs._inputs.time import calendar
from headrace_reservoirs._inputs.time.calendar import DAY, Floats, Integers
from headrace_reservoirs._inputs.time.date_text import parse_dates
from headrace_reservoirs._inputs.time.timeline import Timeline
from headrace_reservoirs._inputs.units import MONTH, Unit, duration_seconds

_LEAD_UNIT = re.compile(r"\b(minute|min|hour|hr|h|day|d|week|month)s?\b")
_NOT_A_MEMBER = re.compile(r"\b(obs\w*|mean|average|median|min\w*|max\w*|std|lead\w*|actual)\b")
_KEPT = 2
_read_before: dict[tuple[bytes, str], tuple[list[Issue], list[str]]] = {}
"""The latest archives, with their warnings. A hindcast of many seasons reads one many times."""


@attrs.frozen(kw_only=True)
class FileForecast(FileSeries):
    """The settings of a forecast in a table. With no `issued`, the table is one issue."""

    issued: Column | None = None
    lead: Column | None = None
    lead_unit: str | None = None

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.fill is not None or self.repeat:
            raise InputError("a forecast ends at its first gap; remove fill and repeat")
        if self.issued is None and (self.lead is not None or self.lead_unit):
            raise InputError("a lead counts from the time of issue; name that column in `issued`")
        if self.issued is not None and (self.lead is None) == (not self.date):
            raise InputError("with `issued`, give either `lead`, or the `date` that a row is for")


@attrs.frozen(kw_only=True)
class _InlineForecast:
    values: Any
    unit: str | None = None
    scale: float = 1.0


def read_issues(given: Mapping[str, Any], inputs: Inputs, signed: bool) -> list[Issue]:
    """Return the issues in a file or an array. They may be negative only if `signed`."""
    if "values" in given:
        issues = _inline(build(_InlineForecast, given), inputs)
    else:
        issues = _remembered(build(FileForecast, given), inputs)
    if not (issues := [each for each in issues if each.volumes.size]):
        raise InputError("it has no values, only gaps; check `column` and `missing`")
    if not all(np.isfinite(each.volumes).all() for each in issues):
        raise InputError("a value is infinite or too large; give a finite number")
    if not signed and any(each.volumes.min() < 0 for each in issues):
        raise InputError(
            "a value is negative, which this node's inflow cannot be; correct it, or list it in "
            "`missing` if it marks a gap"
        )
    return issues


def _remembered(spec: FileForecast, inputs: Inputs) -> list[Issue]:
    timeline = inputs.timeline
    if spec.issued is None or not timeline.dated:
        return _from_file(spec, inputs)
    calendar_used = timeline.step, timeline.first_month, timeline.start.year // 50
    key = inputs.contents(spec.file), repr((spec, inputs.units, calendar_used))
    if (found := _read_before.pop(key, None)) is None:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = _from_file(spec, inputs), [str(each.message) for each in caught]
    _read_before[key] = found
    for old in list(_read_before)[:-_KEPT]:
        _read_before.pop(old, None)
    for message in dict.fromkeys(found[1]):
        warnings.warn(message, stacklevel=1)
    return found[0]


def _from_file(spec: FileForecast, inputs: Inputs) -> list[Issue]:
    """In long form each member has its own rows, and these are put side by side."""
    read = _one_issue if spec.issued is None else _archive
    parts = [read(x, spec, inputs) for x in member_tables(inputs.table(spec), spec).values()]
    by_time: dict[int, list[Issue]] = {}
    for issue in (issue for part in parts for issue in part):
        by_time.setdefault(issue.issued if spec.issued is not None else 0, []).append(issue)
    issues = []
    for members in by_time.values():
        first = min(members, key=lambda each: len(each.edges))
        count = len(first.edges)
        if any(not np.array_equal(each.edges[:count], first.edges) for each in members):
            raise InputError(f"{spec.file}: the members are for different times; correct the rows")
        volumes = np.vstack([each.volumes[:, : count - 1] for each in members])
        is_cut = any(each.is_cut or len(each.edges) > count for each in members)
        issues.append(Issue.unbroken(first.issued, first.edges, volumes, first.wait, is_cut))
    return issues


def _one_issue(table: Table, spec: FileForecast, inputs: Inputs) -> list[Issue]:
    """Read it as any series is read. It is taken to be issued just before its first row."""
    timeline = inputs.timeline
    if not spec.wanted and spec.layout in (None, "columns", "rows"):
        spec = attrs.evolve(spec, columns=("*",), members=None)
    reading = read_series(table, spec, timeline)
    if spec.columns == ("*",):
        _warn_of_other_columns(table, [name for name, *_ in reading.columns])
    values = np.array([each for *_, each in reading.columns])
    unit = _unit(table, reading.columns[0][0], values, spec, inputs)
    records = [reading.rows.record(each, not unit.per)[0] for each in values]
    values, edges = np.array([each.values for each in records]), records[0].edges
    instants = (
        timeline.instants(0, values.shape[1]) if edges is None else calendar.count(edges, "s")
    )
    return [Issue(int(instants[0]), instants, _volumes(values, instants, unit, timeline))]


def _archive(table: Table, spec: FileForecast, inputs: Inputs) -> list[Issue]:
    assert spec.issued is not None
    timeline, columns = inputs.timeline, (spec.issued, spec.lead, *(spec.date or ()))
    keys = tuple(table.name_of(each) for each in columns if each is not None)
    issued = _times(table, keys[:1], spec, timeline)
    if spec.lead is None:
        starts, ends = _times(table, keys[1:], spec, timeline), None
    else:
        starts, ends = _after_leads(table, keys[1], issued, spec, timeline)
    others = value_columns(table, keys)
    if not (names := spec.chosen(table, others) or others):
        raise InputError(f"{table.name} has no column of values; check `issued` and `lead`")
    if not spec.wanted:
        _warn_of_other_columns(table, names)
    values = np.array([table.numbers(name) for name in names])
    unit = _unit(table, names[0], values, spec, inputs)
    has_clock = any(":" in text for text in table.texts(keys[0])) or (issued % DAY).any()
    wait = (0 if has_clock else DAY) if timeline.dated else 1
    if wait and timeline.dated and np.any(starts == issued):
        _warn_if_a_step_late(table.place(keys[0]), np.unique(issued), timeline)
    order, issues = np.lexsort((starts, issued)), []
    groups = np.split(order, np.flatnonzero(np.diff(issued[order])) + 1)
    # An issue lacks a row if it skips a lead that another has. Months have no such usual leads.
    places = np.unique(starts - issued, return_inverse=True)[1]
    lengths = np.concatenate([np.diff(starts[rows]) for rows in groups])
    has_usual_leads = ends is not None and np.all(lengths <= 7 * DAY)
    for rows in groups:
        if len(twice := np.flatnonzero(np.diff(starts[rows]) == 0)):
            raise InputError(
                f"{table.place(keys[1], rows[twice[0] + 1])}: this issue date and lead time "
                "appear a second time; name the column of `members`, or pick one site with "
                "`where`"
            )
        whole = rows_before_a_hole(starts[rows])
        if has_usual_leads and (missing := np.diff(places[rows]) > 1).any():
            whole = min(whole, int(missing.argmax()) + 1)
        is_cut, rows = whole < len(rows), rows[:whole]
        edges = np.append(starts[rows], _last_end(starts[rows], ends, rows[-1], timeline))
        volumes = _volumes(values[:, rows], edges, unit, timeline)
        issues.append(Issue(int(issued[rows[0]]), edges, volumes, wait, is_cut))
    return issues


def _warn_if_a_step_late(place: str, issued: Integers, timeline: Timeline) -> None:
    """Warn if a forecast is dated on the first day of a long step, and so is not used for it."""
    instants = timeline.instants(0, len(timeline))
    step = np.diff(instants).min()
    # With more frequent issues, each step has a recent one anyway.
    if step > DAY and np.all(np.diff(issued) >= step) and np.isin(issued, instants).any():
        warnings.warn(
            f"{place}: a forecast with no time of day is available only after that day, so one "
            "that is issued on the first day of a step is first used a whole step later; to use it "
            'at once, add the time, as in "2021-01-01 00:00"',
            stacklevel=1,
        )


def _times(table: Table, columns: tuple[str, ...], spec: FileForecast, timeline: Timeline) -> Any:
    """Return a column of times, as in `Timeline.instants`."""
    if not timeline.dated:
        return _whole_numbers(table, columns[0])
    texts = [" ".join(row) for row in zip(*map(table.filled_down, columns), strict=True)]
    dates = parse_dates(
        texts, spec.dates(table), timeline.start.year, lambda row: table.place(columns[0], row)
    )
    return calendar.count(dates, "s")


def _whole_numbers(table: Table, column: str) -> Integers:
    numbers = table.numbers(column)
    if len(wrong := np.flatnonzero(~((numbers % 1 == 0) & (abs(numbers) < 1e6)))):
        raise InputError(f"{table.place(column, wrong[0])}: expected a whole number; correct it")
    return numbers.astype(np.int64)


def _after_leads(
    table: Table, column: str, issued: Integers, spec: FileForecast, timeline: Timeline
) -> tuple[Integers, Integers]:
    """Return when each row starts, and when it would end if it lasted one unit of lead."""
    leads = _whole_numbers(table, column)
    if not timeline.dated:
        return issued + leads, issued + leads + 1
    named = _LEAD_UNIT.search(normalised(column))
    if not (word := spec.lead_unit or (named and named[1])):
        raise InputError(
            f'{table.place(column)} does not say its unit; set one, such as lead_unit = "days"'
        )
    with located("lead_unit"):
        seconds = duration_seconds(f"1 {word}")
    if seconds != MONTH:
        return issued + leads * int(seconds), issued + (leads + 1) * int(seconds)
    months = calendar.count(issued.astype("datetime64[s]"), "M") + leads
    starts, ends = (calendar.count(calendar.month_start(months + n), "s") for n in (0, 1))
    return starts, ends


def _last_end(starts: Integers, ends: Integers | None, row: int, timeline: Timeline) -> int:
    """The last row is as long as the one before it, or else one unit of lead, or one step."""
    length = np.diff(starts[-2:] if len(starts) > 1 else timeline.instants(0, 1))[0]
    if len(starts) == 1 and ends is not None:
        return int(ends[row])
    if timeline.dated and length > 7 * DAY:
        # Months and ten-day periods differ in length.
        kind = "monthly" if length >= 28 * DAY else "ten-daily"
        day = np.datetime64(int(starts[-1]), "s").item()
        if day.day == 1 or (kind == "ten-daily" and day.day in (11, 21)):
            return int(Timeline(step=kind, start=day.date(), steps=1).instants(0, 1)[1])
    return int(starts[-1] + length)


def _unit(table: Table, column: str, values: Floats, spec: FileForecast, inputs: Inputs) -> Unit:
    if spec.missing is None and (code := likely_code(values.ravel(), signed=False)) is not None:
        warnings.warn(gap_code_warning(table.name, code), stacklevel=1)
    measured = ColumnUnit(table, column, "flow", spec.unit, spec.scale, alone=True)
    unit = measured.unit(inputs.units, zero=False)[1]
    return unit._replace(size=unit.size * spec.scale)


def _volumes(values: Floats, edges: Integers, unit: Unit, timeline: Timeline) -> Floats:
    if not unit.per:
        return values * unit.size
    if not timeline.dated:
        return values * unit.size * periods_in_steps(timeline, unit.per)[0]
    dates = edges.astype("datetime64[s]")
    return values * unit.size * periods_in_spans(dates, unit.per, timeline.first_month)


def _warn_of_other_columns(table: Table, names: list[str]) -> None:
    odd = [name for name in names if _NOT_A_MEMBER.search(normalised(name))]
    for name in odd if len(names) > 1 else ():
        warnings.warn(
            f"{table.place(name)} was read as a member of the forecast; if it is not a member, "
            "name the members in `columns`, or list it in `ignore`",
            stacklevel=1,
        )


def _inline(spec: _InlineForecast, inputs: Inputs) -> list[Issue]:
    values, timeline = array(spec.values) * spec.scale, inputs.timeline
    if values.ndim != 3 or len(values) != len(timeline):
        raise InputError(
            f"the values have the shape {values.shape}; give ({len(timeline)} steps, members, "
            "leads), in which the first lead is the step itself"
        )
    unit, issues = inputs.units.resolve(spec.unit, "flow"), []
    for step, volumes in enumerate(values):
        edges = timeline.instants(step, step + values.shape[2])
        volumes = _volumes(volumes, edges, unit, timeline)
        issues.append(Issue.unbroken(int(edges[0]), edges, volumes, 0))
    return issues
