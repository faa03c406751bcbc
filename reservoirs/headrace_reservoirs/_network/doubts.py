"""What a network may say, but probably does not mean."""

from collections.abc import Iterator, Mapping

import numpy as np

from headrace_reservoirs._network.node import Node, PassesAll, Site, links
from headrace_reservoirs._network.nodes.hydraulics import Plant, streams_of
from headrace_reservoirs._network.nodes.rivers import Junction, Outlet, Reach, shifts_unequal_steps
from headrace_reservoirs._network.nodes.storage import Storage, bottom_of
from headrace_reservoirs._network.nodes.turbine import Turbine


def lost_spills(nodes: Mapping[str, Node]) -> Iterator[str]:
    """Reservoirs whose spill leaves the network, though nodes below them would have felt it."""
    for name, node in nodes.items():
        if isinstance(node, Storage) and node.spill and node.spill_to is None:
            rivers = [each for outlet in node.to for each in _river_below(nodes[outlet])]
            if river := next((each for each in rivers if _matters(each, nodes)), None):
                yield (
                    f"nodes.{name}: its spill leaves the network, and is not counted at {river!r} "
                    f'or below; set spill_to = "{river}", or name an outlet if it goes elsewhere'
                )


def _river_below(outlet: Node) -> tuple[str, ...]:
    return outlet.to if isinstance(outlet, PassesAll) else ()


def _matters(name: str, nodes: Mapping[str, Node]) -> bool:
    while isinstance(node := nodes[name], Junction | Outlet) and node.to:
        name = node.to[0]
    return not isinstance(node, Outlet)


def doubts(sites: Mapping[str, Site]) -> Iterator[str]:
    """Each lesser doubt about a routed network, with its node and what to do about it."""
    for name, site in sites.items():
        found: Iterator[str] = iter(())
        if isinstance(site.node, Storage):
            found = _of_storage(site.node)
        elif isinstance(site.node, Turbine):
            found = _of_plant(Plant(site))
        elif isinstance(site.node, Reach):
            found = _of_reach(site.node, site)
        yield from (f"nodes.{name}: {doubt}" for doubt in found)


def _of_storage(storage: Storage) -> Iterator[str]:
    if storage.initial_storage < storage.dead_storage:
        yield 'it starts below dead storage; if initial_storage is a level, write it as "192 m"'
    for name in ("level_curve", "area_curve"):
        if (curve := getattr(storage, name)) and curve.x[-1] < 0.98 * storage.capacity:
            yield (
                f"{name} ends at {curve.x[-1] / storage.capacity:.0%} of the capacity, and is "
                "taken as flat above that; extend it, or check its unit"
            )


def _of_plant(plant: Plant) -> Iterator[str]:
    node, above = plant.node, plant.above
    if plant.target is not None and plant.most_energy is not None:
        over = plant.target > plant.most_energy * (1 + 1e-9)
        yield from plant.site.clock.refuse(over, "target_power is above max_power", "lower it")
    if above is None or not isinstance(above.node, Storage):
        return
    lowest = plant.lowest_head(np.min(bottom_of(above.node)))
    if node.min_head is not None and plant.target is None and np.any(lowest < node.min_head):
        yield (
            "below min_head it still passes water, and makes no energy; "
            f"to keep that water, give {above.name!r} a min_storage"
        )
    if node.tailwater_curve is None:
        return
    for link, name in streams_of(above):
        is_river = link == "spill_to" or (name and isinstance(above.other(name).node, PassesAll))
        apart = (link, name) not in plant.joining and name not in (None, plant.site.name)
        if is_river and apart and link != "loss_to" and _meets(plant.site, str(name)):
            yield (
                f"its tailwater_curve does not count the water that {above.name!r} sends to "
                f"{name!r}; if that flows past the plant, lead both to the same node"
            )


def _meets(plant: Site, name: str) -> bool:
    """Whether water sent to `name` joins the plant's just below its tailrace."""
    tailrace = plant.other(plant.node.to[0]).node if plant.node.to else None
    if not isinstance(tailrace, Junction) or not tailrace.to:
        return False
    return tailrace.to[0] in (name, *(target for _, target in links(plant.other(name).node)))


def _of_reach(reach: Reach, site: Site) -> Iterator[str]:
    if not reach.travel_time:
        return
    if reach.initial_flow is None:
        yield "it starts dry, so nothing arrives at first; give its initial_flow, or 0 if so meant"
    if reach.delays == "volume" and shifts_unequal_steps(reach, site.clock):
        yield (
            "travel_time moves each step's volume into a step of another length, so a steady flow "
            'arrives uneven; give a duration, such as "30 days"'
        )
