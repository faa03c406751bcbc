"""Move one step's water through every node, from upstream to downstream."""

from collections.abc import Mapping

import attrs

from headrace import InputError
from headrace.support import located
from headrace_reservoirs._network.node import Site, books_of
from headrace_reservoirs._network.nodes import ramps
from headrace_reservoirs._network.nodes.storage import Storage
from headrace_reservoirs._network.nodes.turbine import Turbine, plant_of
from headrace_reservoirs._network.settling import Guesses, settled


def flow_through(sites: Mapping[str, Site]) -> None:
    """Route and conclude each of `sites`, whose requests are in their books."""
    _foresee_tailwaters(sites)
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


def _foresee_tailwaters(sites: Mapping[str, Site]) -> None:
    """Find the mean storage of each reservoir that is the tailwater of a power target.

    The release that meets the target depends on that level, which depends on the release. So the
    step is tried a few times on spare books. What the trials do further downstream is never read,
    and does not reach the tape.
    """
    ratio, guesses = 0.0, {}
    for name, site in sites.items():
        if isinstance(site.node, Turbine) and books_of(site).feeder:
            with located(f"nodes.{name}"):
                plant = plant_of(site)
            if plant and plant.aims and plant.below and books_of(site).handling == "curtail":
                ratio += plant.sway(below=True)
                guesses[plant.below.name] = books_of(plant.below).stored

    def foresee(within: Mapping[str, Site], means: Guesses) -> None:
        for name, mean in means.items():
            books_of(within[name]).foreseen = mean

    def tried(means: Guesses) -> Guesses:
        trial: dict[str, Site] = {}
        for name, site in sites.items():
            books = attrs.evolve(books_of(site), credits={}, debits={}, limits={})
            trial[name] = attrs.evolve(site, quantities={}, sites=trial, books=books)
        foresee(trial, means)
        _one_pass(trial)
        return {name: trial[name].quantities["mean_storage"] for name in means}

    foresee(sites, settled(tried, guesses, ratio))
