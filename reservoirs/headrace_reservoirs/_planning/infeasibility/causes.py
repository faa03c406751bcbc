"""The likely reasons why a solution breaks the limits that it does."""

import math
from collections.abc import Iterator

import networkx as nx
import numpy as np

from headrace.parts import Floats
from headrace_reservoirs._engine.extremes import highest, lowest
from headrace_reservoirs._network.node import record_of
from headrace_reservoirs._network.settings import optional_settings
from headrace_reservoirs._network.traits import traits_of
from headrace_reservoirs._policies.policy import policy_traits
from headrace_reservoirs._study.prepared import PreparedStudy

_MOST_LIMITS, _MOST_NAMED = 4, 3
# A size within this share of its range from an end is at that end.
_NEAR_AN_END = 0.01


def causes(study: PreparedStudy, variables: Floats, broken: dict[str, float]) -> list[str]:
    """Return sentences on the likely causes of the first few `broken` limits of nodes."""
    graph = study.definition.network.to_networkx()
    of_nodes = [
        (limit.node, limit.setting)
        for name, by in broken.items()
        if by > 0 and (limit := study.model.limits[name]).node is not None
    ]
    return [
        *_narrow_ranges(study, variables),
        *(
            sentence
            for node, key in of_nodes[:_MOST_LIMITS]
            for sentence in _causes(study, variables, graph, node, key)
        ),
    ]


def _narrow_ranges(study: PreparedStudy, variables: Floats) -> Iterator[str]:
    """Name each size that is at the end of its range where limits are most easily kept."""
    for name, value in study.model.sizes_in(variables).items():
        size = study.model.case.ranges[name]
        if abs(value - size.easiest) <= _NEAR_AN_END * (size.high - size.low):
            end = "max" if size.easiest == size.high else "min"
            yield f"In the nearest solution, {name} is at its {end}. A wider range may help."


def _causes(
    study: PreparedStudy, variables: Floats, graph: "nx.DiGraph[str]", node: str, key: str
) -> Iterator[str]:
    model, limit = study.model, f"{node}.{key}"
    if key not in ("min_flow", "min_storage", "end_storage"):
        return
    # List the nodes upstream, nearest first, as far as the reservoirs that could supply this one.
    river = graph.reverse()
    river.remove_edges_from(list(river.out_edges(model.view.pools.keys() - {node})))
    above = list(nx.bfs_tree(river, node))[1:]
    takers = [
        name
        for name in above
        if traits_of(model.sites[name].node).abstracts
        and record_of(model.sites[name]).request is None
    ]
    violation, at_end = model.limits[limit].violation, model.limits[limit].at_end
    flows = [model.sites[name].quantities["flow"] for name in takers]
    short, *taken = model.trace(variables[None], [violation, *flows])
    when = True if at_end else short > model.limits[limit].rounding
    if takers := [
        name for name, flow in zip(takers, taken, strict=True) if np.any(np.where(when, flow, 0))
    ]:
        yield (
            f"{limit} falls short while {_names(takers)} takes all it can from the river above. "
            "Set controlled = true there to let it leave water, or use the priority policy."
        )
    if policy_traits(model.policy).has_foresight:
        return
    if policy_traits(model.policy).allocates_by_rank:
        yield _by_rank(study, graph, node, limit)
        return
    gates = model.view.gates
    outlets = [name for name, gate in gates.items() if gate.reservoir in (node, *above)]
    # If an outlet misses its own minimum, the others may have taken the water in earlier steps.
    others = [name for name in outlets if name != node]
    if greedy := [name for name in outlets if _takes_all_it_can(study, name)]:
        yield (
            f"{limit} may fail because {_names(greedy)} has no target, so a rule starts from "
            "its greatest flow and empties the reservoir. Give it a target."
        )
    elif node in gates and others:
        yield (
            f"A rule does not save water for {limit} in later steps, so {_names(others)} may "
            "empty the reservoir first. Keep a reserve with zones, under the priority policy."
        )
    elif outlets and key == "min_flow":
        yield (
            f"A rule releases only its targets, and makes no extra release for {limit}. Check the "
            f"target of {_names(outlets)}. A low target passes too little water, and a high one "
            "empties the reservoir. Or give that outlet the same min_flow, or use the priority "
            "policy."
        )
    elif outlets:
        yield (
            f"A rule does not cut its releases to keep {limit}. Lower it, or the target of "
            f"{_names(outlets)}."
        )


def _by_rank(study: PreparedStudy, graph: "nx.DiGraph[str]", node: str, limit: str) -> str:
    nodes, above = study.model.case.nodes, nx.ancestors(graph, node)
    # Only the limit of a minimum-flow node has a rank that could be raised.
    if traits_of(nodes[node]).is_instream_demand:
        rank = optional_settings(nodes[node]).priority or math.inf
        sharing = above.union(*(nx.descendants(graph, name) for name in above)) - {node}
        if rivals := [
            name
            for name, each in nodes.items()
            for priority in (
                optional_settings(each).priority,
                *(zone.priority for zone in optional_settings(each).zones),
            )
            if name in sharing and priority is not None and priority <= rank
        ]:
            names = _names(list(dict.fromkeys(rivals)))
            return f"{limit} is not served before {names}. Give it a higher rank than theirs."
    return (
        f"No higher rank would help {limit}, and priorities save water only in zones. Keep more "
        "water in a zone with a higher rank than the other claims, or ease the limit."
    )


def _takes_all_it_can(study: PreparedStudy, name: str) -> bool:
    """Whether an outlet with no target or demand can pass more than its minimum."""
    gate = study.model.view.gates[name]
    if gate.has_target or traits_of(study.model.sites[name].node).is_demand:
        return False
    return bool(np.any(highest(gate.most) > lowest(gate.least)))


def _names(names: list[str]) -> str:
    return " or ".join(map(repr, names[:_MOST_NAMED]))
