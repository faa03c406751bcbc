"""Move one step's water through every node, from upstream to downstream."""

from collections import defaultdict
from collections.abc import Mapping

import attrs

from headrace import InputError
from headrace.support import located
from headrace_reservoirs._network.node import Site, books_of
from headrace_reservoirs._network.nodes import ramps
from headrace_reservoirs._network.nodes.storage import Storage
from headrace_reservoirs._network.nodes.turbine import plant_of
from headrace_reservoirs._network.settling import rounds_for

_MOST_TRIALS = 24


def flow_through(sites: Mapping[str, Site]) -> None:
    """Route and conclude each of `sites`, whose requests are in their books."""
    _foresee_heads(sites)
    _one_pass(sites)


def _one_pass(sites: Mapping[str, Site]) -> None:
    for name, site in sites.items():
        with located(f"nodes.{name}"):
            if site.node.inflow is not None:
                site.gain("inflow", site.node.inflow)
            books_of(site).arrived = site.water
            site.report(flow=site.water)
            site.node.route(site)
            if not isinstance(site.node, Storage):
                site.send(site.node.to[0] if site.node.to else None, site.water)
    faults: list[str] = []
    for name, site in sites.items():
        with located(f"nodes.{name}", faults):
            site.node.conclude(site)
            if isinstance(site.node, ramps.Ramped) and ramps.has_ramp(site.node):
                ramps.check_flow(site)
    if faults:
        raise InputError(*faults)


def _foresee_heads(sites: Mapping[str, Site]) -> None:
    """Settle the heads down to the last reservoir that is the tailwater of a power target.

    The release that meets the target depends on that level, which depends on the release. So the
    step is tried several times on spare books. What the trials do further downstream is never read,
    and does not reach the tape.
    """
    plants = {}
    for name, site in sites.items():
        books = books_of(site)
        with located(f"nodes.{name}"):
            if books.feeder and books.handling == "curtail" and (plant := plant_of(site)):
                plants[name] = books.feeder, plant
    place = {name: number for number, name in enumerate(sites)}
    ends = [
        max(place[feeder], place[plant.below.name])
        for feeder, plant in plants.values()
        if plant.aims and plant.below
    ]
    heads, sways = {}, defaultdict[str, float](float)
    for name, (feeder, plant) in plants.items():
        if place[feeder] <= max(ends, default=-1):
            heads[name] = plant.head_at_start()
            sways[feeder] += plant.sway() + plant.sway(below=True)
    for _ in range(rounds_for(max(sways.values(), default=0), 1e-12, _MOST_TRIALS)):
        trial: dict[str, Site] = {}
        for name, site in sites.items():
            books = attrs.evolve(books_of(site), credits={}, debits={}, limits={})
            books.foreseen_head = heads.get(name)
            trial[name] = attrs.evolve(site, quantities={}, sites=trial, books=books)
        _one_pass(trial)
        heads = {name: trial[name].quantities["head"] for name in heads}
    for name, head in heads.items():
        books_of(sites[name]).foreseen_head = head
