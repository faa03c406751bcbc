"""Nodes that draw water, from a reservoir or from the river that reaches them."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

import attrs
import numpy as np

from headrace import InputError
from headrace_reservoirs._engine.signal import Value, is_always
from headrace_reservoirs._network.claims import Claimant
from headrace_reservoirs._network.clock import Clock
from headrace_reservoirs._network.fields import Demand, Flow, Measure, Share, or_zero
from headrace_reservoirs._network.node import Node, Site, books_of


@attrs.frozen(kw_only=True, eq=False)
class Intake(Claimant, Node):
    """The base of nodes that draw a volume between limits, as a policy requests."""

    passes_floods: ClassVar[bool] = False
    """Whether a reservoir's flood rule may release through it."""
    controlled_on_river: ClassVar[bool] = False

    min_flow: Flow = None
    max_flow: Flow = None
    target: Demand = None
    """What the standard policy asks for, and what it takes if not controlled: else the most."""
    max_flow_curve: Annotated[Any, Measure("flow", against="volume")] = None
    """The outlet's capacity, by its reservoir's storage at the start of the step."""
    min_flow_curve: Annotated[Any, Measure("flow", against="volume")] = None
    """A flow that smaller requests are raised to, by that storage, as far as there is water."""
    controlled: bool | None = None
    """Whether the policy decides its flow. Unless set, it does for a reservoir's outlets."""

    def least(self) -> Value:
        return or_zero(self.min_flow)

    def most(self, clock: Clock) -> Value:
        most = np.inf if self.max_flow is None else self.max_flow
        if self.max_flow_curve is None:
            return most
        return np.minimum(most, self.max_flow_curve.y.max() * clock.seconds)

    def use(self, taken: Value, site: Site) -> None:
        """Do with the water drawn what this kind of node does. The rest flows on."""

    def faults(self, clock: Clock) -> Iterator[str]:
        yield from clock.refuse(
            self.least() > self.most(clock),
            "the minimum (min_flow or min_share) is above the maximum (max_flow or demand)",
            "correct one of them",
        )

    def route(self, site: Site) -> None:
        taken = site.water if books_of(site).feeder else self._from_river(site)
        if not is_always(self.least(), 0) or books_of(site).handling == "exact":
            site.limit("min_flow", self.least() - taken)
        site.report(flow=taken)
        if self.target is not None:
            site.report(target=self.target)
        self.use(taken, site)

    def _from_river(self, site: Site) -> Value:
        if self.max_flow_curve or self.min_flow_curve:
            raise InputError("a flow curve needs a storage to follow; draw from one, or remove it")
        most = self.most(site.clock)
        if books_of(site).request is None:
            return np.minimum(site.water, wanted(self, most))
        if books_of(site).handling != "exact":
            return np.minimum(site.water, np.clip(books_of(site).request, self.least(), most))
        site.limit("max_flow", books_of(site).request - most)
        site.limit("water", books_of(site).request - site.water)
        return np.minimum(site.water, books_of(site).request)


def wanted(intake: Intake, most: Value) -> Value:
    """What an intake takes when no policy decides for it, and the standard policy asks of it."""
    return most if intake.target is None else np.clip(intake.target, intake.least(), most)


@attrs.frozen(kw_only=True, eq=False)
class Release(Intake):
    """Gates or outlet works: a controlled release that makes no power."""

    passes_floods = True


@attrs.frozen(kw_only=True, eq=False)
class _Abstraction(Intake):
    """Takes water away, of which some may be lost and some may return."""

    loss_share: Share = None
    return_share: Share = None
    return_to: str | None = None
    """Where the return flow goes, if not on to `to`."""

    def faults(self, clock: Clock) -> Iterator[str]:
        yield from super().faults(clock)
        shares = or_zero(self.loss_share) + or_zero(self.return_share)
        yield from clock.refuse(
            shares > 1, "loss_share and return_share come to more than 1", "give shares of 0 to 1"
        )

    def _after_losses(self, taken: Value, site: Site) -> Value:
        lost, returned = taken * or_zero(self.loss_share), taken * or_zero(self.return_share)
        site.lose("loss", lost)
        if self.return_to is not None:
            site.send(self.return_to, returned)
        return taken - lost - returned


@attrs.frozen(kw_only=True, eq=False)
class Irrigation(_Abstraction):
    """A canal or any other demand. The demand is for water at the intake, before losses."""

    demand: Demand
    min_share: Share = None
    """The share of the demand that must be met."""

    def least(self) -> Value:
        return np.maximum(super().least(), or_zero(self.min_share) * self.demand)

    def most(self, clock: Clock) -> Value:
        return np.minimum(super().most(clock), self.demand)

    def use(self, taken: Value, site: Site) -> None:
        site.lose("consumed", self._after_losses(taken, site))
        site.report(demand=self.demand, deficit=np.maximum(self.demand - taken, 0.0))


@attrs.frozen(kw_only=True, eq=False)
class Diversion(_Abstraction):
    """A weir, tunnel or canal that takes water to another node, or out of the network."""

    controlled_on_river = True

    divert_to: str | None = None

    def use(self, taken: Value, site: Site) -> None:
        site.send(self.divert_to, self._after_losses(taken, site))
