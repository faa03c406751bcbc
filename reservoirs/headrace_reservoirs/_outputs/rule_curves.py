"""Write the priority policy as operators use it: the level at the top of each zone, by date."""

import calendar
import datetime
import functools
import itertools
import re
from typing import Any, NamedTuple, cast

import numpy as np

from headrace.parts import Floats
from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._network.claims import Restriction
from headrace_reservoirs._network.clock import YEAR_SECONDS, Clock
from headrace_reservoirs._network.settings import optional_settings
from headrace_reservoirs._outputs.calls import Calls, calls_on_reservoirs
from headrace_reservoirs._policies.priority.decision import PriorityDecision
from headrace_reservoirs._policies.priority.inputs import StepInputs
from headrace_reservoirs._policies.priority.policy import Priority
from headrace_reservoirs._policies.view import Variables, View
from headrace_reservoirs._study.prepared import PreparedStudy
from headrace_reservoirs._tolerances import CONVERSION, TINY
from headrace_reservoirs._wording import listed

# A step needs no row if the line between two rows misses it by less than this share of each range.
_STRAIGHT = 0.005
_NAMES_IN_A_HEADING = 2


class RuleCurves(NamedTuple):
    """The curves' values in each step of the first year, by node and then by zone."""

    tops: dict[str, list[Floats]]
    shares: dict[str, dict[str, Floats]]
    """The share of a claim that is supplied "in zone 1 of dam", under the deepest cut there."""
    season: Floats


def curves_of(study: PreparedStudy, variables: Floats) -> RuleCurves:
    """Return the curves that `variables` stand for. Steps with no dates count as one year."""
    policy, case, clock = cast(Priority, study.policy), study.model.case, study.model.case.clock
    tops, restrictions = policy.curves(case.nodes, View(clock, {}, {}, Variables(variables)))
    seconds = np.atleast_2d(clock.seconds)[0]
    in_year = (seconds.cumsum() - seconds / 2 < YEAR_SECONDS) | (clock.first_month is None)

    def first_year(value: Value) -> Floats:
        return np.atleast_2d(value + 0 * clock.season)[0][in_year]

    shares: dict[str, dict[str, Floats]] = {name: {} for name in restrictions}
    for name, each in restrictions.items():
        for number, (cut, _) in enumerate(each, start=1):
            apply = [first_year(x) for other, x in each if _applies_with(other, cut)]
            where = f"under restriction {number}"
            if cut.zone is not None:
                where = f"in zone {cut.zone} of {listed([*cut.storages])}"
            shares[name][where] = np.min(apply, axis=0)
    return RuleCurves(
        {name: list(map(first_year, zones)) for name, zones in tops.items()},
        shares,
        first_year(clock.season),
    )


def _applies_with(other: Restriction, cut: Restriction) -> bool:
    """Return whether `other` is sure to apply whenever `cut` does."""
    triggers = ((getattr(other, x), getattr(cut, x)) for x in ("zone", "below", "fullness"))
    return set(other.storages) == set(cut.storages) and any(
        np.all(its >= own) for its, own in triggers if its is not None and own is not None
    )


def rule_curve_table(study: PreparedStudy, variables: Floats) -> tuple[list[str], list[list[Any]]]:
    """Return the headings and rows of a table of zones' tops and restrictions' shares.

    Each row starts with the day on which its step ends. There is a row for each month's last step,
    and for enough other steps that straight lines between the rows follow the curves.
    """
    curves, nodes = curves_of(study, variables), study.model.case.nodes
    level_unit, volume_unit = study.units.level or "m", study.units.volume or "volume"
    first: dict[str, Floats] = {}
    last: dict[str, Floats] = {}
    for name, tops in curves.tops.items():
        level_curve = optional_settings(nodes[name]).level_curve
        for number, top in enumerate(tops, start=1):
            line, effect = f"{name}: top of zone {number}", _effect(calls_of(study)[name], number)
            if level_curve is None:
                first[f"{line}{effect} ({volume_unit})"] = top
            else:
                metres = study.definition.inputs.scalar(f"1 {level_unit}", "level")
                first[f"{line}{effect} ({level_unit})"] = level_curve(top) / metres
                last[f"{line} ({volume_unit})"] = top
    for name, shares in curves.shares.items():
        first |= {f"{name}: share supplied {where}": share for where, share in shares.items()}
    table = np.reshape([*first.values(), *last.values()], (-1, len(curves.season))).T
    rows = [
        [end_of(study.model.case.clock, step), *(float(f"{x:.6g}") for x in table[step])]
        for step in _steps_to_show(table, curves.season)
    ]
    return ["at end of", *first, *last], rows


def inputs_of(study: PreparedStudy) -> StepInputs:
    """Return what the priority policy read from the study's nodes."""
    return cast(PriorityDecision, study.model.decision).inputs


@functools.lru_cache(maxsize=1)
def calls_of(study: PreparedStudy) -> dict[str, Calls]:
    """Return the calls on each reservoir. They are cached, as the report has many tables."""
    return calls_on_reservoirs(inputs_of(study))


def _effect(claims: Calls, zone: int) -> str:
    names = claims.stopped[zone - 1]
    if len(names) > _NAMES_IN_A_HEADING + 1:
        names = [*names[:_NAMES_IN_A_HEADING], f"{len(names) - _NAMES_IN_A_HEADING} more"]
    if names:
        return f"; below it no release for {listed(names, 'or')}"
    return "; above it water is spare" if zone == len(claims.stopped) else ""


def _steps_to_show(table: Floats, season: Floats) -> list[int]:
    """Start from the ends of the months, and add the worst step of any line that misses."""
    month_ends = np.flatnonzero(np.diff((season * 12).astype(int), append=-1))
    shown = sorted({0, *month_ends.tolist()})
    allowed = _STRAIGHT * np.ptp(table, axis=0) + CONVERSION * np.abs(table).max(axis=0) + TINY
    gaps = list(itertools.pairwise(shown))
    while gaps:
        start, end = gaps.pop()
        line = np.linspace(table[start], table[end], end - start + 1)
        missed = (np.abs(table[start : end + 1] - line) / allowed).max(axis=1, initial=0)
        if missed.max() > 1:
            shown.append(corner := start + int(missed.argmax()))
            gaps += [(start, corner), (corner, end)]
    return sorted(shown)


def end_of(clock: Clock, step: int) -> str:
    """Return a step's last day, or its number if it has no date.

    The month is in words, because a spreadsheet would have to guess what 07-01 means.
    """
    found = re.search(r"(\d{4}-)?(\d\d-\d\d( \d\d:\d\d)?)$", clock.labels[step])
    if not found:
        return f"step {clock.labels[step]}"
    # A typical year's labels have no year, and its steps are those of a common one.
    year = found[1] or ("2000-" if found[2].startswith("02-29") else "2001-")
    start = datetime.datetime.fromisoformat(year + found[2])
    seconds = np.atleast_2d(clock.seconds / clock.stretch)[0, step]
    end = start + datetime.timedelta(seconds=round(seconds) - 1)
    hour = f" {end.hour + 1:02}:00" if end.hour < 23 else ""
    return f"{end.day} {calendar.month_abbr[end.month]}{hour}"
