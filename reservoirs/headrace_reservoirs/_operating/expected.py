"""The inflow that is expected at every node, from one step on."""

import numbers
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from headrace import InputError
from headrace.parts import Floats
from headrace.support import located
from headrace_reservoirs._inputs.forecasts.forecast import Doubts, Forecast, read_forecast
from headrace_reservoirs._inputs.forecasts.issues import Outlook
from headrace_reservoirs._study.case import Case
from headrace_reservoirs._study.prepared import PreparedStudy


class ExpectedInflows:
    """The forecasts of all the nodes with inflow, with their members side by side.

    A node with no forecast gets persistence. But a constant or a yearly pattern is known already.

    Attributes:
        unforecast: The nodes that were given persistence.
        sources: Where each node's latest outlook came from.
    """

    def __init__(
        self,
        study: PreparedStudy,
        inflow_scale: float = 1.0,
        forecast_scale: float = 1.0,
        is_perfect: bool = False,
    ) -> None:
        definition = study.definition
        if definition.ensemble.kind in ("columns", "thomas-fiering"):
            raise InputError(
                "operating needs a single record of inflow; remove [ensemble], and give the "
                "members as a node's `forecast`"
            )
        self.forecasts: dict[str, Forecast] = {}
        self.unforecast: list[str] = []
        self.sources: dict[str, str] = {}
        for name, node in definition.network.items():
            if name in definition.whole.forecasts and not is_perfect:
                forecast, scale = definition.whole.forecasts[name], inflow_scale * forecast_scale
            elif node.inflow is not None:
                is_known = is_perfect or _repeats(node.inflow)
                kind = "perfect" if is_known else "persistence"
                forecast, scale = read_forecast(kind, node.inflow, definition.inputs), inflow_scale
                if not is_known:
                    self.unforecast.append(name)
            else:
                continue
            self.forecasts[name] = attrs.evolve(forecast, scale=scale)
        self._inflow_scale = inflow_scale
        self._doubts = {name: Doubts(study.time, name) for name in self.forecasts}
        self._longest = 0
        # If the forecasts' own length set the horizon, these are those forecasts.
        self._whole: dict[str, Outlook] = {}

    def issued_steps(self, position: int) -> int | None:
        """Return the steps that all issued forecasts cover; None if there are no such forecasts."""
        issued = [name for name, each in self.forecasts.items() if each.source.is_issued]
        self._whole = {name: self._outlook(name, position, None, {}) for name in issued}
        lengths = [each.values.shape[1] for each in self._whole.values()]
        # An issue that is shorter than an earlier one counts as short.
        self._longest = max(self._longest, min(lengths, default=0))
        return self._longest or None

    def check(self, position: int) -> None:
        """Refuse a step for which some forecast has no issue."""
        for name, forecast in self.forecasts.items():
            if forecast.source.is_issued:
                self._outlook(name, position, 1, {})

    def at(self, position: int, steps: int, state: Mapping[str, float]) -> dict[str, Floats]:
        """Return each node's volumes by member and step, for as many of `steps` as all cover."""
        outlooks = {name: self._outlook(name, position, steps, state) for name in self.forecasts}
        for name, outlook in outlooks.items():
            # A record that ends is no fault of a forecast that is made from it.
            wanted = steps if self.forecasts[name].source.is_issued else 0
            whole = self._whole.pop(name, outlook)
            is_all_used = whole.values.shape[1] <= steps
            self._doubts[name].note(position, whole if is_all_used else outlook, wanted)
            self.sources[name] = outlook.source
        members = {name: len(each.values) for name, each in outlooks.items()}
        if len(set(members.values()) - {1}) > 1:
            counts = ", ".join(f"{name} has {count}" for name, count in members.items())
            raise InputError(
                f"the forecasts have different numbers of members ({counts}); give each the same "
                "members, or one"
            )
        covered = min((each.values.shape[1] for each in outlooks.values()), default=steps)
        shape = max(members.values(), default=1), covered
        return {n: np.broadcast_to(x.values[:, : shape[1]], shape) for n, x in outlooks.items()}

    def warnings(self) -> list[str]:
        """Return a line for each forecast that was stale or short."""
        return [x for each in self._doubts.values() for x in each.lines("fewer steps are planned")]

    def _outlook(
        self, name: str, position: int, steps: int | None, state: Mapping[str, float]
    ) -> Outlook:
        last = state.get(f"{name}.last_own_inflow")
        unscaled = last / self._inflow_scale if last and self._inflow_scale else last
        with located(f"nodes.{name}: forecast"):
            return self.forecasts[name].after(unscaled, position).at(position, steps)


def with_inflows(case: Case, inflows: Mapping[str, Floats]) -> Case:
    """Return the case with a member for each row of these inflows."""
    nodes = {name: attrs.evolve(case.nodes[name], inflow=x) for name, x in inflows.items()}
    members = [str(n + 1) for n in range(max(map(len, inflows.values()), default=1))]
    return attrs.evolve(case, nodes=case.nodes | nodes, members=members)


def _repeats(given: Any) -> bool:
    """Whether a series is one number, or the same every year."""
    if isinstance(given, Mapping):
        return bool(given.keys() & {"monthly", "profile", "repeat"})
    return isinstance(given, str | numbers.Real)
