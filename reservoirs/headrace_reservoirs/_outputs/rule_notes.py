"""What an operator must know beside a rule's table: how to read it, and the standing limits."""

import calendar
from collections.abc import Iterator

import numpy as np

from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._inputs.units import parse_unit
from headrace_reservoirs._network.claims import Licence
from headrace_reservoirs._network.fields import Change, built_in, measures
from headrace_reservoirs._outputs.rule_curves import callers, listed
from headrace_reservoirs._outputs.tables import flow_unit
from headrace_reservoirs._policies.priority.policy import Priority
from headrace_reservoirs._policies.rules import FixedSchedule, Hedging, Standard
from headrace_reservoirs._study.prepared import Prepared

_LIMITS = (
    *("capacity", "ceiling", "rule_curve", "min_storage", "dead_storage", "min_flow"),
    *("min_flow_curve", "min_share", "max_flow", "max_flow_curve", "safe_flow", "max_power"),
    *("min_head", "max_rise", "max_fall"),
)
_OF_FLOWS = (
    "Each row holds from its date until the next. Read it by the share of live storage at the "
    "start of the step. What it asks is cut to the water there is, and to the standing limits."
)
_A_GUIDE = (
    "The table is a guide only. It shows all reservoirs equally full, after a step of mean inflow."
)
_OF_CURVES = (
    "Each level is for the end of the step that ends on its date. Between rows, follow a straight "
    "line.",
    "The lines are not levels to reach: they say for whom water is released. What is released for "
    "one claim still runs through the plants on its way.",
    "An intake's minimum, a minimum storage and a limit on rise or fall come before every line.",
)


def rule_notes(study: Prepared) -> list[str]:
    """A line for each thing to know, whichever solution is handed over."""
    if isinstance(study.policy, Priority):
        return [*_OF_CURVES, *_who_is_served(study), *_standing_limits(study)]
    exact = type(study.policy) in (FixedSchedule, Hedging, Standard)
    return [_OF_FLOWS, *[_A_GUIDE] * (not exact), *_standing_limits(study)]


def _who_is_served(study: Prepared) -> Iterator[str]:
    for name, claims in callers(study).items():
        for zone in reversed(range(len(claims.stopped))):
            effects = []
            if stopped := claims.stopped[zone]:
                effects.append(f"release nothing for {listed(stopped, 'or')}")
            if level := claims.level[zone]:
                effects.append(f"cut {listed(level)} to the share to which that zone is filled")
            if effects:
                yield f"{name}, below the top of zone {zone + 1}: {'; '.join(effects)}."
        if claims.always:
            yield f"{name}, down to dead storage: release for {listed(claims.always)}."
    for name, node in study.model.case.nodes.items():
        for number, cut in enumerate(built_in(node, "restrictions") or (), start=1):
            yield (
                f"{name}: cut to the share of restriction {number} for a whole step, if "
                f"{cut.storage} starts it no higher than the top of zone {cut.zone} for its end."
            )


def _standing_limits(study: Prepared) -> Iterator[str]:
    for name, node in study.model.case.nodes.items():
        limits = [_limit(study, name, key) for key in _LIMITS if built_in(node, key) is not None]
        limits += [_licence(study, each) for each in built_in(node, "licences") or ()]
        if limits:
            yield f"Limits of {name}: {'; '.join(limits)}."


def _limit(study: Prepared, name: str, key: str) -> str:
    """In the study's units, after the author's own words if they differ."""
    node, units = study.model.case.nodes[name], study.units
    value, measure = getattr(node, key), measures(node)[key]
    label = "flood release above" if key == "rule_curve" else key.replace("_", " ")
    if measure.against:
        return f"{label} as in the study"
    unit, size = "", 1.0
    if measure.dimension == "volume" and not (curve := built_in(node, "level_curve")):
        unit = units.volume or ""
    elif measure.dimension == "flow":
        unit, size = flow_unit(study, study.model.case.clock)
    elif measure.dimension == "power":
        unit = "MW"
    elif measure.dimension != "number":
        value = curve(value) if measure.dimension == "volume" else value
        unit = units.level or "m"
        size = parse_unit(unit, "level").size
    text = _range(value / size, unit) + " in a step" * isinstance(measure, Change)
    given = getattr(study.definition.network[name], key)
    differs = isinstance(given, str) and not text.startswith(given)
    return f"{label} {given} ({text})" if differs else f"{label} {text}"


def _licence(study: Prepared, licence: Licence) -> str:
    months = " to ".join(calendar.month_abbr[month] for month in licence.months or ())
    text = f"licence {_range(licence.volume, study.units.volume or '')}"
    text += f" from {months}" if months else " a year"
    return text + f", shared with {listed([*licence.shared_with])}" * bool(licence.shared_with)


def _range(value: Value, unit: str) -> str:
    ends = dict.fromkeys(f"{float(f'{end:.6g}'):.12g}" for end in (np.min(value), np.max(value)))
    return f"{' to '.join(ends)} {unit}".rstrip()
