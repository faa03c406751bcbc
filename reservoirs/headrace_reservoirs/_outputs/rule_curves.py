"""The priority policy as operators use it: the level at the top of each zone, through the year."""

from typing import Any

import numpy as np

from headrace.parts import Floats
from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._network.clock import YEAR_SECONDS
from headrace_reservoirs._network.nodes.storage import Storage
from headrace_reservoirs._policies.priority.policy import Priority
from headrace_reservoirs._policies.view import Variables, View
from headrace_reservoirs._study.prepared import Prepared


def rule_curve_table(study: Prepared, variables: Floats) -> tuple[list[str], list[list[Any]]]:
    """Zones' tops and restrictions' shares in the first year, after the label of a step.

    There is a row for each season, and for each other step in which anything changes.
    """
    policy, clock = study.policy, study.model.case.clock
    assert isinstance(policy, Priority)
    columns = _curves(study, policy, View(clock, {}, {}, Variables(variables)))
    season = (clock.season * policy.seasons).astype(int)
    table = np.column_stack(
        [np.atleast_2d(each + 0 * season)[0] for each in (season, *columns.values())]
    )
    shown = np.diff(table, axis=0, prepend=np.nan).any(axis=1)
    if clock.timed:
        seconds = np.atleast_2d(clock.seconds)[0]
        shown &= seconds.cumsum() - seconds / 2 < YEAR_SECONDS
    rows = [
        [clock.labels[step], *(float(f"{value:.6g}") for value in table[step, 1:])]
        for step in np.flatnonzero(shown)
    ]
    return ["from", *columns], rows


def _curves(study: Prepared, policy: Priority, view: View) -> dict[str, Value]:
    nodes, level_unit = study.model.case.nodes, study.units.level or "m"
    levels: dict[str, Value] = {}
    volumes: dict[str, Value] = {}
    tops, shares = policy.curves(nodes, view)
    for name, zones in tops.items():
        storage = nodes[name]
        assert isinstance(storage, Storage)
        for number, top in enumerate(zones, start=1):
            volumes[f"{name}: top of zone {number} ({study.units.volume or 'volume'})"] = top
            if storage.level_curve is not None:
                metres = study.definition.inputs.scalar(f"1 {level_unit}", "level")
                heading = f"{name}: top of zone {number} ({level_unit})"
                levels[heading] = storage.level_curve(top) / metres
    cuts = {
        f"{name}: share by restriction {number}, in zone {cut.zone} of {cut.storage}": share
        for name, each in shares.items()
        for number, (cut, share) in enumerate(each, start=1)
    }
    return levels | cuts | volumes
