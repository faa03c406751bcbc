"""The hooks that add to the reservoir model. `headrace_reservoirs.parts` has the base classes."""

# mypy: disable-error-code="empty-body"

from headrace.hookspecs import Named, collects

__all__: list[str] = []


@collects("node")
def headrace_nodes() -> Named:
    """Kinds of node: attrs subclasses of `Node` or `Intake`."""


@collects("objective")
def headrace_objectives() -> Named:
    """Kinds of objective and constraint: attrs subclasses of `Objective`."""


@collects("policy")
def headrace_policies() -> Named:
    """Operating policies: attrs subclasses of `Policy`."""
