"""The hydropower equation, solved for the energy or for the flow.

    energy = density x gravity x efficiency x volume x head
    head = level(mean storage of the step) - tailwater level

This is Eq. 13 of Reddy and Nagesh Kumar (2007), Journal of Computing in Civil Engineering 21(2),
with an efficiency that may depend on the flow or on the head.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, cast

import numpy as np

from headrace import InputError
from headrace_reservoirs._engine.curve import Curve
from headrace_reservoirs._engine.extremes import highest, lowest
from headrace_reservoirs._engine.signal import Value, indicator
from headrace_reservoirs._network.node import Site, record_of
from headrace_reservoirs._network.settings import optional_settings
from headrace_reservoirs._network.traits import traits_of
from headrace_reservoirs._tolerances import ENERGY_ROUNDING, TINY, TINY_LENGTH

Outflow: TypeAlias = tuple[str, str | None]
"""One way out of a reservoir, given as the name of the link and the node that it leads to."""

# This is the energy of a cubic metre of water that falls one metre, with gravity at 9.81 m/s2.
_MWH_PER_M3_PER_M = 1000 * 9.81 / 3.6e9
NO_RESERVOIR = "its head depends on a storage; name that node in 'reservoir'"


class Plant:
    """A turbine's site, with the reservoirs `above` and `below` it if its head depends on them.

    `target` and `max_energy` are its power target and power limit as MWh in each step, or None.
    """

    def __init__(self, site: Site) -> None:
        self.site = site
        self.node = cast(Any, site.node)
        self._energy_per_metre = energy_per_metre(site)
        self.target: Value = optional_settings(self.node).target_power
        self.max_energy: Value = None
        if self.node.max_power is not None:
            site.clock.need_lengths("max_power")
            self.max_energy = self.node.max_power * site.clock.seconds / 3600
        self.above = self.below = None
        if self.node.head is None:
            name = self.node.reservoir or record_of(site).feeder
            if name is None:
                raise InputError(NO_RESERVOIR)
            self.above = site.other(name)
        if self.node.tailwater_reservoir is not None:
            self.below = site.other(self.node.tailwater_reservoir)

    @property
    def follows_power_target(self) -> bool:
        """Whether its power target decides its flow, as it does unless a schedule gives that."""
        record = record_of(self.site)
        return self.target is not None and (
            record.request is None or record.full_request is not None
        )

    def head(self, storage: Value, discharge: Value, storage_below: Value) -> Value:
        """Return the head in metres at these mean storages, with `discharge` in the tailrace."""
        node = self.node
        if self.above is None:
            return node.head
        if node.head_curve is not None:
            return node.head_curve(storage)
        level = _level(self.above, storage)
        if self.below is not None:
            tailwater = _level(self.below, storage_below)
        elif node.tailwater_curve is not None:
            tailwater = node.tailwater_curve(discharge / self.site.clock.seconds)
        else:
            tailwater, levels = node.tailwater, getattr(self.above.node, "level_curve", None)
            if levels and np.min(tailwater) >= levels.y.max():
                raise InputError(
                    f"tailwater is above every level of {self.above.name!r}; check it, and its unit"
                )
        return np.maximum(level - tailwater, 0.0)

    def head_in_step(self, storage: Value, discharge: Value) -> Value:
        """Return the head as far as it is known while the plant's own reservoir is being routed.

        `storage` is that reservoir's mean storage. Look-ahead plans each reservoir for all steps
        before the next one downstream, so it cannot know the level of another. It then assumes the
        lowest head, which never holds a plant below its power.
        """
        if self.above and self.above.name != record_of(self.site).feeder:
            storage = _known_storage(self.above, self._storage_of_least_head())
        below = self.below and _known_storage(self.below, _capacity(self.below))
        return self.head(storage, discharge, below)

    def head_at_start(self, discharge: Value = 0.0) -> Value:
        """Return the head at the storages that the step starts with."""
        above, below = (each and record_of(each).start_storage for each in (self.above, self.below))
        return self.head(above, discharge, below)

    def head_for_power_limit(self, storage: Value, discharge: Value) -> Value:
        """Return the head at which exact handling checks `max_power`.

        `storage` is the mean storage of the plant's own reservoir. Any other reservoir is taken to
        give the least head, so that the check is no stricter than look-ahead can be.
        """
        if self.above and self.above.name != record_of(self.site).feeder:
            storage = self._storage_of_least_head()
        return self.head(storage, discharge, np.inf)

    def highest_head(self) -> Value:
        """Return the greatest head at any storage and flow, in metres."""
        discharge = self._discharge_at_tailwater(np.argmin)
        heads = (self.head(x, discharge, 0.0) for x in self._extreme_storages(0.0))
        return functools.reduce(np.maximum, heads)

    def lowest_head(self, bottom: float = 0.0) -> Value:
        """Return the least head at any flow and any storage from `bottom` up, in metres."""
        full = self.below and _capacity(self.below)
        discharge = self._discharge_at_tailwater(np.argmax)
        heads = (self.head(x, discharge, full) for x in self._extreme_storages(bottom))
        return functools.reduce(np.minimum, heads)

    @property
    def head_falls_with_release(self) -> bool:
        """Whether a greater release never raises the head, as with the usual curves."""
        curves = filter(None, (self.node.head_curve, self.node.tailwater_curve))
        return all((np.diff(curve.y) >= 0).all() for curve in curves)

    def head_sensitivity(self, below: bool = False) -> float:
        """Estimate the largest share of the head that the plant's own flow removes in one step.

        This is the rate at which the fixed-point iteration for the head converges. With `below`, it
        is for the rise of the reservoir below, and not for the fall of the one above.
        """
        node, reservoir = self.node, self.below if below else self.above
        if reservoir is None:
            return 0.0
        seconds = self.site.clock.seconds
        flow = np.max(highest(self.node.most(self.site.clock)) / seconds)
        curve = node.head_curve or cast(Any, reservoir.node).level_curve
        lost = _greatest_change(curve, flow * seconds.max() / 2)
        if node.tailwater_curve is not None:
            lost += _greatest_change(node.tailwater_curve, flow)
        # A power limit binds at high heads, but a target must be met at low ones too.
        head = self.highest_head()
        if self.follows_power_target:
            head = np.maximum(self.lowest_head(), head / 3)
        return lost / max(np.min(lowest(head)), TINY_LENGTH)

    def energy(self, flow: Value, head: Value) -> Value:
        """Return the energy in MWh, before any limit on power or head."""
        by_flow = optional_settings(self.node).efficiency_by_flow
        if by_flow is not None:
            flow = flow * by_flow(flow / self.site.clock.seconds)
        return flow * self._energy_per_volume(head)

    def flow_for(self, energy: Value, head: Value) -> Value:
        """Return the least volume that gives `energy`. It is vast where there is no head."""
        effective = energy / np.maximum(
            self._energy_per_volume(head), TINY_LENGTH * self._energy_per_metre
        )
        by_flow, seconds = optional_settings(self.node).efficiency_by_flow, self.site.clock.seconds
        return (
            effective
            if by_flow is None
            else _flow_for_effective(effective / seconds, by_flow) * seconds
        )

    def target_request(self, head: Value) -> Value:
        """Return the volume that a plant which follows a power target needs at this head.

        A rule makes its requests as volumes, and `full_request` stands for the whole target:

            power = target_power x request / full_request

        A request above `full_request` is taken as a volume.
        """
        request, full_request = record_of(self.site).request, record_of(self.site).full_request
        needed = self.flow_for(self.target, head)
        if request is None:
            return needed * self.can_run()
        needed = np.maximum(
            needed * np.minimum(request / np.maximum(full_request, TINY), 1.0), request
        )
        if self.node.min_head is None:
            return needed
        return np.where(self.can_run(), needed, np.maximum(request - full_request, 0.0))

    def can_run(self) -> Value:
        """Return 0 if the step starts below `min_head`, so that a target draws no water; else 1."""
        if self.node.min_head is None:
            return 1.0
        if record_of(self.site).handling != "curtail":
            # As in `head_in_step`, no other reservoir's level is known.
            start = self.above and record_of(self.above).start_storage
            return self.has_minimum_head(self.head_in_step(start, 0.0))
        return self.has_minimum_head(self.head_at_start())

    def has_minimum_head(self, head: Value) -> Value:
        """Return whether a head gives energy. A plant that stopped at `min_head` is still at it."""
        return head >= self.node.min_head * (1 - ENERGY_ROUNDING)

    def tailwater_in_step(self, discharge: Value) -> Value:
        """Return the tailwater's mean level. A reservoir below is taken to keep all `discharge`."""
        if self.below is not None:
            is_known = record_of(self.below).handling == "curtail"
            start = record_of(self.below).start_storage if is_known else _capacity(self.below)
            return _level(self.below, np.minimum(start + discharge * 0.5, _capacity(self.below)))
        if self.node.tailwater_curve is not None:
            return self.node.tailwater_curve(discharge / self.site.clock.seconds)
        return self.node.tailwater

    def discharge(self, own: Value, outflows: Mapping[Outflow, Value]) -> Value:
        """Return the volume in the tailrace: the plant's `own`, and the `outflows` that join it."""
        return sum((outflows.get(each, 0.0) for each in self.tailrace_outflows), own)

    @functools.cached_property
    def tailrace_outflows(self) -> list[Outflow]:
        """The reservoir's other outflows that arrive in full at the node below the plant."""
        if self.above is None or self.node.tailwater_curve is None:
            return []
        tailrace = self.node.to[0] if self.node.to else None

        def joins(name: str | None) -> bool:
            while name not in (tailrace, self.site.name, None):
                node = self.site.other(str(name)).node
                if not traits_of(node).passes_all:
                    return False
                name = node.to[0] if node.to else None
            return name == tailrace

        return [outflow for outflow in outflows_of(self.above) if joins(outflow[1])]

    def _energy_per_volume(self, head: Value) -> Value:
        by_head = optional_settings(self.node).efficiency_by_head
        if by_head is not None:
            return self._energy_per_metre * head * by_head(head)
        return (
            self._energy_per_metre
            * (1.0 if self.node.efficiency is None else self.node.efficiency)
            * head
        )

    def _storage_of_least_head(self) -> float:
        curve = self.node.head_curve
        return min(map(highest, self._extreme_storages(0.0)), key=curve) if curve else 0.0

    def _discharge_at_tailwater(self, pick: Callable[[Any], Any]) -> Value:
        """Return the volume at the row of the tailwater curve that `pick` chooses by its level."""
        curve = self.node.tailwater_curve
        return curve.x[pick(curve.y)] * self.site.clock.seconds if curve else 0.0

    def _extreme_storages(self, bottom: float) -> list[Value]:
        """Return the storages at which the head can be at its least or its greatest."""
        top = _capacity(self.above) if self.above else 0.0
        rows = self.node.head_curve.x if self.node.head_curve else ()
        inside = [x for x in rows if lowest(bottom) < x < highest(top)]
        return [bottom, top, *(np.minimum(np.maximum(x, bottom), top) for x in inside)]


def energy_per_metre(site: Site) -> float:
    """Return the MWh of one unit of the study's volume that falls one metre."""
    if site.cubic_metres is None:
        raise InputError('energy needs real units; set one under [units], such as volume = "Mm3"')
    return _MWH_PER_M3_PER_M * site.cubic_metres


def outflows_of(reservoir: Site) -> list[Outflow]:
    """List a reservoir's outlets, its spillway, and any seepage that rejoins the river."""
    node = reservoir.node
    found: list[Outflow] = [
        ("to", each) for each in node.to if record_of(reservoir.other(each)).feeder
    ]
    found.append(("spill_to", getattr(node, "spill_to", None)))
    return [*found, ("loss_to", target)] if (target := optional_settings(node).loss_to) else found


def _capacity(reservoir: Site) -> Value:
    return getattr(reservoir.node, "capacity", np.inf)


def _known_storage(reservoir: Site, otherwise: Value) -> Value:
    """Return another reservoir's mean storage, else its start storage, else `otherwise`."""
    record = record_of(reservoir)
    if "mean_storage" in reservoir.quantities:
        return reservoir.quantities["mean_storage"]
    return record.start_storage if record.handling == "curtail" else otherwise


def _level(reservoir: Site, storage: Value) -> Value:
    reported = reservoir.quantities
    if "level" in reported and storage is reported.get("mean_storage"):
        return reported["level"]
    if (curve := getattr(reservoir.node, "level_curve", None)) is None:
        raise InputError(f"its head needs the level of {reservoir.name!r}; give that a level_curve")
    return curve(storage)


def _greatest_change(curve: Curve, run: float) -> float:
    """Return the most that a curve changes over any interval of length `run`."""
    starts = np.concatenate((curve.x, curve.x - run)) if np.isfinite(run) else None
    return np.ptp(curve.y) if starts is None else np.abs(curve(starts + run) - curve(starts)).max()


def _flow_for_effective(effective: Value, efficiency: Curve) -> Value:
    """Solve flow x efficiency(flow) = `effective` for the flow.

    The left side is a quadratic between each two rows of the curve, so each piece is solved
    exactly.
    """
    x = np.union1d(0.0, efficiency.x)
    y = efficiency(x)
    flow = np.maximum(effective - x[-1] * y[-1], 0.0) / y[-1]
    for x0, x1, y0, y1 in zip(x, x[1:], y, y[1:], strict=False):
        gained, bend = np.clip(effective - x0 * y0, 0.0, x1 * y1 - x0 * y0), (y1 - y0) / (x1 - x0)
        slope = y0 + bend * x0
        if y0 == y1 == 0:
            flow = flow + (x1 - x0) * indicator(effective > 0)
        else:
            root = np.sqrt(np.maximum(slope**2 + 4 * bend * gained, 0.0))
            flow = flow + 2 * gained / (slope + root + TINY)
    return flow
