"""Look-ahead: the band of storage from which every later limit can still be kept."""

import attrs
import numpy as np

from headrace_reservoirs._engine.memory import carried_back
from headrace_reservoirs._engine.signal import Value, is_always
from headrace_reservoirs._network.clock import Clock
from headrace_reservoirs._network.nodes.outlets import Outlets, capacity
from headrace_reservoirs._network.nodes.surface import Surface

_ROUNDS = 8


@attrs.frozen(eq=False, kw_only=True)
class Limits:
    """What a reservoir must keep within, and what evaporates from it."""

    capacity: float
    dead_storage: float
    min_storage: Value
    bottom: Value
    """The greater of dead and minimum storage."""
    top: Value
    """The ceiling, or else the capacity."""
    end_storage: float
    ends_exactly: bool
    spill: bool
    evaporation: Value


@attrs.frozen(eq=False)
class Band:
    """Levels for the end of each step."""

    floor: Value
    """No release draws below it."""
    reserve: Value = None
    """Below it, water is kept for what the leading demands will request later."""
    top: Value = None
    """Releases are raised so as not to end above it."""


def look_ahead(
    limits: Limits, clock: Clock, surface: Surface, outlets: Outlets, gain: Value
) -> Band:
    least = sum(gate.node.least() for gate in outlets.gates)
    floor, reserve = _floor(limits, clock, surface, gain, least, 0.0), None
    # Without this, a turbine could spend in one step what a canal that outranks it needs in the
    # next, and the search would have to balance the two exactly to meet a demand in full.
    if 0 < len(demands := outlets.leading_demands) < len(outlets.gates):
        more = sum(gate.planned - gate.node.least() for gate in demands)
        # A hair more than enough, or rounding would leave a demand short by a last digit.
        reserve = _floor(limits, clock, surface, gain, least, more) + 1e-13 * limits.capacity
    top = _top(limits, clock, surface, outlets, gain)
    if top is not None:
        top = np.maximum(top, limits.bottom)
        floor = np.minimum(floor, top)
        reserve = None if reserve is None else np.minimum(reserve, top)
    return Band(floor, reserve, top)


def _floor(
    limits: Limits, clock: Clock, surface: Surface, gain: Value, least: Value, more: Value
) -> Value:
    """The least end storage of each step that leaves enough for later releases and the end."""
    # Dead storage matters only in steps that release: no water is held back just to evaporate.
    releases = 1.0 if np.all(least > 0) else 1.0 * (least + more > 0)
    own = np.maximum(releases * limits.dead_storage, limits.min_storage)

    def step_back(
        asked: Value, own: Value, releases: Value, ceiling: Value, gain: Value, depth: Value
    ) -> Value:
        end = np.minimum(np.maximum(asked, own), ceiling)
        start = surface.start_for(end, gain, depth)
        return start if is_always(releases, 1) else start * (releases + end > 0)

    series = (
        own,
        releases,
        limits.top,
        gain - least - more,
        limits.evaporation,
    )
    asked = carried_back(step_back, limits.end_storage, len(clock), *series)
    return np.clip(asked, limits.bottom, limits.top)


def _top(limits: Limits, clock: Clock, surface: Surface, outlets: Outlets, gain: Value) -> Value:
    """The most end storage of each step that the outlets can still bring down in time.

    None when the spillway sees to every upper limit.
    """
    if limits.spill and not limits.ends_exactly:
        return None
    # Finite, as it is looked up on curves; and so high that nothing is released to reach it.
    no_limit = 1e9 * limits.capacity
    has_curve = any(gate.node.max_flow_curve for gate in outlets.gates)

    def limited(asked: Value, ceiling: Value) -> Value:
        return (
            np.where(asked < ceiling, asked, no_limit)
            if limits.spill
            else np.minimum(asked, ceiling)
        )

    def step_back(
        asked: Value, ceiling: Value, gain: Value, depth: Value, seconds: Value, *mosts: Value
    ) -> Value:
        end = limited(asked, ceiling)
        # Capacity depends on the start storage that is sought. Each round nears it from below.
        start = surface.start_for(end, gain, depth) if has_curve else end
        for _ in range(_ROUNDS if has_curve else 1):
            pairs = zip(outlets.gates, mosts, strict=True)
            passed = sum(capacity(gate.node, most, start, seconds) for gate, most in pairs)
            start = surface.start_for(end, gain - passed, depth)
        return np.minimum(start, no_limit)

    mosts = [np.minimum(gate.node.most(clock), no_limit) for gate in outlets.gates]
    series = limits.top, gain, limits.evaporation, clock.seconds, *mosts
    final = limits.end_storage if limits.ends_exactly else no_limit
    return limited(carried_back(step_back, final, len(clock), *series), limits.top)
