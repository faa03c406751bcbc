"""Look-ahead: the band of storage from which every later limit can still be kept."""

from typing import TYPE_CHECKING

import attrs
import numpy as np

from headrace_reservoirs._engine.memory import carried_back
from headrace_reservoirs._engine.signal import Value, is_always
from headrace_reservoirs._model.clock import Clock
from headrace_reservoirs._model.fields import or_zero
from headrace_reservoirs._model.outlets import Outlets, capacity
from headrace_reservoirs._model.surface import Surface

if TYPE_CHECKING:
    from headrace_reservoirs._model.storage import Storage

_ROUNDS = 8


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
    storage: "Storage", clock: Clock, surface: Surface, outlets: Outlets, gain: Value
) -> Band:
    least = sum(gate.node.least() for gate in outlets.gates)
    floor, reserve = _floor(storage, clock, surface, gain, least, 0.0), None
    # Without this, a turbine could spend in one step what a canal that outranks it needs in the
    # next, and the search would have to balance the two exactly to meet a demand in full.
    if 0 < len(demands := outlets.leading_demands) < len(outlets.gates):
        more = sum(gate.planned - gate.node.least() for gate in demands)
        # A hair more than enough, or rounding would leave a demand short by a last digit.
        reserve = _floor(storage, clock, surface, gain, least, more) + 1e-13 * storage.capacity
    top = _top(storage, clock, surface, outlets, gain)
    if top is not None:
        top = np.maximum(top, storage._bottom_storage())
        floor = np.minimum(floor, top)
        reserve = None if reserve is None else np.minimum(reserve, top)
    return Band(floor, reserve, top)


def _floor(
    storage: "Storage", clock: Clock, surface: Surface, gain: Value, least: Value, more: Value
) -> Value:
    """The least end storage of each step that leaves enough for later releases and the end."""
    # Dead storage matters only in steps that release: no water is held back just to evaporate.
    releases = 1.0 if np.all(least > 0) else 1.0 * (least + more > 0)
    own = np.maximum(releases * storage.dead_storage, or_zero(storage.min_storage))

    def step_back(
        asked: Value, own: Value, releases: Value, ceiling: Value, gain: Value, depth: Value
    ) -> Value:
        end = np.minimum(np.maximum(asked, own), ceiling)
        start = surface.start_for(end, gain, depth)
        return start if is_always(releases, 1) else start * (releases + end > 0)

    series = (
        own,
        releases,
        storage._top_storage(),
        gain - least - more,
        or_zero(storage.evaporation),
    )
    asked = carried_back(step_back, or_zero(storage.end_storage), len(clock), *series)
    return np.clip(asked, storage._bottom_storage(), storage._top_storage())


def _top(
    storage: "Storage", clock: Clock, surface: Surface, outlets: Outlets, gain: Value
) -> Value:
    """The most end storage of each step that the outlets can still bring down in time.

    None when the spillway sees to every upper limit.
    """
    if storage.spill and storage.end_rule != "equal":
        return None
    # Finite, as it is looked up on curves; and so high that nothing is released to reach it.
    no_limit = 1e9 * storage.capacity
    has_curve = any(gate.node.max_flow_curve for gate in outlets.gates)

    def limited(asked: Value, ceiling: Value) -> Value:
        return (
            np.where(asked < ceiling, asked, no_limit)
            if storage.spill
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
    series = storage._top_storage(), gain, or_zero(storage.evaporation), clock.seconds, *mosts
    final = storage.end_storage if storage.end_rule == "equal" else no_limit
    return limited(carried_back(step_back, final, len(clock), *series), storage._top_storage())
