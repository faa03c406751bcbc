"""How much a limit is missed or eased by, and when, in the terms that a study gives it in."""

import math
from collections.abc import Callable

import numpy as np

from headrace_reservoirs._inputs.units import DAY, MONTH, YEAR
from headrace_reservoirs._network.fields import built_in
from headrace_reservoirs._network.nodes.storage import Storage
from headrace_reservoirs._planning.algebra.forms import Cells
from headrace_reservoirs._study.prepared import Prepared

_RAMPS = ("max_rise", "max_fall")
_MOST_SPANS = 12


def is_level(study: Prepared, limit: str) -> bool:
    """Whether the model counts this limit in metres. Any other of a node's is a volume."""
    node, _, key = limit.rpartition(".")
    return key in _RAMPS and isinstance(study.model.case.nodes.get(node), Storage)


def unit_of(study: Prepared, limit: str) -> tuple[str, Cells]:
    """The unit that a study gives this limit in, and what one of it comes to in each step."""
    case, units = study.model.case, study.units
    if limit in case.constraints:
        return case.constraints[limit].unit(units), 1.0
    if units.volume is None:
        return "", 1.0
    node, _, key = limit.rpartition(".")
    unit, size = units.volume, 1.0
    if is_level(study, limit):
        unit = units.level or "m"
        size = units.resolve(unit, "level").size
    elif units.flow and (key.endswith("flow") or key in _RAMPS):
        unit, size = _flow_unit(study, units.flow)
    if key in _RAMPS and (ramp := built_in(case.nodes[node], key)) is not None:
        # A ramp that grows with the length of the step was written as a rate.
        daily = size * case.clock.seconds / DAY
        if _is_steady(ramp / daily) and not _is_steady(ramp / size):
            return f"{unit} per day", daily
    return unit, size


def _flow_unit(study: Prepared, unit: str) -> tuple[str, Cells]:
    one = study.units.resolve(unit, "flow")
    if not one.per or (one.per == MONTH and study.time.step == "monthly"):
        return unit, one.size
    if one.per in (MONTH, YEAR) and study.time.dated:
        # True months and years differ in length, which the clock does not tell.
        return _flow_unit(study, "m3/s")
    return unit, one.size * study.model.case.clock.seconds / one.per


def _is_steady(values: Cells) -> bool:
    return bool(np.ptp(values) <= 1e-9 * np.max(values))


def rounded(value: float, whole: Callable[[float], int] = math.ceil) -> float:
    """To four figures. Rounded up, it is still enough; rounded down, it is still a bound."""
    step = 10.0 ** (math.floor(math.log10(value or 1)) - 3)
    return float(whole(value / step * (1 - 1e-14)) * step)


def amount(value: float, unit: str, whole: Callable[[float], int] = math.ceil) -> str:
    return f"{rounded(value, whole):,.10g} {unit}".rstrip()


def dates(study: Prepared, cells: Cells) -> str:
    """The spans of steps in which any member's cell is true."""
    labels = study.model.case.clock.labels
    edges = np.flatnonzero(np.diff(cells.any(axis=0), prepend=False, append=False))
    spans = [
        labels[first] if first == after - 1 else f"{labels[first]} to {labels[after - 1]}"
        for first, after in edges.reshape(-1, 2)
    ]
    return f"({'step ' * labels[0].isdigit()}{listed(spans, _MOST_SPANS, ', ')})"


def listed(texts: list[str], most: int, between: str) -> str:
    return between.join(texts[:most]) + f" and {len(texts) - most} more" * (len(texts) > most)
