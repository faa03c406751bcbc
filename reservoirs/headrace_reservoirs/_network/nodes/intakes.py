"""Nodes that draw water, from a reservoir or from the river that reaches them.

    taken = min(water that arrives, clip(request, least, most))

An abstraction splits what it takes into fixed shares that are lost, returned and used.
"""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, TypeGuard, cast

import attrs
import numpy as np

from headrace import InputError
from headrace_reservoirs._engine.curve import Curve
from headrace_reservoirs._engine.signal import Value, is_always
from headrace_reservoirs._network.claims import Licensee
from headrace_reservoirs._network.clock import Clock
from headrace_reservoirs._network.fields import Demand, Flow, FlowCurve, Measure, Share, or_zero
from headrace_reservoirs._network.node import Node, Site, loss_faults, record_of, seep
from headrace_reservoirs._network.nodes.ramps import (
    Ramped,
    anticipate_ramps,
    has_ramp,
    within_ramps,
)
from headrace_reservoirs._network.traits import NodeTraits, traits_of


@attrs.frozen(kw_only=True, eq=False)
class Intake(Licensee, Ramped, Node):
    """The base of nodes that draw a volume between limits, as a policy requests.

    Args:
        min_flow: Passing less is a violation.
        max_flow: Its capacity, as "120 m3/s".
        target: The flow that the standard policy asks for, and that it takes if not controlled.
        max_flow_curve: Its capacity against its reservoir's storage at the start of the step.
        min_flow_curve: Its minimum against that storage, as far as there is water.
        max_rise: The most that the flow may rise, as "50 m3/s per hour". `max_fall` is alike.
        initial_flow: The flow before the first step, for those two.
        controlled: Whether the policy decides its flow. Unless set, it does for outlets.
        priority: Its rank under the priority policy, which also reads `restrictions` and `sources`.
        licences: Volumes that it may draw in a year or a season, each a `Licence`.

    A subclass sets `passes_floods` if a reservoir's flood rule may release through it, and
    `controlled_on_river` if the policy decides for it there too.
    """

    traits = NodeTraits(draws_water=True)
    passes_floods: ClassVar[bool] = False
    controlled_on_river: ClassVar[bool] = False

    min_flow: Flow = None
    max_flow: Flow = None
    target: Demand = None
    max_flow_curve: Annotated[Any, Measure("flow", against="volume")] = None
    min_flow_curve: Annotated[Any, Measure("flow", against="volume")] = None
    controlled: bool | None = None

    def least(self) -> Value:
        """The volume that it must draw in each step, whatever the storage."""
        return or_zero(self.min_flow)

    def most(self, clock: Clock) -> Value:
        """The volume that it may draw in each step, at the best storage."""
        most = np.inf if self.max_flow is None else self.max_flow
        if (curve := self.max_flow_curve) is None:
            return most
        return np.minimum(most, curve.y.max() * seconds_for(curve, clock))

    def use(self, taken: Value, site: Site) -> None:
        """Do with the water drawn what this kind of node does. The rest flows on."""

    def faults(self, clock: Clock) -> Iterator[str]:
        """Yield a fault if the minimum is above the maximum."""
        yield from clock.refuse(
            self.least() > self.most(clock),
            "the minimum (min_flow or min_share) is above the maximum (max_flow or demand)",
            "correct one of them",
        )

    def route(self, site: Site) -> None:
        """Draw water, report it as `flow`, and `use` it."""
        taken = site.water if record_of(site).feeder else self._from_river(site)
        if not is_always(least := self.least(), 0) or record_of(site).handling == "exact":
            site.limit("min_flow", least - taken, dimension="flow", side="lower")
        site.report(flow=taken)
        if self.target is not None:
            site.report(target=self.target)
        self.use(taken, site)

    def _most_at_start(self, site: Site) -> Value:
        """Return any further limit that this kind of node has, given the start of the step."""
        return np.inf

    def _request_on_river(self, site: Site) -> Value:
        return record_of(site).request

    def _from_river(self, site: Site) -> Value:
        if self.max_flow_curve or self.min_flow_curve:
            raise InputError(
                "a flow curve depends on a storage; make this node an outlet of one, or remove "
                "the curve"
            )
        if (request := self._request_on_river(site)) is not None and record_of(
            site
        ).handling == "exact":
            site.limit(
                "max_flow",
                request - self.most(site.clock),
                dimension="flow",
                side="upper",
                physical=True,
            )
            site.limit("water", request - site.water, side="upper", physical=True)
            return np.minimum(site.water, request)
        least, most = flow_range(site)
        request = default_request(self, most) if request is None else request
        return np.minimum(site.water, np.clip(request, least, most))


def default_request(intake: Intake, most: Value) -> Value:
    """Return what an intake takes if no policy decides. The standard policy asks the same."""
    return most if intake.target is None else np.clip(intake.target, intake.least(), most)


def seconds_for(curve: Curve, clock: Clock) -> Value:
    """Return the seconds that turn a curve's flow into each step's volume."""
    return curve.seconds if isinstance(curve, FlowCurve) else clock.seconds


def capacity(site: Site) -> Value:
    """Return the most that an intake can pass, at the storage that the step starts with."""
    node = _intake(site)
    return np.minimum(node.most(site.clock), _on_curve(site, node.max_flow_curve, np.inf))


def by_storage(site: Site) -> Value:
    """Return the volume that an intake's `min_flow_curve` requires, or 0 if it has none."""
    return _on_curve(site, _intake(site).min_flow_curve, 0.0)


def fixed_range(site: Site) -> tuple[Value, Value]:
    """Return the least and most that an intake may draw, as far as is known before the run."""
    node = _intake(site)
    return anticipate_ramps(node, site.clock, node.least(), node.most(site.clock))


def flow_range(site: Site) -> tuple[Value, Value]:
    """Return the least and most that an intake may draw, given its storage and last flow."""
    node = _intake(site)
    least, most = node.least(), np.minimum(capacity(site), node._most_at_start(site))  # noqa: SLF001
    if not has_ramp(site.node):
        return least, most
    early_least, early_most = fixed_range(site)
    return within_ramps(site, early_least, np.minimum(most, early_most))


def _on_curve(site: Site, curve: Curve | None, otherwise: float) -> Value:
    if curve is None or (feeder := record_of(site).feeder) is None:
        return otherwise
    return curve(record_of(site.other(feeder)).start_storage) * seconds_for(curve, site.clock)


def _intake(site: Site) -> Intake:
    return cast(Intake, site.node)


@attrs.frozen(kw_only=True, eq=False)
class Release(Intake):
    """Gates or outlet works: an `Intake` that passes its water on, and makes no power."""

    traits = attrs.evolve(Intake.traits, passes_all=True)
    passes_floods = True


@attrs.frozen(kw_only=True, eq=False)
class _Abstraction(Intake):
    """An intake that takes water out of the river. Some may be lost, and some may return."""

    traits = attrs.evolve(Intake.traits, abstracts=True)

    loss_share: Share = None
    return_share: Share = None
    return_to: str | None = None
    loss_to: str | None = None

    def faults(self, clock: Clock) -> Iterator[str]:
        """Yield a fault if more is lost and returned than is taken."""
        yield from super().faults(clock)
        yield from loss_faults(self, "loss_share")
        shares = or_zero(self.loss_share) + or_zero(self.return_share)
        yield from clock.refuse(
            shares > 1, "loss_share and return_share come to more than 1", "give shares of 0 to 1"
        )

    def _after_losses(self, taken: Value, site: Site) -> Value:
        lost, returned = taken * or_zero(self.loss_share), taken * or_zero(self.return_share)
        seep(site, lost)
        if self.return_to is not None:
            site.send(self.return_to, returned)
        return taken - lost - returned


@attrs.frozen(kw_only=True, eq=False)
class Irrigation(_Abstraction):
    """A canal or any other demand. The demand is for water at the intake, before losses.

    It has the settings of an `Intake`, and these:

    Args:
        demand: A flow, as "12 m3/s" or a series.
        min_share: The share of the demand that must be met.
        loss_share: The share of what is taken that is lost, or seeps to the node `loss_to`.
        return_share: The share that returns, to the node `return_to` or else to `to`.
    """

    traits = attrs.evolve(_Abstraction.traits, is_demand=True)

    demand: Demand
    min_share: Share = None

    def least(self) -> Value:
        """Return the greater of `min_flow` and `min_share` of the demand."""
        return np.maximum(super().least(), or_zero(self.min_share) * self.demand)

    def most(self, clock: Clock) -> Value:
        """Return the lesser of its capacity and its demand."""
        return np.minimum(super().most(clock), self.demand)

    def use(self, taken: Value, site: Site) -> None:
        """Consume what is neither lost nor returned, and report `demand` and `deficit`."""
        site.lose("consumed", self._after_losses(taken, site))
        site.report(demand=self.demand, deficit=np.maximum(self.demand - taken, 0.0))


@attrs.frozen(kw_only=True, eq=False)
class Diversion(_Abstraction):
    """A weir, tunnel or canal that takes water to another node, or out of the network.

    It has the settings of an `Intake`, and these:

    Args:
        divert_to: The node that gets the water taken.
        loss_share: The share of that which is lost, or seeps to the node `loss_to`.
        return_share: The share that returns, to the node `return_to` or else to `to`.
    """

    controlled_on_river = True

    divert_to: str | None = None

    def use(self, taken: Value, site: Site) -> None:
        """Send on what is neither lost nor returned."""
        site.send(self.divert_to, self._after_losses(taken, site))


def is_intake(node: Node) -> TypeGuard[Intake]:
    """Whether the node declares `draws_water`, and so has the settings of `Intake`."""
    return traits_of(node).draws_water


def is_demand(node: Node) -> TypeGuard[Irrigation]:
    """Whether the node declares `is_demand`, and so has the settings of `Irrigation`."""
    return traits_of(node).is_demand
