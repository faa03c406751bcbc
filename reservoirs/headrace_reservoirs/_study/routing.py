"""Pass one step's water through a whole network, from upstream to downstream."""

from collections.abc import Mapping
from typing import cast

import numpy as np

from headrace import InputError
from headrace.support import located
from headrace_reservoirs._engine.extremes import highest, lowest
from headrace_reservoirs._engine.memory import NamedState, numbered_as, state_from
from headrace_reservoirs._engine.signal import CircularSweepError, Value
from headrace_reservoirs._network.licences import accounts_of
from headrace_reservoirs._network.node import Site, StepRecord, record_of
from headrace_reservoirs._network.nodes.intakes import Intake, is_intake
from headrace_reservoirs._network.nodes.storage import is_storage
from headrace_reservoirs._network.nodes.turbine import is_turbine
from headrace_reservoirs._network.passes import flow_through
from headrace_reservoirs._network.pumps import settling
from headrace_reservoirs._policies.policy import Decision, Policy, Requests, policy_traits
from headrace_reservoirs._policies.schedule import Schedule
from headrace_reservoirs._policies.view import Pool, View, gate_of
from headrace_reservoirs._study.case import Case
from headrace_reservoirs._tolerances import TINY


class LookAheadError(InputError):
    """Look-ahead cannot run a network in which water or information goes back upstream."""


def route(
    case: Case,
    cubic_metres: float | None,
    policy: Policy,
    given: Mapping[str, Value] | None = None,
) -> tuple[dict[str, Site], View, Decision]:
    """Return each node's site, what the policy saw, and what it decided.

    Releases that are `given` take the place of the policy's.
    """
    traits, nodes, clock = policy_traits(policy), case.nodes, case.clock
    # Only a schedule may look ahead, whatever a rule says of itself.
    handling = cast(Schedule, policy).handling if traits.has_foresight else "curtail"
    # In a loop, what a reservoir will get depends on what it releases, so it cannot look ahead.
    looped = _in_loops(case)
    sites: dict[str, Site] = {}
    for name, node in nodes.items():
        sites[name] = Site(
            name=name,
            node=node,
            clock=clock,
            cubic_metres=cubic_metres,
            sites=sites,
            record=StepRecord(
                handling="curtail" if name in looped and handling == "look-ahead" else handling,
                spill_through_turbines=policy.spill_through_turbines,
                forecast=case.forecasts.get(name),
                lift=case.lifts.get(name),
            ),
        )
    view = View(clock, {}, {}, forecasts=case.forecasts)
    for name, site in sites.items():
        if is_storage(storage := site.node):
            record_of(site).start_storage = state_from(
                f"{name}.storage", storage.initial_storage, len(clock)
            )
            live = storage.capacity - storage.dead_storage
            # A range may start from no reservoir at all.
            divisor = live if lowest(live) > 0 else np.maximum(live, TINY)
            fullness = (record_of(site).start_storage - storage.dead_storage) / divisor
            view.pools[name] = Pool(live, fullness, NamedState(f"{name}.last_inflow", 0.0))
            for outlet in storage.to:
                record_of(sites[outlet]).feeder = name
    for name in case.lifts:
        if (record := record_of(sites[name])).feeder is None:
            record.in_main = NamedState(f"{name}.lifted", 0.0)
    _list_gates(sites, view, policy, decides=given is None)
    accounts = list(accounts_of(sites))
    decision: Decision = Requests(given or {})
    if given is None:
        with numbered_as("policy.state"):
            decision = traits.decide(policy, sites, view, accounts)
    requests = decision.requests
    for name, gate in view.gates.items():
        if name not in requests and (given is None or gate.reservoir):
            source = "policy" if given is None else "schedule"
            raise InputError(f"the {source} gives no release for {name!r}; add one")
    for name, request in requests.items():
        record_of(sites[name]).request = request
    if not traits.is_schedule:
        settling.hold_to(settling.operating_limits(sites, requests), sites)
    try:
        flow_through(sites)
    except CircularSweepError:
        raise LookAheadError(
            "look-ahead plans each reservoir from the inflow that it will get, but a node makes "
            "that inflow depend on later releases; use handling = 'curtail'"
        ) from None
    for account in accounts:
        account.close_step()
    with numbered_as("policy.closing_state"):
        decision.close_step()
    for name, pool in view.pools.items():
        pool.last_inflow.becomes(record_of(sites[name]).arrived)
    for name, node in nodes.items():
        if node.inflow is not None:
            NamedState(f"{name}.last_own_inflow", 0.0).becomes(node.inflow)
    return sites, view, decision


def _in_loops(case: Case) -> set[str]:
    """Return the nodes that pumped water goes round, and the outlets of any storage there."""
    looped = {name: case.nodes[name] for lift in case.lifts.values() for name in lift.loop}
    return set(looped).union(*(node.to for node in looped.values() if is_storage(node)))


def _list_gates(sites: dict[str, Site], view: View, policy: Policy, decides: bool) -> None:
    for name, site in sites.items():
        if is_intake(node := site.node) and _is_controlled(node, site, policy):
            if decides and not np.isfinite(highest(node.most(site.clock))).all():
                raise InputError(
                    f"nodes.{name}: 'max_flow' is missing; add the most that it can pass"
                )
            with located(f"nodes.{name}"):
                view.gates[name] = gate_of(site)
            if not policy_traits(policy).is_schedule:
                record_of(site).full_request = view.gates[name].target


def _is_controlled(node: Intake, site: Site, policy: Policy) -> bool:
    if node.controlled is not None:
        return node.controlled
    if is_turbine(node) and not policy.run_of_river:
        return True
    return record_of(site).feeder is not None or node.controlled_on_river
