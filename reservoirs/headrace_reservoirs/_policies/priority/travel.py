"""Order water ahead through reaches that take most of a step, or longer.

Demands are known beforehand and inflows are not. So the step is allocated once in imagination,
with those reaches taking no time, each demand below them as it will be when the water gets there,
and every inflow as it is now. What then enters each reach is its order.
"""

import functools
from collections.abc import Iterator, Mapping

import networkx as nx
import numpy as np

from headrace_reservoirs._engine.signal import Signal, Value
from headrace_reservoirs._network.fields import or_zero
from headrace_reservoirs._policies.priority.step import Step

Leads = Mapping[str, tuple[int, int]]
"""For each slow reach and each node below one, the fewest and most steps before water is there."""


def stages(step: Step) -> Iterator[tuple[list[str], Leads]]:
    """Slow reaches that lie equally far down the river, with the leads from them onwards."""
    delays = {
        name: transit.delay
        for name, transit in step.transits.items()
        if transit.delay and name in step.claimed_below
    }
    from_top = _leads(step, delays)
    for depth in sorted({from_top[name][1] for name in delays}):
        onward = {name: delay for name, delay in delays.items() if from_top[name][1] >= depth}
        yield [name for name in delays if from_top[name][1] == depth], _leads(step, onward)


def later(step: Step, value: Value, lead: tuple[int, int] | None) -> Value:
    """What to send now for the most that a series comes to `lead` steps on, or in the last one."""
    if lead is None or isinstance(value, Signal) or not np.ndim(value):
        return value
    by_rate = all(each.keeps_rate for each in step.transits.values() if each.delay)
    lengths = step.clock.seconds if by_rate else 1.0
    steps, rate = np.arange(value.shape[-1]), value / lengths
    shifted = (rate[..., np.minimum(steps + n, steps[-1])] for n in range(lead[0], lead[1] + 1))
    return functools.reduce(np.maximum, shifted) * lengths


def unregulated(step: Step, name: str) -> Value:
    """The water that joins the river above a node, and below any reservoir."""
    below_dams = nx.restricted_view(step.graph, step.reservoirs, [])
    above = nx.ancestors(below_dams, name)
    water: Value = or_zero(step.nodes[name].inflow)
    for each in filter(above.__contains__, step.nodes):
        water = water + or_zero(step.nodes[each].inflow)
        water = water + (step.transits[each].due if each in step.transits else 0.0)
    return np.maximum(water, 0.0)


def _leads(step: Step, delays: Leads) -> Leads:
    leads: dict[str, tuple[int, int]] = {}
    for name in step.nodes:
        arrivals = [
            np.add(leads[above], delays.get(above, 0)).tolist()
            for above in step.graph.predecessors(name)
            if above in leads
        ]
        if arrivals:
            leads[name] = min(x for x, _ in arrivals), max(x for _, x in arrivals)
        elif name in delays:
            leads[name] = 0, 0
    return leads
