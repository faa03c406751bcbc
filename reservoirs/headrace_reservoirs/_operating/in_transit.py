"""Warn of water that is still in a reach when the steps ahead end. No score or risk counts it."""

from collections.abc import Iterator

from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._network.graph import upstream_of
from headrace_reservoirs._network.nodes.rivers import is_flood_point, is_reach
from headrace_reservoirs._operating.today import RunAhead
from headrace_reservoirs._policies.policy import policy_traits
from headrace_reservoirs._study.compiled import Model
from headrace_reservoirs._tolerances import NEGLIGIBLE


def notes_on_short_plans(model: Model, steps: int) -> Iterator[str]:
    """Yield a sentence for each reach that water cannot pass within a plan of so many `steps`."""
    for reach, travelling in _in_reaches(model).items():
        if len(travelling) >= steps:
            yield (
                f"The plan ends before all of today's water has passed {reach}, so it may "
                "ignore the needs downstream. Use a longer forecast or horizon."
            )


def notes_on_transit(ahead: RunAhead) -> Iterator[str]:
    """Yield a sentence for each release or flood that arrives too late to be seen."""
    model = ahead.model
    nodes, clock = model.case.nodes, model.case.clock
    if policy_traits(ahead.policy).replans:
        yield from notes_on_short_plans(model, len(clock))
    for reach, travelling in _in_reaches(model).items():
        for name, node in nodes.items():
            if is_flood_point(node) and reach in upstream_of(nodes, name):
                safe_flow = model.sites[name].quantities["safe_flow"]
                at_end = ahead.trace([safe_flow, *travelling])[:, :, -1]
                safe, entered = at_end[0], at_end[1:]
                members = int((entered > safe * (1 + NEGLIGIBLE)).any(axis=0).sum())
                if members:
                    yield (
                        f"{name} may flood after {clock.labels[-1]}: in {members} of {len(safe)} "
                        f"members, more than its safe flow is then still in {reach}. The releases "
                        "and risks do not count that flood. Use a longer forecast or horizon."
                    )


def _in_reaches(model: Model) -> dict[str, list[Value]]:
    """Return, for each reach with a travel time, the volumes that entered in the last steps."""
    ends, found = model.memory.ends(), {}
    for reach in (name for name, node in model.case.nodes.items() if is_reach(node)):
        if volumes := [x for key, x in ends.items() if key.startswith(f"{reach}.entered_")]:
            found[reach] = volumes
    return found
