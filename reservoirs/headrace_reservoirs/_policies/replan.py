"""The settings of re-planning. `_operating` solves its programmes."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any

import attrs
import numpy as np

from headrace import InputError
from headrace.support import located, suggest, within
from headrace_reservoirs._network.fields import Measure
from headrace_reservoirs._network.node import Site, record_of
from headrace_reservoirs._policies.policy import Decision, Policy, PolicyTraits, Requests
from headrace_reservoirs._policies.schedule import Schedule
from headrace_reservoirs._policies.view import View


def _check(policy: "Replan", sites: Mapping[str, Site], view: View, _: object) -> Decision:
    """Check the settings against the network. The requests only let the study be compiled."""
    with located("policy"):
        fed = [site for site in sites.values() if site.node.inflow is not None]
        if fed and not any(record_of(site).forecast for site in fed):
            raise InputError(
                'replan needs a forecast; add one to a node with inflow: { file = "..." }, '
                '"perfect", "persistence" or "other-years"'
            )
        if not view.gates:
            raise InputError("there is no outlet to decide for; add one, or use another policy")
        for setting in ("water_value", "water_value_curve", "target_storage"):
            for name in getattr(policy, setting) or ():
                if name not in view.pools:
                    advice = suggest(name, view.pools)
                    raise InputError(f"{setting}: {name!r} is no storage; {advice}")
        for name, curve in (policy.water_value_curve or {}).items():
            if (np.diff(curve.y) > 0).any():
                raise InputError(
                    f"water_value_curve: {name}: it rises with the storage; give the value of one "
                    "more unit of water, which must not rise"
                )
    return Requests({name: gate.target for name, gate in view.gates.items()})


@attrs.frozen(kw_only=True, eq=False)
class Replan(Policy):
    """In each step, plan over the forecast and make the first release (model predictive control).

    The plan is a two-stage stochastic programme. The first step's releases are common to all the
    forecast's members, and later ones are each member's own.

    Args:
        weights: For each objective, the worth of one unit of it over the plan's steps.
        horizon: The most steps to plan over. Unless given, all that the forecast covers.
        forecast_scale: A factor on every forecast, as a margin of safety.
        water_value: By reservoir, the worth of each unit of water left at the horizon.
        water_value_curve: By reservoir, that worth against the storage.
        target_storage: By reservoir, the least storage to leave at the horizon.
    """

    traits = PolicyTraits(replans=True, decide=_check)

    weights: dict[str, float] | None = None
    horizon: int | None = attrs.field(default=None, validator=within(1, 100_000))
    forecast_scale: float = attrs.field(default=1.0, validator=within(0, 1000))
    water_value: Annotated[Any, Measure("number", signed=True, by_node=True)] = None
    water_value_curve: Annotated[
        Any, Measure("number", against="volume", signed=True, by_node=True)
    ] = None
    target_storage: Annotated[Any, Measure("volume", by_node=True)] = None

    def weights_of(self, objectives: Iterable[str]) -> list[float]:
        """Return the weight of each objective. A lone objective needs none."""
        names = list(objectives)
        weights = dict.fromkeys(names, 1.0) if len(names) == 1 else {}
        weights |= self.weights or {}
        with located("policy: weights"):
            for name, weight in weights.items():
                if name not in names:
                    raise InputError(f"{name!r} is no objective; {suggest(name, names)}")
                if not 0 <= weight < np.inf:
                    raise InputError(
                        f"{name} is {weight}; give 0 or more, also for an objective that is "
                        "maximised"
                    )
            if missing := [name for name in names if name not in weights]:
                raise InputError(f"{missing[0]!r} has no weight; add one, or 0 to leave it out")
        return [weights[name] for name in names]

    def as_schedule(self) -> Schedule:
        """Return the policy under which the nodes follow a plan."""
        return Schedule(
            handling="curtail",
            spill_through_turbines=self.spill_through_turbines,
            run_of_river=self.run_of_river,
        )
