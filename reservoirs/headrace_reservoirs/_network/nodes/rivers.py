"""Nodes that take no decision."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal

import attrs
import numpy as np

from headrace import InputError
from headrace.support import located
from headrace_reservoirs._engine.memory import State
from headrace_reservoirs._inputs import duration_seconds
from headrace_reservoirs._network.claims import Claimant
from headrace_reservoirs._network.clock import Clock
from headrace_reservoirs._network.fields import Demand, Flow, Measure, Share
from headrace_reservoirs._network.node import Node, Site

_LONGEST_TRAVEL_STEPS = 400


@attrs.frozen(kw_only=True, eq=False)
class Inflow(Node):
    """A river or catchment that feeds the network."""

    inflow: Annotated[Any, Measure("flow", role="inflow")]

    def faults(self, clock: Clock) -> Iterator[str]:
        if not self.to:
            yield "'to' is missing; name the node that this water flows into"


@attrs.frozen(kw_only=True, eq=False)
class Junction(Node):
    """A place where flows meet."""


@attrs.frozen(kw_only=True, eq=False)
class Outlet(Node):
    """Where water leaves the network."""

    def faults(self, clock: Clock) -> Iterator[str]:
        if self.to:
            yield "an outlet leads nowhere; remove 'to', or make this a junction"


@attrs.frozen(kw_only=True, eq=False)
class Reach(Node):
    """A stretch of river that delays its flow, and may lose some."""

    travel_time: float | str = 0.0
    """A number of steps, whole or not, or a duration such as "3 days"."""
    initial_flow: Flow = None
    """What was entering before the first step, and so is under way at the start."""
    loss_share: Share = None
    delays: Literal["volume", "rate"] = "volume"
    """Some models delay the rate, which makes or loses water when steps differ in length."""

    def faults(self, clock: Clock) -> Iterator[str]:
        if self.loss_share is not None:
            yield from clock.refuse(self.loss_share > 1, "loss_share is above 1", "give 0 to 1")

    def route(self, site: Site) -> None:
        if self.loss_share is not None:
            site.lose("loss", site.water * self.loss_share)
        with located("travel_time"):
            shares = self._shares_under_way(site.clock)
        # What entered in this step and in each one before, and how much of it is still travelling.
        entered = [site.water]
        for _ in shares[1:]:
            entered.append(State(0.0 if self.initial_flow is None else self.initial_flow[..., :1]))
            entered[-1].becomes(entered[-2])
        start = sum(x * before for x, (before, _) in zip(entered[1:], shares[1:], strict=True))
        end = sum(x * after for x, (_, after) in zip(entered, shares, strict=True))
        site.hold(start, end)
        # The same as the books give, without the rounding that could leave it below zero.
        arrivals = [
            x * (before - after) for x, (before, after) in zip(entered, shares, strict=True)
        ]
        site.water = sum(arrivals)
        if self.delays == "rate":
            then = now = site.clock.seconds
            for volume in arrivals[1:]:
                then = np.concatenate((then[..., :1], then[..., :-1]), axis=-1)
                site.gain("rate_adjustment", volume * (now / then - 1))
        site.report(flow=site.water, in_transit=end)

    def _shares_under_way(self, clock: Clock) -> list[tuple[Any, Any]]:
        """For water that entered 0, 1, 2... steps ago: the share travelling at the start and end.

        Water enters evenly through a step, and all of it takes the same time.
        """
        lengths, delay = np.ones(len(clock)), self.travel_time
        if isinstance(delay, str):
            clock.need_lengths("a duration")
            lengths, delay = np.atleast_2d(clock.seconds).min(axis=0), duration_seconds(delay)
        if not 0 <= delay / lengths.min() <= _LONGEST_TRAVEL_STEPS:
            raise InputError(f"it must be from 0 to {_LONGEST_TRAVEL_STEPS} steps")
        reach = math.ceil(delay / lengths.min())
        lengths = np.concatenate((np.full(reach, lengths[0]), lengths))
        ends = lengths.cumsum()
        now = np.arange(reach, len(ends))

        def share(ago: int, moment: Any) -> Any:
            return np.clip((ends[now - ago] + delay - moment) / lengths[now - ago], 0, 1)

        starts = ends[now] - lengths[now]
        return [(share(ago, starts), share(ago, ends[now])) for ago in range(reach + 1)]


@attrs.frozen(kw_only=True, eq=False)
class MinimumFlow(Claimant, Node):
    """A place where the river must keep an environmental flow."""

    min_flow: Demand
    required: bool = True
    """Whether falling short is a violation, as well as a deficit."""

    def route(self, site: Site) -> None:
        deficit = np.maximum(self.min_flow - site.water, 0.0)
        site.report(demand=self.min_flow, deficit=deficit)
        if self.required:
            site.limit("min_flow", deficit)


@attrs.frozen(kw_only=True, eq=False)
class FloodPoint(Node):
    """A place that floods when the river passes a safe flow."""

    safe_flow: Flow
    required: bool = False
    """Whether passing it is a violation, as well as an excess."""

    def route(self, site: Site) -> None:
        excess = np.maximum(site.water - self.safe_flow, 0.0)
        site.report(safe_flow=self.safe_flow, excess=excess)
        if self.required:
            site.limit("safe_flow", excess)
