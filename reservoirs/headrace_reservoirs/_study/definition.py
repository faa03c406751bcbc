"""Check all that a study says, and read its numbers. All faults are reported together."""

import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import attrs

from headrace import InputError, get_algorithm
from headrace.parts import Floats
from headrace.support import build, located, within
from headrace_reservoirs._inputs import Inputs, Timeline, Units
from headrace_reservoirs._inputs.forecasts.forecast import Forecast, read_forecast
from headrace_reservoirs._network.clock import clock_of
from headrace_reservoirs._network.doubts import lost_spills, unread_settings
from headrace_reservoirs._network.fields import Measure, map_series, measures, resolve
from headrace_reservoirs._network.graph import Network, build_nodes
from headrace_reservoirs._network.kinds import make_part
from headrace_reservoirs._network.node import Node
from headrace_reservoirs._network.pumps.loops import as_routed, lifts_of
from headrace_reservoirs._network.settings import RANKING, optional_settings
from headrace_reservoirs._objectives.deficits import Reliability
from headrace_reservoirs._objectives.objective import Objective
from headrace_reservoirs._policies.policy import Policy, policy_traits
from headrace_reservoirs._policies.replan import Replan
from headrace_reservoirs._policies.schedule import Schedule
from headrace_reservoirs._study.baseline import Baseline, read_baseline
from headrace_reservoirs._study.case import Case
from headrace_reservoirs._study.compiled import Criteria
from headrace_reservoirs._study.ensemble import Ensemble
from headrace_reservoirs._study.goals import Goal, Requirement, build_scores, unused_over_members
from headrace_reservoirs._study.sizes.parts import PartReader

T = TypeVar("T")


@attrs.frozen(kw_only=True)
class _Search:
    algorithm: Any = None
    population: int | None = attrs.field(default=None, validator=within(4))
    evaluations: int | None = attrs.field(default=None, validator=within(4))
    seed: int | None = attrs.field(default=None, validator=within(0))

    def __attrs_post_init__(self) -> None:
        if self.algorithm is not None:
            with located("algorithm"):
                get_algorithm(self.algorithm)


@attrs.frozen(eq=False)
class Definition:
    """A study with nothing left to check or read."""

    network: Network
    inputs: Inputs
    policy: Policy
    ensemble: Ensemble
    search: dict[str, Any]
    criteria: Criteria
    fitted: Case
    held_back: Case | None
    baseline: Baseline
    whole: Case
    """All of the study's steps, before the ensemble cuts them up."""


def define(tables: Mapping[str, Any], read: Callable[[str], bytes]) -> Definition:
    """Check and read the tables of a study. One `InputError` lists every fault that is found."""
    faults: list[str] = []

    def section(name: str, cls: type[T]) -> T | None:
        with located(name, faults):
            return tables[name] if isinstance(tables[name], cls) else build(cls, tables[name])
        return None

    time, units = section("time", Timeline), section("units", Units)
    ensemble, search = section("ensemble", Ensemble), section("search", _Search)
    nodes = build_nodes(tables["nodes"], faults)
    objectives = build_scores("objectives", tables["objectives"], Goal, faults)
    constraints = build_scores("constraints", tables["constraints"], Requirement, faults)
    if not tables["objectives"]:
        faults.append("objectives: there are none; add one, such as [objectives.energy]")
    with located("policy", faults):
        policy = _policy(tables["policy"], ensemble)
    if time is None or units is None:
        raise InputError(*faults)

    inputs, clock = Inputs(time, units, read), clock_of(time)

    parts, forecasts = PartReader(nodes, inputs, clock), {}
    for name in parts.in_order():
        with located(f"nodes.{name}", faults):
            parts.read_node(name)
            if (given := optional_settings(nodes[name]).forecast) is not None:
                with located("forecast"):
                    forecasts[name] = _read_forecast(given, nodes[name], inputs, ensemble)

    def resolved(section: str, scores: Mapping[str, tuple[Objective, Any]]) -> dict[str, Objective]:
        done = {}
        for name, (part, _) in scores.items():
            with located(f"{section}.{name}", faults):
                done[name] = parts.read_score(section, name, part)
        return done

    scores = resolved("objectives", objectives), resolved("constraints", constraints)

    def read_policy(given: Policy, reader: Inputs | None = None) -> Policy:
        # A policy that is only simulated has a reader of its own, and adds no file to the study.
        return _read_policy(given, reader or Inputs(time, units, read), whole)

    whole = Case(clock, ["1"], parts.nodes, *scores, read_policy, forecasts)
    if not faults:
        whole = attrs.evolve(whole, sizes=parts.sizes())
        with located("policy", faults):
            read_policy(policy, inputs)
    if faults or ensemble is None or search is None:
        raise InputError(*_without_repeats(faults))
    network = Network(nodes)
    doubts = list(lost_spills(network))
    if policy_traits(policy).allocates_by_rank:
        doubts += [x for name, node in nodes.items() for x in unread_settings(name, node, RANKING)]
    may_fail = [part for part, _ in objectives.values()]
    may_fail += [part for part, required in constraints.values() if required.at_least != 1]
    allows_failure = any(isinstance(part, Reliability) for part in may_fail)
    if not tables["policy"] and allows_failure and any(x.is_range for x in whole.sizes.values()):
        doubts.append(
            "policy: none is given, so sizes are chosen for a schedule, which knows the future. "
            'A dam may then be far too small for a real operator; set kind = "standard" under '
            '[policy], or "schedule" if you mean that'
        )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=5)
    in_order = {name: whole.nodes[name] for name in network}
    whole = attrs.evolve(whole, nodes=as_routed(in_order), lifts=lifts_of(in_order))
    with located("ensemble"):
        fitted, held_back = ensemble.cases(whole, time)
    doubts = list(ensemble.left_out(time))
    has_one_member = len(fitted.members) == len((held_back or fitted).members) == 1
    if has_one_member and not policy_traits(policy).replans:
        doubts += unused_over_members(objectives, constraints)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=5)
    if policy_traits(policy).replans:
        cast(Replan, policy).weights_of(objectives)
    criteria = Criteria(
        units,
        {
            name: attrs.evolve(goal, sense=goal.sense or part.sense)
            for name, (part, goal) in objectives.items()
        },
        {name: requirement for name, (_, requirement) in constraints.items()},
        ensemble.feasible_share,
    )
    chosen = {k: v for k, v in attrs.asdict(search, recurse=False).items() if v is not None}
    baseline = read_baseline(tables.get("baseline", {}), whole, inputs, ensemble, criteria, policy)
    return Definition(
        network, inputs, policy, ensemble, chosen, criteria, fitted, held_back, baseline, whole
    )


def _read_forecast(given: Any, node: Node, inputs: Inputs, ensemble: Ensemble | None) -> Forecast:
    if node.inflow is None:
        raise InputError("this node has no inflow of its own; move it to the node that has")
    if ensemble and ensemble.kind in ("columns", "thomas-fiering"):
        raise InputError(
            f"a forecast is of one record, and cannot be used with kind = {ensemble.kind!r} under "
            "[ensemble]; remove one of them"
        )
    return read_forecast(given, node.inflow, inputs, signed=measures(node)["inflow"].signed)


def _read_policy(policy: Policy, inputs: Inputs, whole: Case) -> Policy:
    """Read a policy's settings, and refuse any series that the ensemble could not divide up."""

    def checked(values: Floats, measure: Measure) -> Floats:
        if measure.role == "inflow":
            raise InputError("a policy may not see the inflow; remove role='inflow' from its field")
        if values.ndim == 2 and all(values.shape != x.shape for x, _ in whole.series()):
            raise InputError("a series has several columns; give one, or as many as the inflows")
        return values

    return map_series(resolve(policy, inputs, nodes=whole.basis), checked)


def _policy(given: Any, ensemble: Ensemble | None) -> Policy:
    uncertain = ensemble is not None and (ensemble.kind != "record" or ensemble.hold_back)
    if isinstance(given, str):
        given = {"kind": given}
    if isinstance(given, Mapping) and given.get("kind", "schedule") == "schedule":
        given = {"kind": "schedule", **({"handling": "curtail"} if uncertain else {}), **given}
    policy = make_part("policy", Policy, given)
    if ensemble and uncertain and policy_traits(policy).is_schedule:
        if cast(Schedule, policy).handling == "look-ahead":
            raise InputError("look-ahead knows each member's future; use handling = 'curtail'")
        if ensemble.kind == "record" or (ensemble.hold_back and (ensemble.years or 1) > 1):
            raise InputError(
                "a schedule cannot be tested on other years; use a rule to hold years back"
            )
    return policy


def _without_repeats(faults: list[str]) -> list[str]:
    """A missing or broken file is one fault, however many settings name it."""
    first: dict[str, str] = {}
    for fault in faults:
        # After the node and its key comes the file's name, if the fault lies in a file.
        cause = fault.split(": ", 2)[-1]
        first.setdefault(cause if _FILE.search(cause) else fault, fault)
    return list(first.values())


_FILE = re.compile(r"\w\.(csv|tsv|txt|rdb|xlsx?|ods)\b", re.IGNORECASE)
