"""How each solution runs, in a form that fits in the page.

The page is given the model's tape and each solution's variables, and plays them itself. That is a
small part of the size of the traces, and keeps every step at full precision. A solution for which
there is no room gets an outline: the peaks and troughs of each chart.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from headrace.parts import Floats
from headrace_reservoirs._outputs import tables
from headrace_reservoirs._outputs.report.recording import Json, Recording, packed
from headrace_reservoirs._policies.schedule import Schedule
from headrace_reservoirs._study.prepared import Prepared

# The values that are traced for outlines, in all: some seconds' work.
_MOST_OUTLINED = 500_000_000
_FEWEST_POINTS, _MOST_POINTS = 100, 1000
# A point is a peak and a trough of four bytes each, which take a third more as text.
_POINT_BYTES = 11

_Sides = dict[str, Recording]
"""One case under the study's "own" policy, and under its "baseline" if that runs."""


def runs(study: Prepared, variables: Floats, order: list[int], room: float) -> Json:
    """Each case, its tapes, and each solution, in `room` bytes. The first in `order` fare best."""
    recordings: list[_Sides] = []
    cases = []
    for label, (own, baseline) in tables.models_of(study).items():
        models = {"own": own, "baseline": baseline}
        recordings.append({side: Recording(study, each) for side, each in models.items() if each})
        cases.append(
            {
                "label": label,
                "members": own.case.members,
                "steps": len(own.case.clock),
                "years": own.case.clock.years if own.case.clock.timed else None,
                "names": {side: each.names() for side, each in recordings[-1].items()},
            }
        )
    players = _players(recordings, room / 2)
    room -= _size([players, cases, [None] * len(variables)])

    def whole(number: int) -> Json:
        solution = {"variables": packed(variables[number])}
        if not isinstance(study.policy, Schedule):
            solution["rule"] = packed(tables.rule_table(study, variables[number]))
        return solution

    kept = _while_room(whole, order if players else [], room)
    if len(kept) < len(order):
        kept = _while_room(kept.__getitem__, kept, room / 2)
        room -= _size(kept)
        owns = [sides["own"] for sides in recordings]
        rest = [number for number in order if number not in kept]
        rest = rest[: max(1, _MOST_OUTLINED // sum(own.size for own in owns))]
        affordable = room / (_POINT_BYTES * (len(rest) + 2) * sum(own.drawn for own in owns))
        points = min(max(int(affordable), _FEWEST_POINTS), _MOST_POINTS)
        for case, sides in zip(cases, recordings, strict=True):
            case["outlineClock"] = sides["own"].clock(points)
            room -= _size(case["outlineClock"])
            if not players and "baseline" in sides:
                outline = sides["baseline"].outline(np.empty(0), points)
                case["baselineOutline"] = outline if _size(outline) < room / 4 else None
                room -= _size(case["baselineOutline"])

        def outlined(number: int) -> Json:
            return {"outlines": [own.outline(variables[number], points) for own in owns]}

        kept |= _while_room(outlined, rest, room)
    solutions = [kept.get(number) for number in range(len(variables))]
    return {"cases": cases, "players": players, "solutions": solutions}


def _players(recordings: list[_Sides], room: float) -> list[Json] | None:
    """Each case's clock and tapes; None if a browser cannot play them, or they are too large."""
    players = []
    for sides in recordings:
        tapes = {side: each.tape() for side, each in sides.items()}
        if not all(tapes.values()):
            return None
        players.append({"clock": sides["own"].clock(), **tapes})
    return players if _size(players) <= room else None


def _while_room(
    make: Callable[[int], Json], numbers: Iterable[int], room: float
) -> dict[int, Json]:
    kept = {}
    for number in numbers:
        made = make(number)
        room -= _size(made)
        if room < 0:
            break
        kept[number] = made
    return kept


def _size(data: Any) -> int:
    """At least its length as JSON, without copying it."""
    if isinstance(data, dict):
        return sum(len(str(key)) + 4 + _size(value) for key, value in data.items()) + 2
    if isinstance(data, list):
        return sum(_size(each) + 1 for each in data) + 2
    return len(str(data)) + 2
