"""A pumping station.

    energy used = density x gravity x volume x head / efficiency
    head = delivery level - intake level

The level of a storage is taken at its mean storage in the step, as it is for a turbine.
"""

from collections.abc import Iterator
from typing import Annotated, Any, TypeGuard

import attrs
import numpy as np

from headrace import InputError
from headrace.support import within
from headrace_reservoirs._engine.signal import Value, indicator
from headrace_reservoirs._network.clock import Clock
from headrace_reservoirs._network.fields import Level, Measure, Volume
from headrace_reservoirs._network.node import Node, Site, record_of
from headrace_reservoirs._network.nodes.hydraulics import energy_per_metre
from headrace_reservoirs._network.nodes.intakes import Diversion, capacity
from headrace_reservoirs._network.nodes.storage import is_storage
from headrace_reservoirs._network.traits import traits_of
from headrace_reservoirs._tolerances import FAILURE, LEAST_SHARE, TINY_LENGTH, UNLIMITED


@attrs.frozen(kw_only=True, eq=False)
class Pump(Diversion):
    """Lifts water from a storage or a river to any other node, which may be upstream.

    It has the settings of a `Diversion`, and these:

    Args:
        to: The node that gets the water. If `divert_to` names that node instead, `to` is where the
            river goes on with what is not lifted.
        efficiency: From 0 to 1.
        head: A fixed head, as "45 m". Or give `head_curve`. With neither, the head is the
            difference between the levels at its two ends.
        head_curve: Head against the mean storage of the reservoir that it fills.
        intake_level: The level that it lifts from, if not that of its storage.
        delivery_level: The level that it lifts to, if not that of the storage there.
        max_power: As "70 MW". It lifts no more water than this power can.
        stop_below: It stands still in a step that its storage starts below this level or volume.
        shares_with: The turbines that cannot run while it does. Unless given, these are all that
            pass water straight back from the storage that it fills to the one that it draws from.

    >>> Pump(to="upper", max_flow="60 m3/s", head="100 m", efficiency=0.85).to
    ('upper',)
    """

    traits = attrs.evolve(Diversion.traits, lifts_water=True)

    efficiency: float = attrs.field(validator=within(LEAST_SHARE, 1))
    head: Annotated[Any, Measure("level")] = None
    head_curve: Annotated[Any, Measure("level", against="volume")] = None
    intake_level: Level = None
    delivery_level: Level = None
    max_power: Annotated[Any, Measure("power")] = None
    stop_below: Volume = None
    shares_with: tuple[str, ...] | None = None

    def faults(self, clock: Clock) -> Iterator[str]:
        """Yield a fault if its head is given in two ways."""
        yield from super().faults(clock)
        ways = [name for name in ("head", "head_curve") if getattr(self, name) is not None]
        levels = [x for x in ("intake_level", "delivery_level") if getattr(self, x) is not None]
        if len(ways + levels[:1]) > 1:
            yield f"it has {' and '.join(ways + levels)}; give a head, a head_curve or levels"

    def use(self, taken: Value, site: Site) -> None:
        """Send on what it lifts. Against the flow, that has already been delivered."""
        record = record_of(site)
        if record.lift is None:
            super().use(taken, site)
            return
        lifted = self._after_losses(taken, site)
        if record.feeder is None:
            record.in_main.becomes(lifted)
            site.hold(record.in_main, lifted)
            site.report(in_transit=lifted)
            lifted = record.in_main
        site.lose("passed_on", lifted)

    def conclude(self, site: Site) -> None:
        """Report `head` in metres, and the `energy` in MWh, which is negative."""
        station, flow = Station(site), site.quantities["flow"]
        source, destination = (x and x.quantities.get("mean_storage") for x in station.ends)
        head = station.head(source, destination)
        site.report(head=head, energy=-(flow * station.energy_per_volume(head)))
        if record_of(site).handling == "exact":
            limits = {
                "max_power": flow - station.flow_at_full_power(),
                # One of these two must be at most zero.
                "stop_below": np.minimum(flow, station.lacking_to_start()),
            }
            for name, excess in limits.items():
                site.limit(name, excess, dimension="volume", side="upper", physical=True)

    def _most_at_start(self, site: Site) -> Value:
        station = Station(site)
        most = np.minimum(station.flow_at_full_power(), record_of(site).release_limit)
        if self.stop_below is None:
            return most
        most = np.minimum(np.minimum(most, capacity(site)), UNLIMITED)
        return most * indicator(station.lacking_to_start() <= 0)


class Station:
    """A pump's site, with the storages that it draws from and fills. Either may be None."""

    def __init__(self, site: Site) -> None:
        assert is_pump(site.node)
        self.site, self.node, record = site, site.node, record_of(site)
        names = record.feeder, record.lift.into if record.lift else site.node.divert_to
        self.ends = [site.other(x) if x and is_storage(site.other(x).node) else None for x in names]
        self.source, self.destination = self.ends

    def head(self, source: Value, destination: Value) -> Value:
        """Return the head in metres, when its two ends have these storages."""
        node = self.node
        if node.head is not None:
            return node.head
        if node.head_curve is not None:
            if destination is None:
                raise InputError("head_curve is against the storage that it fills; give a head")
            return node.head_curve(destination)
        delivery = _level(node.delivery_level, "delivery_level", self.destination, destination)
        intake = _level(node.intake_level, "intake_level", self.source, source)
        return np.maximum(delivery - intake, 0.0)

    def energy_per_volume(self, head: Value) -> Value:
        """Return the MWh that it takes to lift one unit of volume."""
        return head * (energy_per_metre(self.site) / self.node.efficiency)

    def flow_at_full_power(self) -> Value:
        """Return the volume that `max_power` lifts in this step, or infinity if that is not set.

        The head is that of the starting storages, raised by the most that the pump's own flow can
        raise it. What other nodes will do in the step is not yet known.
        """
        if self.node.max_power is None:
            return np.inf
        self.site.clock.need_lengths("max_power")
        energy = self.node.max_power * self.site.clock.seconds / 3600
        source, destination = (x and record_of(x).start_storage for x in self.ends)

        def flow_after(moved: Value) -> Value:
            head = self.head(
                None if source is None else source - moved,
                None if destination is None else destination + moved,
            )
            return energy / self.energy_per_volume(np.maximum(head, TINY_LENGTH))

        return flow_after(np.minimum(flow_after(0.0), capacity(self.site)) * 0.5)

    def full_flow(self) -> Value:
        """Return the volume that it lifts if it runs for the whole step."""
        return np.minimum(capacity(self.site), self.flow_at_full_power())

    def lacking_to_start(self) -> Value:
        """Return how far below `stop_below` its storage starts. It runs unless this is above 0."""
        if self.node.stop_below is None:
            return 0.0
        if self.source is None:
            raise InputError(
                "stop_below depends on a storage; make this pump an outlet of one, or remove the "
                "setting"
            )
        return self.node.stop_below * (1 - FAILURE) - record_of(self.source).start_storage


def _level(given: Value, setting: str, reservoir: Site | None, storage: Value) -> Value:
    if given is not None:
        return given
    curve = getattr(reservoir and reservoir.node, "level_curve", None)
    if curve is None or storage is None:
        other = f", or give {reservoir.name!r} a level_curve" if reservoir else ""
        raise InputError(f"its head is not known; set head or {setting}{other}")
    return curve(storage)


def is_pump(node: Node) -> TypeGuard[Pump]:
    """Whether the node declares `lifts_water`, and so has the settings of `Pump`."""
    return traits_of(node).lifts_water
