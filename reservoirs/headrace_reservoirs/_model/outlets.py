"""Share a reservoir's water among its outlets."""

from typing import Literal

import attrs
import numpy as np

from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._model.intakes import Intake
from headrace_reservoirs._model.node import Site
from headrace_reservoirs._model.turbine import Turbine


@attrs.define(eq=False)
class _Gate:
    site: Site
    node: Intake
    most: Value
    request: Value
    passed: Value = 0.0


class Outlets:
    """A reservoir's outlets in order of priority, and what each passes in this step."""

    def __init__(self, reservoir: Site, storage: Value) -> None:
        self._reservoir, self._storage = reservoir, storage
        self._left: Value = 0.0
        self._released: Value = 0.0
        self.gates: list[_Gate] = []
        for site in map(reservoir.other, reservoir.node.to):
            assert isinstance(node := site.node, Intake)
            most = capacity(node, node.most(site.clock), storage, site.clock.seconds)
            request = node._wanted(most) if site._request is None else site._request
            self.gates.append(_Gate(site, node, most, request))

    def pass_as_requested(self, available: Value, flood: Value) -> None:
        """Pass every request whole, and count each limit that this breaks."""
        for gate in self.gates:
            self._add(gate, gate.request)
            gate.site.limit("max_flow", gate.request - gate.most)
        self._reservoir.limit("dead_storage", self._released - available)
        if flood is not None:
            room = sum(gate.most - gate.passed for gate in self.gates if gate.node.passes_floods)
            owed = np.minimum(np.minimum(flood, available) - self._released, room)
            self._reservoir.limit("rule_curve", owed)

    def share_out(self, available: Value) -> None:
        """Meet every outlet's minimum first, and then each request, as far as the water goes."""
        self._left = available
        for gate in self.gates:
            least = gate.node.least()
            if gate.node.max_flow_curve:
                least = np.minimum(least, gate.most)
            if np.ndim(gate.node.least()):
                self._add(gate, np.minimum(self._left, least))
        for gate in self.gates:
            wanted = gate.request
            if curve := gate.node.min_flow_curve:
                wanted = np.maximum(wanted, curve(self._storage) * gate.site.clock.seconds)
            self._raise(gate, np.minimum(wanted, gate.most) - gate.passed)

    def raise_to(self, total: Value, through: Literal["turbines", "floods", "all"]) -> None:
        """Use free capacity until `total` is released, or the water runs out."""
        for gate in self.gates:
            if through == "all" or (
                gate.node.passes_floods if through == "floods" else isinstance(gate.node, Turbine)
            ):
                self._raise(gate, np.minimum(total - self._released, gate.most - gate.passed))

    def deliver(self) -> Value:
        """Send each outlet its water, and return the total."""
        for gate in self.gates:
            self._reservoir.send(gate.site.name, gate.passed)
        return self._released

    def _raise(self, gate: _Gate, by: Value) -> None:
        self._add(gate, np.minimum(np.maximum(by, 0.0), self._left))

    def _add(self, gate: _Gate, volume: Value) -> None:
        gate.passed = gate.passed + volume
        self._released = self._released + volume
        self._left = self._left - volume


def capacity(node: Intake, most: Value, storage: Value, seconds: Value) -> Value:
    """The most that an outlet passes in a step that starts at `storage`."""
    return np.minimum(most, node.max_flow_curve(storage) * seconds) if node.max_flow_curve else most
