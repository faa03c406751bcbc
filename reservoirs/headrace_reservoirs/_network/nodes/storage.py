"""A reservoir's water balance, and how the releases requested of it become actual ones.

    S[t + 1] = S[t] + inflow - releases - seepage - evaporation - spill
    spill = max(what would lie above the ceiling after the releases, 0)

These are Eqs. 15 and 16 of Reddy and Nagesh Kumar (2007), Journal of Computing in Civil Engineering
21(2), with seepage added. The handling decides what becomes of a request. Under "exact" it is
released whole, and any limit that it breaks is a violation. Under "curtail" it is cut to this
step's limits. Under "look-ahead" it is also kept within the band of `band.py`.
"""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal, TypeGuard, cast

import attrs
import numpy as np

from headrace import InputError
from headrace.support import within
from headrace_reservoirs._engine.extremes import highest
from headrace_reservoirs._engine.signal import Signal, Value
from headrace_reservoirs._inputs.time.calendar import DAY
from headrace_reservoirs._network.claims import Zoned
from headrace_reservoirs._network.clock import Clock
from headrace_reservoirs._network.fields import (
    Change,
    Flow,
    Measure,
    NetInflow,
    OneVolume,
    Volume,
    or_zero,
)
from headrace_reservoirs._network.node import (
    Node,
    Site,
    cap_negative_inflow,
    loss_faults,
    record_of,
    seep,
)
from headrace_reservoirs._network.nodes import ramps
from headrace_reservoirs._network.nodes.band import Band, StorageBounds, look_ahead
from headrace_reservoirs._network.nodes.hydraulics import Outflow
from headrace_reservoirs._network.nodes.outlets import Outlets, Through
from headrace_reservoirs._network.nodes.surface import Surface
from headrace_reservoirs._network.traits import NodeTraits, traits_of
from headrace_reservoirs._tolerances import ROUNDING

_WaterAbove = Callable[[Value], Value]
# An assumed limit on a lake's mean evaporation, in mm/day. A greater one has the wrong unit.
_MOST_LIKELY_EVAPORATION = 20


def _warnings(site: Site) -> Iterator[str]:
    storage = _storage(site)
    if storage.initial_storage < storage.dead_storage:
        yield 'it starts below dead storage; if initial_storage is a level, write it as "192 m"'
    for name in ("level_curve", "area_curve"):
        if (curve := getattr(storage, name)) and curve.x[-1] < 0.98 * storage.capacity:
            yield (
                f"{name} ends at {curve.x[-1] / storage.capacity:.0%} of the capacity, and is "
                "taken as flat above that; extend it, or check its unit"
            )
    if storage.evaporation is not None and site.clock.timed and site.cubic_metres:
        daily = 1000 * DAY * np.mean(storage.evaporation) / np.mean(site.clock.seconds)
        if daily > _MOST_LIKELY_EVAPORATION:
            yield f"its evaporation is {daily:.0f} mm/day on average; check its unit"


@attrs.frozen(kw_only=True, eq=False)
class Storage(Zoned, Node):
    """A reservoir, which stores water and releases it through its outlets.

    Each storage below is a volume, a share such as "80% live", or a level such as "192.02 m".
    The `capacity` and the `initial_storage` may be a range, as {"min": 100, "max": 900}.

    Args:
        to: Its outlets, first served first.
        inflow: May be negative, and then takes no more than there is.
        capacity: The gross storage.
        dead_storage: No release draws below this, though evaporation may.
        initial_storage: At the start of the first step.
        min_storage: No release draws below this, and ending a step below it is a violation.
        ceiling: The most it may hold at the end of each step, if less than its capacity.
        end_storage: After the last step: "at-least" or "equal", as `end_rule` says. It may be
            "initial", so that the run ends as it began.
        spill: Whether water above the ceiling spills, to the node `spill_to`. If not, it stays, as
            a violation.
        rule_curve: At least `drawdown_share` of the water above it is released in each step.
        level_curve: Level against storage. `area_curve` is alike.
        evaporation: A depth, as "5 mm/day"; negative for net rain.
        loss: Seepage, as a flow, which rejoins the river at the node `loss_to` if that is set.
        max_rise: The most that its level may rise, as "0.3 m/day". `max_fall` is alike.
        zones: Its layers and their ranks, for the priority policy.

    >>> Storage(capacity="500 Mm3", initial_storage="80% live", to="plant").to
    ('plant',)
    """

    traits = NodeTraits(stores_water=True, standard_balance=True, warnings=_warnings)

    inflow: NetInflow = None
    capacity: OneVolume
    dead_storage: OneVolume = 0.0
    initial_storage: OneVolume
    min_storage: Volume = None
    ceiling: Volume = None
    end_storage: OneVolume = None
    end_rule: Literal["at-least", "equal"] = "at-least"
    spill: bool = True
    spill_to: str | None = None
    rule_curve: Volume = None
    drawdown_share: float = attrs.field(default=1.0, validator=within(0, 1))
    level_curve: Annotated[Any, Measure("level", against="volume", signed=True)] = None
    area_curve: Annotated[Any, Measure("area", against="volume")] = None
    evaporation: Annotated[Any, Measure("depth", signed=True)] = None
    loss: Flow = None
    loss_to: str | None = None
    max_rise: Annotated[Any, Change("depth")] = None
    max_fall: Annotated[Any, Change("depth")] = None

    def faults(self, clock: Clock) -> Iterator[str]:
        """Yield a fault for storages that contradict each other, and for unusable curves."""
        if self.capacity <= 0:
            yield "capacity is 0; give the gross storage, or make this node a junction"
            return
        if self.dead_storage >= self.capacity:
            yield "dead_storage is not below the capacity; give capacity as the gross storage"
            return
        for name in ("initial_storage", "end_storage", "min_storage", "ceiling", "rule_curve"):
            over = or_zero(getattr(self, name)) > self.capacity * (1 + ROUNDING)
            yield from clock.refuse(over, f"{name} is above the capacity", "correct one of them")
        if self.ceiling is not None:
            low = self.ceiling < lower_storage(self)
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
        yield from loss_faults(self, "loss")
        yield from ramps.level_faults(self, self.level_curve)

    def route(self, site: Site) -> None:
        """Release, spill and evaporate.

        It reports the `storage` and `end_level` that the step ends with, and the `mean_storage` of
        the step with its `level`.
        """
        start, depth = record_of(site).start_storage, or_zero(self.evaporation)
        surface = Surface.of(self.area_curve, depth, site.cubic_metres)
        gain = site.water - or_zero(self.loss)
        # Neither a negative inflow nor a loss can take more than there is.
        water = cap_negative_inflow(site, start + site.water)
        lost = 0.0 if self.loss is None else np.clip(water, 0.0, self.loss)
        seep(site, lost)
        water = water - lost

        def above(storage: Value) -> Value:
            """Return the volume that must leave for the step to end at `storage`."""
            return water - storage - surface.evaporation_between(start, storage, depth)

        outlets, surplus = Outlets.of(site, above), above(upper_storage(self))
        outlets.apply_minimum_curves(above(drawdown_limit(site)))
        flood = self._flood_release(site, outlets, water, above)
        exact = record_of(site).handling == "exact"
        release: Callable[[Outlets], None] = Outlets.pass_as_requested
        if not exact:
            band = Band(lower_storage(self))
            if record_of(site).handling == "look-ahead":
                band = look_ahead(_bounds_of(self), site.clock, surface, outlets, gain)
            release = _release_rule(site, band, above, flood, surplus)

        def operate(outlets: Outlets) -> tuple[Value, Value, Value]:
            release(outlets)
            spill = np.maximum(surplus - outlets.released, 0.0) if self.spill else 0.0
            rest = water - outlets.released - spill
            evaporation = surface.evaporation_from(start, rest, depth)
            return spill, evaporation, rest - evaporation

        def trial_run(outlets: Outlets) -> tuple[Value, dict[Outflow, Value]]:
            spill, _, end = operate(outlets)
            others = {("spill_to", self.spill_to): spill, ("loss_to", self.loss_to): lost}
            return (start + end) * 0.5, others

        outlets = outlets.at_solved_heads(
            lambda: (start + np.minimum(water, upper_storage(self))) * 0.5,
            trial_run,
            may_rise=bool(np.min(depth) < 0) or not self.spill,
        )
        spill, evaporation, end = operate(outlets)
        if exact:
            outlets.check_requests(np.maximum(above(self.dead_storage), 0.0), flood)
        outlets.deliver()
        start.becomes(end)
        site.send(self.spill_to, spill)
        site.lose("evaporation", evaporation)
        site.hold(start, end)
        site.water = 0.0
        mean = (start + end) * 0.5
        site.report(flow=outlets.released + spill, spill=spill, storage=end, mean_storage=mean)
        if self.level_curve is not None:
            site.report(level=self.level_curve(mean), end_level=self.level_curve(end))
            change = site.quantities["end_level"] - self.level_curve(start)
            ramps.check_level(site, self.level_curve, change)
        self._check_limits(site, end)

    def _flood_release(
        self, site: Site, outlets: Outlets, water: Value, above: _WaterAbove
    ) -> Value:
        """Return the release that the rule curve requires, or None if there is no rule curve."""
        if self.rule_curve is None:
            return None
        if not any(outlet.node.passes_floods for outlet in outlets.flows):
            raise InputError("a rule_curve needs a turbine or release in 'to'; or use ceiling")
        # The rule outranks look-ahead's band, so that it holds alike under every handling.
        return np.minimum(
            self.drawdown_share * (water - self.rule_curve), above(drawdown_limit(site))
        )

    def _check_limits(self, site: Site, end: Signal) -> None:
        if self.min_storage is not None:
            site.limit("min_storage", self.min_storage - end, side="lower")
        if not self.spill:
            site.limit("ceiling", end - upper_storage(self), side="upper")
        if self.end_storage is not None:
            short = self.end_storage - end
            if self.end_rule == "equal":
                site.limit("end_storage", abs(short), at_end=True, side="both")
            else:
                site.limit("end_storage", short, at_end=True, side="lower")


def _release_rule(
    site: Site, band: Band, above: _WaterAbove, flood: Value, surplus: Value
) -> Callable[[Outlets], None]:
    """Return a function that turns requests into releases which end the step within `band`."""
    rise, fall = ramps.ramps_of(site.node)
    if fall is not None:
        band = band.no_lower_than(drawdown_limit(site))
    available = above(band.floor)
    spare = available if band.reserve is None else above(band.reserve)
    raised: list[tuple[Value, Through]] = []
    if flood is not None:
        raised.append((flood, "floods"))
    if record_of(site).spill_through_turbines:
        raised.append((surplus - record_of(site).allocated_spill, "turbines"))
    if rise is not None:
        raised.append((above(filling_limit(site)), "floods"))
    if band.top is not None:
        raised.append((above(band.top), "all"))

    def release(outlets: Outlets) -> None:
        outlets.share_out(available, spare)
        for total, through in raised:
            outlets.raise_to(total, through)

    return release


def drawdown_limit(site: Site) -> Value:
    """Return the storage that no release draws below in this step, allowing for `max_fall`."""
    storage, fall = _storage(site), ramps.ramps_of(site.node)[1]
    return lower_storage(storage) if fall is None else _storage_after(site, -fall)


def filling_limit(site: Site) -> Value:
    """Return the storage above which releases rise to keep `max_rise`. It may be infinite."""
    rise = ramps.ramps_of(site.node)[0]
    return np.inf if rise is None else _storage_after(site, rise)


def _storage_after(site: Site, change: Value) -> Value:
    storage = _storage(site)
    reached = ramps.storage_after(
        storage.level_curve, record_of(site).start_storage, change, highest(storage.capacity)
    )
    return np.maximum(reached, lower_storage(storage))


def _storage(site: Site) -> Storage:
    return cast(Storage, site.node)


def is_storage(node: Node) -> TypeGuard[Storage]:
    """Whether the node declares `stores_water`, and so has the settings of `Storage`."""
    return traits_of(node).stores_water


def upper_storage(storage: Storage) -> Value:
    """Return the most that the reservoir may hold at the end of each step."""
    return storage.capacity if storage.ceiling is None else storage.ceiling


def lower_storage(storage: Storage) -> Value:
    """Return the storage that no release draws below."""
    return np.maximum(storage.dead_storage, or_zero(storage.min_storage))


def _bounds_of(storage: Storage) -> StorageBounds:
    return StorageBounds(
        capacity=highest(storage.capacity),
        dead_storage=storage.dead_storage,
        min_storage=or_zero(storage.min_storage),
        bottom=lower_storage(storage),
        top=upper_storage(storage),
        end_storage=or_zero(storage.end_storage),
        ends_exactly=storage.end_rule == "equal",
        spill=storage.spill,
        evaporation=or_zero(storage.evaporation),
    )


def conservation_storage(storage: Storage) -> Value:
    """Return the top of the conservation pool. The space above it is kept for floods."""
    top = upper_storage(storage)
    if storage.rule_curve is None:
        return top
    return np.clip(storage.rule_curve, storage.dead_storage, top)
