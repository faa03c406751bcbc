"""Find the limit that decides each of today's releases.

Each release in turn is moved a little up and down, with the others held, and followed to the
letter. A limit that then starts to be broken is what holds it. That may be a plugin's limit too.
"""

from typing import Any

import attrs
import networkx as nx
import numpy as np

from headrace.parts import Floats
from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._network.node import links, record_of
from headrace_reservoirs._network.nodes.intakes import is_demand
from headrace_reservoirs._operating.replanning import scored_by
from headrace_reservoirs._operating.today import RunAhead
from headrace_reservoirs._planning.formulation.study import exact_model
from headrace_reservoirs._policies.policy import policy_traits
from headrace_reservoirs._study.compiled import Model
from headrace_reservoirs._tolerances import NEGLIGIBLE, NUDGE

_SOFT_LIMITS = {
    "excess": "the safe flow at {}",
    "deficit": "the demand of {}",
    "energy_deficit": "the power target of {}",
    "spill": "the need to avoid spill at {}",
}


def reasons(ahead: RunAhead, flows: dict[str, Floats]) -> dict[str, str]:
    """Return what decides each release, in words. `flows` are today's, by intake and member."""
    model, volumes = ahead.model, np.array(list(flows.values()))
    each_step = {n: x for n, x in model.criteria.requirements.items() if x.every == "step"}
    criteria = attrs.evolve(model.criteria, goals={}, requirements=each_step)
    exact = exact_model(scored_by(model.case.between(0, 1), criteria), criteria, list(flows))[0]
    watched = _watched(exact)
    sizes = [np.max(x) or model.scales[name].greatest or 1.0 for name, x in flows.items()]
    moves = np.diag(NUDGE * np.array(sizes))[:, :, None]
    trials = np.concatenate(([volumes], volumes + moves, volumes - moves))
    found = exact.trace(trials.reshape(len(trials), -1), list(watched.values()))[..., 0]
    before, rises = found[:, :1], found[:, 1:] - found[:, :1]
    # What was broken already by more than the move adds is not what holds the release.
    starts: Any = ((rises > 0) & (before <= 0.5 * rises)).any(axis=2)
    result = {}
    for place, name in enumerate(flows):
        ups, downs = (
            [text for text, hit in zip(watched, starts[:, row], strict=True) if hit]
            for row in (place, place + len(flows))
        )
        if not volumes[place].any():
            downs = []
        result[name] = _in_words(ahead, name, volumes[place], ups, downs)
    return result


def _watched(exact: Model) -> dict[str, Value]:
    """Return the violation of each limit, and then what is costly but allowed, by its words."""
    watched = {}
    for name, limit in exact.limits.items():
        is_own_bound = limit.physical and limit.setting == "max_flow"
        if is_own_bound and is_demand(exact.case.nodes[str(limit.node)]):
            name = f"the demand or max_flow of {limit.node}"
        elif limit.physical and limit.setting in ("water", "dead_storage"):
            name = f"the water at {limit.node}"
        watched[name] = np.maximum(limit.violation - limit.rounding, 0.0)
    for name, site in exact.sites.items():
        for quantity, words in _SOFT_LIMITS.items():
            if quantity in site.quantities:
                amount = site.quantities[quantity] - exact.scales[name].rounding
                watched[words.format(name)] = np.maximum(amount, 0.0)
    return watched


def _in_words(ahead: RunAhead, name: str, volumes: Floats, ups: list[str], downs: list[str]) -> str:
    model, traits = ahead.model, policy_traits(ahead.policy)
    if f"the demand of {name}" in downs:
        return "its demand, met in full"
    gate: Any = model.view.gates.get(name)
    # A limit on releasing more does not decide a release that already meets its target.
    follows_target = gate and gate.has_target and not (traits.replans or downs)
    if follows_target and np.allclose(volumes, np.ravel(gate.target)[0], NEGLIGIBLE, 0):
        return "its target"
    if ups or downs:
        sides = (("limited by", ups), ("required by", downs))
        return "; ".join(f"{words} {limits[0]}" for words, limits in sides if limits)
    if traits.replans:
        near = _near(model, name)
        for (node, setting), step in ahead.binding.items():
            if (not node or node in near) and setting not in ("max_flow", "target"):
                limit = f"{node}.{setting}" if node else setting
                return (
                    f"the objectives; in this plan, {limit} is reached on "
                    f"{model.case.clock.labels[step]}"
                )
        return "the objectives"
    return "the priorities" if traits.allocates_by_rank else "the rule"


def _near(model: Model, outlet: str) -> set[str]:
    """Return the outlet's reservoir, that one's other outlets, and all that lies below them."""
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(model.sites)
    graph.add_edges_from((n, to) for n, node in model.case.nodes.items() for _, to in links(node))
    top = record_of(model.sites[outlet]).feeder or outlet
    return {top, *nx.descendants(graph, top)}
