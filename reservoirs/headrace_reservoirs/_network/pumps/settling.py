"""Settle what a pump lifts against the flow, before any node of its loop is routed.

A pump that draws from a storage may lift what that storage holds at the start of the step, and what
comes to it from outside the loop. It is served before the other outlets, and its water arrives in
the same step. A pump on a river has no such store, so its water arrives one step later.

A reversible plant shares the step. With p and g for the volumes pumped and turbined, and P and G
for what each machine passes in a whole step:

    p / P + g / G <= 1

If more is requested, the turbine goes first, as far as it has water.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import cast

import numpy as np

from headrace import InputError
from headrace.support import located, suggest
from headrace_reservoirs._engine.extremes import highest
from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._network.fields import or_zero
from headrace_reservoirs._network.node import Site, record_of
from headrace_reservoirs._network.nodes.intakes import Intake, flow_range
from headrace_reservoirs._network.nodes.outlets import (
    capacity_at_start,
    range_at_start,
    request_at_start,
)
from headrace_reservoirs._network.nodes.pump import Station, is_pump
from headrace_reservoirs._network.nodes.storage import Storage, drawdown_limit, upper_storage
from headrace_reservoirs._network.nodes.surface import Surface
from headrace_reservoirs._network.traits import traits_of
from headrace_reservoirs._tolerances import ROUNDING, TINY

_Requests = Mapping[str, Value]


def settle(pumps: list[Site], sites: Mapping[str, Site]) -> None:
    """Decide the flows of one loop's pumps, and deliver their water."""
    requests = {name: record_of(site).request for name, site in sites.items()}
    flows = settled_flows(pumps, requests)
    hold_to(turbine_limits(pumps, flows), sites)
    for pump in pumps:
        record_of(pump).settled = flows.get(pump.name)
    for name, volume in deliveries(pumps, flows).items():
        sites[name].gain("received", volume)


def hold_to(limits: Mapping[str, Value], sites: Mapping[str, Site]) -> None:
    """Let each of these intakes pass no more than its limit in this step."""
    for name, limit in limits.items():
        record = record_of(sites[name])
        record.release_limit = np.minimum(record.release_limit, limit)


def settled_flows(pumps: Iterable[Site], requests: _Requests) -> dict[str, Value]:
    """Return the flow of each of these pumps that draws from a storage."""
    stations, flows = {pump.name: Station(pump) for pump in pumps}, {}
    for source in dict.fromkeys(x.source for x in stations.values() if x.source):
        spare = _water_above(source, drawdown_limit(source))
        for station in (stations[name] for name in source.node.to if name in stations):
            pump, request = station.site, requests.get(station.site.name)
            with located(f"nodes.{pump.name}"):
                if record_of(pump).handling == "exact" and request is not None:
                    flow = request
                    pump.limit("water", flow - np.maximum(spare, 0.0), side="upper", physical=True)
                else:
                    most = np.minimum(np.maximum(spare, 0.0), _left_by_turbines(station, requests))
                    flow = np.minimum(_expected(pump, requests), most)
            flows[pump.name], spare = flow, spare - flow
    return flows


def deliveries(pumps: Iterable[Site], flows: Mapping[str, Value]) -> dict[str, Value]:
    """Return what these pumps bring to each node in this step, after any losses."""
    volumes: dict[str, Value] = defaultdict(float)
    for pump in pumps:
        record, node = record_of(pump), Station(pump).node
        assert record.lift
        kept = 1 - or_zero(node.loss_share) - or_zero(node.return_share)
        volume = flows[pump.name] * kept if record.feeder else record.in_main
        volumes[record.lift.into] = volumes[record.lift.into] + volume
    return volumes


def turbine_limits(pumps: Iterable[Site], flows: Mapping[str, Value]) -> dict[str, Value]:
    """Return the most that each turbine can pass in the time that the pumps leave it."""
    limits: dict[str, Value] = defaultdict(lambda: np.inf)
    for station in map(Station, pumps):
        with located(f"nodes.{station.site.name}"):
            turbines = _reversible_turbines(station)
        for turbine in turbines:
            share = _share_of_step(station.site, flows[station.site.name], station.full_flow())
            left = capacity_at_start(turbine) * np.maximum(1 - share, 0.0)
            limits[turbine.name] = np.minimum(limits[turbine.name], left)
    return limits


def check_sharing(pump: Site) -> None:
    """State the limit on sharing the step, which only exact handling can break.

    It is written as  (p G + g P - P G) / (the greatest P) <= 0,  which is a volume and is linear if
    the two capacities are known.
    """
    station, excess = Station(pump), -np.inf
    turbines = _reversible_turbines(station)
    for turbine in turbines if record_of(pump).handling == "exact" else ():
        greatest = highest(station.node.most(pump.clock))
        scale = 1 / np.where(greatest > 0, greatest, np.inf)
        whole, unused = capacity_at_start(turbine), station.full_flow() - pump.quantities["flow"]
        own = turbine.quantities["flow"] * (station.full_flow() * scale) - whole * (unused * scale)
        excess = np.maximum(excess, own)
    pump.limit("shares_with", excess, side="upper", physical=True)


def operating_limits(sites: Mapping[str, Site], requests: _Requests) -> dict[str, Value]:
    """Return the most that a rule may pump into a storage: its room after the requested releases.

    A pump that takes what a river brings, with no request, is not limited.
    """
    limits, rooms = {}, {}
    for station in (Station(site) for site in sites.values() if is_pump(site.node)):
        pump, filled = station.site, station.destination
        if filled is None or not (station.source or pump.name in requests):
            continue
        with located(f"nodes.{pump.name}"):
            if filled not in rooms:
                released = sum(_expected(sites[name], requests) for name in filled.node.to)
                top = upper_storage(cast(Storage, filled.node))
                rooms[filled] = released - _water_above(filled, top)
            limits[pump.name] = np.maximum(rooms[filled], flow_range(pump)[0])
            rooms[filled] = rooms[filled] - _expected(pump, requests)
    return limits


def _left_by_turbines(station: Station, requests: _Requests) -> Value:
    """Return what a pump can lift in the time that its turbines do not need."""
    most: Value = np.inf
    for turbine in _reversible_turbines(station):
        assert station.destination
        water = _water_above(station.destination, drawdown_limit(station.destination))
        flow = np.minimum(_expected(turbine, requests), np.maximum(water, 0.0))
        share = _share_of_step(turbine, flow, capacity_at_start(turbine))
        most = np.minimum(most, station.full_flow() * np.maximum(1 - share, 0.0))
    return most


def _share_of_step(machine: Site, flow: Value, full_flow: Value) -> Value:
    """Return flow / full_flow, or 0 for a machine of no size."""
    greatest = highest(cast(Intake, machine.node).most(machine.clock))
    return flow / np.maximum(full_flow, np.maximum(ROUNDING * greatest, TINY))


def _expected(intake: Site, requests: _Requests) -> Value:
    """Return an intake's request, cut to the limits that it has at the start of the step."""
    request = requests.get(intake.name)
    wanted = request_at_start(intake) if request is None else request
    return np.clip(wanted, *range_at_start(intake))


def _water_above(reservoir: Site, storage: Value) -> Value:
    """Return what must leave for a step to end at `storage`, if no more arrives than has so far."""
    node, start = cast(Storage, reservoir.node), record_of(reservoir).start_storage
    depth = or_zero(node.evaporation)
    surface = Surface.of(node.area_curve, depth, reservoir.cubic_metres)
    water = start + reservoir.water + (or_zero(node.inflow) - or_zero(node.loss))
    return water - storage - surface.evaporation_between(start, storage, depth)


def _reversible_turbines(station: Station) -> list[Site]:
    """Return the turbines that share the step with a pump."""
    pump, found = station.site, {}
    if station.source and station.destination:
        for outlet in map(pump.other, station.destination.node.to):
            below = outlet
            while traits_of(below.node).passes_all and below.node.to:
                below = pump.other(below.node.to[0])
            if traits_of(outlet.node).generates and below is station.source:
                found[outlet.name] = outlet
    names = found if station.node.shares_with is None else station.node.shares_with
    for name in names:
        if name not in found:
            raise InputError(
                f"shares_with: {name!r} is not a turbine that returns this pump's water directly; "
                + (suggest(name, found) if found else "remove it")
            )
        for each in (pump, found[name]):
            if np.isinf(highest(cast(Intake, each.node).most(pump.clock))).any():
                raise InputError(
                    f"it cannot run at the same time as {name!r}; give {each.name!r} a max_flow"
                )
    return [found[name] for name in names]
