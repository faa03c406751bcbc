"""A node kind, an objective and a policy, each in plain NumPy, and each run compiled."""

import sys
from typing import Annotated, Any

import attrs
import numpy as np

import headrace
from headrace.testing import check
from headrace_reservoirs import load_study
from headrace_reservoirs.parts import Measure, Node, Objective, Policy, State, previous, total


@attrs.frozen(kw_only=True, eq=False)
class Marsh(Node):
    """Soaks up water until it is full, and gives a share back in each step."""

    room: Annotated[Any, Measure("volume", single=True)]
    drains: float = 0.2

    def route(self, site):
        start = State(0.0)
        end = np.minimum(start + site.water, self.room) * (1 - self.drains)
        start.becomes(end)
        site.hold(start, end)
        site.report(wet=end)


@attrs.frozen(kw_only=True, eq=False)
class Ramping(Objective):
    """How much the flow changes from step to step, in all."""

    def score(self, ledger):
        flow = ledger.sum("flow")
        return total(np.abs(flow - previous(flow)))


@attrs.frozen(kw_only=True)
class Linear(Policy):
    """Each outlet opens in proportion to how full its reservoir is."""

    def requests(self, view):
        return {
            name: gate.most * view.parameter(name, 0, 4) * view.pools[gate.reservoir].fullness
            for name, gate in view.gates.items()
        }


@headrace.hookimpl
def headrace_nodes():
    return {"marsh": Marsh}


@headrace.hookimpl
def headrace_objectives():
    return {"ramping": Ramping}


@headrace.hookimpl
def headrace_policies():
    return {"linear": Linear}


if __name__ == "__main__":
    check("node", Marsh(room="5 Mm3"), examples=10)
    check("objective", Ramping(), examples=10)
    check("policy", Linear(), examples=10)

    # An installed plugin needs no such call: its entry point registers it.
    headrace.register(sys.modules[__name__])
    starter = load_study("starter")
    study = starter.replace(
        nodes={**starter.network, "downstream": {"kind": "marsh", "room": 30}},
        objectives={"energy": "energy", "ramping": {"kind": "ramping", "nodes": "powerhouse"}},
        policy="linear",
    )
    result = headrace.optimize(study, evaluations=2000, seed=1)
    print(result)
    assert result.feasible
