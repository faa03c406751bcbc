"""For those who write a node kind, an objective or a policy."""

from headrace_reservoirs._engine.memory import State, largest, previous, total
from headrace_reservoirs._engine.signal import Value
from headrace_reservoirs._network.clock import Clock
from headrace_reservoirs._network.fields import Measure
from headrace_reservoirs._network.node import Node, Site
from headrace_reservoirs._network.nodes.intakes import Intake
from headrace_reservoirs._objectives.objective import Ledger, Objective
from headrace_reservoirs._policies.policy import Policy
from headrace_reservoirs._policies.view import Gate, Pool, View

__all__ = [
    "Clock",
    "Gate",
    "Intake",
    "Ledger",
    "Measure",
    "Node",
    "Objective",
    "Policy",
    "Pool",
    "Site",
    "State",
    "Value",
    "View",
    "largest",
    "previous",
    "total",
]
