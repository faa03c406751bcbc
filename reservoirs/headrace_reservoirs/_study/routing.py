"""Pass one step's water through a whole network, from upstream to downstream."""

from collections.abc import Mapping

import numpy as np

from headrace import InputError
from headrace.support import located
from headrace_reservoirs._engine.memory import State
from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._network.clock import Clock
from headrace_reservoirs._network.licences import accounts_of
from headrace_reservoirs._network.node import Books, Node, Site, books_of
from headrace_reservoirs._network.nodes.intakes import Intake
from headrace_reservoirs._network.nodes.storage import Storage
from headrace_reservoirs._network.nodes.turbine import Turbine
from headrace_reservoirs._network.passes import flow_through
from headrace_reservoirs._policies.policy import Policy
from headrace_reservoirs._policies.priority.plan import Plan
from headrace_reservoirs._policies.priority.policy import Priority
from headrace_reservoirs._policies.schedule import Schedule
from headrace_reservoirs._policies.view import Pool, View, gate_of


def route(
    nodes: Mapping[str, Node],
    clock: Clock,
    cubic_metres: float | None,
    policy: Policy,
    given: Mapping[str, Value] | None = None,
) -> tuple[dict[str, Site], View, Plan | None]:
    """Each node's books, what the policy saw, and the priority policy's plan.

    `given` releases take the policy's place.
    """
    sites: dict[str, Site] = {}
    for name, node in nodes.items():
        sites[name] = Site(
            name=name,
            node=node,
            clock=clock,
            cubic_metres=cubic_metres,
            sites=sites,
            books=Books(
                # Only a schedule may look ahead, whatever a rule says of itself.
                handling=policy.handling if type(policy) is Schedule else "curtail",
                spill_through_turbines=policy.spill_through_turbines,
            ),
        )
    view = View(clock, {}, {})
    for name, site in sites.items():
        if isinstance(storage := site.node, Storage):
            books_of(site).stored = State(storage.initial_storage)
            live = storage.capacity - storage.dead_storage
            view.pools[name] = Pool(
                live, (books_of(site).stored - storage.dead_storage) / live, State(0.0)
            )
            for outlet in storage.to:
                books_of(sites[outlet]).feeder = name
    _list_gates(sites, view, policy, decides=given is None)
    accounts = list(accounts_of(sites))
    plan = Plan(policy, sites, view, accounts) if isinstance(policy, Priority) else None
    with located("policy"):
        requests = plan.requests if plan else policy.requests(view) if given is None else given
    for name, gate in view.gates.items():
        if name not in requests and (given is None or gate.reservoir):
            source = "policy" if given is None else "schedule"
            raise InputError(f"the {source} gives no release for {name!r}; add one")
    for name, request in requests.items():
        books_of(sites[name]).request = request
    flow_through(sites)
    for account in accounts:
        account.close_step()
    if plan:
        plan.close_step()
    for name, pool in view.pools.items():
        pool.last_inflow.becomes(books_of(sites[name]).arrived)
    return sites, view, plan


def _list_gates(sites: dict[str, Site], view: View, policy: Policy, decides: bool) -> None:
    for name, site in sites.items():
        if isinstance(node := site.node, Intake) and _is_controlled(node, site, policy):
            if decides and not np.isfinite(node.most(site.clock)).all():
                raise InputError(f"nodes.{name}: 'max_flow' is missing; a decision needs a limit")
            with located(f"nodes.{name}"):
                view.gates[name] = gate_of(site)
            if not isinstance(policy, Schedule):
                books_of(site).target = view.gates[name].target


def _is_controlled(node: Intake, site: Site, policy: Policy) -> bool:
    if node.controlled is not None:
        return node.controlled
    if isinstance(node, Turbine) and not policy.run_of_river:
        return True
    return books_of(site).feeder is not None or node.controlled_on_river
