"""Write the notes that go with a rule's table: how to read it, the claims and the limits."""

import calendar
import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from headrace.parts import Floats
from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._inputs.units import parse_unit
from headrace_reservoirs._network.claims import Licence
from headrace_reservoirs._network.clock import Clock
from headrace_reservoirs._network.fields import Change, measures
from headrace_reservoirs._network.node import consumes
from headrace_reservoirs._network.nodes.intakes import is_intake
from headrace_reservoirs._network.nodes.minimum_head import plant_with_minimum_head
from headrace_reservoirs._network.nodes.turbine import is_turbine
from headrace_reservoirs._network.settings import optional_settings, plugin_fields
from headrace_reservoirs._outputs.calls import claims_in_order
from headrace_reservoirs._outputs.flood_diagram import diagram_notes
from headrace_reservoirs._outputs.river_notes import river_notes
from headrace_reservoirs._outputs.rule_curves import calls_of, inputs_of
from headrace_reservoirs._outputs.tables import flow_unit
from headrace_reservoirs._policies.policy import policy_traits
from headrace_reservoirs._policies.priority.inputs import StepInputs
from headrace_reservoirs._policies.rules import FixedSchedule, Hedging, Standard
from headrace_reservoirs._study.prepared import PreparedStudy
from headrace_reservoirs._wording import listed

_LIMITS = (
    *("capacity", "ceiling", "rule_curve", "min_storage", "dead_storage", "min_flow"),
    *("min_flow_curve", "min_share", "max_flow", "max_flow_curve", "safe_flow", "max_power"),
    *("min_head", "max_rise", "max_fall"),
)
_OF_FLOWS = (
    "Each row applies from its date until the next. Choose the column by the share of live "
    "storage at the start of the step. Release that flow, but keep within the available water "
    "and the limits below."
)
_A_GUIDE = (
    "The table is a guide only. It shows all reservoirs equally full, after a step of mean inflow."
)
_OF_CURVES = (
    "Each row is for the step that ends on its date. Between rows, follow a straight line.",
    "The lines are not target levels. They say who may draw water. If a line stops a claim, do "
    "not let the release for that claim take the reservoir below the line.",
    "An intake's minimum, a minimum storage and a limit on rise or fall come before every line.",
)
_OF_THE_ORDER = (
    "Serve each claim first from the river. Then use spare water, starting with the nearest "
    "reservoir. Then use the zones upstream that have a lower rank than the claim, starting with "
    "the lowest rank. A zone asks to be filled to its top. Water released for one claim also "
    "counts for any plant that it runs through."
)


def rule_notes(study: PreparedStudy) -> list[str]:
    """Return the notes, one to a line. They are the same for every solution, but for sizes."""
    if policy_traits(study.policy).allocates_by_rank:
        inputs = inputs_of(study)
        notes = [*_OF_CURVES, *_claims(study, inputs), *_lines(study, inputs)]
        notes += [*_restrictions(study, inputs), *_outlets_side_by_side(inputs)]
        notes += river_notes(study)
    elif policy_traits(study.policy).releases_ahead:
        notes = diagram_notes(study)
    else:
        table_is_exact = type(study.policy) in (FixedSchedule, Hedging, Standard)
        notes = [_OF_FLOWS] if table_is_exact else [_OF_FLOWS, _A_GUIDE]
    return [*notes, *_spills(study), *_minimum_heads(study), *_standing_limits(study)]


def _claims(study: PreparedStudy, inputs: StepInputs) -> Iterator[str]:
    order = (f"{listed(x)} equally" if len(x) > 1 else x[0] for x in claims_in_order(inputs))
    yield f"Water goes first to {'; then '.join(order)}."
    yield _OF_THE_ORDER
    for name, demand in inputs.demands.items():
        if demand.rank:
            node = inputs.nodes[name]
            keys = ("demand", "target", "target_power") if is_intake(node) else ("min_flow",)
            asked = [
                _setting(study, name, key)
                for key in keys
                if key in measures(node).keys() - plugin_fields(node)
            ]
            yield f"Claim of {name}: {'; '.join(asked) or 'all that it can pass'}."


def _lines(study: PreparedStudy, inputs: StepInputs) -> Iterator[str]:
    for name, claims in calls_of(study).items():
        highest = len(claims.stopped)
        yield (
            f"{name}, above the top of zone {highest}: the water is spare. Keep it until a claim "
            "or a zone needs it; do not release it only to reach that line."
        )
        for zone in range(highest, 0, -1):
            if stopped := claims.stopped[zone - 1]:
                names = listed(stopped, "or")
                yield f"{name}, below the top of zone {zone}: release nothing for {names}."
            equals = claims.equal[zone - 1]
            if demands := [who for who in equals if who in inputs.demands]:
                yield (
                    f"{name}, in zone {zone}: ration {listed(demands)}. If this zone will end the "
                    "step 60% full, supply 60% of the claim, and so on."
                )
            if zones := [who for who in equals if who not in inputs.demands]:
                yield (
                    f"{name}, in zone {zone}: release for {listed(zones)} only until the zones "
                    "are equally full, in percent."
                )
        if claims.senior:
            yield f"{name}, down to dead storage: release for {listed(claims.senior)}."


def _restrictions(study: PreparedStudy, inputs: StepInputs) -> Iterator[str]:
    for name, node in inputs.nodes.items():
        zones = defaultdict(set)
        restrictions = optional_settings(node).restrictions
        for number, cut in enumerate(restrictions, start=1):
            if cut.zone is not None:
                zones[cut.storages].add(cut.zone)
                continue
            trigger = (
                _range(cut.below, study.units.volume or "")
                if cut.fullness is None
                else f"{_range(100 * cut.fullness, '%')} of live storage"
            )
            yield (
                f"Restriction {number} on {name}: if a step starts with "
                f"{_storage_of(cut.storages)} at or below {trigger}, cut the claim to that "
                "restriction's share for the step."
            )
        for storages, numbers in zones.items():
            lines = "" if len(storages) == 1 else " Add up their lines in the same way."
            stages = " ".join(
                f"At or below the top of zone {n}, cut the claim to the share for zone {n}."
                for n in sorted(numbers, reverse=True)
            )
            yield (
                f"Restrictions on {name}: when a step starts, compare {_storage_of(storages)} with "
                f"that step's row.{lines} {stages} The cut lasts the whole step."
            )
        if len(zones) + sum(cut.zone is None for cut in restrictions) > 1:
            yield (
                f"Restrictions on {name}: use the smallest of the shares that those reservoirs "
                "give."
            )


def _storage_of(names: tuple[str, ...]) -> str:
    return names[0] if len(names) == 1 else f"the combined storage of {listed([*names])}"


def _outlets_side_by_side(inputs: StepInputs) -> Iterator[str]:
    for name in inputs.reservoirs:
        ways = defaultdict(list)
        for outlet in inputs.nodes[name].to:
            if not consumes(node := inputs.nodes[outlet]) and len(node.to) == 1:
                ways[optional_settings(node).divert_to or node.to[0]].append(outlet)
        for target, outlets in ways.items():
            if len(outlets) > 1:
                yield f"{name}: send water to {target} through {', then '.join(outlets)}."


def _spills(study: PreparedStudy) -> Iterator[str]:
    nodes = study.model.case.nodes
    for name in study.model.view.pools if study.policy.spill_through_turbines else ():
        if plants := [each for each in nodes[name].to if is_turbine(nodes[each])]:
            yield (
                f"{name}, when full: run water that would spill through {listed(plants)}, beyond "
                "any target and up to the limits below. Spill only the rest."
            )


def _minimum_heads(study: PreparedStudy) -> Iterator[str]:
    for name, site in study.model.sites.items():
        if plant_with_minimum_head(site):
            yield (
                f"{name}: stop it within a step, when the head has fallen to its minimum. Below "
                "that it makes no energy, so pass only what is needed further down."
            )


def _standing_limits(study: PreparedStudy) -> Iterator[str]:
    for name, node in study.model.case.nodes.items():
        limits = [
            _setting(study, name, key)
            for key in _LIMITS
            if key in measures(node).keys() - plugin_fields(node)
        ]
        limits += [_licence(study, each) for each in optional_settings(node).licences]
        if limits:
            yield f"Limits of {name}: {'; '.join(limits)}."


def _setting(study: PreparedStudy, name: str, key: str) -> str:
    """Describe a setting in the study's units, after its author's own words if they differ."""
    node, units = study.model.case.nodes[name], study.units
    value, measure = getattr(node, key), measures(node)[key]
    label = "flood release above" if key == "rule_curve" else key.replace("_", " ")
    if measure.against:
        return f"{label} as in the study"
    clock, given = study.model.case.clock, getattr(study.definition.network[name], key)
    if any(("nodes", name, key) in size.slopes for size in study.model.case.ranges.values()):
        return f"{label} {given if isinstance(given, str) else 'as chosen for the solution'}"
    if isinstance(given, Mapping) and given.keys() == {"monthly", "unit"}:
        return f"{label} {_by_month(dict(enumerate(given['monthly'], start=1)), given['unit'])}"
    unit = ""
    size: Value = 1.0
    curve = optional_settings(node).level_curve
    if measure.dimension == "volume" and not curve:
        unit = units.volume or ""
    elif measure.dimension == "flow":
        unit, size = flow_unit(study, clock)
    elif measure.dimension == "power":
        unit = "MW"
    elif measure.dimension == "energy":
        unit, size = ("MW", clock.seconds / 3600) if clock.timed else ("MWh", 1.0)
    elif measure.dimension != "number":
        value = curve(value) if curve and measure.dimension == "volume" else value
        unit = units.level or "m"
        size = parse_unit(unit, "level").size
    text = _range(value / size, unit)
    varies = len(_ends(value / size)) > 1
    if varies and isinstance(given, int | float):
        # One number, such as a volume for each step, is a rate that varies with the step's length.
        own = units.flow if measure.dimension == "flow" and units.flow else ""
        is_volume = own and not parse_unit(own, "flow").per
        given = _range(given, f"{own} a step" if is_volume else own)
    if varies and clock.first_month and not isinstance(given, str):
        text = _through_the_year(value / size, clock, unit)
    if isinstance(measure, Change):
        text += " in a step"
    differs = isinstance(given, str) and not text.startswith(given)
    return f"{label} {given} ({text})" if differs else f"{label} {text}"


def _licence(study: PreparedStudy, licence: Licence) -> str:
    months = " to ".join(calendar.month_abbr[month] for month in licence.months or ())
    text = f"licence {_range(licence.volume, study.units.volume or '')}"
    text += f" from {months}" if months else " a year"
    return f"{text}, shared with {listed([*licence.shared_with])}" if licence.shared_with else text


def _through_the_year(value: Floats, clock: Clock, unit: str) -> str:
    """Describe a series by month. If it varies within a month, give its range and its means."""
    assert clock.first_month
    months = ((clock.season * 12).astype(int) + clock.first_month - 1) % 12 + 1
    parts = {month: value[..., months == month] for month in np.unique(months).tolist()}
    text = _by_month({month: part.mean() for month, part in parts.items()}, unit)
    if all(len(_ends(part)) == 1 for part in parts.values()):
        return text
    return f"{_range(value, unit)}, as in the study (on average {text})"


def _by_month(values: Mapping[int, float], unit: str) -> str:
    spells: list[str] = []
    for text, group in itertools.groupby(values, lambda month: _range(values[month], "")):
        months = [calendar.month_abbr[month] for month in group]
        amount = text if spells else f"{text} {unit}".rstrip()
        spells.append(f"{amount} in {' to '.join(dict.fromkeys((months[0], months[-1])))}")
    return ", ".join(spells)


def _range(value: Value, unit: str) -> str:
    return f"{' to '.join(_ends(value))} {unit}".rstrip()


def _ends(value: Value) -> list[str]:
    return [*dict.fromkeys(f"{float(f'{x:.6g}'):.12g}" for x in (np.min(value), np.max(value)))]
