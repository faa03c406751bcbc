"""Share a reservoir's water among its outlets."""

import itertools
from typing import Literal

import attrs
import numpy as np

from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._network.node import Site, books_of
from headrace_reservoirs._network.nodes.intakes import Intake, Irrigation, wanted
from headrace_reservoirs._network.nodes.turbine import Turbine


@attrs.define(eq=False)
class _Gate:
    site: Site
    node: Intake
    most: Value
    request: Value
    passed: Value = 0.0

    @property
    def planned(self) -> Value:
        """Its request within its fixed limits, which is known without knowing the storage."""
        most, request = self.node.most(self.site.clock), books_of(self.site).request
        return (
            wanted(self.node, most)
            if request is None
            else np.clip(request, self.node.least(), most)
        )


class Outlets:
    """A reservoir's outlets in order of priority, and what each passes in this step."""

    def __init__(self, reservoir: Site, storage: Value) -> None:
        self._reservoir = reservoir
        self._released: Value = 0.0
        self.gates: list[_Gate] = []
        for site in map(reservoir.other, reservoir.node.to):
            node = site.node
            assert isinstance(node, Intake)
            most = capacity(node, node.most(site.clock), storage, site.clock.seconds)
            request = (
                wanted(node, most) if books_of(site).request is None else books_of(site).request
            )
            if node.min_flow_curve and books_of(site).handling != "exact":
                request = np.maximum(request, node.min_flow_curve(storage) * site.clock.seconds)
            self.gates.append(_Gate(site, node, most, request))

    @property
    def leading_demands(self) -> list[_Gate]:
        """The irrigation outlets that are served before every outlet of another kind."""
        return list(itertools.takewhile(lambda g: isinstance(g.node, Irrigation), self.gates))

    def pass_as_requested(self, available: Value, flood: Value) -> None:
        """Pass every request whole, and count each limit that this breaks."""
        for gate in self.gates:
            self._set(gate, gate.request)
            gate.site.limit("max_flow", gate.request - gate.most)
        self._reservoir.limit("dead_storage", self._released - available)
        if flood is not None:
            room = sum(gate.most - gate.passed for gate in self.gates if gate.node.passes_floods)
            owed = np.minimum(flood - self._released, room)
            self._reservoir.limit("rule_curve", owed)

    def share_out(self, available: Value, spare: Value) -> None:
        """Meet every outlet's minimum first, and then each request, as far as the water goes.

        Outlets after the `leading_demands` get more than their minimum only out of `spare`.
        """
        for place, gate in enumerate(self.gates):
            owed_to_later = sum(later.node.least() for later in self.gates[place + 1 :])
            source = available if place < len(self.leading_demands) else spare
            volume = np.minimum(gate.request, source - self._released - owed_to_later)
            least = np.minimum(gate.node.least(), np.maximum(available - self._released, 0.0))
            self._set(gate, np.minimum(np.maximum(volume, least), gate.most))

    def raise_to(self, total: Value, through: Literal["turbines", "floods", "all"]) -> None:
        """Use free capacity until `total` is released. There must be that much water."""
        for gate in self.gates:
            if through == "all" or (
                gate.node.passes_floods if through == "floods" else isinstance(gate.node, Turbine)
            ):
                needed = np.minimum(total - (self._released - gate.passed), gate.most)
                self._set(gate, np.maximum(gate.passed, needed))

    def deliver(self) -> Value:
        """Send each outlet its water, and return the total."""
        for gate in self.gates:
            self._reservoir.send(gate.site.name, gate.passed)
        return self._released

    def _set(self, gate: _Gate, volume: Value) -> None:
        self._released = self._released - gate.passed + volume
        gate.passed = volume


def capacity(node: Intake, most: Value, storage: Value, seconds: Value) -> Value:
    """The most that an outlet passes in a step that starts at `storage`."""
    return np.minimum(most, node.max_flow_curve(storage) * seconds) if node.max_flow_curve else most
