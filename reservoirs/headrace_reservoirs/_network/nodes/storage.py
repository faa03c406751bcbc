"""A reservoir, and how the releases requested of it become actual ones."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import attrs
import numpy as np

from headrace import InputError
from headrace.support import within
from headrace_reservoirs._engine.signal import Signal, Value
from headrace_reservoirs._network.claims import Zoned
from headrace_reservoirs._network.clock import Clock
from headrace_reservoirs._network.fields import Flow, Measure, OneVolume, Volume, or_zero
from headrace_reservoirs._network.node import Node, Site, books_of
from headrace_reservoirs._network.nodes.band import Band, Limits, look_ahead
from headrace_reservoirs._network.nodes.outlets import Outlets
from headrace_reservoirs._network.nodes.surface import Surface


@attrs.frozen(kw_only=True, eq=False)
class Storage(Zoned, Node):
    """A reservoir (the paper's Eqs. 15 and 16). `to` lists its outlets, first served first."""

    inflow: Annotated[Any, Measure("flow", role="inflow", signed=True)] = None
    capacity: OneVolume
    dead_storage: OneVolume = 0.0
    """No release draws below this, though evaporation may."""
    initial_storage: OneVolume
    min_storage: Volume = None
    """No release draws below this, and ending a step below it is a violation."""
    ceiling: Volume = None
    """The most it may hold at the end of each step, if less than its capacity."""
    end_storage: OneVolume = None
    end_rule: Literal["at-least", "equal"] = "at-least"
    spill: bool = True
    """Whether water above the ceiling spills. If not, it stays, as a violation."""
    spill_to: str | None = None
    rule_curve: Volume = None
    drawdown_share: float = attrs.field(default=1.0, validator=within(0, 1))
    """At least this share of the water above the rule curve is released in each step."""
    level_curve: Annotated[Any, Measure("level", against="volume", signed=True)] = None
    area_curve: Annotated[Any, Measure("area", against="volume")] = None
    evaporation: Annotated[Any, Measure("depth", signed=True)] = None
    loss: Flow = None
    """Seepage, or evaporation that is known as a volume."""

    def faults(self, clock: Clock) -> Iterator[str]:
        if self.capacity <= 0:
            yield "capacity is 0; give the gross storage, or make this node a junction"
            return
        if self.dead_storage >= self.capacity:
            yield "dead_storage is not below the capacity; give capacity as the gross storage"
            return
        for name in ("initial_storage", "end_storage", "min_storage", "ceiling", "rule_curve"):
            over = or_zero(getattr(self, name)) > self.capacity * (1 + 1e-12)
            yield from clock.refuse(over, f"{name} is above the capacity", "correct one of them")
        if self.ceiling is not None:
            low = self.ceiling < bottom_of(self)
            yield from clock.refuse(low, "ceiling is below the dead or minimum storage", "raise it")
            if self.capacity >= or_zero(self.end_storage) > self.ceiling[..., -1].min():
                yield "end_storage is above the last step's ceiling; correct one of them"
        if self.end_rule == "equal" and self.end_storage is None:
            yield "end_rule is 'equal' with no end_storage; add it"
        if self.evaporation is not None and self.area_curve is None:
            yield "evaporation needs an area_curve; add one, or give the volume as 'loss'"
        if self.spill_to is not None and not self.spill:
            yield "spill_to is set though spill is false; remove one of them"
        for name in ("level_curve", "area_curve"):
            if (curve := getattr(self, name)) and curve.x[0] >= self.capacity:
                yield f"{name} starts above the capacity; check that x is storage, and its unit"
        if self.level_curve and (np.diff(self.level_curve.y) < 0).any():
            yield "level_curve falls as storage rises; check that x is storage and y is level"

    def route(self, site: Site) -> None:
        start, depth = books_of(site).stored, or_zero(self.evaporation)
        surface = Surface.of(self.area_curve, depth, site.cubic_metres)
        outlets = Outlets(site, start)
        gain = site.water - or_zero(self.loss)
        water = self._after_losses(site, start + site.water)

        def above(storage: Value) -> Value:
            """What must leave for the step to end at `storage`."""
            return water - storage - surface.between(start, storage, depth)

        surplus = above(top_of(self))
        flood = None
        if self.rule_curve is not None:
            if not any(gate.node.passes_floods for gate in outlets.gates):
                raise InputError("a rule_curve needs a turbine or release in 'to'; or use ceiling")
            # The rule outranks look-ahead's band, so that it holds alike under every handling.
            flood = np.minimum(
                self.drawdown_share * (water - self.rule_curve), above(bottom_of(self))
            )
        if books_of(site).handling == "exact":
            outlets.pass_as_requested(np.maximum(above(self.dead_storage), 0.0), flood)
        else:
            band = Band(bottom_of(self))
            if books_of(site).handling == "look-ahead":
                band = look_ahead(_limits_of(self), site.clock, surface, outlets, gain)
            available = above(band.floor)
            spare = available if band.reserve is None else above(band.reserve)
            outlets.share_out(available, spare)
            if flood is not None:
                outlets.raise_to(flood, "floods")
            if books_of(site).spill_through_turbines:
                outlets.raise_to(surplus, "turbines")
            if band.top is not None:
                outlets.raise_to(above(band.top), "all")
        released = outlets.deliver()
        spill = np.maximum(surplus - released, 0.0) if self.spill else 0.0
        rest = water - released - spill
        evaporation = surface.taken_from(start, rest, depth)
        start.becomes(end := rest - evaporation)
        site.send(self.spill_to, spill)
        site.lose("evaporation", evaporation)
        site.hold(start, end)
        site.water = 0.0
        mean = (start + end) * 0.5
        site.report(flow=released + spill, spill=spill, storage=end, mean_storage=mean)
        if self.level_curve is not None:
            site.report(level=self.level_curve(mean))
        self._check_limits(site, end)

    def _after_losses(self, site: Site, water: Value) -> Value:
        """Neither a loss nor a negative net inflow can take more than there is."""
        if self.inflow is not None and np.min(self.inflow) < 0:
            site.gain("inflow", unmet := np.maximum(-water, 0.0))
            water = water + unmet
        if self.loss is not None:
            site.lose("loss", lost := np.clip(water, 0.0, self.loss))
            water = water - lost
        return water

    def _check_limits(self, site: Site, end: Signal) -> None:
        if self.min_storage is not None:
            site.limit("min_storage", self.min_storage - end)
        if not self.spill:
            site.limit("ceiling", end - top_of(self))
        if self.end_storage is not None:
            short = self.end_storage - end
            site.limit(
                "end_storage", abs(short) if self.end_rule == "equal" else short, at_end=True
            )


def top_of(storage: Storage) -> Value:
    """The most that it may hold at the end of each step."""
    return storage.capacity if storage.ceiling is None else storage.ceiling


def bottom_of(storage: Storage) -> Value:
    """The storage that no release draws below."""
    return np.maximum(storage.dead_storage, or_zero(storage.min_storage))


def _limits_of(storage: Storage) -> Limits:
    return Limits(
        capacity=storage.capacity,
        dead_storage=storage.dead_storage,
        min_storage=or_zero(storage.min_storage),
        bottom=bottom_of(storage),
        top=top_of(storage),
        end_storage=or_zero(storage.end_storage),
        ends_exactly=storage.end_rule == "equal",
        spill=storage.spill,
        evaporation=or_zero(storage.evaporation),
    )
